"""Read users' files, either as named series or as recordings (stacks of frames).

`formats` holds the table of formats. `series.reading` and `recording` are the two entry points, and
`files` writes outputs safely.
"""
