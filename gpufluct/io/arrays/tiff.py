"""Read TIFF stacks with tifffile, following the image series and the axes that they declare.

An *image series* is tifffile's term for a group of pages that form one array. Its axes have
letters: T is time, Z depth, C channel, S a colour's samples, Y and X the picture, and Q and I
unknown.
"""

import functools
import math
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import formats, limits, words
from gpufluct.io.arrays import tiff_clock, tiff_files, tiff_loss
from gpufluct.io.arrays.raw import RawFrames
from gpufluct.io.arrays.stack import Box, Stack
from gpufluct.io.missing import blank

_CHANNEL_AXES = "CS"
_UNKNOWN_AXES = "QI"


class Tiff(Stack):
    """A TIFF file as a recording, with any other files that hold its planes.

    `gpufluct.io.recording.Recording` describes the options.
    """

    def __init__(
        self,
        path: Path,
        dataset: str | None = None,
        time_axis: int | str | None = None,
        channel: str | None = None,
        plane: str | None = None,
    ) -> None:
        self._file, ome = tiff_files.open_whole(path)
        with formats.reading(path, formats.TIFF):
            all_series = self._file.series
        chosen = _choose_series(path, all_series, dataset)
        self._series = chosen
        self._is_joined = len(chosen) > 1
        self._keyframes = tiff_files.keyframes(chosen)
        _check_alike(path, self._keyframes)
        axes, shape = chosen[0].axes, chosen[0].shape
        if self._is_joined and len(_stack_sizes(chosen[0])) == 0:
            axes, shape = "I" + axes, (len(chosen), *shape)
        elif self._is_joined:
            shape = (sum(series.shape[0] for series in chosen), *shape[1:])
        self._stored_shape = shape
        is_colour = chosen[0].keyframe.photometric not in (0, 1, 4)
        time = _time_axis(path, axes, shape, time_axis, is_colour)
        self._fixed, taken = _fixed_indices(path, axes, shape, time, is_colour, channel, plane)
        self._axes = [k for k in range(len(shape)) if k != time and k not in self._fixed]
        self._time = time
        frames = 1 if time is None else shape[time]
        sides = [shape[k] for k in self._axes]
        self._stored_type = np.dtype(chosen[0].dtype)
        self._missing = _nodata(chosen[0].keyframe)
        dtype = blank(np.zeros(0, self._stored_type), self._missing).dtype
        sources = _distinct([*(ome.files if ome else []), path, *self._keyframes])
        super().__init__(str(path), sources, (frames, *sides), dtype)
        self._lock = threading.Lock()

        if time is not None:
            self.about.taken = [f"time along {axes[time]} of the axes {axes}", *taken]
        if len(all_series) > len(chosen):
            self.about.taken.insert(0, f"series {all_series.index(chosen[0]) + 1}")
            self.about.skipped.append(f"{len(all_series) - len(chosen)} other series")
        if len(self._keyframes) > 1:
            self.about.taken.append(f"in {len(self._keyframes):,} files")
        if ome and ome.absent:
            self.about.warnings.append(
                f"its series in {words.some(ome.absent)} are missing, and are not counted"
            )
        held = {axes[axis]: at for axis, at in self._fixed.items()}
        with formats.reading(path, formats.TIFF):
            if loss := tiff_loss.warning(chosen):
                self.about.attrs["lossy"] = True
                self.about.warnings.append(loss)
            if time is not None and (
                times := tiff_clock.frame_times(self._file, ome, chosen, axes[time], frames, held)
            ):
                self.about.set_clock(times)

    def __del__(self) -> None:
        if hasattr(self, "_file"):  # a TiffFile refers to itself, and would stay open
            self._file.close()

    def _read(self, box: Box) -> np.ndarray:
        free_axes = self._axes if self._time is None else [self._time, *self._axes]
        wanted = dict(zip(free_axes, box[len(box) - len(free_axes) :], strict=True))
        wanted |= {axis: slice(at, at + 1) for axis, at in self._fixed.items()}
        with self._lock, formats.reading(self.name, formats.TIFF):
            block = self._as_stored(tuple(wanted[axis] for axis in range(len(self._stored_shape))))
        block = block.transpose([*free_axes, *self._fixed])
        block = blank(block.reshape(block.shape[: len(free_axes)]), self._missing)
        return block[None] if self._time is None else block

    def direct(self) -> Stack:
        is_native = self._type_in_file.isnative
        is_whole_frames = self._time == 0 and not self._fixed and not self._missing
        offsets = self._frame_offsets() if is_native and is_whole_frames else None
        if offsets is None:
            return self
        (path,) = self._keyframes
        file = path.open("rb")
        return RawFrames(self.name, self.sources, file, offsets, self.shape[1:], self.dtype)

    @property
    def _type_in_file(self) -> np.dtype:
        """The type of the samples with its byte order, if all lie in one file."""
        return self._stored_type.newbyteorder(self._series[0].keyframe.parent.byteorder)

    @functools.cached_property
    def _offset(self) -> int | None:
        """Where the samples begin, if they lie uncompressed in one piece of one file."""
        if self._is_joined or len(self._keyframes) > 1:
            return None
        return self._series[0].dataoffset

    def _frame_offsets(self) -> Sequence[int] | None:
        """Return where each frame begins, if all lie in one file, uncompressed and unbroken."""
        first = self._series[0]
        frame_size = math.prod(self.shape[1:])
        if len(self._keyframes) > 1:
            return None
        if self._offset:
            step = frame_size * self.dtype.itemsize
            return range(self._offset, self._offset + first.nbytes, step)
        if first.keyframe.size != frame_size or len(self._pages) != self.shape[0]:
            return None
        offsets = []
        with self._lock, formats.reading(self.name, formats.TIFF):
            for series, key in self._pages:
                page = series[key]
                if page is None or not page.is_final or not _is_in_one_piece(page):
                    return None
                offsets.append(page.dataoffsets[0])
        return offsets

    def _as_stored(self, box: Box) -> np.ndarray:
        """Read a box whose axes are in the file's order."""
        first = self._series[0]
        # ImageJ writes a stack of over 4 GB with one page header for all its frames.
        if self._offset:
            (path,) = self._keyframes
            mapped = np.memmap(path, self._type_in_file, "r", self._offset, self._stored_shape)
            return mapped[box].astype(self._stored_type)
        outer = next(
            count
            for count in reversed(range(len(self._stored_shape)))
            if math.prod(self._stored_shape[count:]) == first.keyframe.size
        )
        numbers = np.arange(math.prod(self._stored_shape[:outer])).reshape(
            self._stored_shape[:outer]
        )
        numbers = np.asarray(numbers[box[:outer]])
        pages = [
            self._page(k).reshape(self._stored_shape[outer:])[box[outer:]] for k in numbers.flat
        ]
        return np.reshape(pages, (*numbers.shape, *pages[0].shape))

    @functools.cached_property
    def _pages(self) -> list[tuple[Any, int]]:
        return [(series, k) for series in self._series for k in range(len(series))]

    def _page(self, number: int) -> np.ndarray:
        """Decode a page. The last one is cached, since it may hold many frames."""
        if getattr(self, "_last", (None,))[0] != number:
            series, key = self._pages[number]
            if (page := series[key]) is None or not any(page.dataoffsets):
                raise ValueError(f"plane {number + 1} is missing; restore the file that holds it")
            with tiff_files.handle_of(page):
                self._last: tuple[int, np.ndarray] = number, page.asarray()
        return self._last[1]


def _distinct(paths: list[Path]) -> list[Path]:
    """Return the paths, leaving out any that leads to the same file as an earlier one."""
    by_file: dict[Path, Path] = {}
    for path in paths:
        by_file.setdefault(path.resolve(), path)
    return list(by_file.values())


def _check_alike(path: Path, keyframes: dict[Path, Any]) -> None:
    """Check that the planes in all the files have one size and one type."""
    (first, model), *others = keyframes.items()
    for other, page in others:
        if (page.shape, page.dtype) != (model.shape, model.dtype):
            raise ValueError(
                f"{path} has planes of {limits.shown(page.shape)} {page.dtype} in {other.name}, "
                f"but of {limits.shown(model.shape)} {model.dtype} in {first.name}; export it again"
            )


def _is_in_one_piece(page: Any) -> bool:
    """Return whether each strip of a page begins where the one before it ends."""
    ends = np.add(page.dataoffsets, page.databytecounts)
    return bool(page.dataoffsets[0]) and np.array_equal(ends[:-1], page.dataoffsets[1:])


def _nodata(page: Any) -> list[float]:
    """Return the value that a GeoTIFF declares as missing, in a list that may be empty."""
    try:
        return [float(page.tags["GDAL_NODATA"].value)]
    except (KeyError, ValueError, TypeError):
        return []


def _stack_sizes(series: Any) -> list[int]:
    """Return the sizes of an image series' axes, apart from those of a single picture."""
    sizes = zip(series.axes, series.shape, strict=True)
    return [size for axis, size in sizes if axis not in "YXS"]


def _choose_series(path: Path, all_series: Any, dataset: str | None) -> list[Any]:
    """Return the image series to read: one, or several that are joined along time.

    Some writers start a new image series for every frame.
    """
    pictures = {(series.shape, series.dtype) for series in all_series if not _stack_sizes(series)}
    stacks = [series for series in all_series if _stack_sizes(series)]
    if dataset is None and not stacks and len(pictures) == 1:
        return all_series
    if dataset is None and len(stacks or all_series) == 1:
        return stacks or all_series
    if dataset == "all":
        layouts = {(series.axes, series.shape[1:], series.dtype) for series in all_series}
        if len(layouts) == 1:
            return all_series
    for number, series in enumerate(all_series, 1):
        if dataset in (str(number), series.name or str(number)):
            return [series]
    listed = [
        f"{k} ({series.axes}, {limits.shown(series.shape)})"
        for k, series in enumerate(all_series, 1)
    ]
    raise ValueError(
        f"{path} holds the series {words.some(listed, 8)}; choose one with `dataset`, or join "
        "those of one layout along time with `dataset='all'`"
    )


def _time_axis(
    path: Path, axes: str, shape: tuple[int, ...], wanted: int | str | None, is_colour: bool
) -> int | None:
    """Return the time axis, or ``None`` for a single frame.

    By default it is T, or else the likeliest other axis, because many programs save frames as
    planes or bands.
    """
    if isinstance(wanted, int) and -len(axes) <= wanted < len(axes):
        return wanted % len(axes)
    if wanted is not None:
        if len(str(wanted)) != 1 or str(wanted).upper() not in axes:
            raise ValueError(
                f"`time_axis={wanted!r}`: {path} has the axes {axes}; name one of them"
            )
        return axes.index(str(wanted).upper())
    for names in "T", _UNKNOWN_AXES, "ZEHAR", "C", "" if is_colour else "S":
        if candidates := [k for k, axis in enumerate(axes) if axis in names and shape[k] > 1]:
            return candidates[0]
    return None


def _fixed_indices(
    path: Path,
    axes: str,
    shape: tuple[int, ...],
    time: int | None,
    is_colour: bool,
    channel: str | None,
    plane: str | None,
) -> tuple[dict[int, int], list[str]]:
    """Return the index at which to hold each channel or plane axis, and phrases that say so."""
    other_axes = [k for k, axis in enumerate(axes) if k != time and axis not in "YX"]
    fixed, taken = {k: 0 for k in other_axes if shape[k] == 1}, []
    for option, value in ("channel", channel), ("plane", plane):
        along = [k for k in other_axes if (axes[k] in _CHANNEL_AXES) == (option == "channel")]
        along = [k for k in along if shape[k] > 1]
        sizes = [shape[k] for k in along]
        count = math.prod(sizes)
        if value == "all" or (count == 1 and value in (None, "1")):
            continue
        if value is None or not value.isdecimal() or not 1 <= int(value) <= count:
            kind = "is a colour picture, with" if is_colour and option == "channel" else "has"
            raise ValueError(
                f"{path} {kind} {words.counted(count, option)} (axes {axes}, "
                f"{limits.shown(shape)}); choose one with `{option}`, from 1 to {count}, or map "
                f"them side by side with `{option}='all'`"
            )
        fixed |= zip(along, map(int, np.unravel_index(int(value) - 1, sizes)), strict=True)
        taken.append(f"{option} {value} of {count}")
    return fixed, taken
