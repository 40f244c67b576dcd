"""Read the series in a Parquet table, with Polars."""

import dataclasses
from pathlib import Path

import numpy as np
import polars as pl

from gpufluct.io import formats, limits
from gpufluct.io.grid import NumericTable
from gpufluct.io.series.columns import records
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text import cells, table


@dataclasses.dataclass
class _ParquetTable(NumericTable):
    """A Parquet table, which also keeps its columns of text, dates and times."""

    strings: dict[int, pl.Series]
    """Those columns as strings, by their index."""
    parsed: dict[int, cells.Cells]
    """The same columns parsed like a text file's cells, since numbers may be stored as text."""

    def numeric(self) -> list[int]:
        nearly_numeric = {
            k for k, column in self.parsed.items() if 4 * column.nearly[0] > len(self.values)
        }
        return sorted({*super().numeric(), *nearly_numeric})

    def texts(self) -> dict[int, pl.Series]:
        return {k: text for k, text in self.strings.items() if np.isnan(self.values[:, k]).all()}

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        for k in np.arange(len(self.names))[columns]:
            if k in self.parsed and self.parsed[k].garbled.any():
                row = int(self.parsed[k].garbled.argmax())
                cell = self.strings[k][row][:40]
                raise self.fault(
                    row, f"{cell!r} in column {k + 1} is not a number like the others; correct it"
                )
        return self.values[:, columns]


def read(path: Path, selection: Selection) -> list[Record]:
    """Return one record for each selected column."""
    return records(_read_table(path, selection.dialect.decimal), selection)


def _read_table(path: Path, decimal: str | None) -> NumericTable:
    with formats.reading(path, formats.PARQUET), path.open("rb") as file:
        frame = pl.read_parquet(file)
    limits.check_loaded(str(path), frame.shape)
    if not frame.height:
        raise ValueError(f"{path} has no rows")
    values = np.full(frame.shape, np.nan, order="F")
    strings, parsed, units = {}, {}, {}
    for k, column in enumerate(frame.get_columns()):
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            values[:, k] = column.cast(pl.Float64).to_numpy()
        elif column.dtype == pl.Duration:
            values[:, k], units[k] = column.dt.total_nanoseconds().to_numpy() / 1e9, "s"
        elif column.dtype.is_temporal() or column.dtype in (pl.String, pl.Categorical, pl.Enum):
            is_time = column.dtype.is_temporal()
            text = column.dt.to_string() if is_time else column.cast(pl.String)
            strings[k] = text.fill_null("").str.replace_all(table.CELL, " ")
            parsed[k] = cells.parse(str(path), strings[k], table.CELL, decimal or ".")
            values[:, k] = parsed[k].values[:, 0]
            units[k] = parsed[k].units.get(0, "")
    names = ["index" if name.startswith("__index_level_") else name for name in frame.columns]
    return _ParquetTable(str(path), values, [names], strings, parsed, units=units)
