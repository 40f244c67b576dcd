"""Read the time coordinate of an input, and convert durations such as ``"6min"`` to samples."""

import contextlib
import datetime
import itertools
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpufluct.io.arrays import cf_time
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.timing import SECONDS, Times, seconds_between, seconds_in

_DURATION = re.compile(rf"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({'|'.join(SECONDS)})\s*")
_STEP_TOLERANCE = 0.15  # a share of the mean step, wide enough that months count as even
_CYCLE_TOLERANCE = 0.05  # how many samples a cycle's length may be from a whole number


class Clock(NamedTuple):
    """A time coordinate: the time of each sample, in the form that the input gave it."""

    name: str
    values: np.ndarray
    """Dates, timedeltas or plain numbers."""
    units: str = ""
    """The unit of plain numbers, such as ``"ms"`` or ``"days since 1990-01-01"``."""
    calendar: str = ""
    """The CF calendar of plain numbers that count from a date, by default the standard one."""

    @classmethod
    def from_times(cls, times: Times) -> "Clock":
        """Return a file's clock in this form. `as_times` gives its dates and calendar back."""
        return cls(times.name, times.values, **times.cf_attrs)

    def seconds(self) -> np.ndarray:
        """Return the times in seconds, counting dates from the first one.

        Floating-point numbers without a unit are taken as seconds. Integers without a unit are
        refused, because they may only number the samples.
        """
        kind = self.values.dtype.kind
        unit = self.units.lower().partition(" ")[0]
        seconds_per_unit = seconds_in(unit)
        if kind != "M" and seconds_per_unit is None and (times := self._dated()):
            return times.values - times.values[:1]
        if kind not in "iuf":
            return as_seconds(self.values)
        if seconds_per_unit is None and (unit or self.values.dtype.kind != "f"):
            raise ValueError(
                f"the unit of the coordinate {self.name!r} is unknown; to use durations, give "
                "`rate` in samples per second"
            )
        return self.values * float(seconds_per_unit or 1)

    def as_times(self) -> Times | None:
        """Return the clock in the form that files' clocks have, unless it holds no times."""
        name, kind = repr(self.name), self.values.dtype.kind
        if times := self._dated():
            return times
        try:
            return Times(name, self.seconds())
        except (ValueError, TypeError):
            return Times(name, self.values.astype(float), False) if kind in "iuf" else None

    def _dated(self) -> Times | None:
        """Return the times in their own calendar, or ``None`` if they are not dates."""
        name, values = repr(self.name), self.values
        if values.dtype == object:
            if any(hasattr(value, "calendar") for value in values):
                return cf_time.from_cftime(name, values)
            values = _as_datetime64(values)
        if values.dtype.kind != "M" and " since " not in self.units.lower():
            return None
        attrs = {"units": self.units, "calendar": self.calendar}
        times = cf_time.times(name, Coordinate((self.name,), values, attrs))
        return times if times and times.is_dated else None

    def warnings(self) -> list[str]:
        """Return what is wrong with the clock: disorder, gaps, or repeated or missing times."""
        if not self.is_in_order():
            return [
                f"the times in {self.name!r} are out of order, and the samples are analysed in the "
                "order given; sort them by time"
            ]
        times = self.as_times()
        if times is None:
            return []
        return times.review(lambda sample: f"sample {sample}", may_reorder=False).warnings

    def is_in_order(self) -> bool:
        """Return whether the times never decrease."""
        if self.values.size and isinstance(self.values[0], str):  # text may not sort by time
            return True
        with contextlib.suppress(TypeError):  # a missing value among objects cannot be compared
            return not np.any(self.values[1:] < self.values[:-1])
        return False

    def rate(self) -> float:
        """Return the number of samples per second, or raise an error if the steps are uneven."""
        steps = np.diff(self.seconds())
        mean_step = steps.mean() if len(steps) else math.nan
        if not np.all(np.abs(steps - mean_step) < _STEP_TOLERANCE * mean_step):
            raise ValueError(
                f"the steps of {self.name!r} are uneven, so a duration cannot be converted to "
                "samples; resample the series, or give `rate` in samples per second"
            )
        return float(1 / mean_step)


def _as_datetime64(objects: np.ndarray) -> np.ndarray:
    """Convert Python's dates and pandas' periods, and return any other objects unchanged.

    Time zones become UTC, unless all the dates have one local time of day. Daily and monthly data
    thus keep their local dates.
    """
    objects_or_starts = [getattr(value, "start_time", value) for value in objects]
    is_known = np.array([value is not None and value == value for value in objects_or_starts], bool)
    dates: list[Any] = list(itertools.compress(objects_or_starts, is_known))
    if not dates or not all(isinstance(date, datetime.date) for date in dates):
        return objects
    if all(getattr(date, "tzinfo", None) for date in dates):
        if len({date.time() for date in dates}) > 1:
            dates = [date.astimezone(datetime.UTC) for date in dates]
        dates = [date.replace(tzinfo=None) for date in dates]
    converted = np.full(len(objects), np.datetime64("NaT", "us"))
    converted[is_known] = dates
    return converted


def common_rate(clocks: Sequence[Clock]) -> float:
    """Return the number of samples per second, on which the clocks must agree within 1%."""
    if not clocks:
        raise ValueError(
            "a duration needs a clock; give `rate` in samples per second, or use data that have "
            "times"
        )
    rates = [clock.rate() for clock in clocks]
    if np.ptp(rates) > min(rates) / 100:
        raise ValueError(
            f"the series have from {min(rates):g} to {max(rates):g} samples per second; to use "
            "durations, analyse the series of each rate separately"
        )
    return float(np.mean(rates))


def check_rate(rate: Any) -> None:
    """Check that the argument ``rate`` is ``None`` or a positive, finite number."""
    if rate is not None and not (isinstance(rate, numbers.Real) and 0 < float(rate) < math.inf):
        raise ValueError(f"`rate={rate!r}` must be a number of samples per second above 0")


def as_seconds(times: Any) -> np.ndarray:
    """Return times in seconds. Dates count from the first one, and numbers stay as they are."""
    times = np.asarray(times)
    if times.dtype == object and times.size and not isinstance(times.flat[0], numbers.Real):
        origin = datetime.timedelta() if is_duration(times.flat[0]) else times.flat[0]
        try:
            return np.vectorize(lambda time: (time - origin).total_seconds())(times)
        except TypeError:
            raise ValueError(
                f"{origin!r} is not a time; convert the labels to dates or seconds, or give `rate`"
            ) from None
    if times.dtype.kind == "M":
        return seconds_between(times.ravel()[:1], times)
    return times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times.astype(float)


def duration(value: Any) -> float | None:
    """Return the seconds in a timedelta or in text such as ``"6min"``, and otherwise ``None``."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    match = _DURATION.fullmatch(value) if isinstance(value, str) else None
    return float(match[1]) * SECONDS[match[2]] if match else None


def is_duration(value: Any) -> bool:
    """Return whether a value is a timedelta, or text that has a unit of time."""
    return duration(value) is not None


def has_durations(sizes: Any) -> bool:
    """Return whether scales or a fit range, given as text or as a list, include a duration."""
    return any(map(is_duration, _items(sizes)))


def in_samples(sizes: Any, rate: float) -> Any:
    """Return scales or a fit range with each duration replaced by the nearest number of samples.

    A range such as ``"2s:20s:10"`` stays text, and keeps its count. Other durations become a list.
    """
    if not has_durations(sizes):
        return sizes
    is_range = isinstance(sizes, str) and ":" in sizes
    items = _items(sizes)
    durations = items[:2] if is_range else items
    if not all(is_duration(item) or item in (None, "", 0, "0") for item in durations):
        raise ValueError(f"{sizes!r} mixes samples and durations; give each size a unit")
    samples = []
    for item in durations:
        number = item and round((duration(item) or 0) * rate)  # an open end stays as it is
        if is_duration(item) and number < 1:
            raise ValueError(
                f"{sizes!r} goes below the {1 / rate:g} s between samples; use longer durations"
            )
        samples.append(number)
    return ":".join(map(str, samples + items[2:])) if is_range else samples


def _items(sizes: Any) -> list[Any]:
    """Split scales or a fit range into their items. Anything but text or a list has none."""
    if isinstance(sizes, str):
        return re.split(r"[:,]", sizes.strip("[]"))
    is_list = isinstance(sizes, list | tuple) or getattr(sizes, "ndim", 0) == 1
    return list(sizes) if is_list else []
