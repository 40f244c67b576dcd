"""Extract the pixels from a camera frame that was saved as a text table.

Such a file may have labels for its rows and columns. It may also start with a *size line* such as
``382,288``, which gives the frame's two dimensions in either order.
"""

from typing import NamedTuple, Self

import numpy as np

from gpufluct import messages
from gpufluct.io.missing import blank
from gpufluct.io.text.dialect import MISSING
from gpufluct.io.text.numbering import is_numbering
from gpufluct.io.text.table import Table


class Margins(NamedTuple):
    """The number of a table's rows above the pixels, and of its columns to their left."""

    top: int
    left: int

    @classmethod
    def from_table(cls, source: Table) -> Self:
        """Detect the size line and the labels of a frame."""
        is_wide = np.median(source.widths[len(source.widths) // 2 :]) > 2
        is_short = is_wide & (source.widths <= 2)  # a size, a time stamp or a frame number
        size_lines = 0 if _stated_size(source) is None else 1
        top = max(int(np.argmin(is_short)), size_lines)
        if _starts_with_labels(source.values[top:]):
            top += 1
        values = source.values[top:]
        if values.shape[1] == 1:
            return cls(top, 0)
        if not source.has_content[0]:
            messages.warn(f"{source.name}: column 1 is empty, so it is skipped")
        first_cells = (source.cells(row)[0].lower() for row in range(top, len(source.values)))
        marked_missing = (cell and cell in MISSING for cell in first_cells)
        has_text_labels = np.isnan(values[:, 0]).all() and not all(marked_missing)
        return cls(top, 1 if has_text_labels or _starts_with_labels(values.T) else 0)

    def pixels(self, source: Table) -> np.ndarray:
        """Return the pixels inside these margins as a float32 array of (row, column).

        Raises a ValueError if the rows differ in length, or contradict the size line.
        """
        top, left = self
        if len(source.values) <= top:
            raise source.fault(-1, "the file ends before the frame's first row")
        width = int(np.median(source.widths[top:]))
        has_wrong_width = source.widths[top:] != width
        if has_wrong_width.any():
            row = top + int(has_wrong_width.argmax())
            raise source.fault(
                row, f"{source.widths[row] - left} values, where other rows have {width - left}"
            )
        source.garbled[:top] = False  # text above the pixels is not an error
        frame = source.numbers(slice(left, width))[top:].astype(np.float32)
        # The header of an Esri grid declares the code that it uses for a missing pixel.
        sentinels = [float(row[-1]) for row in source.headers if row[0].lower() == "nodata_value"]
        frame = blank(frame, sentinels)
        stated = _stated_size(source) if top else None
        if stated and stated != sorted(frame.shape):
            raise source.fault(
                -1, f"the frame is {size(frame)}, but its size line says {stated[0]}×{stated[1]}"
            )
        return frame


def size(frame: np.ndarray) -> str:
    """Describe the shape of a frame, for use after "is" in a message."""
    if frame.ndim != 2:
        return f"of shape {frame.shape}"
    return f"{frame.shape[0]} rows × {frame.shape[1]} columns"


def _stated_size(source: Table) -> list[int] | None:
    """Return the two dimensions in the size line, smaller first, or None if there is none."""
    values = source.values
    first_row = values[0, : source.widths[0]]
    numbers = np.sort(first_row[np.isfinite(first_row)])
    if len(values) < 2 or len(numbers) != 2 or np.any(numbers % 1):
        return None
    matches_table = numbers.tolist() == sorted([len(values) - 1, values.shape[1]])
    return numbers.astype(int).tolist() if matches_table or source.widths[1] > 2 else None


def _starts_with_labels(rows: np.ndarray) -> bool:
    """Return whether the first row, apart from its corner cell, numbers the columns."""
    return len(rows) > 1 and is_numbering(rows[0, 1:], rows[1, 1:])
