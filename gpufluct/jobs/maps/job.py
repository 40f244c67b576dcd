"""A Hurst map: every pixel of a recording is one series."""

import contextlib
import dataclasses
import functools
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct.analysis.inputs.checks import check_choice, check_whole
from gpufluct.analysis.inputs.gather import NanPolicy, gather
from gpufluct.analysis.inputs.mending import check_season
from gpufluct.analysis.pipeline.estimation import MOMENTS, Estimation
from gpufluct.analysis.pipeline.settings import ESTIMATORS, Settings
from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io.arrays.stack import spool
from gpufluct.io.missing import blank
from gpufluct.io.recording import Recording
from gpufluct.jobs.base import PART_SAMPLES, Allocate, Job, Merge, Part
from gpufluct.jobs.maps import frames, merging, moments, sensor
from gpufluct.jobs.maps.given import GivenArray
from gpufluct.kernels.scales import TooShortError
from gpufluct.progress import Progress
from gpufluct.results import file
from gpufluct.results.joining import joined
from gpufluct.results.labelled import Labelled

_WARM_UP_SAMPLES = 2**22


@dataclasses.dataclass
class Map(Job):
    kind: ClassVar[str] = "map"
    recording: Recording | GivenArray
    settings: Settings = dataclasses.field(default_factory=Settings)
    missing: list[float] = dataclasses.field(default_factory=list)
    skip: str = "0"
    stop: int | None = None
    roi: str | None = None
    stride: int = 1
    saturation: float | None = None
    common_mode: bool = False

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        rest = dict(config)
        settings = Settings(**{name: rest.pop(name) for name in vars(Settings()) if name in rest})
        if rest["recording"]["source"] is None:
            raise ValueError("this map is of an array; to finish it, call gpufluct.map again")
        return cls(Recording(**rest.pop("recording")), settings, **rest)

    def __post_init__(self) -> None:
        check_choice("nan_policy", self.settings.nan_policy, NanPolicy)
        if not re.fullmatch(r"auto|\d+", self.skip):
            raise ValueError(f"--skip {self.skip} must be a number of frames, or auto")
        if self.stop is not None:
            check_whole("stop", self.stop, 0)
        self._stack = self.recording.open()
        count, height, width = self._stack.shape
        self._frames = count if self.stop is None else self.stop
        self._skipped = 0 if self.skip == "auto" else int(self.skip)
        if not self._skipped < self._frames <= count:
            raise ValueError(
                f"{self._stack.name} has {count} frames, and --skip {self.skip} --stop "
                f"{self._frames} must lie within them, in that order"
            )
        self._y, self._x = _region(self.roi, self.stride, height, width)
        self._in_stack = self._y, self._x
        self._common = np.zeros(0)
        if self.common_mode and math.prod(self._size) < frames.FEWEST_PIXELS:
            raise ValueError(f"--common-mode needs {frames.FEWEST_PIXELS} pixels; widen --roi")
        if self.settings.season is not None:
            check_season(self.settings.season, self._frames - self._skipped)
        self._estimations: dict[int, Estimation] = {}
        try:
            self._estimation(self._frames - self._skipped)
        except TooShortError as error:
            if count >= max(height, width):
                raise
            seen = f"{self._stack.name} is read as {count} frames of {height}×{width}"
            raise ValueError(f"{error} ({seen}; in an array, --time-axis changes that)") from None

        # An array's library holds a copy of what it reads, and chunks besides.
        samples = PART_SAMPLES // 2 if isinstance(self.recording, GivenArray) else PART_SAMPLES
        pixels = max(samples // self._frames, 1)
        down = _even_share(len(self._y), max(pixels // len(self._x), 1))
        across = _even_share(len(self._x), pixels)
        self.part_size = down * across
        self._part_sides = self._frames, down * self.stride, across * self.stride
        self._plan = [
            (slice(y, y + down), slice(x, x + across))
            for y in range(0, len(self._y), down)
            for x in range(0, len(self._x), across)
        ]

    @functools.cached_property
    def config(self) -> dict[str, Any]:
        config = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        del config["settings"]
        config["recording"] = self.recording.config
        config["methods"] = ESTIMATORS.spellings(self.settings.methods)
        return json.loads(file.as_json(config | self.settings.options()))

    @property
    def parts(self) -> int:
        return len(self._plan)

    @property
    def parses_input(self) -> bool:
        return self._stack.by_frame

    def inputs(self) -> list[Path]:
        return [path.absolute() for path in self._stack.sources]

    def digests(self, progress: Progress) -> list[str]:
        length = self._frames - self._skipped
        return [*self._estimation(length).digests(length), self.recording.digest(progress)]

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        source, undo = self._stack, contextlib.ExitStack()
        try:
            self._stack = undo.enter_context(
                source.laid_out_for(self._part_sides, scratch, progress)
            )
            if source.by_frame:
                self._spool(scratch, progress)
            if self.skip == "auto":
                samples = len(self._y) * len(self._x) * self._frames
                every = int(np.sqrt(samples / _WARM_UP_SAMPLES)) + 1
                sample = self._read(*(slice(min(every, n) // 2, None, every) for n in self._size))
                self._skipped = sensor.warm_up(sample.reshape(self._frames, -1))
            if self.common_mode:
                self._common = self._common_mode(progress)
            for length in self._frames, self._frames - self._skipped:  # before any thread asks
                self._estimation(length)
            yield
        finally:
            undo.close()
            self._stack, self._in_stack = source, (self._y, self._x)

    def load(self, part: int) -> tuple[np.ndarray, tuple[int, int]]:
        rows, columns = self._plan[part]
        return self._read(rows, columns), (rows.start, columns.start)

    def compute(self, loaded: tuple[np.ndarray, tuple[int, int]]) -> Part:
        raw, corner = loaded
        block = frames.without(self._common, raw) if self.common_mode else raw
        steady = slice(self._skipped, None)
        arrays = self._analyse(raw[steady], block[steady], curves_too=True)
        arrays["frame_sums"] = np.stack(frames.Sums.of(self._sampled(raw[steady])))
        if self._skipped:
            whole = self._analyse(raw, block, curves_too=False)
            arrays |= {f"{name}_whole": values for name, values in whole.items()}
        return arrays | {
            "method": np.array(self._estimation(self._frames).labels),
            "frames": np.array([self._skipped, self._frames]),
            "corner": np.array(corner),
            "y": np.array(self._y),
            "x": np.array(self._x),
        }

    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        names = self.recording.labels if isinstance(self.recording, GivenArray) else None
        return merging.assemble(self.config, parts, allocate, names)

    @classmethod
    def merger(cls, config: Mapping[str, Any]) -> Merge:
        if config["recording"]["source"] is None:  # only the array has its labels
            return super().merger(config)
        return functools.partial(merging.assemble, config)

    @property
    def _size(self) -> tuple[int, int]:
        return len(self._y), len(self._x)

    def _estimation(self, length: int) -> Estimation:
        if length not in self._estimations:
            self._estimations[length] = self.settings.estimation(length, moments=True).pinned(
                length
            )
        return self._estimations[length]

    def _spool(self, scratch: Path, progress: Progress) -> None:
        source, region = self._stack, [_as_slice(each) for each in self._in_stack]
        threads = devices.cores() if source.parallel else 1
        blocks = in_threads(
            lambda time: source.read(time, *region), source.blocks(self._frames), threads
        )
        self._stack = spool(
            source.name,
            blocks,
            (self._frames, *self._size),
            source.dtype,
            scratch,
            lambda done: progress("Reading frames", done, self._frames),
        )
        self._in_stack = range(len(self._y)), range(len(self._x))

    def _read(self, rows: slice, columns: slice) -> np.ndarray:
        y, x = self._in_stack
        block = self._stack.borrow(
            slice(0, self._frames), _as_slice(y[rows]), _as_slice(x[columns])
        )
        return blank(block, self.missing)

    def _common_mode(self, progress: Progress) -> np.ndarray:
        """Each frame's mean over the whole region, which takes a pass of its own."""
        sums = np.zeros((2, self._frames))
        blocks = in_threads(
            lambda part: frames.totals(self._read(*part)), self._plan, devices.cores()
        )
        for done, own in enumerate(blocks, 1):
            sums += own
            progress("Finding the common mode", done, self.parts)
        total, known = sums
        common = total / np.maximum(known, 1)
        return common - common[self._skipped :].mean()

    def _sampled(self, block: np.ndarray) -> np.ndarray:
        """A part's share of the pixels by which frames are judged."""
        pixels = block.shape[1] * block.shape[2]
        count = math.ceil(pixels * min(frames.SAMPLE / math.prod(self._size), 1))
        chosen = np.sort(np.random.default_rng(0).choice(pixels, count, replace=False))
        return block[:, *np.divmod(chosen, block.shape[2])]

    def _analyse(
        self, raw: np.ndarray, block: np.ndarray, curves_too: bool
    ) -> dict[str, np.ndarray]:
        """``block`` is without the common mode, if that is asked for."""
        policy, season = self.settings.nan_policy, self.settings.season
        inputs, estimation = gather(block, 0).prepared(policy, season), self._estimation(len(block))
        estimates = estimation.run(inputs, self.part_size)
        found = joined(estimation.results(estimates, inputs.labels, {}))
        names = [*estimation.names, "status", "flags"]
        if curves_too:
            names += ["fluctuation", "scale"]
        arrays = {name: found.read(name) for name in names}
        is_changed = self.common_mode or season
        own = moments.of(gather(raw, 0, policy)) if is_changed else estimates.moments
        return arrays | dict(zip(MOMENTS, np.reshape(own, (-1, *inputs.shape)), strict=True))


def _even_share(count: int, most: int) -> int:
    """The size of the fewest shares of at most ``most``, with the last as full as can be."""
    return math.ceil(count / math.ceil(count / most))


def _as_slice(indices: range) -> slice:
    return slice(indices[0], indices[-1] + 1, indices.step)


def _region(roi: str | None, stride: int, height: int, width: int) -> tuple[range, range]:
    """The rows and columns to analyse."""
    check_whole("--stride", stride, 1)
    match = re.fullmatch(r"(\d*):(\d*),(\d*):(\d*)", (roi or ":,:").replace(" ", ""))
    if match:
        y0, y1, x0, x1 = (
            int(a or b) for a, b in zip(match.groups(), (0, height, 0, width), strict=True)
        )
        if y0 < y1 <= height and x0 < x1 <= width:
            return range(y0, y1, stride), range(x0, x1, stride)
    raise ValueError(f"--roi {roi} must be Y0:Y1,X0:X1 within 0:{height},0:{width}")
