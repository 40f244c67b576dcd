"""The phase of each sample within a season.

The phase comes from the series' clock wherever it has a usable one. Counting samples instead would
put every sample after an absent row, or after a leap day, in the wrong phase.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from gpufluct.arguments import check_whole
from gpufluct.io.timing import DAY, Dates, Times
from gpufluct.kernels.analyses.preparation import Cycle
from gpufluct.preprocessing import clock

MIN_CYCLES = 3

_YEAR = 365.25 * DAY
_MONTH = _YEAR / 12
_CALENDAR_PERIOD = re.compile(r"\s*(\d+)\s*(y|yr|years?|mo|months?)\s*")
_STEP_TOLERANCE = 0.15  # of a step, within which a time counts as lying on an even grid
_MIN_EVEN_SHARE = 0.7  # of the steps
_MAX_REPEATED_SHARE = 0.05  # of the steps; with more, the stamps are coarser than the samples
_YEAR_TOLERANCE = 0.8 * DAY  # so that 365 and 366 days are a year, and 52 weeks of days are not
_WHOLE_TOLERANCE = 0.05  # of a sample


class Season(NamedTuple):
    """A season, resolved for one clock."""

    phase: np.ndarray
    """A number for each sample, which is equal for samples at the same phase."""
    period: int | str
    """The period as a result records it: a number of samples, or else a duration."""
    source: str
    """Where the phase came from: ``"position"``, ``"clock"`` or ``"calendar"``."""
    samples: float
    """About how many samples one cycle has."""

    @property
    def has_enough_cycles(self) -> bool:
        """Whether the series is long enough for the mean at each phase to be estimated."""
        return len(self.phase) >= MIN_CYCLES * np.floor(self.samples)

    def as_cycle(self) -> Cycle:
        """Return the phases in the form that the kernel takes."""
        _, phase, counts = np.unique(self.phase, return_inverse=True, return_counts=True)
        order = np.argsort(phase, kind="stable")
        cycle_number = np.arange(len(phase)) - np.repeat(np.cumsum(counts) - counts, counts)
        members = np.full((len(counts), counts.max()), len(phase), np.int32)
        members[phase[order], cycle_number] = order
        return Cycle(phase.astype(np.int32), members)


def resolve(season: Any, length: int, times: Times | None, rate: float | None) -> Season:
    """Return the phase of each sample.

    Args:
        season: The period, as a number of samples or as a duration such as ``"1d"`` or ``"1y"``.
        length: The length of the series.
        times: The series' clock, if it has one.
        rate: Samples per second, if that is known apart from the clock.
    """
    samples, seconds = _parse(season)
    if times is not None and not _is_usable(times, length):
        times = None
    if seconds is not None and (times is None or not times.in_seconds):
        if rate is None:
            raise ValueError(
                f"`season={season!r}` is a duration, which needs a clock that always advances; "
                "give `rate`, or the period as a number of samples"
            )
        samples, seconds = _whole_samples(season, seconds * rate), None
    if times is None:
        assert samples is not None
        return _by_position(samples, length)
    return _by_month(samples, seconds, times) or _by_clock(season, samples, seconds, times)


def _parse(season: Any) -> tuple[int | None, float | None]:
    """Return the period either in samples or in seconds, with ``None`` for the other."""
    if isinstance(season, str) and (match := _CALENDAR_PERIOD.fullmatch(season)):
        seconds: float | None = int(match[1]) * (_YEAR if match[2].startswith("y") else _MONTH)
    else:
        seconds = clock.duration(season)
    if seconds is not None and seconds > 0:
        return None, seconds
    samples = int(season) if isinstance(season, str) and season.isdecimal() else season
    check_whole("season", samples, 2)
    return int(samples), None


def _is_usable(times: Times, length: int) -> bool:
    """Return whether a clock gives every sample a time of its own, in order."""
    if len(times.values) != length or length < 3 or not np.isfinite(times.values).all():
        return False
    steps = times.steps
    return bool(steps.min() >= 0 and np.mean(steps == 0) <= _MAX_REPEATED_SHARE)


def _whole_samples(season: Any, samples: float) -> int:
    """Round a period to whole samples, unless the rounded one would slip out of phase."""
    if abs(samples - round(samples)) > _WHOLE_TOLERANCE or round(samples) < 2:
        raise ValueError(
            f"`season={season!r}` is {samples:.2f} samples; give a multiple of it that is a whole "
            "number of them, and at least 2"
        )
    return round(samples)


def _by_position(period: int, length: int) -> Season:
    return Season(np.arange(length) % period, period, "position", period)


def _by_month(samples: int | None, seconds: float | None, times: Times) -> Season | None:
    """Return the season of a clock that steps by whole months, or ``None`` for any other clock."""
    if not times.is_dated or np.median(times.steps) < 29.5 * DAY:
        return None
    dates = times.dates()
    assert dates is not None
    months = 12 * dates.year + dates.month
    if np.any((np.diff(months) == 0) & (times.steps > 0)):
        return None
    months_per_sample = int(np.gcd.reduce(np.diff(months)))
    if samples is None:
        assert seconds is not None
        exact = seconds / _MONTH / months_per_sample
        samples = round(exact)
        if samples < 2 or abs(exact / samples - 1) > 0.02:
            return None
    phase = (months - months[0]) // months_per_sample % samples
    return Season(phase, samples, "calendar", samples)


def _by_clock(season: Any, samples: int | None, seconds: float | None, times: Times) -> Season:
    steps = times.steps
    step = float(np.median(steps[steps > 0]))
    jumps = np.round(steps / step)
    is_on_grid = (np.abs(steps / step - jumps) < _STEP_TOLERANCE) & (jumps > 0)
    is_even = is_on_grid.mean() >= _MIN_EVEN_SHARE
    if is_even:  # the mean of many steps is free of the rounding in each stamp
        step = float(steps[is_on_grid].sum() / jumps[is_on_grid].sum())
    position = np.append(0, np.cumsum(jumps)).astype(np.int64)

    if samples is not None and not is_even:
        return _by_position(samples, len(position))
    period = step * samples if samples is not None else seconds
    assert period is not None
    if (dates := times.dates()) is not None and _is_year(period, step, times.calendar):
        phase = _time_of_year(dates, step)
        return Season(phase, "1y", "calendar", _samples_per_cycle(times, period, step))
    if samples is not None:
        return _counted(samples, position, step, times)
    if is_even:
        period_in_steps = _whole_samples(season, period / step)
        count = _samples_per_cycle(times, period, step)
        return Season(position % period_in_steps, period_in_steps, "clock", count)
    phase = ((times.values - times.values[0]) % period // step).astype(np.int64)
    return Season(phase, f"{period:g}s", "clock", period / step)


def _counted(samples: int, position: np.ndarray, step: float, times: Times) -> Season:
    """Return the season of so many samples, on an even grid from which some may be absent.

    Samples may be absent by design, as weekends are from prices. Five samples then span a week, and
    that is the period. It shows in the data's taking no more phases of the week than five.
    """
    if len(position) > samples:
        span = int(np.median(position[samples:] - position[:-samples]))
        phase = position % max(span, 1)
        if span > samples >= len(np.unique(phase)):
            return Season(phase, samples, "clock", samples)
        dates = times.dates()
        if dates is not None and span > 1.2 * samples and abs(span * step / _YEAR - 1) < 0.05:
            return Season(_time_of_year(dates, step), "1y", "calendar", samples)  # trading days
    return Season(position % samples, samples, "clock", samples)


def _is_year(period: float, step: float, calendar: str) -> bool:
    years = [_YEAR, 360 * DAY] if calendar == "360_day" else [_YEAR]
    return any(abs(period - year) <= max(_YEAR_TOLERANCE, step / 2) for year in years)


def _samples_per_cycle(times: Times, period: float, step: float) -> float:
    """Return the samples that a cycle has on average, allowing for those that are absent."""
    span = times.values[-1] - times.values[0] + step
    return len(times.values) * min(period, 365 * DAY) / span


def _time_of_year(dates: Dates, step: float) -> np.ndarray:
    """Number the samples by their calendar day, and by their time of day if there are several."""
    if step > 1.5 * DAY:  # weeks fall on other dates each year, so the year is cut into equal bins
        day_of_year = (dates.month - 1) * _MONTH / DAY + dates.day - 1
        bins = max(round(_YEAR / step), 1)
        return np.minimum(day_of_year * DAY // step, bins - 1).astype(np.int64)
    day = 31 * dates.month + dates.day
    slots = round(DAY / step)
    if slots <= 1:
        return day
    offset = dates.second[0] % step
    return day * slots + np.round((dates.second - offset) / step).astype(np.int64) % slots
