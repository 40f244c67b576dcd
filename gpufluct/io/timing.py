"""A file's own clock: the order that it gives the samples, and what is wrong with it."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from gpufluct.io import words

DAY = 86400.0

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": DAY}
"""The units of a duration."""

_IN_WORDS = {"nanosecond": 1e-9, "ns": 1e-9, "microsecond": 1e-6, "µs": 1e-6, "μs": 1e-6}
_IN_WORDS |= {"millisecond": 1e-3, "msec": 1e-3, "second": 1, "sec": 1, "minute": 60}
_IN_WORDS |= {"hour": 3600, "hr": 3600, "day": DAY}
_EVEN = 0.15  # of a step; months are even enough
_MOSTLY = 0.7
_SELDOM = 0.2
_GAP = 1.5  # usual steps
_GAP_IF_UNEVEN = 20.0
_FEWEST_WEEKDAYS = 10
_BREAKS_A_FALL = 4  # sorting a stray row or block breaks the file's order in few places


def seconds_in(unit: str) -> float | None:
    unit = unit.strip().lower()
    return SECONDS.get(unit) or _IN_WORDS.get(unit) or _IN_WORDS.get(unit.removesuffix("s"))


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaN for a date that does not exist."""
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    exists &= (year % 1 == 0) & (month % 1 == 0)
    months = np.where(exists, 12 * (year - 1970) + month - 1, 0).astype(int).astype("M8[M]")
    starts = months, months + np.timedelta64(1, "M")
    first, following = (start.astype("M8[D]").astype(int) for start in starts)
    return np.where(exists & (day <= following - first), first + day - 1, np.nan)


class Review(NamedTuple):
    order: slice | np.ndarray
    """The samples by time."""
    description: str
    warnings: list[str]


@dataclasses.dataclass(frozen=True)
class Times:
    name: str
    """Such as ``column 1 (Date)``."""
    values: np.ndarray
    """NaN where a time is missing."""
    in_seconds: bool = True
    """If not, the unit is unknown."""
    is_dated: bool = False
    """Whether they count from 1970."""

    def take(self, order: slice | np.ndarray) -> Self:
        return dataclasses.replace(self, values=self.values[order])

    def is_apart_from(self, other: "Times") -> bool:
        """By over half a step anywhere, as far as two clocks of as many times can be compared."""
        if self.in_seconds != other.in_seconds or not len(self.steps):
            return False
        apart = self.values - other.values
        if self.is_dated != other.is_dated:
            apart = apart - apart[0]
        return bool(np.any(np.abs(apart) > np.median(np.abs(self.steps)) / 2))

    @property
    def steps(self) -> np.ndarray:
        """Between the known times."""
        return np.diff(self.values[np.isfinite(self.values)])

    @property
    def disorder(self) -> float:
        """The share of the steps that are not the usual one."""
        steps = self.steps
        if not steps.any():
            return 1.0
        usual = np.median(steps[steps != 0])
        return float(np.mean(np.abs(steps - usual) >= _EVEN * abs(usual)))

    @property
    def is_scattered(self) -> bool:
        """Whether it often runs each way."""
        steps = self.steps
        return bool(min(np.sum(steps > 0), np.sum(steps < 0)) > _SELDOM * len(steps))

    def review(self, place: Callable[[int], str], may_reorder: bool = True) -> Review:
        """``place`` names a sample of the file, such as by its line."""
        order, change = self._order() if may_reorder else (slice(None), "")
        ordered = self.take(order)
        rows = np.arange(len(self.values))[order]
        spacing, warnings = ordered._faults(lambda sample: place(int(rows[sample])))
        if isinstance(order, np.ndarray):
            warnings.insert(0, f"{self.name} is out of order, and the samples were sorted by it")
        description = ", ".join(filter(None, [f"timed by {self.name}", spacing, change]))
        return Review(order, description, warnings)

    def _order(self) -> tuple[slice | np.ndarray, str]:
        steps = self.steps
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if not falls:
            return slice(None), ""
        backwards = slice(None, None, -1), "reversed, as the newest came first"
        if not rises:
            return backwards
        order = np.argsort(self.values, kind="stable")
        breaks = np.count_nonzero(np.abs(np.diff(order)) != 1)
        interleaves = breaks > _BREAKS_A_FALL * min(rises, falls)
        is_sure = self.is_dated or self.take(order).disorder == 0  # a counter may have wrapped
        if np.isfinite(self.values).all() and is_sure and not interleaves:
            return order, "sorted"
        return backwards if falls > rises else (slice(None), "")

    def _faults(self, place: Callable[[int], str]) -> tuple[str, list[str]]:
        """The spacing in words, and the warnings."""
        known = np.flatnonzero(np.isfinite(self.values))
        steps, warnings = self.steps, []

        def first(where: np.ndarray) -> str:
            return f"first at {place(known[where.argmax() + 1])}"

        if len(known) < len(self.values):
            unknown = words.counted(len(self.values) - len(known), "sample")
            at = place(int(np.isfinite(self.values).argmin()))
            warnings.append(f"{self.name} gives no time for {unknown}, first at {at}")
        if (falls := steps < 0).any():
            warnings.append(
                f"{self.name} runs back in {words.counted(falls.sum(), 'place')}, {first(falls)}. "
                "The samples stay in the file's order; if it holds several series, split it"
            )
        if (repeats := steps == 0).any():
            warnings.append(
                f"{self.name} has {words.counted(repeats.sum(), 'repeated stamp')}, "
                f"{first(repeats)}. All are kept; if they are duplicates or other series, part them"
            )
        if not (steps > 0).any():
            return "", warnings

        step = float(np.median(steps[steps > 0]))
        spacing = f"{self._span(step)} apart"
        if self._skips_weekends(step):
            days = (self.values[known] // DAY).astype("M8[D]")
            steps, spacing = DAY * np.busday_count(days[:-1], days[1:]), "on weekdays"
        is_even = np.mean(np.abs(steps[steps > 0] - step) < _EVEN * step) >= _MOSTLY
        gaps = steps > (_GAP if is_even else _GAP_IF_UNEVEN) * step
        if gaps.any():
            warnings.append(
                f"{self.name} has {words.counted(gaps.sum(), 'gap')}, {first(gaps)}; the longest "
                f"step is {self._span(steps.max())}, and the usual one {self._span(step)}. The "
                "samples are joined across gaps"
            )
        return spacing if is_even else f"unevenly, about {spacing}", warnings

    def _skips_weekends(self, step: float) -> bool:
        known = self.values[np.isfinite(self.values)]
        if not self.is_dated or abs(step - DAY) > _EVEN * DAY or len(known) < _FEWEST_WEEKDAYS:
            return False
        return bool(np.is_busday((known // DAY).astype("M8[D]")).all())

    def _span(self, size: float) -> str:
        return words.duration(size) if self.in_seconds else f"{size:.4g}"
