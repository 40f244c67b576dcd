"""Test the difference between two groups of subjects, at many places at once.

Each place, such as a pixel or a channel, gets a paired t test or Welch's. The p-values are then
corrected by the maximum-t method: the subjects are relabelled at random, and each observed t is
ranked among the largest t of every relabelling. A subject's places stay together, so any dependence
between them is allowed for, and the chance of any false positive is held at the test's level.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct import forks
from gpufluct.engine import compiler, devices, run
from gpufluct.engine.threads import all_in_threads
from gpufluct.engine.tiling import next_power, power_of_two
from gpufluct.kernels.analyses import permutation

LEVEL = 0.95
"""The coverage of the interval of each difference."""

_DEFAULT_PERMUTATIONS = 10_000
_DEFAULT_FOR_MAPS = 1_000
_MAX_TESTS_FOR_DEFAULT = 10_000
_MIN_PRESENT_SHARE = 0.5  # of each group; a t from fewer subjects would dominate the maxima
_BLOCK_ELEMENTS = 2**16, 2**26  # tests × relabellings, for a CPU's cache and for a GPU
_BLOCKS_PER_CALL = 256, 4
_TIE_TOLERANCE = 1e-4  # relative, in t²; the relabellings are computed in float32

Values = Float[np.ndarray, "subject *place"]


class Differences(NamedTuple):
    """The comparison at each place. Everything is NaN where too few subjects have a value."""

    difference: np.ndarray
    """The second group's mean minus the first's."""
    low: np.ndarray
    """The lower end of its confidence interval, which is not corrected for the other places."""
    high: np.ndarray
    cohen_d: np.ndarray
    """The difference over the pooled standard deviation, or over that of paired differences."""
    t: np.ndarray
    p: np.ndarray
    """The two-sided p-value of this place alone."""
    corrected_p: np.ndarray
    """The p-value with the family-wise error held over all the places."""


class Outcome(NamedTuple):
    differences: Differences
    permutations: int
    """The number of labellings that were ranked, with the true one."""


def compare_values(
    first: Values, second: Values, paired: bool, permutations: int | None = None, seed: int = 0
) -> Outcome:
    """Compare two groups at every place. A missing value is NaN.

    Args:
        first: The values of the first group.
        second: Those of the second. If ``paired``, its subjects are in the same order.
        paired: Whether the same subjects are in both groups.
        permutations: The number of relabellings. If no more than that exist, all are used.
        seed: The seed of the random relabellings.
    """
    from scipy.special import stdtr, stdtrit

    shape = first.shape[1:]
    first, second = (values.reshape(len(values), -1).astype(float) for values in (first, second))
    with np.errstate(invalid="ignore", divide="ignore"):
        test = _paired(second - first) if paired else _welch(first, second)
        is_tested = test.has_enough & (test.stderr > 0)
        t = test.difference / test.stderr
        effect = test.difference / test.spread
    reach = stdtrit(test.freedom, (1 + LEVEL) / 2) * test.stderr

    if permutations is None:
        is_small = is_tested.sum() <= _MAX_TESTS_FOR_DEFAULT
        permutations = _DEFAULT_PERMUTATIONS if is_small else _DEFAULT_FOR_MAPS
    relabellings = _relabellings(len(first), len(second), paired, permutations, seed)
    values = second - first if paired else np.concatenate([first, second])
    maxima = np.sort(_largest_squared_t(values[:, is_tested], relabellings, paired))
    as_large = len(maxima) - np.searchsorted(maxima, t**2 * (1 - _TIE_TOLERANCE))

    arrays = (
        test.difference - reach,
        test.difference + reach,
        effect,
        t,
        2 * stdtr(test.freedom, -np.abs(t)),
        (as_large + 1) / (len(maxima) + 1),
    )
    difference = np.where(test.has_enough, test.difference, np.nan).reshape(shape)
    tested = (np.where(is_tested, array, np.nan).reshape(shape) for array in arrays)
    return Outcome(Differences(difference, *tested), len(maxima) + 1)


class _Test(NamedTuple):
    difference: np.ndarray
    stderr: np.ndarray
    freedom: np.ndarray
    spread: np.ndarray
    """The standard deviation in which the effect size is measured."""
    has_enough: np.ndarray


def _summary(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each place's count, mean and variance, and whether enough subjects have a value."""
    is_present = np.isfinite(values)
    count = is_present.sum(0)
    mean = values.sum(0, where=is_present) / count
    variance = np.square(values - mean).sum(0, where=is_present) / (count - 1)
    has_enough = count >= max(2, _MIN_PRESENT_SHARE * is_present.any(1).sum())
    return count, mean, variance, has_enough


def _paired(differences: np.ndarray) -> _Test:
    count, mean, variance, has_enough = _summary(differences)
    return _Test(mean, np.sqrt(variance / count), count - 1.0, np.sqrt(variance), has_enough)


def _welch(first: np.ndarray, second: np.ndarray) -> _Test:
    by_group = zip(_summary(first), _summary(second), strict=True)
    count, mean, variance, has_enough = (np.stack(pair) for pair in by_group)
    of_means = variance / count
    freedom = of_means.sum(0) ** 2 / (of_means**2 / (count - 1)).sum(0)
    pooled = np.sqrt(((count - 1) * variance).sum(0) / (count.sum(0) - 2))
    in_both = has_enough[0] & has_enough[1]
    return _Test(mean[1] - mean[0], np.sqrt(of_means.sum(0)), freedom, pooled, in_both)


def _relabellings(first: int, second: int, paired: bool, count: int, seed: int) -> np.ndarray:
    """Return labellings other than the true one, as the matrix that the kernel takes.

    Exchanging two equal groups, or every pair, only changes the sign of t. One subject therefore
    keeps its label when all the labellings are listed.
    """
    rng = np.random.default_rng(seed)
    if paired:
        if 2 ** (first - 1) > count + 1:
            return rng.choice([-1.0, 1.0], (first, count))
        flips = np.arange(1, 2 ** (first - 1)) >> np.arange(first)[:, None] & 1
        return 1.0 - 2 * flips
    total = first + second
    fixed = int(first == second)
    if math.comb(total - fixed, first - fixed) > count + 1:
        return rng.permuted(np.tile(np.arange(total)[:, None] < first, count), axis=0).astype(float)
    _, *others = itertools.combinations(range(fixed, total), first - fixed)
    in_first = np.zeros((total, len(others)))
    in_first[:fixed] = 1
    in_first[np.array(others, int).T, np.arange(len(others))] = 1
    return in_first


def _largest_squared_t(values: np.ndarray, relabellings: np.ndarray, paired: bool) -> np.ndarray:
    """Return the largest t² over the columns of ``values`` for each relabelling, on the devices."""
    count = relabellings.shape[1]
    if not values.size or not count:
        return np.zeros(count)
    forks.check()
    is_present = np.isfinite(values)
    has_gaps = not is_present.all()
    if not paired:
        values = values - values.mean(0, where=is_present)
    values = np.where(is_present, values, 0)
    values /= np.abs(values).max(0)  # t has no units, and float32 has a limited range

    active = devices.active()
    kind = 0 if devices.is_cpu(active[0]) else 1
    tests = values.shape[1]
    block = min(power_of_two(_BLOCK_ELEMENTS[kind] // count), next_power(tests))
    blocks = min(_BLOCKS_PER_CALL[kind], next_power(math.ceil(tests / block)))
    weights = relabellings.astype(np.float32)

    def call(start: int) -> np.ndarray:
        # The last call repeats its last test to fill up, which changes no maximum.
        columns = np.arange(start, start + blocks * block).clip(max=tests - 1)
        arrays = [
            array[:, columns].T.astype(np.float32).reshape(blocks, block, -1)
            for array in (values, is_present)
        ]
        with devices.least_busy(active) as device, run.settings(device):
            if paired:
                return np.asarray(
                    compiler.jit(permutation.largest_paired, device)(*arrays, weights)
                )
            largest = compiler.jit(permutation.largest_welch, device, static=(3,))
            return np.asarray(largest(*arrays, weights, has_gaps))

    starts = range(0, tests, blocks * block)
    return np.max(all_in_threads(call, starts, devices.threads(active)), 0)
