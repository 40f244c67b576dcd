"""Find the stretches of a series that were filled in, so that its surrogates can have them too.

A filled stretch is far quieter than the measured samples around it, which widens a multifractal
spectrum. Surrogates without such stretches would make any filled series look multifractal.

Other software may have filled the gaps before we see the data, so they are recognised from the
samples: as straight lines, as held values, or as one value that recurs. Coarsely rounded data has
all of these by chance, so each counts only where chance does not explain it.
"""

import numpy as np
from jaxtyping import Bool

from gpufluct.processes.surrogates import Filling

Mask = Bool[np.ndarray, " time"]

_MAX_CHANCE = 1e-4  # the probability below which a number of runs is not put down to chance
_MIN_EXCESS = 5.0  # the runs must also be this many times as frequent as chance makes them
_NEAR_MISS = 3.0  # in multiples of the tolerance
_MAX_NEAR_MISS_SHARE = 0.25
_MIN_RECURRENCES = 5
_MAX_FILLED_SHARE = 0.6  # more than this is the nature of the series, as with sparse events
_MAX_DIGITS = 10
_MIN_RELATIVE_RESOLUTION = 1e-12  # allows for arithmetic on the samples after they were filled
_MIN_LENGTH = 8


def find_filling(series: np.ndarray, is_interpolated: Mask, walk: bool) -> Filling | None:
    """Return the rule that fills a series' gaps, or ``None`` if no sample was filled in.

    Args:
        series: The samples, after any ``nan_policy``.
        is_interpolated: The samples that the ``nan_policy`` is known to have filled in.
        walk: Whether the rule is for the series' steps. Every step to or from a filled sample is
            then kept as it is.
    """
    if len(series) < _MIN_LENGTH or not np.isfinite(series).all():
        return None
    x = series.astype(float)
    is_constant, is_held, is_straight = _recognise(x, is_interpolated)
    is_straight |= is_interpolated
    is_filled = is_constant | is_held | is_straight
    if not is_filled.any() or is_filled.all():
        return None
    if walk:
        x = np.diff(series).astype(float)
        is_filled = is_filled[1:] | is_filled[:-1]
        is_held = is_straight = np.zeros(len(x), bool)

    # The nearest measured sample on each side. A gap at an end of the series has only one.
    time = np.arange(len(x))
    before = np.maximum.accumulate(np.where(is_filled, -1, time))
    after = np.minimum.accumulate(np.where(is_filled, len(x), time)[::-1])[::-1]
    before = np.where(before < 0, after, before)
    after = np.where(after == len(x), before, after)
    sources = np.stack([before, after]).clip(0, len(x) - 1)

    share = np.where(is_straight, (time - before) / np.maximum(after - before, 1), 0)
    share[before == after] = 0
    weights = np.stack([1 - share, share]) * (is_held | is_straight)
    offset = x - (weights * x[sources]).sum(0)
    return Filling(is_filled, sources.astype(np.int32), weights, offset)


def _recognise(x: np.ndarray, is_interpolated: Mask) -> tuple[Mask, Mask, Mask]:
    """Return the samples that other software set to a constant, held, or put on a line."""
    nothing = np.zeros(len(x), bool)
    values = np.unique(x)
    if len(values) < 2:
        return nothing, nothing, nothing
    is_new = np.diff(x, prepend=np.nan) != 0
    _, visits = np.unique(x[is_new], return_counts=True)
    is_recurring = (visits >= _MIN_RECURRENCES)[np.searchsorted(values, x)]
    # A series that keeps returning to its lowest or highest value rests or is clipped there.
    is_candidate = ~is_interpolated & ~(is_recurring & ((x == values[0]) | (x == values[-1])))

    is_constant = nothing
    second, first = np.argsort(visits, kind="stable")[-2:]
    if visits[first] >= _MIN_EXCESS * visits[second]:
        is_constant = is_candidate & (x == values[first])

    # Samples with few distinct values are equal by chance, however far apart those values are.
    tie_rate = np.sum(visits * (visits - 1.0)) / visits.sum() ** 2
    if is_constant.any():
        tie_rate -= visits[first] * (visits[first] - 1.0) / visits.sum() ** 2
    resolution = _resolution(x, values, visits)
    is_candidate &= ~is_constant

    steps = np.abs(np.diff(x, prepend=np.inf))
    is_near = steps <= _NEAR_MISS / 2 * resolution
    is_held = _beyond_chance(is_candidate & (steps == 0), is_candidate & is_near, tie_rate)
    is_constant = is_constant | _constant_stretches(x, is_held, resolution)
    is_held &= ~is_constant

    # Rounding three samples of a line bends it by up to twice the resolution.
    bends = np.pad(np.abs(np.diff(x, 2)), 1, constant_values=np.inf) / (2.01 * resolution)
    is_candidate &= ~is_held & ~is_constant
    is_straight = _beyond_chance(
        is_candidate & (bends <= 1), is_candidate & (bends <= _NEAR_MISS), tie_rate
    )
    if np.mean(is_constant | is_held | is_straight) > _MAX_FILLED_SHARE:
        return nothing, nothing, nothing
    return is_constant, is_held, is_straight


def _constant_stretches(x: np.ndarray, is_held: Mask, resolution: np.ndarray) -> Mask:
    """Return the stretches of one value that do not hold a measurement, with their first samples.

    Their value is zero, the mean or the median of the rest, or the value of most such stretches.
    """
    is_in_stretch = is_held | np.roll(is_held, -1)
    if not is_held.any() or is_in_stretch.all():
        return np.zeros(len(x), bool)
    rest = x[~is_in_stretch]
    usual = [0, rest.mean(), np.median(rest)]
    values, counts = np.unique(x[is_in_stretch & ~is_held], return_counts=True)
    usual.extend(values[(counts > 1) & (2 * counts > counts.sum())])
    return is_in_stretch & (np.abs(x[:, None] - usual) < resolution[:, None]).any(1)


def _beyond_chance(is_hit: Mask, is_near: Mask, min_rate: float) -> Mask:
    """Return the samples in those runs of hits that are too long, or too many, to be chance.

    Args:
        is_hit: The samples that fit a way of filling, to within rounding.
        is_near: The samples that fit it to within a wider tolerance, including the hits. A measured
            sample is about twice as likely to be a near miss as a hit, and a filled one never is.
        min_rate: A lower bound on the probability that a measured sample is a hit.
    """
    from scipy.special import pdtrc

    hit_runs, near_runs = _run_lengths(is_hit), _run_lengths(is_near)
    near_misses = np.sum(is_near & ~is_hit)
    rate = max((near_misses + 1) / (np.sum(~is_hit) + near_misses + 1), min_rate)
    for length in np.unique(hit_runs[is_hit]).tolist():
        is_long = hit_runs >= length
        run_count = np.sum(1 / hit_runs[is_long])
        expected = len(is_hit) * rate**length
        is_unlikely = pdtrc(round(run_count) - 1, expected) < _MAX_CHANCE
        # A smooth or quiet stretch gives long runs too, but those grow with the tolerance.
        is_sharp = np.sum(near_runs >= length) <= (1 + _MAX_NEAR_MISS_SHARE) * is_long.sum()
        if is_unlikely and is_sharp and run_count >= _MIN_EXCESS * expected:
            return is_long
    return np.zeros(len(is_hit), bool)


def _run_lengths(mask: Mask) -> np.ndarray:
    """Return for each true sample the length of its run of true samples, and 0 for the others."""
    lengths = np.diff(np.flatnonzero(np.diff(mask, prepend=False, append=False)))[::2]
    by_sample = np.zeros(len(mask), int)
    by_sample[mask] = np.repeat(lengths, lengths)
    return by_sample


def _resolution(x: np.ndarray, values: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """Return the step to which each sample was rounded, by its type, a converter or a text file.

    Args:
        x: The samples.
        values: Their distinct values, ascending.
        visits: How often the series comes to each of those values.
    """
    padded = np.pad(np.abs(x), 1)
    size = np.max([padded[:-2], padded[1:-1], padded[2:]], 0).clip(np.median(np.abs(values)))
    with np.errstate(over="ignore"):
        is_single = np.array_equal(values.astype(np.float32), values)
    eps = float(np.finfo(np.float32 if is_single else float).eps)
    resolution = size * max(eps, _MIN_RELATIVE_RESOLUTION)

    step = np.diff(values).min()
    recurs = visits > 1
    if recurs.sum() > 1 and visits[recurs].sum() > visits.sum() / 2:
        step = np.median(np.diff(values[recurs]))

    def are_multiples(units: np.ndarray | float) -> bool:
        ratios = values / units
        return bool(np.all(np.abs(ratios - ratios.round()) <= 2 * eps * np.abs(ratios)))

    def decade(sizes: np.ndarray) -> np.ndarray:
        return 10 ** np.floor(np.log10(np.where(sizes > 0, sizes, 1)))

    value_decades = decade(np.abs(values))
    for digits in range(_MAX_DIGITS, -1, -1):
        share = 10.0**-digits
        if are_multiples(share * value_decades.max()):  # a fixed number of decimals
            step = max(step, share * value_decades.max())
        if are_multiples(share * value_decades):  # a fixed number of significant digits
            resolution = np.maximum(resolution, share * decade(size))
    return np.maximum(resolution, step)
