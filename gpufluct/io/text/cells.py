"""The numbers in lines of text whose separator and decimal mark are known."""

import numpy as np
import polars as pl

from gpufluct.io import limits
from gpufluct.io.text.dialect import MISSING


def parse(
    name: str, lines: list[str], separator: str, decimal: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The ``values``, ``garbled``, ``used`` and ``widths`` of a `Table`."""
    if not lines:
        raise ValueError(f"{name} holds no table of numbers; check --separator")
    rows = pl.Series(lines).str.split(separator)
    widths, cells = rows.list.len().to_numpy().astype(int), rows.explode()
    if len(lines) * widths.max() > limits.TEXT_BYTES:
        raise ValueError(f"{name} has rows of wildly different lengths; check --separator")
    flat = _floats(cells, decimal)
    odd = np.flatnonzero(flat.is_null().to_numpy())
    values, garbled = flat.to_numpy(writable=True), np.zeros(len(flat), bool)
    written = np.ones(len(flat), bool)
    if len(odd):
        stripped = cells.gather(odd).str.strip_chars()
        values[odd], garbled[odd] = _second_look(stripped, decimal)
        written[odd] = (stripped != "").to_numpy()

    present = np.arange(widths.max()) < widths[:, None]
    grid, faults, used = (np.full(present.shape, fill) for fill in (np.nan, False, False))
    grid[present], faults[present], used[present] = values, garbled, written
    in_use = np.count_nonzero(used, axis=0) > 0
    width = np.flatnonzero(in_use).max(initial=0) + 1  # less trailing separators
    return grid[:, :width], faults[:, :width], in_use[:width], np.minimum(widths, width)


def _floats(cells: pl.Series, decimal: str) -> pl.Series:
    """Null for each cell that is no plain number with this decimal mark."""
    plain = cells if decimal == "." else cells.str.replace_many([".", ","], ["!", "."])
    return plain.cast(pl.Float64, strict=False)


def _second_look(cells: pl.Series, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """Numbers with spaces, a true minus or grouped thousands; and which cells hold none at all."""
    cells = cells.str.replace("−", "-", literal=True)
    group = "[{} '\u00a0\u202f]".format("," if decimal == "." else ".")
    grouped = cells.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{decimal}]\d*)?$")
    cells = cells.str.replace_all(group, "").zip_with(grouped, cells)
    values = _floats(cells, decimal)
    garbled = values.is_null() & ~cells.str.to_lowercase().is_in(list(MISSING))
    return values.to_numpy(), garbled.to_numpy()
