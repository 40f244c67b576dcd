"""Drawing an array over two axes of a result as an image, with the result's coordinates."""

import dataclasses
from typing import Any, Self

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.drawing import Axes, Size
from gpufluct.results.labelled import Labelled
from gpufluct.results.variable import Variable

_MAX_TICKS = 8
_SPACING_TOLERANCE = 0.01  # as a fraction of one step


@dataclasses.dataclass(frozen=True)
class Side:
    """An axis of a result, as one side of an image.

    Evenly spaced numbers are drawn to scale. Any other coordinates, such as names, are drawn at
    the positions 0, 1, 2, … and appear as tick labels.
    """

    name: str
    coordinate: Variable

    @property
    def to_scale(self) -> bool:
        """Whether the coordinates are evenly spaced numbers."""
        values = self.coordinate.values
        if values.dtype.kind not in "iuf" or len(values) < 2:
            return False
        steps = np.diff(values.astype(float))
        return bool(np.ptp(steps) < _SPACING_TOLERANCE * abs(steps[0]))

    @property
    def is_measured(self) -> bool:
        """Whether the coordinates are evenly spaced physical positions, not indices of pixels."""
        is_index = self._has_integers and not self.name.startswith("lat")
        return self.to_scale and not is_index

    @property
    def title(self) -> str:
        """The axis label: the name, and the units if they are known."""
        is_pixel = self.name in ("x", "y", "z") and self._has_integers
        units = self.coordinate.attrs.get("units", "pixels" if is_pixel else "")
        return f"{self.name}, {units.replace('_', ' ')}" if units else self.name

    @property
    def places(self) -> np.ndarray:
        """The position on the plot of the centre of each cell."""
        values = self.coordinate.values
        return values.astype(float) if self.to_scale else np.arange(len(values), dtype=float)

    @property
    def edges(self) -> tuple[float, float]:
        """The outer edges of the first cell and of the last."""
        places = self.places
        half_step = (places[1] - places[0]) / 2 if len(places) > 1 else 0.5
        return places[0] - half_step, places[-1] + half_step

    @property
    def _has_integers(self) -> bool:
        return self.coordinate.values.dtype.kind in "iu"

    def label(self, axis: Any) -> None:
        """Set the label and the ticks of a Matplotlib x or y axis."""
        axis.set_label_text(drawing.as_label(self.title))
        if not self.to_scale:
            values = self.coordinate.values
            ticks = range(0, len(values), len(values) // _MAX_TICKS + 1)
            axis.set_ticks(ticks, [drawing.as_label(values[tick], 12) for tick in ticks])
        elif self._has_integers:
            axis.get_major_locator().set_params(integer=True)


@dataclasses.dataclass(frozen=True)
class Plane:
    """Two axes of a result, as the rows and the columns of an image."""

    rows: Side
    columns: Side

    @classmethod
    def from_result(cls, result: Labelled, rows: str, columns: str) -> Self:
        """Return the plane of the two axes with these names."""
        return cls(Side(rows, result.coords[rows]), Side(columns, result.coords[columns]))

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of ``imshow`` that put each cell at its coordinates."""
        left, right = self.columns.edges
        top, bottom = self.rows.edges
        is_to_scale = self.rows.to_scale and self.columns.to_scale
        is_compact = 0.1 < abs(bottom - top) / abs(right - left) < 10
        aspect = "equal" if is_to_scale and is_compact else "auto"
        return {"extent": (left, right, bottom, top), "aspect": aspect}

    @property
    def panel_size(self) -> Size:
        """The size of a panel that suits the image's shape."""
        height_ratio = len(self.rows.places) / len(self.columns.places)
        return 3.2, float(np.clip(2.3 * height_ratio, 1.0, 2.8)) + 0.6

    def draw(
        self,
        axes: Axes,
        values: np.ndarray,
        label: str,
        colours: str = "viridis",
        among: Any = None,
    ) -> None:
        """Draw values as an image with a colour bar.

        Args:
            axes: The panel to draw in.
            values: The values, of shape (row, column), with any further axes of length 1.
            label: The label of the colour bar.
            colours: The name of a Matplotlib colour map.
            among: The values that set the colour limits, so that several panels can share them.
                It may also be the pair of limits. The default is ``values``.
        """
        limits = drawing.colour_limits(values if among is None else among)
        drawing.image(axes, self._as_image(values), label, colours, **limits, **self.options)
        self.label(axes)

    def backdrop(self, axes: Axes, values: np.ndarray, **options: Any) -> None:
        """Draw values as an image with no colour bar. ``options`` are passed to ``imshow``."""
        axes.imshow(self._as_image(values), **options, **self.options)
        self.label(axes)

    def mark(self, axes: Axes, where: np.ndarray, label: str, marker: str) -> None:
        """Put a marker on each cell at which ``where`` is true, with one legend entry for all."""
        row, column = np.nonzero(self._as_image(where))
        axes.plot(self.columns.places[column], self.rows.places[row], marker, ms=2.5, label=label)

    def outline(self, axes: Axes, where: np.ndarray) -> None:
        """Draw a line around the cells at which ``where`` is true."""
        drawing.outline(axes, self._as_image(where), self.options["extent"])

    def label(self, axes: Axes) -> None:
        """Label both axes. Rows of pixels run down, and a position such as latitude runs up."""
        self.rows.label(axes.yaxis)
        self.columns.label(axes.xaxis)
        if self.rows.is_measured:
            axes.set_ylim(sorted(self.rows.edges))

    def _as_image(self, values: np.ndarray) -> np.ndarray:
        """Drop any further axes, which all have length 1."""
        return values.reshape(len(self.rows.places), len(self.columns.places))
