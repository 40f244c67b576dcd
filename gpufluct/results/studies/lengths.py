"""Find how long a series must be for its estimate to fall within a distance of the truth.

At each length of a study, the *reach* is the distance within which 95% of the estimates fall. It
includes the bias. Between two lengths, it is interpolated as a power of the length.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct.results.store import Store

SHARE = 0.95
"""The share of the estimates that must fall within the distance."""

_MIN_BIAS_DECAY = 0.1  # a bias that falls more slowly than this power of the length is lasting
_MAX_EXTRAPOLATION = 100  # times the longest length
_GUESS_MARGIN = 1.5  # so that the next study brackets the answer


class Answer(NamedTuple):
    length: float
    """The length that is needed, or NaN if the study does not bracket it."""
    note: str
    """Why there is no length, or ""."""


def table(result: Store, distance: float, processes: Sequence[int]) -> dict[str, list[Any]]:
    """Return the columns of a table with a row for each process, method and fit range."""
    names = "process", "method", "fit", "length", "note"
    columns: dict[str, list[Any]] = {name: [] for name in names}
    order = np.argsort(result.read("length"))
    lengths = result.read("length")[order]
    for process in processes:
        for method in range(result.size("method")):
            reach = np.array([_reach(result, process, length, method) for length in order])
            bias = result.read("bias")[process, order, method]
            for fit in range(result.size("fit")):
                is_done = ~np.isnan(reach[:, fit])
                answer = _answer(
                    lengths[is_done], reach[is_done, fit], bias[is_done, fit], distance
                )
                positions = {"process": process, "method": method, "fit": fit}
                labels = [result.read(dim)[position] for dim, position in positions.items()]
                for column, value in zip(columns.values(), [*labels, *answer], strict=True):
                    column.append(value)
    return columns


def _reach(result: Store, process: int, length: int, method: int) -> Float[np.ndarray, " fit"]:
    """Return the reach for each fit range, or NaN if no realization is finished yet.

    A realization without an estimate counts as infinitely far from the truth.
    """
    count = result.size("realization")
    if "sums_count" in result:
        count = min(count, int(result.read("sums_count")[process, length, method]))
    if not count:
        return np.full(result.size("fit"), np.nan)
    positions = {"process": process, "length": length, "method": method}
    piece = result.variable("alpha").take({dim: slice(k, k + 1) for dim, k in positions.items()})
    errors = np.abs(np.asarray(piece.values)[0, 0, 0] - result.read("true_alpha")[process])
    rank = min(round(SHARE * (count + 1)), count) - 1
    return np.partition(np.where(np.isnan(errors), np.inf, errors), rank)[:, rank]


def _answer(lengths: np.ndarray, reach: np.ndarray, bias: np.ndarray, distance: float) -> Answer:
    """Return the length from which on every studied length is good enough. The lengths ascend."""
    if not len(lengths):
        return Answer(np.nan, "No realization is finished yet.")
    too_short = np.flatnonzero(reach > distance)
    if not len(too_short):
        return Answer(
            np.nan,
            f"Outside the lengths studied: the shortest, {lengths[0]:,}, is already enough. Add a "
            "shorter one.",
        )
    last = too_short[-1]
    if last == len(lengths) - 1:
        return Answer(np.nan, _why_none_is_enough(lengths, reach, np.abs(bias), distance))
    shorter, longer = lengths[last : last + 2]
    if math.isinf(reach[last]):
        return Answer(float(longer), "")
    fraction = math.log(reach[last] / distance) / math.log(reach[last] / reach[last + 1])
    return Answer(float(math.ceil(shorter * (longer / shorter) ** fraction)), "")


def _why_none_is_enough(
    lengths: np.ndarray, reach: np.ndarray, bias: np.ndarray, distance: float
) -> str:
    longest = f"{lengths[-1]:,} samples"
    if math.isinf(reach[-1]):
        return f"Over {1 - SHARE:.0%} of the series have no estimate, even at {longest}."
    if bias[-1] >= distance:
        note = f"The bias alone is {bias[-1]:.3f} at {longest}, which makes this impossible"
        if len(lengths) == 1:
            return f"{note} at that length. Add longer ones, to see whether the bias falls."
        if _decay(lengths, bias) < _MIN_BIAS_DECAY:
            return f"{note}, and it hardly falls with the length. Change the method or the fit."
        return f"{note} at the lengths studied. It is falling, so add longer ones."

    note = f"Outside the lengths studied: at {longest}, {SHARE:.0%} are within {reach[-1]:.3f}."
    scatter = reach - bias  # the guess takes the bias to stay as it is
    decay = _decay(lengths, scatter) if len(lengths) > 1 else 0.5
    if 0 < decay < math.inf:
        log_factor = math.log(scatter[-1] / (distance - bias[-1])) / decay
        if log_factor < math.log(_MAX_EXTRAPOLATION):
            guess = float(f"{_GUESS_MARGIN * lengths[-1] * math.exp(log_factor):.2g}")
            return f"{note} Try adding a length of {guess:,.0f}."
    return f"{note} The bias is {bias[-1]:.3f}, so change the method or the fit."


def _decay(lengths: np.ndarray, values: np.ndarray) -> float:
    """Return the power of the length by which the values fall between the last two lengths."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(values[-2] / values[-1]) / np.log(lengths[-1] / lengths[-2]))
