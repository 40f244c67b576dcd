"""A map with other than two sides, as a picture: a line, or slices side by side."""

import dataclasses
import math
import textwrap
from typing import Any, Self

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.plane import Plane, Side
from gpufluct.results.labelled import Labelled

_MOST_SLICES = 20
_CAPTION_WIDTH = 32  # characters
_LINE_HEIGHT = 0.2  # inches
_UPWARDS = "y", "lat", "latitude"
_ACROSS = "x", "lon", "longitude"


def view_of(result: Labelled, sides: tuple[str, ...]) -> "Plane | Line | Slices":
    """Each can `draw` a map, show one as a `backdrop`, and `mark` pixels on that."""
    long = [dim for dim in sides if result.size(dim) > 1]
    if len(sides) == 1:
        return Line(Side(sides[0], result.coords[sides[0]]))
    if len(long) > 2:
        return Slices.of(result, sides, long)
    return Plane.from_result(result, *upright(result, sides))


def upright(result: Labelled, sides: tuple[str, ...]) -> list[str]:
    """The axes of a picture's rows and columns, among two or more."""
    long = [dim for dim in sides if result.size(dim) > 1]
    rows = next((dim for dim in long if dim in _UPWARDS), None)
    columns = next((dim for dim in long if dim in _ACROSS), None)
    if rows and columns and len(long) > 2:
        return [rows, columns]
    wanted = list(dict.fromkeys([*reversed(long), *reversed(sides)]))[:2]
    return [dim for dim in sides if dim in wanted]


@dataclasses.dataclass(frozen=True)
class Line:
    side: Side
    panel_size = 3.2, 1.9

    def draw(
        self, axes: Any, values: np.ndarray, label: str, colours: str = "", among: Any = None
    ) -> None:
        axes.plot(self.side.places, values, ".", ms=4)
        axes.set_ylabel(label)
        self.side.label(axes.xaxis)

    def backdrop(self, axes: Any, values: np.ndarray, **options: Any) -> None:
        axes.plot(self.side.places, values, ".", color="0.7", ms=4)
        self.side.label(axes.xaxis)

    def mark(self, axes: Any, where: np.ndarray, label: str, marker: str) -> None:
        places, along_the_foot = self.side.places[where], axes.get_xaxis_transform()
        axes.plot(
            places, np.full(len(places), 0.03), marker, ms=3, label=label, transform=along_the_foot
        )


@dataclasses.dataclass(frozen=True)
class Slices:
    """Evenly spread slices of those that hold an estimate, in rows, on one colour scale."""

    order: tuple[int, ...]
    """Of a map's axes: those that are sliced, then the rows and the columns."""
    chosen: np.ndarray
    names: list[str]
    caption: list[str]
    cell: tuple[int, int]
    runs_up: bool
    across: int

    @classmethod
    def of(cls, result: Labelled, sides: tuple[str, ...], long: list[str]) -> Self:
        rows, columns = upright(result, sides)
        sliced = [dim for dim in sides if dim not in (rows, columns)]
        order = tuple(sides.index(dim) for dim in (*sliced, rows, columns))
        cell = result.size(rows), result.size(columns)
        has_number = (
            np.isfinite(result.alpha).any(0).transpose(order).reshape(-1, *cell).any((1, 2))
        )
        filled = np.flatnonzero(has_number | ~has_number.any())
        chosen = filled[
            np.unique(np.linspace(0, len(filled) - 1, _MOST_SLICES).round().astype(int))
        ]
        named = [dim for dim in sliced if dim in long]
        places = np.unravel_index(chosen, list(map(result.size, named)))
        labels = [result.read(dim)[at] for dim, at in zip(named, places, strict=True)]
        names = [
            ", ".join(drawing.plain(own, 10) for own in row) for row in zip(*labels, strict=True)
        ]
        caption = f"{len(chosen)} of {len(has_number)} slices by {', '.join(named)}"
        caption += f", each {rows} against {columns}"
        lines = textwrap.wrap(caption, _CAPTION_WIDTH, max_lines=4, placeholder=" …")
        runs_up = "affine" in result.attrs or Side(rows, result.coords[rows]).is_measured
        is_reversed = runs_up and result.read(rows)[0] < result.read(rows)[-1]
        across = min(math.ceil(math.sqrt(1.5 * len(chosen) * cell[0] / cell[1])), len(chosen))
        return cls(order, chosen, names, lines, cell, bool(is_reversed), across)

    @property
    def panel_size(self) -> tuple[float, float]:
        down = math.ceil(len(self.names) / self.across)
        shape = down * self._pitch[0] / (self.across * self._pitch[1])
        return 3.4, float(np.clip(2.7 * shape, 1.0, 3.6)) + 0.4 + _LINE_HEIGHT * len(self.caption)

    def draw(
        self, axes: Any, values: np.ndarray, label: str, colours: str = "viridis", among: Any = None
    ) -> None:
        span = drawing.span(values if among is None else among)
        *others, last = self._tiles(values)
        for tile, extent in others:
            axes.imshow(
                tile, drawing.palette(colours), extent=extent, interpolation="nearest", **span
            )
        tile, extent = last
        drawing.image(axes, tile, label, colours, among=values, extent=extent, **span)
        self._label(axes)

    def backdrop(self, axes: Any, values: np.ndarray, **options: Any) -> None:
        options = drawing.span(values.astype(float)) | options
        for tile, extent in self._tiles(values):
            axes.imshow(tile, extent=extent, interpolation="nearest", **options)
        self._label(axes)

    def mark(self, axes: Any, where: np.ndarray, label: str, marker: str) -> None:
        points = []
        for tile, (left, _, _, top) in self._tiles(where):
            points.append(np.argwhere(tile) + np.array([top, left]) + 0.5)
        y, x = np.concatenate(points).T
        axes.plot(x, y, marker, ms=2, label=label)

    @property
    def _pitch(self) -> tuple[float, float]:
        """With room for a slice's name above it."""
        height, width = self.cell
        gap = 0.055 * self.across * width
        return height + gap, width + gap / 4

    def _tiles(self, values: np.ndarray) -> list[tuple[np.ndarray, Any]]:
        """Each slice, with the extent in which it is drawn."""
        slices = values.transpose(self.order).reshape(-1, *self.cell)[self.chosen]
        tiles = []
        for number, tile in enumerate(slices[:, ::-1] if self.runs_up else slices):
            top, left = np.multiply(divmod(number, self.across), self._pitch)
            tiles.append((tile, (left, left + self.cell[1], top + self.cell[0], top)))
        return tiles

    def _label(self, axes: Any) -> None:
        for number, name in enumerate(self.names):
            top, left = np.multiply(divmod(number, self.across), self._pitch)
            axes.text(left, top, name, fontsize=6.5, va="bottom")
        down = math.ceil(len(self.names) / self.across)
        gap = self._pitch[0] - self.cell[0]
        axes.set(xlim=(0, self.across * self._pitch[1]), ylim=(down * self._pitch[0] - gap, -gap))
        caption = "\n".join(drawing.plain(line, _CAPTION_WIDTH) for line in self.caption)
        axes.set(xticks=[], yticks=[], xlabel=caption, frame_on=False)
