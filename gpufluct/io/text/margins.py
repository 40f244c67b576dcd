"""The pixels of a text frame, without its size line or its row and column labels."""

import warnings
from typing import NamedTuple, Self

import numpy as np

from gpufluct.io.missing import blank
from gpufluct.io.text.dialect import MISSING
from gpufluct.io.text.numbering import is_numbering
from gpufluct.io.text.table import Table


class Margins(NamedTuple):
    """The rows above the pixels, and the columns to their left."""

    top: int
    left: int

    @classmethod
    def from_table(cls, source: Table) -> Self:
        wide = np.median(source.widths[len(source.widths) // 2 :]) > 2
        short = wide & (source.widths <= 2)  # a size, a time stamp or a frame number
        size_lines = 0 if _stated_size(source) is None else 1
        top = max(int(np.argmin(short)), size_lines)
        if _labels(source.values[top:]):
            top += 1
        values = source.values[top:]
        if values.shape[1] == 1:
            return cls(top, 0)
        if not source.used[0]:
            warnings.warn(f"{source.name}: column 1 is empty, and is left out", stacklevel=2)
        texts = (source.cells(row)[0].lower() for row in range(top, len(source.values)))
        marked_missing = (cell and cell in MISSING for cell in texts)
        worded = np.isnan(values[:, 0]).all() and not all(marked_missing)
        return cls(top, 1 if worded or _labels(values.T) else 0)

    def pixels(self, source: Table) -> np.ndarray:
        top, left = self
        if len(source.values) <= top:
            raise source.fault(-1, "the frame ends before its first row")
        width = int(np.median(source.widths[top:]))
        if (is_odd := source.widths[top:] != width).any():
            row = top + int(is_odd.argmax())
            raise source.fault(
                row, f"{source.widths[row] - left} values, where other rows have {width - left}"
            )
        source.garbled[:top] = False
        found = source.numbers(slice(left, width))[top:].astype(np.float32)
        declared = (cells[-1] for cells in source.headers if cells[0].lower() == "nodata_value")
        found = blank(found, [float(value) for value in declared])  # as in an Esri grid
        stated = _stated_size(source) if top else None
        if stated and stated != sorted(found.shape):
            raise source.fault(
                -1, f"the frame is {size(found)}, but its size line says {stated[0]}×{stated[1]}"
            )
        return found


def size(frame: np.ndarray) -> str:
    if frame.ndim != 2:
        return f"of shape {frame.shape}"
    return f"{frame.shape[0]} rows × {frame.shape[1]} columns"


def _stated_size(source: Table) -> list[int] | None:
    """The two whole numbers of a size line, the smaller first."""
    values = source.values
    head = values[0, : source.widths[0]]
    head = np.sort(head[np.isfinite(head)])
    if len(values) < 2 or len(head) != 2 or np.any(head % 1):
        return None
    fits = head.tolist() == sorted([len(values) - 1, values.shape[1]])
    return head.astype(int).tolist() if fits or source.widths[1] > 2 else None


def _labels(rows: np.ndarray) -> bool:
    """Whether the first row labels the others, past a corner cell."""
    return len(rows) > 1 and is_numbering(rows[0, 1:], rows[1, 1:])
