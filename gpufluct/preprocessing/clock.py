"""The times of the samples, and durations as numbers of samples."""

import contextlib
import datetime
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpufluct.io.timing import SECONDS, Times, seconds_in

_DURATION = re.compile(rf"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({'|'.join(SECONDS)})\s*")
_UNEVEN = 0.15  # of a step; months are even enough
_NEARLY_WHOLE = 0.05  # of a sample


class Clock(NamedTuple):
    """A time coordinate."""

    name: str
    values: np.ndarray
    units: str = ""

    def seconds(self) -> np.ndarray:
        """Dates count from the first. Plain decimals are seconds already."""
        if self.values.dtype.kind not in "iuf":
            return as_seconds(self.values)
        unit = self.units.lower().partition(" ")[0]
        size = seconds_in(unit)
        if size is None and (unit or self.values.dtype.kind != "f"):
            raise ValueError(
                f"the unit of the coordinate {self.name!r} is unknown; for durations, pass rate= "
                "in samples a second"
            )
        return self.values * float(size or 1)

    def as_times(self) -> Times | None:
        """Return the clock in the form that files' clocks have, unless it holds no times."""
        name, kind = repr(self.name), self.values.dtype.kind
        if kind == "M":
            since_1970 = self.values.astype(np.result_type(self.values.dtype, "M8[s]"))
            since_1970 = since_1970 - np.datetime64(0, "s")
            return Times(name, since_1970 / np.timedelta64(1, "s"), is_dated=True)
        try:
            return Times(name, self.seconds())
        except (ValueError, TypeError):
            return Times(name, self.values.astype(float), False) if kind in "iuf" else None

    def warnings(self) -> list[str]:
        """Return what is wrong with the clock: disorder, gaps, or repeated or missing times."""
        if not self.is_in_order():
            return [
                f"{self.name!r} does not rise, and the samples are taken as they stand; sort them"
            ]
        times = self.as_times()
        if times is None:
            return []
        return times.review(lambda sample: f"sample {sample}", may_reorder=False).warnings

    def is_in_order(self) -> bool:
        if self.values.size and isinstance(self.values[0], str):  # text may sort otherwise
            return True
        with contextlib.suppress(TypeError):  # a missing one among objects
            return not np.any(self.values[1:] < self.values[:-1])
        return False

    def rate(self) -> float:
        steps = np.diff(self.seconds())
        step = steps.mean() if len(steps) else math.nan
        if not np.all(np.abs(steps - step) < _UNEVEN * step):
            raise ValueError(
                f"the steps of {self.name!r} are uneven, so a duration is no number of samples; "
                "resample the series, or pass rate= in samples a second"
            )
        return float(1 / step)


def rate_of(clocks: Sequence[Clock]) -> float:
    """Samples a second."""
    if not clocks:
        raise ValueError(
            "a duration needs a clock; pass rate= (--rate) in samples a second, or data with a "
            "time coordinate"
        )
    rates = [clock.rate() for clock in clocks]
    if np.ptp(rates) > min(rates) / 100:
        raise ValueError(
            f"the series have from {min(rates):g} to {max(rates):g} samples a second; for "
            "durations, pass those of one rate at a time"
        )
    return float(np.mean(rates))


def check_rate(rate: Any) -> None:
    if rate is not None and not (isinstance(rate, numbers.Real) and 0 < float(rate) < math.inf):
        raise ValueError(f"rate={rate!r} must be above 0, in samples a second")


def as_seconds(times: Any) -> np.ndarray:
    """Numbers as they are, and dates from the first on."""
    times = np.asarray(times)
    if times.dtype == object and times.size and not isinstance(times.flat[0], numbers.Real):
        origin = datetime.timedelta() if is_duration(times.flat[0]) else times.flat[0]
        try:
            return np.vectorize(lambda time: (time - origin).total_seconds())(times)
        except TypeError:
            raise ValueError(f"{origin!r} is no time; convert the labels, or pass rate=") from None
    if times.dtype.kind == "M":
        times = times.astype(np.result_type(times.dtype, "M8[s]"))  # months have no fixed length
        times = times - times.ravel()[:1]
    return times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times.astype(float)


def duration(value: Any) -> float | None:
    """The seconds of a spelling such as ``"6min"`` or of a timedelta, or else ``None``."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    match = _DURATION.fullmatch(value) if isinstance(value, str) else None
    return float(match[1]) * SECONDS[match[2]] if match else None


def is_duration(value: Any) -> bool:
    return duration(value) is not None


def has_durations(spec: Any) -> bool:
    """Of scales or of a fit range."""
    return any(map(is_duration, _items(spec)))


def in_samples(spec: Any, rate: float) -> Any:
    """Scales or a fit range, with the nearest number of samples in place of each duration."""
    if not has_durations(spec):
        return spec
    is_range = isinstance(spec, str) and ":" in spec
    items = _items(spec)
    sizes, count = (items[:2], items[2:]) if is_range else (items, [])
    if not all(is_duration(size) or size in (None, "", 0, "0") for size in sizes):
        raise ValueError(f"{spec!r} mixes samples and durations; give each size a unit")
    samples = [size and round((duration(size) or 0) * rate) for size in sizes]
    if any(is_duration(size) and number < 1 for size, number in zip(sizes, samples, strict=True)):
        raise ValueError(f"{spec!r} goes below the {1 / rate:g} s between samples; lengthen it")
    return ":".join(map(str, samples + count)) if is_range else samples


def cycle_in_samples(period: Any, rate: float) -> Any:
    """A rounded period would slip out of phase, so a duration must be close to whole samples."""
    if (seconds := duration(period)) is None:
        return period
    samples = seconds * rate
    if abs(samples - round(samples)) > _NEARLY_WHOLE:
        raise ValueError(
            f"season={period} is {samples:.2f} samples; give a multiple of it that is a whole "
            "number of them"
        )
    return round(samples)


def _items(spec: Any) -> list[Any]:
    if isinstance(spec, str):
        return re.split(r"[:,]", spec.strip("[]"))
    is_listed = isinstance(spec, list | tuple) or getattr(spec, "ndim", 0) == 1
    return list(spec) if is_listed else []
