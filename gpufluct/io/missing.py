"""Sentinels: values such as -9999 that a file or an array uses in place of a lost sample."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.arguments import as_list

SD_OF_MEDIAN = 1.4826
"""The standard deviation of normal values, divided by their median absolute deviation."""
MIN_REPEATS = 3
"""How often a value that is not a usual code must occur to count as a sentinel."""

_CODES = {0, -1, -99, -99.9, -99.99, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1}
_CODES |= {sign * nines for sign in (-1, 1) for nines in (999, 999.9, 9999, 99999, 999999)}
_HUGE = 1e19  # NetCDF's fill values are larger than this
_MIN_OTHER_SAMPLES = 8
_FAR = 8.0  # standard deviations from the median, or usual steps from the neighbouring sample
_FAR_IF_RARE = 20.0  # applies if the value occurs once or twice, or the rest takes few values
_MAX_SENTINELS = 3
_MAX_HEADER_VALUES = 10
_USUAL_RATES = {4, 8, 16, 25, 32, 50, 64, 100, 128, 200, 250, 256, 500, 512, 1000}
_UNIX_RANGE = 9e8, 2.2e9


def as_codes(missing: Any) -> list[float]:
    """Return the numbers in the argument ``missing``, which may also hold words."""
    return [mark for mark in as_marks(missing) if not isinstance(mark, str)]


def as_words(missing: Any) -> frozenset[str]:
    """Return the words in the argument ``missing``, in lower case."""
    return frozenset(mark.lower() for mark in as_marks(missing) if isinstance(mark, str))


def as_marks(missing: Any) -> list[Any]:
    """Return ``missing`` as a list of numbers and words. Text such as "-9999" is a number."""
    marks = []
    for mark in [] if missing is None else as_list(missing):
        mark = mark.item() if isinstance(mark, np.generic) else mark
        if isinstance(mark, str):
            try:
                mark = float(mark.replace("−", "-"))
            except ValueError:
                mark = mark.strip()
        is_list = isinstance(mark, str) and re.fullmatch(r"[-\d.]*\d([, ]+[-\d.]+)+", mark)
        if is_list or not isinstance(mark, int | float | str):
            raise ValueError(
                f"`missing={missing!r}` must be a number such as -9999 or -99.9, a word such as "
                "M, or several that are given one by one"
            )
        marks.append(mark)
    return marks


def blank(values: np.ndarray, missing: Sequence[float]) -> np.ndarray:
    """Return the values with NaN in place of each of the ``missing`` codes."""
    if not len(missing):
        return values
    values = values.astype(np.result_type(values, np.float32))
    with np.errstate(over="ignore"):
        values[np.isin(values, np.array(missing, values.dtype))] = np.nan
    return values


def is_code(values: np.ndarray) -> np.ndarray:
    """Return which values are among the codes that programs commonly write for a lost sample."""
    values = np.asarray(values, float)
    with np.errstate(over="ignore"):
        rounded = np.where(np.abs(values) > 1, np.round(values, 2), values)
    return np.isin(rounded, list(_CODES)) | (np.abs(values) >= _HUGE)


def sentinels(series: np.ndarray) -> dict[float, int]:
    """Return the values that look like codes for lost samples, with how often each occurs.

    One kind is an extreme value with a wide gap between it and the rest, which either repeats or
    is a usual code. The other is a usual code within the range of the series, which the series
    reaches and leaves by far greater steps than it takes elsewhere.
    """
    counts: dict[float, int] = {}
    rest = series[np.isfinite(series)]
    while len(rest) > _MIN_OTHER_SAMPLES and len(counts) < _MAX_SENTINELS:
        candidates = dict.fromkeys([rest.min().item(), rest.max().item(), 0, -1])
        value = next((value for value in candidates if _is_sentinel(value, rest)), None)
        if value is None:
            break
        counts[value] = int(np.count_nonzero(rest == value))
        rest = rest[rest != value]
    return counts


def stray_end(series: np.ndarray) -> float | None:
    """Return a first or last value that is far outside the rest, as a header or a total is."""
    known = series[np.isfinite(series)].astype(float)
    if len(known) < 4 * _MIN_OTHER_SAMPLES:
        return None
    low, high = known[2:-2].min(), known[2:-2].max()
    with np.errstate(over="ignore"):
        reach = _FAR * (high - low)
        ends = (end for end in known[[0, -1]] if reach and not low - reach < end < high + reach)
        return next(ends, None)


def stray_start(series: np.ndarray, is_below_text: bool = False) -> int:
    """Return how many of the first values seem to be a header, as they lie far outside the rest.

    A whole number after a Unix time is counted too, since it is usually the rate. The very first
    value must lie far out, unless the series ``is_below_text`` that may go on with any numbers.
    """
    head, rest = series[:_MAX_HEADER_VALUES], series[_MAX_HEADER_VALUES:-2]
    rest = rest[np.isfinite(rest)]
    if len(rest) < 3 * _MIN_OTHER_SAMPLES:
        return 0
    low, high = float(rest.min()), float(rest.max())
    reach = _FAR * (high - low)
    is_far = ((head < low - reach) | (head > high + reach)) & ~is_code(head)
    if not reach or not (is_far.any() if is_below_text else is_far[0]):
        return 0
    count = int(np.flatnonzero(is_far)[-1]) + 1
    if count == 1 and _UNIX_RANGE[0] < head[0] < _UNIX_RANGE[1] and head[1] > 0:
        stands_out = not low <= head[1] <= high or np.mean(rest % 1 == 0) < 0.5
        count += bool(head[1] in _USUAL_RATES or (head[1] % 1 == 0 and stands_out))
    return count


def as_text(value: float, dtype: np.dtype) -> str:
    """Write a value with the digits that identify it in its type, as ``missing`` needs it."""
    return str(np.array(value, dtype)[()]).removesuffix(".0")


def _is_sentinel(value: float, series: np.ndarray) -> bool:
    is_value = series == value
    count = np.count_nonzero(is_value)
    is_usual_code = round(value, 2) in _CODES and (abs(value) > 1 or value in _CODES)
    if not count or (count < MIN_REPEATS and not is_usual_code and abs(value) < _HUGE):
        return False
    series = series.astype(float)
    others = series[~is_value]
    levels = len(np.unique(others))
    if len(others) < _MIN_OTHER_SAMPLES or levels < 2:
        return False
    is_well_sampled = count >= MIN_REPEATS and levels >= _MIN_OTHER_SAMPLES
    far = _FAR if is_well_sampled else _FAR_IF_RARE
    with np.errstate(over="ignore", invalid="ignore"):
        median = np.median(others)
        spread = SD_OF_MEDIAN * np.median(np.abs(others - median)) or others.std()
        stands_apart = np.abs(others - value).min() > far / 2 * spread
        if stands_apart and abs(value - median) > far * spread:
            return True
        if not is_usual_code or not is_well_sampled:
            return False
        steps = np.abs(np.diff(series))
        usual_steps = steps[~is_value[1:] & ~is_value[:-1] & (steps > 0)]
        jumps = steps[is_value[1:] != is_value[:-1]]
        return bool(len(usual_steps) and np.median(jumps) > _FAR * np.quantile(usual_steps, 0.75))
