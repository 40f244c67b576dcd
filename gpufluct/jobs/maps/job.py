"""A Hurst map: every pixel of a recording is one series."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import logging
import math
import re
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct.analysis.estimators.estimation import MOMENTS, Estimation
from gpufluct.analysis.estimators.settings import ESTIMATORS, Settings
from gpufluct.arguments import check_choice, check_whole
from gpufluct.engine import devices
from gpufluct.engine.batches import precision
from gpufluct.engine.threads import in_threads
from gpufluct.flags import Flag, raised
from gpufluct.io import limits, masks
from gpufluct.io.arrays.blocks import BlockStack
from gpufluct.io.arrays.stack import Box, spool
from gpufluct.io.missing import blank
from gpufluct.io.recording import Recording
from gpufluct.jobs.base import PART_SAMPLES, Allocate, Job, Merge, Part, Workload
from gpufluct.jobs.maps import frames, merging, metadata, moments, reference, sensor, windows
from gpufluct.jobs.maps.frames import Pixels
from gpufluct.jobs.maps.region import Region
from gpufluct.jobs.maps.source import ArrayRecording
from gpufluct.jobs.maps.windows import Windows
from gpufluct.kernels.scales import TooShortError
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.gaps_and_seasons import check_season
from gpufluct.preprocessing.inputs import NanPolicy, gather
from gpufluct.progress import Progress
from gpufluct.results import file
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

_WARM_UP_SAMPLES = 2**22
_MANY_PARTS = 8  # with more, what was read is said before the work too
_AN_ARRAY = "an array"
_MAY_BE_ARRAYS = "mask", "reference"
_OF_A_PAIR = 3  # its cost, in series
_MERGING_BYTES = 100  # for each pixel and method


def uses_arrays(config: Mapping[str, Any]) -> bool:
    return config["recording"]["source"] is None or _AN_ARRAY in map(config.get, _MAY_BE_ARRAYS)


@dataclasses.dataclass
class Map(Job):
    kind: ClassVar[str] = "map"
    recording: Recording | ArrayRecording
    settings: Settings = dataclasses.field(default_factory=Settings)
    missing: list[float] = dataclasses.field(default_factory=list)
    skip: str = "0"
    stop: int | None = None
    roi: str | None = None
    stride: int = 1
    saturation: float | None = None
    common_mode: bool = False
    mask: Any = None
    """A path or an array."""
    window: str | None = None
    step: str | None = None
    reference: Any = None
    """A pixel, a path or an array."""

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        rest = dict(config)
        settings = Settings(**{name: rest.pop(name) for name in vars(Settings()) if name in rest})
        if uses_arrays(config):
            raise ValueError("this map is of an array; to finish it, call gpufluct.map again")
        return cls(Recording(**rest.pop("recording")), settings, **rest)

    def __post_init__(self) -> None:
        check_choice("nan_policy", self.settings.nan_policy, NanPolicy)
        if not re.fullmatch(r"auto|\d+", self.skip):
            raise ValueError(f"--skip {self.skip} must be a number of frames, or auto")
        if self.stop is not None:
            check_whole("stop", self.stop, 0)
        self._source = self._stack = self.recording.open()
        count, *shape = self._source.shape
        self._frames = count if self.stop is None else self.stop
        self._skipped = 0 if self.skip == "auto" else int(self.skip)
        if not self._skipped < self._frames <= count:
            raise ValueError(
                f"{self._source.name} has {count} frames, and --skip {self.skip} --stop "
                f"{self._frames} must lie within them, in that order"
            )
        self._region = self._in_stack = Region.from_options(
            self.roi, self.stride, self._source.dims, shape
        )
        self._inside = np.ones(self._region.shape, bool)
        if self.mask is not None:
            self._inside = masks.inside(self.mask, self._source)[self._region.box()]
            if not self._inside.any():
                raise ValueError("the mask leaves no pixel to map; it must be other than 0 at them")
        self._pixels = np.count_nonzero(self._inside)
        self._common = np.zeros(0)
        if self.common_mode and self._pixels < frames.FEWEST_PIXELS:
            raise ValueError(f"--common-mode needs {frames.FEWEST_PIXELS} pixels; widen --roi")
        self._estimations: dict[int, Estimation] = {}
        self._settle_scales()
        self._settle_reference()

        # An array's library holds a copy of what it reads, and chunks besides.
        samples = PART_SAMPLES // 2 if isinstance(self._source, BlockStack) else PART_SAMPLES
        part_shape = self._region.part_shape(samples // (self._frames + self._window_bytes // 4))
        self.part_size = math.prod(part_shape)
        self._part_sides = self._frames, *(side * self.stride for side in part_shape)
        self._plan = [box for box in self._region.parts(part_shape) if self._inside[box].any()]
        for doubt in self._source.about.warnings:
            warnings.warn(f"{self._source.name}: {doubt}", stacklevel=2)

    @property
    def _clocks(self) -> tuple[Clock, ...]:
        return self.recording.clocks if isinstance(self.recording, ArrayRecording) else ()

    def _settle_scales(self) -> None:
        times, length = self._source.about.times, self._frames - self._skipped
        clocks = self._clocks
        if times and times.in_seconds:
            clocks = (Clock(times.name, times.values[: self._frames]),)
        self.settings = self.settings.in_samples(clocks)
        if self.step is not None and self.window is None:
            raise ValueError("--step goes with --window; add that")
        self._windows, self._window_bytes = None, 0
        if self.window is not None:
            self._windows = Windows.from_options(self.window, self.step, self.settings, clocks)
            estimates = len(self._windows.starts(length)) * len(self._windows.estimation.requests)
            self._window_bytes = estimates * windows.BYTES
        if self.settings.season is not None:
            check_season(self.settings.season, length)
        try:
            self._estimation(length)
        except TooShortError as error:
            count, *shape = self._source.shape
            if count >= max(shape):
                raise
            seen = f"{self._source.name} is read as {count} frames of {limits.shown(shape)}"
            raise ValueError(f"{error} ({seen}; in an array, `time_axis` changes that)") from None

    def _settle_reference(self) -> None:
        """A pixel is only checked: it is read with the frames."""
        self._reference = reference.Reference(np.zeros(0))
        if self.reference is None:
            return
        reference.check_methods(self._estimation(self._frames - self._skipped))
        if reference.is_pixel(self.reference):
            reference.pixel(self.reference, self._source)
        else:
            self._reference = reference.of_series(
                self.reference, self._source, self.missing, self._clocks
            )

    @property
    def description(self) -> str:
        return self._source.description

    @functools.cached_property
    def config(self) -> dict[str, Any]:
        config = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        del config["settings"]
        config["recording"] = self.recording.config
        config["methods"] = ESTIMATORS.spellings(self.settings.methods)
        for name in _MAY_BE_ARRAYS:
            if not isinstance(config[name], str | None):
                config[name] = _AN_ARRAY
        return json.loads(file.as_json(config | self.settings.options()))

    @property
    def parts(self) -> int:
        return len(self._plan)

    def workloads(self) -> list[Workload]:
        lengths = {self._frames, self._frames - self._skipped}
        dtype = precision(self._source.dtype)
        pixels, used = int(self._pixels), min(lengths)
        loads = [Workload(self._estimation(n), pixels, n, dtype) for n in lengths]
        if self._windows:
            count = len(self._windows.starts(used))
            loads.append(
                Workload(self._windows.estimation, pixels * count, self._windows.size, dtype)
            )
        if self.reference is not None:
            loads.append(Workload(self._estimation(used), _OF_A_PAIR * pixels, used, dtype))
        return loads

    @property
    def result_bytes(self) -> int:
        estimation = self._estimation(self._frames - self._skipped)
        curves = estimation.stored_bytes(precision(self._source.dtype))
        copies = 1 if self.reference is None else 2
        return int(self._pixels) * (copies * curves + self._window_bytes // 2)

    @property
    def merging_bytes(self) -> int:
        methods = len(self._estimation(self._frames).requests)
        return self._inside.size * methods * _MERGING_BYTES

    @property
    def loaded_bytes(self) -> int:
        return 2 * self.part_size * self._frames * precision(self._source.dtype).itemsize

    def reading_seconds(self) -> tuple[float, float]:
        started = time.perf_counter()
        if self.parses_input:
            first = self._source.blocks(self._frames)[0]
            self._source.read(first, *self._region.box())
            return (time.perf_counter() - started) * self._frames / first.stop, 0
        self._read(self._plan[0]).max()
        return 0, (time.perf_counter() - started) * self.parts

    @property
    def parses_input(self) -> bool:
        return not self._source.suits(self._part_sides, self._box)

    def inputs(self) -> list[Path]:
        mask = [Path(self.mask)] if isinstance(self.mask, str) else []
        return [
            path.absolute()
            for path in [*self._source.sources, *mask, *reference.file_of(self.reference)]
        ]

    def digests(self, progress: Progress) -> list[str]:
        length = self._frames - self._skipped
        given = b"" if reference.is_pixel(self.reference) else self._reference.samples.tobytes()
        mask = hashlib.sha256(self._inside.tobytes() + given).hexdigest()
        return [*self._estimation(length).digests(length), self.recording.digest(progress), mask]

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        if self.parts > _MANY_PARTS:
            logging.getLogger("gpufluct").info("Reading %s.", self.description)
        try:
            with self._source.laid_out_for(self._part_sides, self._box, scratch, progress) as stack:
                self._stack = stack
                if stack.by_frame:
                    self._spool(scratch, progress)
                if self.skip == "auto":
                    self._skipped = sensor.warm_up(self._read(self._thinned()))
                if self.common_mode:
                    self._common = self._common_mode(progress)
                for length in self._frames, self._frames - self._skipped:  # before any thread asks
                    self._estimation(length)
                if self.reference is not None:
                    self._read_reference()
                yield
        finally:
            self._stack, self._in_stack = self._source, self._region

    def load(self, part: int) -> tuple[np.ndarray, int]:
        return self._read(self._plan[part]), part

    def compute(self, loaded: tuple[np.ndarray, int]) -> Part:
        raw, part = loaded
        block = frames.without(self._common, raw) if self.common_mode else raw
        steady = slice(self._skipped, None)
        arrays = self._analyse(raw[steady], block[steady], curves_too=True)
        sentinel, is_marked = sensor.sentinel(raw[steady], arrays["variance"])
        has_number = arrays["status"] == Status.OK
        arrays["flags"] = arrays["flags"] | raised({Flag.SENTINEL: is_marked & has_number})
        arrays["frame_sums"] = np.stack(frames.Sums.from_pixels(self._sampled(raw[steady])))
        if self._windows:
            arrays |= self._windows.analyse(block[steady], self.settings, self.part_size)
            starts = self._skipped + np.array(self._windows.starts(len(raw[steady])))
            arrays |= {"window": starts, "frames_in_window": np.array(self._windows.size)}
        if self.reference is not None:
            arrays |= self._coupled(block[steady], arrays["scale"])
        if self._skipped:
            whole = self._analyse(raw, block, curves_too=False)
            arrays |= {f"{name}_whole": values for name, values in whole.items()}
        if part == 0:
            arrays |= metadata.packed(self._source, self._region)
        return arrays | {
            "method": np.array(self._estimation(self._frames).labels),
            "frames": np.array([self._skipped, self._frames]),
            "corner": np.array([side.start for side in self._plan[part]]),
            "inside": self._inside[self._plan[part]],
            "sentinel": np.array(sentinel),
        }

    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        return merging.assemble(self.config, parts, allocate)

    @classmethod
    def merger(cls, config: Mapping[str, Any]) -> Merge:
        return functools.partial(merging.assemble, config)

    @property
    def _box(self) -> Box:
        """All that is read of the recording."""
        return slice(0, self._frames), *self._region.box()

    def _estimation(self, length: int) -> Estimation:
        if length not in self._estimations:
            self._estimations[length] = self.settings.estimation(length, moments=True).pinned(
                length
            )
        return self._estimations[length]

    def _read_reference(self) -> None:
        if reference.is_pixel(self.reference):
            self._reference = reference.of_pixel(self.reference, self._source, self.missing)
        used = self._reference.samples[self._skipped : self._frames]
        reference.check_usable(used, self._estimation(len(used)), self.settings)

    def _coupled(self, block: Pixels, scales: np.ndarray) -> dict[str, np.ndarray]:
        samples, highest = self._reference.samples[self._skipped : self._frames], np.nan
        if reference.is_pixel(self.reference):
            highest = np.nanmax(samples)
            if self.common_mode:
                samples = frames.without(self._common[self._skipped :], samples[:, None])[:, 0]
        used, estimation = self._reference._replace(samples=samples), self._estimation(len(block))
        found = reference.analyse(block, used, estimation, self.settings, scales)
        return found | {"reference_highest": np.array(highest, float)}

    def _spool(self, scratch: Path, progress: Progress) -> None:
        source, sides = self._source, self._region.box()
        threads = devices.cores() if source.parallel else 1
        blocks = in_threads(
            lambda span: source.read(span, *sides), source.blocks(self._frames), threads
        )
        self._stack = spool(
            source.name,
            blocks,
            (self._frames, *self._region.shape),
            source.dtype,
            scratch,
            lambda done: progress("Reading frames", done, self._frames),
        )
        self._in_stack = Region.whole(self._region.shape)

    def _read(self, part: Box) -> Pixels:
        """Those within the mask."""
        block = self._stack.borrow((slice(0, self._frames), *self._in_stack.box(part)))
        inside = self._inside[part]
        pixels = block.reshape(self._frames, -1) if inside.all() else block[:, inside]
        return blank(pixels, self.missing)

    def _thinned(self) -> Box:
        """Evenly spread pixels, enough to judge the warm-up by."""
        shape = self._region.shape
        excess = math.prod(shape) * self._frames / _WARM_UP_SAMPLES
        every = int(excess ** (1 / max(len([size for size in shape if size > 1]), 1))) + 1
        return tuple(slice(min(every, size) // 2, None, every) for size in shape)

    def _common_mode(self, progress: Progress) -> np.ndarray:
        """Each frame's mean over the whole region, which takes a pass of its own."""
        sums = np.zeros((2, self._frames))
        blocks = in_threads(
            lambda part: frames.totals(self._read(part)), self._plan, devices.cores()
        )
        for done, own in enumerate(blocks, 1):
            sums += own
            progress("Finding the common mode", done, self.parts)
        total, known = sums
        common = total / np.maximum(known, 1)
        return common - common[self._skipped :].mean()

    def _sampled(self, pixels: Pixels) -> Pixels:
        """A part's share of the pixels by which frames are judged."""
        count = math.ceil(pixels.shape[1] * min(frames.SAMPLE / self._pixels, 1))
        chosen = np.random.default_rng(0).choice(pixels.shape[1], count, replace=False)
        return pixels[:, np.sort(chosen)]

    def _analyse(
        self, raw: np.ndarray, block: np.ndarray, curves_too: bool
    ) -> dict[str, np.ndarray]:
        """``block`` is without the common mode, if that is asked for."""
        policy, season = self.settings.nan_policy, self.settings.season
        inputs, estimation = gather(block, 0).prepared(policy, season), self._estimation(len(block))
        estimates = estimation.run(inputs, self.part_size)
        found = concatenate_methods(estimation.results(estimates, inputs.labels, {}))
        names = [*estimation.names, "status", "flags"]
        if curves_too:
            names += ["fluctuation", "scale"]
        arrays = {name: found.read(name) for name in names}
        is_changed = self.common_mode or season
        own = moments.of(gather(raw, 0, policy)) if is_changed else estimates.moments
        return arrays | dict(zip(MOMENTS, np.reshape(own, (-1, *inputs.shape)), strict=True))
