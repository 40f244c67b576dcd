"""Records with a clock, and estimates over any windows of it."""

import dataclasses
import functools
import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float

from gpufluct.analysis.pipeline.inputs import gather, is_ragged
from gpufluct.engine.batches import Slices
from gpufluct.recordings.records import Settings
from gpufluct.results.faces import Result

Duration = float | str
"""Samples; or, where there are times, seconds or a spelling such as ``"6min"``."""

Sections = Mapping[str, tuple[Duration | None, Duration | None]]
"""Each section's start and end. ``None`` is the record's own, and a negative one counts back."""

Bounds = Float[np.ndarray, "record window 2"]

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400}
_MOST_WINDOWS = 2**24
_SLACK = 1e-9


@dataclasses.dataclass
class Timeline:
    series: list[np.ndarray]
    times: list[np.ndarray] | None
    shape: tuple[int, ...]
    """Of the batch that the records came from."""

    @classmethod
    def of(cls, x: Any, times: Any = None, axis: int = -1) -> Self:
        """``times`` is one array for all series, or one for each."""
        data = (inputs := gather(x, axis)).data
        series = data if isinstance(data, list) else list(data.reshape(-1, inputs.longest))
        if times is None:
            return cls(series, None, inputs.shape)
        if is_ragged(times):
            clocks = list(map(_seconds, times))
        else:
            stacked = _seconds(times)
            if stacked.ndim > 1:
                stacked = np.moveaxis(stacked, axis, -1)
            else:
                stacked = np.tile(stacked, (len(series), 1))
            clocks = list(stacked.reshape(len(series), -1))
        if list(map(len, clocks)) != list(map(len, series)):
            raise ValueError("times must give one time for each sample; check their lengths")
        if not all(np.isfinite(each).all() and np.all(np.diff(each) >= 0) for each in clocks):
            raise ValueError("times must be finite and must never fall; sort the samples by time")
        return cls(series, clocks, inputs.shape)

    @property
    def unit(self) -> str:
        return "samples" if self.times is None else "s"

    @property
    def origins(self) -> Float[np.ndarray, " record"]:
        if self.times is None:
            return np.zeros(len(self.series))
        return np.array([each[0] if len(each) else 0.0 for each in self.times])

    @functools.cached_property
    def durations(self) -> Float[np.ndarray, " record"]:
        """The last sample lasts as long as a usual one."""
        if self.times is None:
            return np.array([len(each) for each in self.series], float)
        return np.array(
            [t[-1] - t[0] + np.median(np.diff(t)) if len(t) > 1 else 0 for t in self.times]
        )

    def span(self, name: str, value: Duration, signed: bool = False) -> float:
        """A duration in this timeline's unit."""
        match = re.fullmatch(
            rf"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*({'|'.join(_SECONDS)})?\s*", str(value)
        )
        if not match or match[1].count(".") > 1 or not (signed or float(match[1]) > 0):
            raise ValueError(
                f"{name}={value!r} must be a positive number, or a time such as '6min' or '90s'"
            )
        if self.times is None and (match[2] or float(match[1]) % 1):
            raise ValueError(
                f"{name}={value!r} is no number of samples; for a time, pass the samples' times"
            )
        return float(match[1]) * _SECONDS[match[2] or "s"]

    def sections(self, sections: Sections | None) -> Bounds:
        """Named sections, or else the whole record, counted from each record's start."""
        total = self.durations

        def place(name: str, value: Duration | None, otherwise: Any) -> np.ndarray:
            at = otherwise if value is None else self.span(name, value, signed=True)
            return np.where(np.less(at, 0), total + at, at + 0 * total)

        named = (sections or {"whole": (None, None)}).items()
        bounds = [[place(name, start, 0), place(name, end, total)] for name, (start, end) in named]
        return np.transpose(bounds, (2, 0, 1))

    def sliding(
        self, window: float, step: float, cumulative: bool = False
    ) -> Float[np.ndarray, "window 2"]:
        """The ⌊(T − window)/step⌋ + 1 windows of the longest record."""
        longest = self.durations.max(initial=0)
        count = np.floor((longest - window) / step + _SLACK) + 1
        unit, samples = self.unit, max(map(len, self.series), default=0)
        if window * samples < longest:
            raise ValueError(
                f"a window of {window:g} s is shorter than the {longest / samples:g} s between "
                "samples; lengthen it, and check that the times are in seconds"
            )
        if count < 1:
            raise ValueError(
                f"a window of {window:g} {unit} exceeds the record's {longest:g}; shorten it"
            )
        if count * len(self.series) > _MOST_WINDOWS:
            raise ValueError(
                f"a step of {step:g} {unit} gives over {_MOST_WINDOWS:,} windows; lengthen it"
            )
        start = np.arange(count) * step
        return np.stack([start * (not cumulative), start + window], axis=-1)

    def holds(self, bounds: np.ndarray) -> Bool[np.ndarray, "record window"]:
        """Whether each window lies within each record."""
        start, stop = bounds[..., 0], bounds[..., 1]
        return (start >= 0) & (start < stop) & (stop <= self.durations[:, None] * (1 + _SLACK))

    def estimate(self, bounds: np.ndarray, settings: Settings) -> dict[str, Result]:
        """Results of shape (record, window), from one batch in which no window appears twice."""
        bounds = np.broadcast_to(bounds, (len(self.series), *bounds.shape[-2:]))
        # The first piece is empty, and stands for every window outside its record.
        starts, lengths, pieces = [np.zeros(1, int)], [np.zeros(1, int)], 1
        where, held = np.zeros(bounds.shape[:2], int), self.holds(bounds)
        offsets = np.cumsum([0, *map(len, self.series)])
        for k, (series, origin) in enumerate(zip(self.series, self.origins, strict=True)):
            ends = bounds[k, held[k]]
            if self.times is not None:
                ends = np.searchsorted(self.times[k] - origin, ends * (1 - _SLACK))
            radix = len(series) + 1
            spans, inverse = np.unique(ends.astype(int) @ [radix, 1], return_inverse=True)
            where[k, held[k]] = pieces + inverse
            pieces += len(spans)
            start, stop = np.divmod(spans, radix)
            starts.append(offsets[k] + start)
            lengths.append(stop - start)
        if not held.any():
            raise ValueError(
                "no section or window lies within a record, of which the longest lasts "
                f"{self.durations.max():g} {self.unit}; check their ends"
            )
        windows = Slices(*map(np.concatenate, (self.series, starts, lengths)))
        return {label: _pick(result, where) for label, result in settings.sweep(windows).items()}


def _pick(result: Result, where: np.ndarray) -> Result:
    arrays = {
        k: v[where] for k, v in vars(result).items() if isinstance(v, np.ndarray) and k != "scales"
    }
    return dataclasses.replace(result, **arrays)


def _seconds(times: Any) -> np.ndarray:
    times = np.asarray(times)
    if times.dtype.kind == "M":
        times = times - times.ravel()[:1]
    return times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times.astype(float)
