"""Read text files and spreadsheets as tables of numbers.

`table.read` is the entry point, and runs these steps:

1. `lines` and `decoding` turn a file into numbered lines. `workbook` turns a sheet into text.
2. `sections` chooses one table, if the file holds several.
3. `dialect` detects the separator and the decimal mark.
4. `body` finds the lines that hold data.
5. `cells` converts their cells to numbers, with `units` for cells such as ``863 ms``.

`stamps` parses columns of dates and times. `margins` and `decimals` read camera frames that were
saved as text, and `numbering` recognises row and column labels.
"""
