"""Convert lines of text to an array of numbers, once the separator and decimal mark are known.

Polars converts all the plain numbers at once. Only the cells that it rejects are tried again:
first as numbers with spaces or grouped thousands, and then as numbers with a unit.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from gpufluct.io import limits
from gpufluct.io.text import units
from gpufluct.io.text.dialect import MISSING


class Cells(NamedTuple):
    """The parsed cells of a table. `Table` describes the fields, which have the same names."""

    values: np.ndarray
    garbled: np.ndarray
    nearly: np.ndarray
    has_content: np.ndarray
    widths: np.ndarray
    units: dict[int, str]


def parse(
    name: str,
    lines: list[str] | pl.Series,
    separator: str,
    decimal: str,
    missing_words: frozenset[str] = frozenset(),
) -> Cells:
    """Split rows of data into cells and convert them.

    ``name`` names the file in errors. ``missing_words`` are further marks of a missing value, in
    lower case.
    """
    if not len(lines):
        raise ValueError(f"{name} holds no table of numbers; check `separator`")
    rows = pl.Series(lines).str.split(separator)
    widths = rows.list.len().to_numpy().astype(int)
    cells = rows.explode()
    max_width = widths.max()
    if len(lines) * max_width > max(limits.LINE_BYTES, 8 * len(cells)):
        raise ValueError(f"{name} has rows of very different lengths; check `separator`")
    present = np.arange(max_width) < widths[:, None]
    plain_numbers = _parse_plain(cells, decimal)
    rejected = np.flatnonzero(plain_numbers.is_null().to_numpy())
    values = np.full(present.shape, np.nan)
    values[present] = plain_numbers.to_numpy()
    garbled = np.zeros(present.shape, bool)
    non_empty = present.copy()
    nearly = np.zeros(max_width, int)
    column_units = {}
    if len(rejected):
        # These two hold the flat index and the text of each cell that is still unread.
        indices = np.flatnonzero(present)[rejected]
        text = cells.gather(rejected).str.strip_chars()
        values.flat[indices] = _parse_formatted(text, decimal)
        non_empty.flat[indices] = (text != "").to_numpy()

        is_missing = text.str.to_lowercase().is_in(list(MISSING | missing_words)).to_numpy()
        is_unread = np.isnan(values.flat[indices]) & ~is_missing
        indices, text = indices[is_unread], text.filter(is_unread)
        garbled.flat[indices] = True

        is_number_like = text.str.contains(f"{units.NUMBER_LIKE}|{units.QUANTITY}").to_numpy()
        indices, text = indices[is_number_like], text.filter(is_number_like)
        if len(indices):
            column_units = _fill_quantities(values, garbled, indices, text, decimal)
        nearly = np.bincount(indices[garbled.flat[indices]] % max_width, minlength=max_width)
    has_content = np.count_nonzero(non_empty, 0) > 0
    width = np.flatnonzero(has_content).max(initial=0) + 1  # ignore trailing separators
    return Cells(
        values[:, :width],
        garbled[:, :width],
        nearly[:width],
        has_content[:width],
        np.minimum(widths, width),
        column_units,
    )


def _parse_plain(cells: pl.Series, decimal: str) -> pl.Series:
    """Convert cells to floats, with null for any but a plain number with this decimal mark."""
    # With a decimal comma, a point becomes "!" so that the cell is rejected.
    plain = cells if decimal == "." else cells.str.replace_many([".", ","], ["!", "."])
    return plain.cast(pl.Float64, strict=False)


def _parse_formatted(cells: pl.Series, decimal: str) -> np.ndarray:
    """Convert cells that may have a Unicode minus or grouped thousands, with NaN on failure."""
    cells = cells.str.replace("−", "-", literal=True)
    thousands = "[{} '\u00a0\u202f]".format("," if decimal == "." else ".")
    grouped = cells.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({thousands}\d{{3}})+([{decimal}]\d*)?$")
    cells = cells.str.replace_all(thousands, "").zip_with(grouped.fill_null(False), cells)
    return _parse_plain(cells, decimal).to_numpy()


def _fill_quantities(
    values: np.ndarray, garbled: np.ndarray, indices: np.ndarray, text: pl.Series, decimal: str
) -> dict[int, str]:
    """Read the cells that have their column's unit, updating ``values`` and ``garbled`` in place.

    A column's unit is the commonest among its numbers. A number with another unit, or with none,
    counts as garbled, because 1.2K and 950 are not on the same scale. A plain zero is accepted,
    since it is the same in any unit.

    Args:
        values: The numbers read so far, as (row, column).
        garbled: Whether each cell is still unreadable, as (row, column).
        indices: The flat indices of the cells to try.
        text: The text of those cells.
        decimal: The decimal mark.

    Returns:
        The unit of each column that has one, by column index.
    """
    parts = text.str.extract_groups(units.QUANTITY).struct.unnest().fill_null("")
    signs = parts["open"] + parts["sign"] + parts["inner"]
    is_valid = (signs.str.len_chars() < 2) & ((parts["open"] == "") == (parts["close"] == ""))
    magnitude = np.where(is_valid.to_numpy(), _parse_formatted(parts["digits"], decimal), np.nan)
    numbers = np.where(signs.is_in(["(", "-", "−"]).to_numpy(), -magnitude, magnitude)
    row, column = np.divmod(indices, values.shape[1])
    cells = pl.DataFrame({"row": row, "column": column, "number": numbers})
    cells = cells.with_columns(unit=parts["before"] + parts["after"]).filter(~np.isnan(numbers))

    column_units = {}
    for (k,), in_column in cells.group_by("column"):
        plain_rows = np.flatnonzero(np.isfinite(values[:, k]) & (values[:, k] != 0))
        counts = dict(in_column["unit"].value_counts().sort("unit").iter_rows())
        counts[""] = counts.get("", 0) + len(plain_rows)
        unit = max(counts, key=counts.__getitem__)
        if unit:
            column_units[k] = unit
            values[plain_rows, k] = np.nan
            garbled[plain_rows, k] = True
        matching = in_column.filter(pl.col("unit") == unit)
        rows = matching["row"].to_numpy()
        values[rows, k] = matching["number"].to_numpy()
        garbled[rows, k] = False
    return column_units
