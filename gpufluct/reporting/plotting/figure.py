"""The Matplotlib figure that results return.

It saves itself in our style, and a notebook shows it whether or not pyplot is in use. Importing
this module loads Matplotlib, so other modules import it only when they draw.
"""

import io
from typing import Any

import matplotlib.figure

from gpufluct.reporting.plotting import style

_SCREEN_PIXELS = 1400
_MAX_DEFAULT_DPI = 300
_MAX_LAYOUT_PASSES = 5
_MARGIN = 0.04  # inches
_MIN_WIDTH_FRACTION = 0.75  # no margin helps a label that is wider than the figure


class Figure(matplotlib.figure.Figure):
    """A Matplotlib figure that keeps our style when it is saved, and can give itself as a PNG."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure in our style. The arguments are those of Matplotlib's ``savefig``."""
        with style.styled():
            self._keep_labels_inside()
            super().savefig(*arguments, **options)

    def as_png(self, dpi: float | None = None) -> bytes:
        """Return the figure as the bytes of a PNG file.

        Args:
            dpi: The resolution, in dots per inch. The default makes the picture 1,400 pixels wide,
                but is at most 300.
        """
        dpi = dpi or min(_SCREEN_PIXELS / self.get_figwidth(), _MAX_DEFAULT_DPI)
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=dpi)
        return png.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_png(self.dpi)

    def _keep_labels_inside(self) -> None:
        """Widen the side margins until no label is cut off.

        Matplotlib's layout misjudges the labels of images that have a fixed aspect ratio.
        """
        engine = self.get_layout_engine()
        if engine is None or all(axes.get_aspect() == "auto" for axes in self.axes):
            return
        width = self.get_figwidth()
        left, right = 0.0, 1.0  # fractions of the width
        for _ in range(_MAX_LAYOUT_PASSES):
            engine.set(rect=(left, 0, right - left, 1))  # type: ignore[call-arg]
            engine.execute(self)
            box = self.get_tightbbox()
            if box.x0 >= 0 and box.x1 <= width:
                return
            left -= min(box.x0 - _MARGIN, 0) / width
            right -= max(box.x1 + _MARGIN - width, 0) / width
            if right - left < _MIN_WIDTH_FRACTION:
                return
