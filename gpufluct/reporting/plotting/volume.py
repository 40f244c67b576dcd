"""Drawing a map with any number of spatial axes.

A *view* draws one value for each pixel. It is a `Line` for one axis, a `Plane` for two, and
`Slices` side by side for more. All three have ``panel_size``, ``draw``, ``backdrop`` and ``mark``,
as `Plane` describes them, so a map's figures need not know which view they have.
"""

import dataclasses
import math
import textwrap
from typing import Any, Self

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.drawing import Axes, Size
from gpufluct.reporting.plotting.plane import Plane, Side
from gpufluct.results.labelled import Labelled

Extent = tuple[float, float, float, float]
"""The left, right, bottom and top edges of an image, as ``imshow`` takes them."""

_MAX_SLICES = 20
_CAPTION_WIDTH = 32  # characters
_CAPTION_LINE_HEIGHT = 0.2  # inches
_MARK_HEIGHT = 0.03  # as a fraction of the panel's height
_VERTICAL_NAMES = "y", "lat", "latitude"
_HORIZONTAL_NAMES = "x", "lon", "longitude"


def choose_view(result: Labelled, sides: tuple[str, ...]) -> "Plane | Line | Slices":
    """Return the view that suits a map whose spatial axes are named ``sides``."""
    if len(sides) == 1:
        return Line(Side(sides[0], result.coords[sides[0]]))
    if len(_longer_than_one(result, sides)) > 2:
        return Slices.from_result(result, sides)
    return Plane.from_result(result, *upright(result, sides))


def upright(result: Labelled, sides: tuple[str, ...]) -> list[str]:
    """Choose the axes for an image's rows and columns, among two or more.

    A volume uses axes with names such as y and x, or lat and lon, if it has them. Otherwise the
    last two axes are used, with preference for those longer than 1.
    """
    long_dims = _longer_than_one(result, sides)
    rows = next((dim for dim in long_dims if dim in _VERTICAL_NAMES), None)
    columns = next((dim for dim in long_dims if dim in _HORIZONTAL_NAMES), None)
    if rows and columns and len(long_dims) > 2:
        return [rows, columns]
    short_dims = [dim for dim in sides if dim not in long_dims]
    chosen = [*short_dims, *long_dims][-2:]
    return [dim for dim in sides if dim in chosen]


def _longer_than_one(result: Labelled, dims: tuple[str, ...]) -> list[str]:
    return [dim for dim in dims if result.size(dim) > 1]


@dataclasses.dataclass(frozen=True)
class Line:
    """The view of a map with one spatial axis, which plots each pixel's value as a point."""

    side: Side
    panel_size = 3.2, 1.9

    def draw(
        self,
        axes: Axes,
        values: np.ndarray,
        label: str,
        colours: str = "",
        among: Any = None,
    ) -> None:
        """Plot the values, on axes that also span ``among``. ``colours`` is ignored."""
        axes.plot(self.side.places, values, ".", ms=4)
        if among is not None and (finite := np.asarray(among)[np.isfinite(among)]).size:
            first, last = self.side.places[[0, -1]]
            axes.update_datalim([(first, finite.min()), (last, finite.max())])
            axes.autoscale_view()
        axes.set_ylabel(label)
        self.side.label(axes.xaxis)

    def backdrop(self, axes: Axes, values: np.ndarray, **options: Any) -> None:
        """Plot the values in grey. ``options`` are for images, and are ignored."""
        axes.plot(self.side.places, values, ".", color="0.7", ms=4)
        self.side.label(axes.xaxis)

    def mark(self, axes: Axes, where: np.ndarray, label: str, marker: str) -> None:
        """Put a marker at the foot of the panel for each pixel at which ``where`` is true."""
        places = self.side.places[where]
        heights = np.full(len(places), _MARK_HEIGHT)
        axes.plot(places, heights, marker, ms=3, label=label, transform=axes.get_xaxis_transform())


@dataclasses.dataclass(frozen=True)
class Slices:
    """The view of a volume: a grid of two-dimensional slices that share one colour scale.

    It shows up to 20 slices, evenly spread over those that hold an estimate. They are all drawn in
    one panel, whose unit is the pixel and whose y axis points down.
    """

    axis_order: tuple[int, ...]
    """The permutation of a map's axes that puts the sliced ones first, then rows, then columns."""
    indices: np.ndarray
    """The flat index of each slice that is shown."""
    names: list[str]
    """The coordinates of each slice that is shown, as text."""
    caption: list[str]
    """The lines of text below the grid."""
    slice_shape: tuple[int, int]
    """The numbers of rows and of columns in a slice."""
    flip_rows: bool
    """Whether the first row is drawn at the bottom, so that a physical position runs up."""
    across: int
    """The number of slices in a row of the grid."""

    @classmethod
    def from_result(cls, result: Labelled, sides: tuple[str, ...]) -> Self:
        """Choose and arrange the slices of a map whose spatial axes are named ``sides``."""
        rows, columns = upright(result, sides)
        sliced_dims = tuple(dim for dim in sides if dim not in (rows, columns))
        axis_order = tuple(sides.index(dim) for dim in (*sliced_dims, rows, columns))
        height, width = result.size(rows), result.size(columns)

        estimates = result.read("difference" if "difference" in result else "alpha")
        pixel_has_estimate = np.isfinite(estimates).any(0).transpose(axis_order)
        has_estimate = pixel_has_estimate.reshape(-1, height, width).any((1, 2))
        candidates = np.flatnonzero(has_estimate | ~has_estimate.any())  # all, if none has one
        spread = np.linspace(0, len(candidates) - 1, _MAX_SLICES).round().astype(int)
        indices = candidates[np.unique(spread)]

        naming_dims = _longer_than_one(result, sliced_dims)
        caption = f"{len(indices)} of {len(has_estimate)} slices by {', '.join(naming_dims)}"
        caption += f", each {rows} against {columns}"
        is_physical = "affine" in result.attrs or Side(rows, result.coords[rows]).is_measured
        return cls(
            axis_order=axis_order,
            indices=indices,
            names=_slice_names(result, naming_dims, indices),
            caption=textwrap.wrap(caption, _CAPTION_WIDTH, max_lines=4, placeholder=" …"),
            slice_shape=(height, width),
            flip_rows=bool(is_physical and result.read(rows)[0] < result.read(rows)[-1]),
            across=min(math.ceil(math.sqrt(1.5 * len(indices) * height / width)), len(indices)),
        )

    @property
    def panel_size(self) -> Size:
        """The size of a panel that suits the grid's shape, with room for the caption."""
        row_pitch, column_pitch = self._pitch
        height_ratio = self._down * row_pitch / (self.across * column_pitch)
        grid_height = float(np.clip(2.7 * height_ratio, 1.0, 3.6))
        return 3.4, grid_height + 0.4 + _CAPTION_LINE_HEIGHT * len(self.caption)

    def draw(
        self,
        axes: Axes,
        values: np.ndarray,
        label: str,
        colours: str = "viridis",
        among: Any = None,
    ) -> None:
        """Draw the slices of ``values`` with one colour bar. See `Plane.draw` for the arguments."""
        limits = drawing.colour_limits(values if among is None else among)
        palette = drawing.palette(colours)
        *others, (last_image, last_extent) = self._images(values)
        for image, extent in others:
            axes.imshow(image, palette, extent=extent, interpolation="nearest", **limits)
        drawing.image(axes, last_image, label, colours, among=values, extent=last_extent, **limits)
        self._label(axes)

    def backdrop(self, axes: Axes, values: np.ndarray, **options: Any) -> None:
        """Draw the slices with no colour bar. ``options`` are passed to ``imshow``."""
        options = drawing.colour_limits(values.astype(float)) | options
        for image, extent in self._images(values):
            axes.imshow(image, extent=extent, interpolation="nearest", **options)
        self._label(axes)

    def mark(self, axes: Axes, where: np.ndarray, label: str, marker: str) -> None:
        """Put a marker on each pixel of the shown slices at which ``where`` is true."""
        centres = []
        for image, (left, _, _, top) in self._images(where):
            centres.append(np.argwhere(image) + np.array([top, left]) + 0.5)
        y, x = np.concatenate(centres).T
        axes.plot(x, y, marker, ms=2, label=label)

    def outline(self, axes: Axes, where: np.ndarray) -> None:
        """Draw a line around the pixels of the shown slices at which ``where`` is true."""
        for image, extent in self._images(where):
            drawing.outline(axes, image, extent)

    @property
    def _down(self) -> int:
        """The number of rows in the grid."""
        return math.ceil(len(self.indices) / self.across)

    @property
    def _pitch(self) -> tuple[float, float]:
        """The distances down and across between slices, with room for a name above each."""
        height, width = self.slice_shape
        gap = 0.055 * self.across * width
        return height + gap, width + gap / 4

    def _corner(self, number: int) -> tuple[float, float]:
        """Return the top and left edges of the slice at this position in the grid."""
        row, column = divmod(number, self.across)
        row_pitch, column_pitch = self._pitch
        return row * row_pitch, column * column_pitch

    def _images(self, values: np.ndarray) -> list[tuple[np.ndarray, Extent]]:
        """Return each slice that is shown, with the extent in which to draw it."""
        height, width = self.slice_shape
        slices = values.transpose(self.axis_order).reshape(-1, height, width)[self.indices]
        if self.flip_rows:
            slices = slices[:, ::-1]
        images = []
        for number, image in enumerate(slices):
            top, left = self._corner(number)
            images.append((image, (left, left + width, top + height, top)))
        return images

    def _label(self, axes: Axes) -> None:
        for number, name in enumerate(self.names):
            top, left = self._corner(number)
            axes.text(left, top, name, fontsize=6.5, va="bottom")
        row_pitch, column_pitch = self._pitch
        gap = row_pitch - self.slice_shape[0]
        axes.set(xlim=(0, self.across * column_pitch), ylim=(self._down * row_pitch - gap, -gap))
        caption = "\n".join(drawing.as_label(line, _CAPTION_WIDTH) for line in self.caption)
        axes.set(xticks=[], yticks=[], xlabel=caption, frame_on=False)


def _slice_names(result: Labelled, dims: list[str], indices: np.ndarray) -> list[str]:
    """Return the coordinates along ``dims`` of the slices with these flat indices, as text."""
    positions = np.unravel_index(indices, [result.size(dim) for dim in dims])
    labels_by_dim = [result.read(dim)[at] for dim, at in zip(dims, positions, strict=True)]
    return [
        ", ".join(drawing.as_label(label, 10) for label in labels)
        for labels in zip(*labels_by_dim, strict=True)
    ]
