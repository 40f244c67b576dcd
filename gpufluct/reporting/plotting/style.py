"""The fonts, colours and widths that all figures share.

They apply only inside `styled`, so a user's Matplotlib settings are never changed.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

ONE_COLUMN = 3.5
"""The width of one column of a journal, in inches."""

TWO_COLUMNS = 7.1
"""The width of two columns of a journal, in inches."""

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"
"""Okabe and Ito's palette for colour-blind readers, with grey in place of their yellow."""

TICK_LABEL_SIZE = 7
"""The font size of tick labels, in points."""

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "figure.labelsize": 7,
    "figure.titlesize": 8,
    "xtick.labelsize": TICK_LABEL_SIZE,
    "ytick.labelsize": TICK_LABEL_SIZE,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "pdf.fonttype": 42,  # text stays text, which journals ask for
    "svg.fonttype": "none",
}
_width: contextvars.ContextVar[float | None] = contextvars.ContextVar("width", default=None)


@contextlib.contextmanager
def styled(width: float | None = None) -> Iterator[None]:
    """Apply our style to the figures that are made or saved inside the block.

    Args:
        width: The width of new figures, in inches. By default it is the width that an enclosing
            block requested, or else one or two columns of a journal, as the panels need.
    """
    import matplotlib

    token = _width.set(width or _width.get())
    try:
        with matplotlib.rc_context(_SETTINGS):
            yield
    finally:
        _width.reset(token)


def requested_width() -> float | None:
    """Return the width in inches that was passed to `styled`, if any."""
    return _width.get()
