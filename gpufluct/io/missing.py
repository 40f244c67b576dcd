"""Values that stand for a lost sample."""

from collections.abc import Sequence

import numpy as np

SD_OF_MEDIAN = 1.4826
"""Of normal values: their standard deviation over their median size."""

_CODES = {0, -1, -99, -99.9, -99.99, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1}
_CODES |= {sign * nines for sign in (-1, 1) for nines in (999, 999.9, 9999, 99999, 999999)}
_VAST = 1e19  # as NetCDF's fill values are
_REPEATS = 3
_FEWEST_OTHERS = 8
_FAR = 8.0  # standard deviations from the median, or usual steps from the sample beside it
_FAR_IF_ALONE = 20.0  # where the value occurs once or twice, or the rest takes few values
_MOST_SENTINELS = 3


def blank(values: np.ndarray, missing: Sequence[float]) -> np.ndarray:
    """The values, with NaN in place of each sentinel."""
    if not len(missing):
        return values
    values = values.astype(np.result_type(values, np.float32))
    with np.errstate(over="ignore"):
        values[np.isin(values, np.array(missing, values.dtype))] = np.nan
    return values


def sentinels(series: np.ndarray) -> dict[float, int]:
    """The values that look like marks of lost samples, and how often each occurs.

    One is an extreme that repeats, with a wide gap between it and the rest. Or it is a usual code,
    which the series reaches and leaves by far greater steps than it takes elsewhere.
    """
    found: dict[float, int] = {}
    rest = series[np.isfinite(series)]
    while len(rest) > _FEWEST_OTHERS and len(found) < _MOST_SENTINELS:
        candidates = dict.fromkeys([rest.min().item(), rest.max().item(), 0, -1])
        value = next((value for value in candidates if _is_sentinel(value, rest)), None)
        if value is None:
            break
        found[value] = int(np.count_nonzero(rest == value))
        rest = rest[rest != value]
    return found


def stray_end(series: np.ndarray) -> float | None:
    """A first or last value that is vastly unlike the rest, as a header's number or a total is."""
    known = series[np.isfinite(series)].astype(float)
    if len(known) < 4 * _FEWEST_OTHERS:
        return None
    low, high = known[2:-2].min(), known[2:-2].max()
    with np.errstate(over="ignore"):
        reach = _FAR * (high - low)
        ends = (end for end in known[[0, -1]] if reach and not low - reach < end < high + reach)
        return next(ends, None)


def spelled(value: float, dtype: np.dtype) -> str:
    """As ``--missing`` must be given it."""
    return str(np.array(value, dtype)[()]).removesuffix(".0")


def _is_sentinel(value: float, series: np.ndarray) -> bool:
    at = series == value
    count = np.count_nonzero(at)
    is_code = round(value, 2) in _CODES and (abs(value) > 1 or value in _CODES)
    if not count or (count < _REPEATS and not is_code and abs(value) < _VAST):
        return False
    series = series.astype(float)
    others = series[~at]
    levels = len(np.unique(others))
    if len(others) < _FEWEST_OTHERS or levels < 2:
        return False
    far = _FAR if count >= _REPEATS and levels >= _FEWEST_OTHERS else _FAR_IF_ALONE
    with np.errstate(over="ignore", invalid="ignore"):
        median = np.median(others)
        spread = SD_OF_MEDIAN * np.median(np.abs(others - median)) or others.std()
        stands_apart = np.abs(others - value).min() > far / 2 * spread
        if stands_apart and abs(value - median) > far * spread:
            return True
        if not is_code or count < _REPEATS or levels < _FEWEST_OTHERS:
            return False
        steps = np.abs(np.diff(series))
        usual = steps[~at[1:] & ~at[:-1] & (steps > 0)]
        jumps = steps[at[1:] != at[:-1]]
        return bool(len(usual) and np.median(jumps) > _FAR * np.quantile(usual, 0.75))
