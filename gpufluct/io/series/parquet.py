"""Read the series in a Parquet table, with Polars."""

import dataclasses
from pathlib import Path
from typing import Self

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
    frame: pl.DataFrame
    """The columns as they are stored, since a float cannot hold every long identifier."""

    def labels(self, column: int) -> np.ndarray:
        if column in self.strings:
            return self.strings[column].str.strip_chars().to_numpy()
        stored = self.frame.to_series(column)
        if stored.dtype.is_integer() or stored.dtype == pl.Boolean:
            return stored.cast(pl.String).fill_null("").to_numpy()
        return super().labels(column)

    def take(self, rows: np.ndarray) -> Self:
        part = super().take(rows)
        part.frame = self.frame[rows]
        part.strings = {k: text.gather(rows) for k, text in self.strings.items()}
        part.parsed = {}
        for k, column in self.parsed.items():
            garbled = column.garbled[rows]
            nearly = np.minimum(column.nearly, garbled.sum(0))
            part.parsed[k] = column._replace(garbled=garbled, nearly=nearly)
        return part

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
                    row,
                    f"{cell!r} in column {k + 1} is not a number like the others; correct it, "
                    f"or add `missing={cell!r}` if it marks a lost sample",
                )
        return self.values[:, columns]


def read(path: Path, selection: Selection) -> list[Record]:
    """Return one record for each selected column."""
    return records(_read_table(path, selection), selection)


def _read_table(path: Path, selection: Selection) -> NumericTable:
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
            decimal = selection.dialect.decimal or "."
            parsed[k] = cells.parse(
                str(path), strings[k], table.CELL, decimal, selection.missing_words
            )
            values[:, k] = parsed[k].values[:, 0]
            units[k] = parsed[k].units.get(0, "")
    names = ["index" if name.startswith("__index_level_") else name for name in frame.columns]
    return _ParquetTable(str(path), values, [names], strings, parsed, frame, units=units)
