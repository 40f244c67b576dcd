"""Matplotlib's Figure, which a notebook shows whether or not pyplot is in use."""

import io
from typing import Any

import matplotlib.figure

from gpufluct.results.pages import drawing

_SCREEN_PIXELS = 1400


class Figure(matplotlib.figure.Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with drawing.styled():
            super().savefig(*arguments, **options)

    def as_png(self, dpi: float | None = None) -> bytes:
        """By default, wide enough for a screen."""
        dpi = dpi or min(_SCREEN_PIXELS / self.get_figwidth(), 300)
        self.savefig(png := io.BytesIO(), format="png", dpi=dpi)
        return png.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_png(self.dpi)
