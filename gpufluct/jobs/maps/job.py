"""The job behind `gf.map`, in which every pixel of a recording is one series.

The mapped region is cut into boxes, and each box is one part. `pixels` reads a box over all frames,
this file analyses it, and `merging` assembles the parts. The *steady state* is the frames that
remain once the sensor's warm-up is skipped. The main maps are computed from it.
"""

import contextlib
import dataclasses
import functools
import hashlib
import json
import logging
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct import messages
from gpufluct.analysis.estimators.estimation import MOMENTS, Estimation
from gpufluct.analysis.estimators.settings import ESTIMATORS, Settings
from gpufluct.arguments import check_choice, check_whole
from gpufluct.engine.batches import precision
from gpufluct.flags import Flag, raised
from gpufluct.io import limits, masks
from gpufluct.io.arrays.blocks import BlockStack
from gpufluct.io.recording import Recording
from gpufluct.jobs.base import PART_SAMPLES, Allocate, Job, Merge, Part, Sizes
from gpufluct.jobs.maps import bad_frames, frames, merging, metadata, moments, motion, sensor
from gpufluct.jobs.maps.frames import Pixels
from gpufluct.jobs.maps.pixels import PixelReader
from gpufluct.jobs.maps.preparing import PixelPreparer
from gpufluct.jobs.maps.reference import Reference
from gpufluct.jobs.maps.region import Region
from gpufluct.jobs.maps.sizes import map_sizes
from gpufluct.jobs.maps.source import ArrayRecording
from gpufluct.jobs.maps.streaming import as_inputs
from gpufluct.jobs.maps.windows import Windows
from gpufluct.kernels.scales import TooShortError
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import NanPolicy, gather
from gpufluct.preprocessing.preparation import Preparation
from gpufluct.progress import Progress
from gpufluct.results import writing
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.results.types import BY_SCALE
from gpufluct.status import Status

_MAX_UNANNOUNCED_PARTS = 8  # a longer job says what it reads before it starts
_FIELDS_THAT_MAY_BE_ARRAYS = "mask", "regions", "reference", "confounds"
_STEPS = "censor", "log", "confounds", "confound_columns", "envelope"
_ARRAY_PLACEHOLDER = "an array"  # stands for such an array in the configuration
_BYTES_PER_SAMPLE = 4
_MIN_STREAMED_SAMPLES = 2**22  # a smaller map gains more by sharing compilations


def uses_arrays(config: Mapping[str, Any]) -> bool:
    """Return whether a map was given an array, and so cannot be rebuilt from its configuration."""
    if "records" in config:  # several recordings, of which some may have failed
        return any(uses_arrays(each) for each in config["records"].values() if "recording" in each)
    if config["recording"]["source"] is None:
        return True
    return any(config.get(name) == _ARRAY_PLACEHOLDER for name in _FIELDS_THAT_MAY_BE_ARRAYS)


@dataclasses.dataclass
class Map(Job):
    """A map. Its fields are the arguments of `gf.map`, as `planning.plan_map` converts them."""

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
    """A pixel such as "3,5", a path or an array."""
    censor: list[int] | None = None
    log: bool = False
    confounds: Any = None
    """A path or an array."""
    confound_columns: Any = None
    envelope: list[float] | None = None
    motion: bool = False
    regions: Any = None
    """A path or an array."""
    scale_length: int | None = None
    """The length whose default scales are used, if that is less than the recording's own."""

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        if uses_arrays(config):
            raise ValueError(
                "this map was given an array; to finish it, repeat the call in Python that began it"
            )
        fields = dict(config)
        settings = {
            name: fields.pop(name) for name in ["methods", *Settings().options()] if name in fields
        }
        recording = Recording(**fields.pop("recording"))
        return cls(recording, Settings(**settings), **fields)

    def __post_init__(self) -> None:
        check_choice("nan_policy", self.settings.nan_policy, NanPolicy)
        if not re.fullmatch(r"auto|\d+", self.skip):
            raise ValueError(f"`skip={self.skip!r}` must be a number of frames, or auto")
        if self.stop is not None:
            check_whole("stop", self.stop, 0)
        self._source = self.recording.open()
        self._set_up_frames()
        self._set_up_pixels()
        self._estimations: dict[int, Estimation] = {}
        self._set_up_analysis()
        self._set_up_reference()
        self._set_up_parts()
        for warning in self._source.about.warnings:
            messages.warn(f"{self._source.name}: {warning}")

    def _set_up_frames(self) -> None:
        available = self._source.shape[0]
        self._stop = available if self.stop is None else self.stop
        self._skipped = 0 if self.skip == "auto" else int(self.skip)  # `opened` resolves "auto"
        if not self._skipped < self._stop <= available:
            raise ValueError(
                f"{self._source.name} has {available} frames, and `skip={self._skipped}` and "
                f"`stop={self._stop}` must lie within them, in that order"
            )

    def _set_up_pixels(self) -> None:
        frame_shape = self._source.shape[1:]
        region = Region.from_options(self.roi, self.stride, self._source.dims, frame_shape)
        self._pixels = PixelReader(self._source, self._stop, region, self.mask, self.missing)
        # `opened` measures these two, if they are to be removed.
        self._common_mode: np.ndarray | None = None
        self._shifts: np.ndarray | None = None
        self._labels = None
        if self.regions is not None:
            self._labels = masks.labels(self.regions, self._source)[region.box()]
            if not self._labels[self._pixels.inside].any():
                raise ValueError("no pixel of `regions` is mapped; check `roi` and `mask`")
        if self.motion and not motion.can_be_measured(self._source):
            raise ValueError(
                f"`motion` is for pictures, and a frame of {self._source.name} has the axes "
                f"{', '.join(self._source.dims)}; give its motion as `confounds` instead"
            )
        if self.common_mode and self._pixels.count < frames.MIN_PIXELS:
            raise ValueError(f"`common_mode` needs {frames.MIN_PIXELS} pixels; widen `roi`")

    def _set_up_analysis(self) -> None:
        """Convert durations to frames, and check that the scales and windows fit the recording."""
        times = self._source.about.times
        clocks = self._array_clocks
        if times and times.in_seconds:
            clocks = (Clock(times.name, times.values[: self._stop]),)
        self.settings = self.settings.in_samples(clocks)
        steps = {name: getattr(self, name) for name in _STEPS} | {"season": self.settings.season}
        self._given_steps = PixelPreparer(
            Preparation.from_options(steps), self._source, self._stop, clocks, self.settings
        )
        self._preparer = self._given_steps  # `opened` adds the common mode and the motion
        self.settings = dataclasses.replace(self.settings, reach=self._preparer.reach)
        if self.step is not None and self.window is None:
            raise ValueError("`step` goes with `window`; add that")
        self._windows = None
        self._window_bytes = 0
        if self.window is not None:
            self._windows = Windows.from_options(self.window, self.step, self.settings, clocks)
            self._window_bytes = self._windows.bytes_per_pixel(self._steady_length)
        try:
            self._estimation(self._steady_length)
        except TooShortError as error:
            frame_count, *frame_shape = self._source.shape
            if frame_count >= max(frame_shape):
                raise
            # A longer axis than time suggests that the wrong one was taken for time.
            raise ValueError(
                f"{error} ({self._source.name} is read as {frame_count} frames of "
                f"{limits.shown(frame_shape)}; in an array, `time_axis` changes that)"
            ) from None

    def _set_up_reference(self) -> None:
        self._reference = None
        if self.reference is not None:
            estimation = self._estimation(self._steady_length)
            self._reference = Reference(
                self.reference, self._source, self.missing, self._array_clocks, estimation
            )

    def _set_up_parts(self) -> None:
        # A library that reads arrays in blocks holds a copy of what it reads, and its chunks too.
        is_read_in_blocks = isinstance(self._pixels.direct, BlockStack)
        part_samples = PART_SAMPLES // 2 if is_read_in_blocks else PART_SAMPLES
        has_steps = self._preparer.has_steps or self.common_mode or self.motion
        self._streams = (
            has_steps
            and self._pixels.count * self._stop >= _MIN_STREAMED_SAMPLES
            and self.settings.nan_policy == "propagate"
            and not (self._windows or self._reference or self.motion)
        )
        if has_steps and not self._streams:  # a part is then held twice
            part_samples //= 2
        samples_per_pixel = self._stop + self._window_bytes // _BYTES_PER_SAMPLE
        self._pixels.divide(max_pixels=part_samples // samples_per_pixel)

    @property
    def description(self) -> str:
        return self._source.description

    @functools.cached_property
    def config(self) -> dict[str, Any]:
        config = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        del config["settings"]
        config["recording"] = self.recording.config
        config["methods"] = ESTIMATORS.spellings(self.settings.methods)
        for name in _FIELDS_THAT_MAY_BE_ARRAYS:
            if not isinstance(config[name], str | None):
                config[name] = _ARRAY_PLACEHOLDER
        return json.loads(writing.as_json(config | self.settings.options()))

    @property
    def parts(self) -> int:
        return len(self._pixels.boxes)

    def sizes(self) -> Sizes:
        return map_sizes(
            self._pixels,
            self._estimation,
            self._steady_length,
            self._windows,
            has_reference=self._reference is not None,
        )

    def reading_seconds(self) -> tuple[float, float]:
        return self._pixels.reading_seconds()

    @property
    def parses_input(self) -> bool:
        return self._pixels.needs_copy

    def inputs(self) -> list[Path]:
        paths = list(self._source.sources)
        side_inputs = self.mask, self.regions, self.confounds
        paths += [Path(name) for name in side_inputs if isinstance(name, str)]
        if self._reference:
            paths += self._reference.files
        return [path.absolute() for path in paths]

    def digests(self, progress: Progress) -> list[str]:
        code_digests = self._estimation(self._steady_length).digests(self._steady_length)
        arrays = hashlib.sha256(self._pixels.inside.tobytes())
        arrays.update(self._given_steps.digest().encode())
        if self._labels is not None:
            arrays.update(self._labels.tobytes())
        if self._reference:
            arrays.update(self._reference.external_bytes())
        return [*code_digests, self.recording.digest(progress), arrays.hexdigest()]

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        if self.parts > _MAX_UNANNOUNCED_PARTS:
            logging.getLogger("gpufluct").info("Reading %s.", self.description)
        with self._pixels.opened(scratch, progress):
            is_kept = self._preparer.is_kept
            if self.skip == "auto":
                warm_up = sensor.warm_up(frames.uncensored(self._pixels.read_sparse(), is_kept))
                self._skipped = int(np.flatnonzero(is_kept)[warm_up]) if warm_up else 0
            shared = []
            if self.common_mode:
                self._common_mode = self._pixels.common_mode(is_kept, progress)
                shared.append(self._common_mode)
            if self.motion:
                is_used = is_kept & (np.arange(self._stop) >= self._skipped)
                self._shifts = self._pixels.shifts(is_used, progress)
            if self._shifts is not None:
                shared.append(motion.columns(self._shifts))
            self._preparer = self._given_steps.with_confounds(shared)
            # Fill the cache of estimations before several threads use it.
            self._estimation(self._stop)
            steady = self._estimation(self._steady_length)
            if self._reference:
                # An external series shares neither the camera's common mode nor its motion.
                steps = self._preparer if self._reference.is_a_pixel else self._given_steps
                span = slice(self._skipped, self._stop)
                self._reference.prepare(span, steady, self.settings, steps)
            yield

    def load(self, part: int) -> tuple[Pixels, int]:
        return self._pixels.read(self._pixels.boxes[part]), part

    def compute(self, loaded: tuple[Pixels, int]) -> Part:
        raw, part = loaded
        is_kept = self._preparer.is_kept[self._skipped :]
        steady = raw[self._skipped :]
        box = self._pixels.boxes[part]
        inside = self._pixels.inside[box]

        if self._shifts is None:
            arrays, prepared, is_not_positive = self._analyse(steady, steady, keep_curves=True)
            shift_arrays, is_moved = self._finding_motion(steady, inside, arrays)
        else:
            corrected, is_moved = self._removing_motion(steady, inside)
            arrays, prepared, is_not_positive = self._analyse(steady, corrected, keep_curves=True)
            shift_arrays = {"shifts": self._shifts[self._skipped :]}
        sentinel, has_sentinel = sensor.sentinel(steady, is_kept, arrays["variance"])
        has_estimate = arrays["status"] == Status.OK
        faults = raised({Flag.SENTINEL: has_sentinel, Flag.MOTION: is_moved})
        arrays["flags"] = arrays["flags"] | faults * has_estimate
        arrays |= shift_arrays | self._frame_evidence(part, steady)
        if self._labels is not None:
            arrays["regions"] = self._labels[box][inside]
        if self._windows:
            starts = self._windows.starts(len(steady))
            spans = self._preparer.spans(starts, self._windows.size, len(steady))
            arrays |= self._windows.analyse(prepared, spans, self.settings, self._pixels.part_size)
            arrays["window_status"][..., is_not_positive] = Status.NOT_POSITIVE
            arrays["window"] = self._skipped + np.array(starts)
            arrays["frames_in_window"] = np.array(self._windows.size)
        if self._reference:
            arrays |= self._reference.analyse(prepared, arrays["scale"])
        if self._skipped:
            del prepared  # to make room for the next copy
            with_warm_up, *_ = self._analyse(raw, raw, keep_curves=False)
            arrays |= {f"{name}_whole": values for name, values in with_warm_up.items()}
        if part == 0:
            arrays |= metadata.pack(self._source, self._pixels.region)
            arrays["is_kept"] = is_kept
            arrays["preparation"] = np.array(json.dumps(self._given_steps.config(len(steady))))
        return arrays | {
            "method": np.array(self._estimation(self._stop).labels),
            "frames": np.array([self._skipped, self._stop]),
            "corner": np.array([side.start for side in box]),
            "inside": inside,
            "sentinel": np.array(sentinel),
        }

    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        return merging.assemble(self.config, parts, allocate)

    @classmethod
    def merger(cls, config: Mapping[str, Any]) -> Merge:
        return functools.partial(merging.assemble, config)

    @property
    def least_length(self) -> int:
        """The fewest samples that a pixel can have once it is prepared, whatever the warm-up."""
        longest_skip = self._stop // 2 if self.skip == "auto" else self._skipped
        return self._given_steps.length_after(self._stop - longest_skip)

    @property
    def frame_labels(self) -> Labels:
        """The axes and the coordinates of the mapped pixels."""
        return metadata.unpack(metadata.pack(self._source, self._pixels.region))[0]

    def share_scales(self, length: int) -> None:
        """Use the default scales of a recording of this many samples, before any part is run."""
        self.scale_length = length
        self._estimations.clear()
        vars(self).pop("config", None)

    @property
    def _steady_length(self) -> int:
        return self._stop - self._skipped

    @property
    def _array_clocks(self) -> tuple[Clock, ...]:
        return self.recording.clocks if isinstance(self.recording, ArrayRecording) else ()

    def _estimation(self, length: int) -> Estimation:
        if length not in self._estimations:
            longest = min(self._given_steps.length_after(length), self.scale_length or length)
            estimation = self.settings.estimation(longest, moments=True)
            self._estimations[length] = estimation.pinned(length)
        return self._estimations[length]

    @property
    def _changes_values(self) -> bool:
        """Whether the values that are analysed differ from the camera's."""
        steps = self.settings.season, self.confounds, self.envelope
        return self.common_mode or self.motion or self.log or any(s is not None for s in steps)

    def _removing_motion(self, steady: Pixels, inside: np.ndarray) -> tuple[Pixels, np.ndarray]:
        """Return the pixels to regress on the shifts, and which of them that leaves affected."""
        assert self._shifts is not None
        scene = motion.Scene(steady, inside, self._preparer.is_kept[self._skipped :])
        return scene.with_sharp_edges_corrected(self._shifts[self._skipped :])

    def _finding_motion(
        self, steady: Pixels, inside: np.ndarray, moments: Mapping[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return what the merge needs to report any shifts, and which pixels they affect.

        Each part finds the shifts from its own pixels, so a still scene costs no further pass.
        """
        if motion.can_be_measured(self._source):
            is_kept = self._preparer.is_kept[self._skipped :]
            scene = motion.Scene(steady, inside, is_kept, moments["mean"])
            if scene.moves(moments["variance"]):
                sums = scene.sums()
                arrays = {f"shift_{name}": values for name, values in sums._asdict().items()}
                return arrays, scene.affected(sums.shifts())
        return {}, np.zeros(steady.shape[1], bool)

    def _frame_evidence(self, part: int, raw: Pixels) -> dict[str, np.ndarray]:
        """Return what the merge needs to judge the steady frames, from a sample of the pixels."""
        is_kept = self._preparer.is_kept[self._skipped :]
        available = raw.shape[1]
        count = math.ceil(available * min(frames.SAMPLED_PIXELS / self._pixels.count, 1))
        chosen = np.sort(np.random.default_rng(0).choice(available, count, replace=False))
        sample = frames.uncensored(raw[:, chosen], is_kept)
        share = self._pixels.share(bad_frames.probe_count(len(sample)), part)
        probes = np.random.default_rng(0).permutation(np.flatnonzero(frames.varies(sample)))[:share]
        evidence = {
            "frame_sums": np.stack(frames.FrameSums.from_pixels(sample)),
            "probes": sample[:, probes].astype(precision(raw.dtype)),
        }
        if self._changes_values and self.envelope is None:  # an envelope smears a jump
            # A bad frame would dominate the common mode and the shifts. Regressing on them would
            # then hide that frame and remove little else, so the common mode is only subtracted.
            probed = raw[:, chosen[probes]].astype(precision(raw.dtype))
            if self._common_mode is not None:
                probed -= self._common_mode[self._skipped :, None]
            prepared, is_not_positive = self._given_steps.apply(probed, on_device=False)
            if len(prepared) > len(sample):  # the censored frames remain, to be interpolated
                prepared = prepared[is_kept]
            evidence["prepared_probes"] = np.where(is_not_positive, evidence["probes"], prepared)
        return evidence

    def _analyse(
        self, raw: Pixels, corrected: Pixels, keep_curves: bool
    ) -> tuple[dict[str, np.ndarray], Any, np.ndarray]:
        """Prepare the ``corrected`` pixels and find their exponents, and the ``raw`` ones' moments.

        The two differ only at the sharp edges of a scene whose motion is removed. Returns the
        arrays, the prepared pixels (None if they were streamed), and which pixels have no
        logarithm.
        """
        nan_policy = self.settings.nan_policy
        estimation = self._estimation(len(raw))
        part_size = self._pixels.part_size
        is_kept = self._preparer.is_kept[-len(raw) :]
        raw_summary = None  # it is needed only if the estimates do not describe the raw pixels
        if self._streams:
            stream = self._preparer.stream(raw)
            inputs = as_inputs(stream)
            estimates = estimation.run(inputs, part_size)
            prepared, is_not_positive, raw_summary = None, stream.is_not_positive, stream.summary
        else:
            prepared, is_not_positive = self._preparer.apply(corrected)
            inputs = gather(prepared, 0, nan_policy)
            in_place = self._pixels.as_batch(prepared) if nan_policy == "propagate" else None
            estimates = estimation.run(as_inputs(in_place) if in_place else inputs, part_size)
            if self._changes_values or is_kept.sum() != len(prepared):
                kept = gather(frames.uncensored(raw, is_kept), 0, nan_policy)
                raw_summary = moments.measure(kept, part_size)
        if raw_summary is None:
            raw_moments = estimates.moments
            held = provenance.held_flags(inputs, estimates.suspicions)
        else:
            raw_moments = raw_summary[:-1]
            suspects = np.nan_to_num(raw_summary[-1]).astype(np.uint8)
            held = provenance.held_flags(gather(raw, 0), suspects, np.flatnonzero(~is_kept))
        result = concatenate_methods(estimation.results(estimates, inputs.labels, {}))
        names = [*estimation.names, "status", "flags"]
        if keep_curves:
            names += [name for name in (*BY_SCALE, "scale") if name in result]
        arrays = {name: result.read(name) for name in names}
        arrays["flags"] = arrays["flags"] | np.where(arrays["status"] == Status.OK, held, 0)
        arrays["status"] = np.where(
            is_not_positive, np.uint8(Status.NOT_POSITIVE), arrays["status"]
        )
        by_moment = np.reshape(raw_moments, (-1, *inputs.shape))
        return arrays | dict(zip(MOMENTS, by_moment, strict=True)), prepared, is_not_positive
