"""Matplotlib's Figure, which a notebook shows whether or not pyplot is in use."""

import io
from typing import Any

import matplotlib.figure

from gpufluct.reporting.plotting import style

_SCREEN_PIXELS = 1400
_ROUNDS = 5
_MARGIN = 0.04  # inches
_LEAST_SHARE = 0.75  # of the width; no margin helps a label that is wider than the figure


class Figure(matplotlib.figure.Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with style.styled():
            self._fit_pictures()
            super().savefig(*arguments, **options)

    def _fit_pictures(self) -> None:
        """The layout misjudges the labels of pictures that keep their shape. Give it margins."""
        engine = self.get_layout_engine()
        if engine is None or all(axes.get_aspect() == "auto" for axes in self.axes):
            return
        left, right, width = 0.0, 1.0, self.get_figwidth()
        for _ in range(_ROUNDS):
            engine.set(rect=(left, 0, right - left, 1))  # type: ignore[call-arg]
            engine.execute(self)
            box = self.get_tightbbox()
            if box.x0 >= 0 and box.x1 <= width:
                return
            left -= min(box.x0 - _MARGIN, 0) / width
            right -= max(box.x1 + _MARGIN - width, 0) / width
            if right - left < _LEAST_SHARE:
                return

    def as_png(self, dpi: float | None = None) -> bytes:
        """By default, wide enough for a screen."""
        dpi = dpi or min(_SCREEN_PIXELS / self.get_figwidth(), 300)
        self.savefig(png := io.BytesIO(), format="png", dpi=dpi)
        return png.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_png(self.dpi)
