"""Look for samples that would give a wrong exponent if they were analysed as they are.

There are three checks: for stray values such as the codes for lost samples, for a long run of one
value, and for steps that grow with the level. Files and arrays get the same ones. Examining one
series takes tens of microseconds, far longer than an estimate does. A batch is therefore screened
twice first: by `kernels/screens.py` on the device, and then here, many series at once.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8

from gpufluct.flags import Flag
from gpufluct.io import missing, words
from gpufluct.kernels import screens
from gpufluct.kernels.screens import StepsAndLevels, Suspicion

Batch = Float[np.ndarray, "series time"]
Mask = Bool[np.ndarray, " series"]

_MAX_HELD_RUNS = 16  # more than this are the nature of the series
_REFERENCE_RUNS = 16  # the next longest runs, which show how fast long runs become rare
_MIN_OTHER_RUNS = 16  # for each held run
_MIN_RATIO_TO_NEXT = 2.5
_MIN_SPACINGS = 12.0  # chance exceeds this once in 10⁴ series if runs end at random
_MIN_RECURRING_RUNS = 5
_MIN_RECURRING_SHARE = 0.2
_MIN_WALK_LENGTH = 32


class StrayValue(NamedTuple):
    """A value of a series that is probably not a measurement."""

    value: str
    """The value, written so that it can be passed as ``missing``."""
    occurrences: int
    """How often a sentinel occurs. It is 0 for a stray value at the start or the end."""

    @property
    def flag(self) -> Flag:
        return Flag.SENTINEL

    @property
    def topic(self) -> Hashable:
        """What the findings that one warning stands for have in common."""
        return self.value if self.occurrences else "stray end"

    def warning(self, name: str, takes_missing: bool = True) -> str:
        """Return the warning about the series of this name.

        ``takes_missing`` says whether the function that was called can prepare its samples.
        """
        if not self.occurrences:
            return (
                f"{name} begins or ends with {self.value}, far from its other values; if that is "
                "part of a header or a total, remove it"
            )
        fix = "remove or replace them first"
        if takes_missing:
            fix = f"add `missing={self.value}` and a `nan_policy`"
        return (
            f"{name}: {self.value} occurs {words.counted(self.occurrences, 'time')}, far from the "
            f"other values; if it marks lost samples, {fix}"
        )


class HeldRuns(NamedTuple):
    """The stretches in which a series holds one value for far longer than it does elsewhere."""

    bounds: Int[np.ndarray, "run 2"]
    """The first sample of each run and the one after its last, counted from 0, in order of time."""
    values: np.ndarray
    """The value of each run."""

    @property
    def flag(self) -> Flag:
        return Flag.HELD

    @property
    def topic(self) -> Hashable:
        return self.flag

    def warning(self, name: str, takes_missing: bool = True) -> str:
        """Return the warning about the series of this name, as `StrayValue.warning` does."""
        value = "one value"
        if np.all(self.values == self.values[0]):
            value = missing.as_text(self.values[0], self.values.dtype)
        count = np.diff(self.bounds).sum()
        runs = "in a row" if len(self.bounds) == 1 else f"in {len(self.bounds)} runs"
        ranges = ",".join(f"{start}:{stop}" for start, stop in self.bounds)
        fix = f"add `censor={ranges!r}`"
        if not takes_missing:
            fix = f"cut out the samples {ranges}, counted from 0"
        return (
            f"{name} stays at {value} for {count:,} samples {runs}, far longer than it holds a "
            f"value elsewhere; if the sensor was off or stuck, {fix}"
        )


class GrowingSteps:
    """The finding that a series is a positive walk whose steps grow with its level."""

    flag = Flag.GROWING
    topic = Flag.GROWING

    def warning(self, name: str, takes_missing: bool = True) -> str:
        """Return the warning about the series of this name, as `StrayValue.warning` does."""
        fix = "add `log=True`" if takes_missing else "take the logarithm first"
        return (
            f"{name} takes steps that grow with its level, as prices do, so its highest stretch "
            f"decides the result; to analyse the relative changes, {fix}"
        )


Finding = StrayValue | HeldRuns | GrowingSteps


def examine_batch(
    batch: Batch, wanted: UInt8[np.ndarray, " series"]
) -> Iterator[tuple[int, Finding]]:
    """Yield what the three checks find, each with the index of its series.

    Each series gets only the checks that its bits of `Suspicion` in ``wanted`` ask for.
    """
    checks: list[tuple[Suspicion, Callable[[Batch], Mask], Callable[..., Sequence[Finding]]]] = [
        (Suspicion.JUMP, _may_have_stray_values, stray_values),
        (Suspicion.RUN, _may_have_held_runs, held_runs),
        (Suspicion.GROWTH, have_growing_steps, lambda series: [GrowingSteps()]),
    ]
    for suspicion, screen, check in checks:
        indices = np.flatnonzero(wanted & np.uint8(suspicion))
        if len(indices):
            suspects = batch if len(indices) == len(batch) else batch[indices]
            for index in indices[screen(suspects)].tolist():
                yield from ((index, finding) for finding in check(batch[index]))


def stray_values(series: np.ndarray) -> list[StrayValue]:
    """Return the sentinels of one series or, if it has none, any stray value at either end."""
    if counts := missing.sentinels(series):
        dtype = series.dtype
        return [StrayValue(missing.as_text(value, dtype), n) for value, n in counts.items()]
    end = missing.stray_end(series)
    return [] if end is None else [StrayValue(f"{end:.12g}", 0)]


def held_runs(series: np.ndarray) -> list[HeldRuns]:
    """Return the runs of one value that stand apart from a series' other runs, if any do.

    Missing samples are skipped, so a run continues across them.
    """
    positions = np.flatnonzero(np.isfinite(series))
    known = series[positions]
    edges = np.concatenate([[0], np.flatnonzero(known[1:] != known[:-1]) + 1, [len(known)]])
    lengths = np.diff(edges)
    longest = np.argsort(-lengths, kind="stable")[: _MAX_HELD_RUNS + _REFERENCE_RUNS + 1]
    count = _count_standing_apart(lengths[longest], len(lengths), len(known))
    held = longest[:count]
    recurs = count >= _MIN_RECURRING_RUNS and len(np.unique(known[edges[held]])) == 1
    if recurs and lengths[held].sum() >= _MIN_RECURRING_SHARE * len(known):
        # The series often rests at this value, as activity does at night. Those runs are the norm.
        held = held[: _count_standing_apart(lengths[held], len(lengths), len(known))]
    if not len(held):
        return []
    held = np.sort(held)
    bounds = np.stack([positions[edges[held]], positions[edges[held + 1] - 1] + 1], axis=1)
    return [HeldRuns(bounds, known[edges[held]])]


def have_growing_steps(batch: Batch) -> Mask:
    """Return which series are positive walks whose steps grow with their level."""
    grows = np.zeros(len(batch), bool)
    if batch.shape[1] < _MIN_WALK_LENGTH:
        return grows
    lowest = np.fmin.reduce(batch, axis=1).astype(float)
    highest = np.fmax.reduce(batch, axis=1).astype(float)
    indices = np.flatnonzero((lowest > 0) & (highest / screens.MIN_LEVEL_RATIO > lowest))
    is_complete = np.isfinite(batch[indices]).all(axis=1)
    for index in indices[~is_complete]:
        series = batch[index]
        grows[index] = have_growing_steps(series[np.isfinite(series)][None])[0]

    indices = indices[is_complete]
    levels = batch[indices] / highest[indices, None]
    steps = np.diff(levels)
    count = steps.shape[1]
    is_walk = _steps_and_levels(steps, levels[:, :-1]).is_walk(count)
    # A drift, and the memory of a smooth walk, hardly show in the changes of its steps.
    changes = np.diff(steps[is_walk])
    grows[indices[is_walk]] = _steps_and_levels(changes, levels[is_walk, 1:-1]).grows(count)
    return grows


def _steps_and_levels(steps: Batch, levels: Batch) -> StepsAndLevels:
    def mean_product(a: Batch, b: Batch) -> np.ndarray:
        return np.einsum("st,st->s", a, b) / a.shape[1]

    sizes = np.abs(steps)
    return StepsAndLevels(
        step=sizes.mean(axis=1),
        step_squared=mean_product(sizes, sizes),
        level=levels.mean(axis=1),
        level_squared=mean_product(levels, levels),
        product=mean_product(sizes, levels),
    )


def _count_standing_apart(longest: np.ndarray, run_count: int, length: int) -> int:
    """Return how many of a series' longest runs are far longer than all that follow them.

    If runs end at random, the gap between the kth longest and the next, times k, has the same
    exponential distribution at every k. That product is called a *spacing* here. The first k runs
    stand apart if their spacing is far above those that follow.

    Args:
        longest: The lengths of the longest runs, in descending order.
        run_count: The number of all runs, including those of one sample.
        length: The number of samples in the series.
    """
    spacings = np.arange(1, len(longest)) * -np.diff(longest)
    for count in range(min(_MAX_HELD_RUNS, len(longest) - 2), 0, -1):
        shortest = longest[count - 1]
        other_runs = run_count - count
        if (
            shortest >= _MIN_RATIO_TO_NEXT * longest[count]
            and screens.is_long_run(shortest, length)
            and other_runs >= _MIN_OTHER_RUNS * count
            and shortest * other_runs >= screens.MIN_RUN_RATIO * (length - longest[:count].sum())
            and spacings[count - 1] >= _MIN_SPACINGS * spacings[count:][:_REFERENCE_RUNS].mean()
        ):
            return count
    return 0


def _may_have_stray_values(batch: Batch) -> Mask:
    """Rule out the series in which `stray_values` would find nothing.

    It can only find a value that repeats, is a usual code, or lies at one end of the series.
    """
    lowest = np.fmin.reduce(batch, axis=1, keepdims=True)
    highest = np.fmax.reduce(batch, axis=1, keepdims=True)
    is_candidate = (batch == lowest) | (batch == highest) | (batch == 0) | (batch == -1)
    is_candidate |= ~np.isfinite(batch)
    repeats = np.count_nonzero(is_candidate, axis=1) > missing.MIN_REPEATS
    at_an_end = is_candidate[:, :2].any(axis=1) | is_candidate[:, -2:].any(axis=1)
    return repeats | at_an_end | missing.is_code(lowest[:, 0]) | missing.is_code(highest[:, 0])


def _may_have_held_runs(batch: Batch) -> Mask:
    """Rule out the series in which no long run is much longer than the next longest."""
    length = batch.shape[1]
    repeats = batch[:, 1:] == batch[:, :-1]
    repeat_count = np.count_nonzero(repeats, axis=1)
    may_have = (repeat_count >= screens.MIN_RUN // 2) & (repeat_count < length - _MIN_OTHER_RUNS)
    # Gaps split runs, so a series that has any is not ruled out by the lengths of its runs.
    indices = np.flatnonzero(may_have)
    indices = indices[np.isfinite(batch[indices]).all(axis=1)]
    if not len(indices):
        return may_have

    # With a margin around each series, the edges of the runs alternate between start and stop.
    padded = np.pad(repeats[indices], [(0, 0), (1, 1)]).ravel()
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    starts, stops = edges[::2], edges[1::2]
    rows = starts // (length + 1)
    ranks = np.arange(len(rows)) - np.searchsorted(rows, np.arange(len(indices)))[rows]
    lengths = np.ones((len(indices), max(ranks.max() + 1, _MAX_HELD_RUNS + 1)), np.int32)
    lengths[rows, ranks] = stops - starts + 1
    longest = np.sort(lengths)[:, ::-1][:, : _MAX_HELD_RUNS + 1]
    stands_apart = longest[:, :-1] >= _MIN_RATIO_TO_NEXT * longest[:, 1:]
    may_have[indices] = (stands_apart & screens.is_long_run(longest[:, :-1], length)).any(axis=1)
    return may_have
