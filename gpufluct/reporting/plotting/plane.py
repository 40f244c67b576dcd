"""Two axes of a result as the sides of a picture."""

import dataclasses
from typing import Any, Self

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled
from gpufluct.results.variable import Variable

_MOST_TICKS = 8
_UNEVEN = 0.01  # of a step


@dataclasses.dataclass(frozen=True)
class Side:
    """Evenly spaced numbers are drawn to scale. Other labels are ticks at their positions."""

    name: str
    coordinate: Variable

    @property
    def to_scale(self) -> bool:
        values = self.coordinate.values
        if values.dtype.kind not in "iuf" or len(values) < 2:
            return False
        steps = np.diff(values.astype(float))
        return bool(np.ptp(steps) < _UNEVEN * abs(steps[0]))

    @property
    def is_measured(self) -> bool:
        """Whether it is a place in the world, and not the number of a pixel."""
        counts = self.coordinate.values.dtype.kind in "iu" and not self.name.startswith("lat")
        return self.to_scale and not counts

    @property
    def title(self) -> str:
        is_pixel = self.name in ("x", "y", "z") and self.coordinate.values.dtype.kind in "iu"
        units = self.coordinate.attrs.get("units", "pixels" if is_pixel else "")
        return f"{self.name}, {units.replace('_', ' ')}" if units else self.name

    @property
    def places(self) -> np.ndarray:
        values = self.coordinate.values
        return values.astype(float) if self.to_scale else np.arange(len(values), dtype=float)

    @property
    def edges(self) -> tuple[float, float]:
        places = self.places
        half = (places[1] - places[0]) / 2 if len(places) > 1 else 0.5
        return places[0] - half, places[-1] + half

    def label(self, axis: Any) -> None:
        axis.set_label_text(drawing.plain(self.title))
        if self.to_scale and self.coordinate.values.dtype.kind in "iu":
            axis.get_major_locator().set_params(integer=True)
        if not self.to_scale:
            values = self.coordinate.values
            ticks = range(0, len(values), len(values) // _MOST_TICKS + 1)
            axis.set_ticks(ticks, [drawing.plain(values[tick], 12) for tick in ticks])


@dataclasses.dataclass(frozen=True)
class Plane:
    rows: Side
    columns: Side

    @classmethod
    def from_result(cls, result: Labelled, rows: str, columns: str) -> Self:
        return cls(Side(rows, result.coords[rows]), Side(columns, result.coords[columns]))

    @property
    def options(self) -> dict[str, Any]:
        """For ``imshow``."""
        to_scale = self.rows.to_scale and self.columns.to_scale
        extent = (*self.columns.edges, *self.rows.edges[::-1])
        heights, widths = abs(np.subtract(*self.rows.edges)), abs(np.subtract(*self.columns.edges))
        comparable = 0.1 < heights / widths < 10
        return {"extent": extent, "aspect": "equal" if to_scale and comparable else "auto"}

    @property
    def panel_size(self) -> tuple[float, float]:
        shape = len(self.rows.places) / len(self.columns.places)
        return 3.2, float(np.clip(2.3 * shape, 1.0, 2.8)) + 0.6

    def draw(
        self, axes: Any, values: np.ndarray, label: str, colours: str = "viridis", among: Any = None
    ) -> None:
        """The colours suit the values ``among``, which are by default these."""
        span = drawing.span(values if among is None else among)
        drawing.image(axes, self._flat(values), label, colours, **span, **self.options)
        self.label(axes)

    def backdrop(self, axes: Any, values: np.ndarray, **options: Any) -> None:
        axes.imshow(self._flat(values), **options, **self.options)
        self.label(axes)

    def mark(self, axes: Any, where: np.ndarray, label: str, marker: str) -> None:
        y, x = np.nonzero(self._flat(where))
        axes.plot(self.columns.places[x], self.rows.places[y], marker, ms=2.5, label=label)

    def _flat(self, values: np.ndarray) -> np.ndarray:
        """Without any further axes of length 1."""
        return values.reshape(len(self.rows.places), len(self.columns.places))

    def label(self, axes: Any) -> None:
        """Rows of pixels run down, and a coordinate such as latitude runs up."""
        self.rows.label(axes.yaxis)
        self.columns.label(axes.xaxis)
        if self.rows.is_measured:
            axes.set_ylim(sorted(self.rows.edges))
