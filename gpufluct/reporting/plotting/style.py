"""The fonts, colours and widths that all figures share.

They apply only inside `styled`, so a user's Matplotlib settings are never changed.
"""

import contextlib
import contextvars
import math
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

ColourRange = tuple[float, float]
"""The values at the two ends of a colour bar."""
_colour_range: contextvars.ContextVar[ColourRange | None] = contextvars.ContextVar(
    "colour_range", default=None
)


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


@contextlib.contextmanager
def coloured(colour_range: Any) -> Iterator[None]:
    """Fix the colours of the exponents or differences that are drawn inside the block.

    ``colour_range`` is a pair, text such as ``"0.5:1"``, or None to follow the values.
    """
    limits = None
    if colour_range is not None:
        try:
            low, high = colour_range.split(":") if isinstance(colour_range, str) else colour_range
            limits = float(low), float(high)
        except (TypeError, ValueError):
            limits = math.nan, math.nan
        if not -math.inf < limits[0] < limits[1] < math.inf:
            raise ValueError(
                f"`colour_range={colour_range!r}` must be a lower and a higher number, such as "
                "`colour_range=(0.5, 1)`"
            )
    token = _colour_range.set(limits)
    try:
        yield
    finally:
        _colour_range.reset(token)


def requested_colour_range() -> ColourRange | None:
    """Return the range that was passed to `coloured`, if any."""
    return _colour_range.get()


def requested_width() -> float | None:
    """Return the width in inches that was passed to `styled`, if any."""
    return _width.get()
