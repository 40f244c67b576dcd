"""The times that a file gives its samples: their order, their spacing, and faults in them."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from gpufluct.io import words

DAY = 86400.0
"""The length of a day in seconds."""

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": DAY}
"""The number of seconds in each unit that a duration may be given in."""

EPOCH = "since 1970-01-01"
"""The end of the CF units of a dated clock."""

_SECONDS_BY_NAME = {"nanosecond": 1e-9, "ns": 1e-9, "microsecond": 1e-6, "µs": 1e-6, "μs": 1e-6}
_SECONDS_BY_NAME |= {"millisecond": 1e-3, "msec": 1e-3, "second": 1, "sec": 1, "minute": 60}
_SECONDS_BY_NAME |= {"hour": 3600, "hr": 3600, "day": DAY}
_STEP_TOLERANCE = 0.15  # as a fraction of a step; wide enough for months to count as even
_MIN_EVEN_FRACTION = 0.7
_MIN_SCATTERED_FRACTION = 0.2
_GAP_STEPS = 1.5  # a step longer than this many median steps is a gap
_GAP_STEPS_IF_UNEVEN = 20.0
_MIN_WEEKDAYS = 10
_MAX_BREAKS_PER_FALL = 4  # sorting a stray row or block breaks the order in few places


def seconds_in(unit: str) -> float | None:
    """Return the number of seconds in a unit, such as "ms" or "hours", or ``None`` if unknown."""
    unit = unit.strip().lower()
    return (
        SECONDS.get(unit)
        or _SECONDS_BY_NAME.get(unit)
        or _SECONDS_BY_NAME.get(unit.removesuffix("s"))
    )


def seconds_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the seconds from some of NumPy's dates or durations to others, in any units.

    Their plain difference would overflow, if it is in nanoseconds and exceeds 292 years.
    """
    second = np.timedelta64(1, "s")
    whole_start, whole_end = (each.astype(f"{each.dtype.kind}8[s]") for each in (start, end))
    fractions = (end - whole_end) / second - (start - whole_start) / second
    return (whole_end - whole_start) / second + fractions


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return the days from 1970-01-01 to each date, or NaN for a date that does not exist."""
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    exists &= (year % 1 == 0) & (month % 1 == 0)
    months = np.where(exists, 12 * (year - 1970) + month - 1, 0).astype(int).astype("M8[M]")
    starts = months, months + np.timedelta64(1, "M")
    first, following = (start.astype("M8[D]").astype(int) for start in starts)
    return np.where(exists & (day <= following - first), first + day - 1, np.nan)


def _year_month_day(days: np.ndarray, calendar: str) -> list[np.ndarray]:
    """Return the years, the months and the days of the month of whole days since 1970."""
    if calendar == "standard":
        dates = days.astype("M8[D]")
        months = dates.astype("M8[M]")
        years, month_index = np.divmod(months.astype(np.int64), 12)
        return [1970 + years, month_index + 1, (dates - months).astype(np.int64) + 1]
    import cftime

    with warnings.catch_warnings(action="ignore"):  # cftime warns of years before 1
        dates = cftime.num2date(days, f"days {EPOCH}", calendar)
    names = "year", "month", "day"
    return [np.array([getattr(date, name) for date in dates], np.int64) for name in names]


class Review(NamedTuple):
    """The outcome of checking a file's times."""

    order: slice | np.ndarray
    """The index that puts the samples in order of time."""
    description: str
    """A phrase that names the source of the times, their spacing and any reordering."""
    warnings: list[str]
    """Warnings about disorder, missing times, repeats and gaps."""


class Dates(NamedTuple):
    """The date of each sample in its clock's calendar, with -1 wherever the time is missing."""

    year: np.ndarray
    month: np.ndarray
    """The month, from 1 to 12."""
    day: np.ndarray
    """The day of the month, from 1."""
    second: np.ndarray
    """The seconds since midnight, as floats that are rounded to milliseconds."""


@dataclasses.dataclass(frozen=True)
class Times:
    """The time of each sample, as a file gives it."""

    name: str
    """The source of the times, for messages, such as ``column 1 (Date)``."""
    values: np.ndarray
    """The times, with NaN where one is missing."""
    in_seconds: bool = True
    """Whether the times are in seconds. If not, their unit is unknown."""
    is_dated: bool = False
    """Whether the times count from 1970-01-01 of their `calendar`."""
    calendar: str = "standard"
    """The calendar of a dated clock: standard, noleap, all_leap, 360_day, julian or gregorian.

    As in NumPy, "standard" follows today's leap years however early the date. "gregorian" is Julian
    before October 1582, and is given only to a clock that starts before then.
    """

    def dates(self) -> Dates | None:
        """Return each sample's date in the clock's calendar, or ``None`` if it is not dated."""
        if not self.is_dated:
            return None
        is_known = np.isfinite(self.values)
        milliseconds = np.round(1000 * np.where(is_known, self.values, 0))
        days, milliseconds = np.divmod(milliseconds, 1000 * DAY)
        distinct_days, index = np.unique(days.astype(np.int64), return_inverse=True)
        fields = [field[index] for field in _year_month_day(distinct_days, self.calendar)]
        return Dates(*(np.where(is_known, field, -1) for field in [*fields, milliseconds / 1000]))

    @property
    def cf_attrs(self) -> dict[str, str]:
        """The CF attributes with which the values are read back as this clock."""
        if not self.is_dated:
            return {"units": "s"} if self.in_seconds else {}
        calendar = "proleptic_gregorian" if self.calendar == "standard" else self.calendar
        return {"units": f"seconds {EPOCH}", "calendar": calendar}

    def take(self, order: slice | np.ndarray) -> Self:
        """Return a copy with the times at this index."""
        return dataclasses.replace(self, values=self.values[order])

    def is_apart_from(self, other: "Times") -> bool:
        """Return whether as many ``other`` times differ from these by over half a step anywhere.

        If only one of the two is dated, they are aligned at their start. If only one is in seconds,
        they cannot be compared, and the answer is ``False``.
        """
        if self.in_seconds != other.in_seconds or not len(self.steps):
            return False
        apart = self.values - other.values
        if self.is_dated != other.is_dated:
            apart = apart - apart[0]
        return bool(np.any(np.abs(apart) > np.median(np.abs(self.steps)) / 2))

    @property
    def steps(self) -> np.ndarray:
        """The differences between successive times, skipping those that are missing."""
        return np.diff(self.values[np.isfinite(self.values)])

    @property
    def disorder(self) -> float:
        """The fraction of the steps that differ from the median step, or 1 if all are 0."""
        steps = self.steps
        if not steps.any():
            return 1.0
        usual = np.median(steps[steps != 0])
        return float(np.mean(np.abs(steps - usual) >= _STEP_TOLERANCE * abs(usual)))

    @property
    def is_scattered(self) -> bool:
        """Whether the times often rise and also often fall."""
        steps = self.steps
        return bool(
            min(np.sum(steps > 0), np.sum(steps < 0)) > _MIN_SCATTERED_FRACTION * len(steps)
        )

    def review(self, place: Callable[[int], str], may_reorder: bool = True) -> Review:
        """Decide the order of the samples, and describe the spacing and the faults of the times.

        Args:
            place: A function that says where a sample is in the file, such as ``line 12``.
            may_reorder: Whether the samples may be reversed or sorted.
        """
        order, change = self._order() if may_reorder else (slice(None), "")
        ordered = self.take(order)
        rows = np.arange(len(self.values))[order]
        spacing, warnings = ordered._spacing_and_warnings(lambda sample: place(int(rows[sample])))
        if isinstance(order, np.ndarray):
            warnings.insert(0, f"{self.name} is out of order, and the samples were sorted by it")
        description = ", ".join(filter(None, [f"timed by {self.name}", spacing, change]))
        return Review(order, description, warnings)

    def _order(self) -> tuple[slice | np.ndarray, str]:
        """Return the index that orders the samples, and a phrase that says what it changes."""
        steps = self.steps
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if not falls:
            return slice(None), ""
        backwards = slice(None, None, -1), "reversed, as the newest came first"
        if not rises:
            return backwards
        order = np.argsort(self.values, kind="stable")
        breaks = np.count_nonzero(np.abs(np.diff(order)) != 1)
        interleaves = breaks > _MAX_BREAKS_PER_FALL * min(rises, falls)
        is_sure = self.is_dated or self.take(order).disorder == 0  # a counter may have wrapped
        if np.isfinite(self.values).all() and is_sure and not interleaves:
            return order, "sorted"
        return backwards if falls > rises else (slice(None), "")

    def _spacing_and_warnings(self, place: Callable[[int], str]) -> tuple[str, list[str]]:
        """Return a phrase about the spacing, and the warnings about the times."""
        known = np.flatnonzero(np.isfinite(self.values))
        steps = self.steps
        warnings = []

        def first_place(where: np.ndarray) -> str:
            return f"first at {place(known[where.argmax() + 1])}"

        if len(known) < len(self.values):
            unknown = words.counted(len(self.values) - len(known), "sample")
            where_missing = place(int(np.isfinite(self.values).argmin()))
            warnings.append(f"{self.name} gives no time for {unknown}, first at {where_missing}")
        if (falls := steps < 0).any():
            places = words.counted(falls.sum(), "place")
            warnings.append(
                f"{self.name} runs back in {places}, {first_place(falls)}. The samples stay in the "
                "file's order; if it holds several series, split it"
            )
        if (repeats := steps == 0).any():
            stamps = words.counted(repeats.sum(), "repeated stamp")
            warnings.append(
                f"{self.name} has {stamps}, {first_place(repeats)}. All are kept; remove any "
                "duplicates, or separate the series"
            )
        if not (steps > 0).any():
            return "", warnings

        step = float(np.median(steps[steps > 0]))
        spacing = f"{self._format_step(step)} apart"
        if self._skips_weekends(step):
            days = (self.values[known] // DAY).astype("M8[D]")
            steps = DAY * np.busday_count(days[:-1], days[1:])
            spacing = "on weekdays"
        is_even = (
            np.mean(np.abs(steps[steps > 0] - step) < _STEP_TOLERANCE * step) >= _MIN_EVEN_FRACTION
        )
        gaps = steps > (_GAP_STEPS if is_even else _GAP_STEPS_IF_UNEVEN) * step
        if gaps.any():
            longest, usual = self._format_step(steps.max()), self._format_step(step)
            warnings.append(
                f"{self.name} has {words.counted(gaps.sum(), 'gap')}, {first_place(gaps)}; the "
                f"longest step is {longest}, and the usual one {usual}. The samples are joined "
                "across gaps"
            )
        return spacing if is_even else f"unevenly, about {spacing}", warnings

    def _skips_weekends(self, step: float) -> bool:
        known = self.values[np.isfinite(self.values)]
        if (
            not self.is_dated
            or self.calendar != "standard"
            or abs(step - DAY) > _STEP_TOLERANCE * DAY
            or len(known) < _MIN_WEEKDAYS
        ):
            return False
        return bool(np.is_busday((known // DAY).astype("M8[D]")).all())

    def _format_step(self, size: float) -> str:
        return words.duration(size) if self.in_seconds else f"{size:.4g}"
