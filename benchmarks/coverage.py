"""How often `gf.infer` is right on the held-out half of a suite of processes, and on recordings.

To score the half on which it may be tuned, run ``python -m benchmarks.coverage``.
"""

import collections
import os
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import gpufluct as gf
from benchmarks.instruments import Kind, held_out, tuning
from benchmarks.timing import at_least, at_most, table

LENGTHS, COUNT = (1024, 4096), 200
USABLE_WIDTH = 0.5


class Score(NamedTuple):
    """Percentages of the series, and the median width of their intervals on α."""

    missed: float
    """The interval misses the true α, and there is no flag."""
    false_memory: float
    """`memory_p` is below 0.05 with no flag, among the series with short memory. NaN if none."""
    usable: float
    """There is no flag, and the interval covers the true α and is at most 0.5 wide."""
    flagged: float
    """There is a flag, or no estimate."""
    width: float


class Outcome(NamedTuple):
    """What `gf.infer` said of each series of one kind."""

    kind: Kind
    is_flagged: np.ndarray
    is_covered: np.ndarray
    claims_memory: np.ndarray
    width: np.ndarray


def is_flagged(result: gf.Inferred) -> np.ndarray:
    return (result.flags != 0) | (result.status != gf.Status.OK)


def trial(kind: Kind, length: int, count: int = COUNT, seed: int = 0) -> Outcome:
    """Run `gf.infer` on one kind. Its series do not depend on which other kinds are run."""
    rng = np.random.default_rng([seed, length, zlib.crc32(kind.name.encode())])
    result = gf.infer(kind.draw(rng, count, length))
    low, high = result.alpha_low, result.alpha_high
    is_covered = (low <= kind.alpha) & (kind.alpha <= high)
    return Outcome(kind, is_flagged(result), is_covered, result.memory_p < 0.05, high - low)


def pool(outcomes: Sequence[Outcome]) -> Score:
    flagged = np.concatenate([each.is_flagged for each in outcomes])
    covered = np.concatenate([each.is_covered for each in outcomes])
    width = np.concatenate([each.width for each in outcomes])
    false_claims = [
        each.claims_memory & ~each.is_flagged for each in outcomes if each.kind.has_short_memory
    ]
    return Score(
        missed=percent(~flagged & ~covered),
        false_memory=percent(np.concatenate(false_claims)) if false_claims else np.nan,
        usable=percent(~flagged & covered & (width <= USABLE_WIDTH)),
        flagged=percent(flagged),
        width=float(np.nanmedian(width)),
    )


def percent(is_counted: np.ndarray) -> float:
    return 100 * float(np.mean(is_counted))


def score(kinds: Iterable[Kind], length: int, count: int = COUNT, seed: int = 0) -> Score:
    """Score `gf.infer` on `count` series of each kind."""
    return pool([trial(kind, length, count, seed) for kind in kinds])


def print_scores(kinds: Iterable[Kind], length: int, count: int = COUNT, seed: int = 0) -> None:
    """Print the score of each family, and the total beside its targets."""
    outcomes = [trial(kind, length, count, seed) for kind in kinds]
    rows = []
    for family in dict.fromkeys(each.kind.family for each in outcomes):
        *shares, width = pool([each for each in outcomes if each.kind.family == family])
        rows.append([family, *("" if np.isnan(s) else f"{s:.1f}%" for s in shares), width])
    total = pool(outcomes)
    rows.append(
        [
            f"all {len(outcomes)} kinds",
            at_most(total.missed, 8, "%"),
            "" if np.isnan(total.false_memory) else at_most(total.false_memory, 8, "%"),
            at_least(total.usable, 40, "%"),
            f"{total.flagged:.1f}%",
            total.width,
        ]
    )
    header = ["missed, no flag", "false memory, no flag", "usable", "flagged", "median width"]
    table(["family", *header], rows)


def cleaned(intervals: np.ndarray) -> np.ndarray:
    """The RR intervals, in ms, that pass the manual's rule for ``gf.hrv(clean=True)``."""
    around = ndimage.median_filter(intervals, 11)
    is_in_range = (intervals >= 300) & (intervals <= 2000)
    return intervals[is_in_range & (abs(intervals - around) <= 0.3 * around)]


def recordings(folder: Path) -> dict[str, list[np.ndarray]]:
    def load(pattern: str) -> list[np.ndarray]:
        return [np.loadtxt(path) for path in sorted(folder.glob(pattern))]

    groups = {f"Bonn EEG, set {name}": load(f"bonn/{name}/*") for name in ["A_Z", "D_F", "E_S"]}
    hearts = {
        "nsr2db": [1000 * seconds[1:] for seconds in load("nsr2db/*")],  # [0] is no interval
        "physionet_dfa": [1000 / 128 * ticks for ticks in load("physionet_dfa/rr-intervals")],
        "rr": load("rr/*"),
    }
    for name, records in hearts.items():
        groups[f"RR, {name}, as read"] = records
        groups[f"RR, {name}, cleaned"] = [cleaned(record) for record in records]
    return {name: records for name, records in groups.items() if records}


def print_recordings(folder: Path) -> None:
    rows = []
    for name, records in recordings(folder).items():
        results = [gf.infer(record) for record in records]
        unflagged = percent(~np.array([is_flagged(result) for result in results]))
        flags = collections.Counter(
            flag for result in results for flag in gf.Flag if int(result.flags) & flag
        )
        commonest = ", ".join(f"{flag!s} {count}" for flag, count in flags.most_common(3))
        low, high = np.nanmedian([[r.period_low, r.period_high] for r in results], axis=0)
        periods = f"{low:,.1f} to {high:,.0f}"
        rows.append([name, len(records), at_least(unflagged, 50, "%"), commonest, periods])
    header = ["series", "no flag", "commonest flags", "median fitted periods, in samples"]
    table(["recordings", *header], rows)


def print_half(kinds: Sequence[Kind]) -> None:
    for length in LENGTHS:
        print(f"With {COUNT} series of {length:,} samples of each kind:\n")
        print_scores(kinds, length)
        print()


def main() -> None:
    print_half(held_out.KINDS)
    if folder := os.environ.get("GPUFLUCT_DATA"):
        print_recordings(Path(folder))
    else:
        print("The recordings are skipped, because GPUFLUCT_DATA does not name their folder.")


if __name__ == "__main__":
    print_half(tuning.KINDS)
