"""How often a comparison of 12 subjects finds a difference that is absent, or that is 0.1."""

import itertools

import numpy as np

import gpufluct as gf
from benchmarks.timing import at_most, table
from gpufluct.recordings.differences import compare_values

SUBJECTS, LENGTH = 12, 1024
PLACES = {"1 series": 1, "32 channels": 32, "4,096 pixels": 4096}
CHANGE, BETWEEN_SUBJECTS, BETWEEN_SESSIONS = 0.1, 0.06, 0.02
NULL_EXPERIMENTS, POWER_EXPERIMENTS, PERMUTATIONS = 1000, 200, 999
HURSTS = np.arange(0.40, 0.995, 0.01).round(2)
POOL = 1024  # estimates for each H


def significant(
    pool: np.ndarray, places: int, paired: bool, change: float, seed: int
) -> np.ndarray:
    """Run one experiment, whose exponents are drawn from real estimates at each place's true H."""
    rng = np.random.default_rng([seed, places, paired])
    subjects = rng.normal(0.65, BETWEEN_SUBJECTS, (1 if paired else 2, SUBJECTS, 1))
    hurst = subjects + rng.normal(0, BETWEEN_SESSIONS, (2, SUBJECTS, 1))
    hurst[1] += change
    row = np.abs(hurst[..., None] - HURSTS).argmin(-1)
    first, second = pool[row, rng.integers(POOL, size=(2, SUBJECTS, places))]
    return compare_values(first, second, paired, PERMUTATIONS, seed).differences.corrected_p < 0.05


def main() -> None:
    series = (gf.simulate(f"fgn({h})", LENGTH, POOL, seed=k) for k, h in enumerate(HURSTS))
    pool = np.array([gf.estimate(x, "dfa").alpha for x in series])
    rows = []
    for (name, places), paired in itertools.product(PLACES.items(), (True, False)):
        null = [significant(pool, places, paired, 0, k).any() for k in range(NULL_EXPERIMENTS)]
        found = [significant(pool, places, paired, CHANGE, k) for k in range(POWER_EXPERIMENTS)]
        error = at_most(100 * float(np.mean(null)), 7, "%")
        power = f"{np.mean(found):.0%}", f"{np.any(found, 1).mean():.0%}"
        rows.append([name, "paired" if paired else "independent", error, *power])
    table(
        ["each subject has", "design", "any false positive", "power at one place", "at any"], rows
    )
