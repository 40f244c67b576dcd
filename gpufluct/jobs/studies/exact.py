"""What the exact theory says about F²(N) in each cell of a study.

A study draws the mean beside its simulated curves, and uses the mean and the variance for control
variates. The theory covers gpufluct's quadratic methods, on processes with a known autocovariance.
It is imported only when it is needed, because it loads SciPy.
"""

import contextlib
import importlib
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpufluct import progress
from gpufluct.engine import cache
from gpufluct.engine.threads import once
from gpufluct.kernels.program import Task
from gpufluct.processes import Process

_TRIALS = 3
_MAX_TRIAL_LENGTH = 2**14
_MIN_VARIANCE = 0.015  # where F² varies less than this, its square adds little to a control variate


class Case(NamedTuple):
    """One curve to compute. The task holds a method, its scales, and whether to integrate."""

    length: int
    task: Task
    process: Process


class Exact(NamedTuple):
    """The theory's values at each scale, which are NaN where it gives none.

    A study's result holds them under the same names.
    """

    log_f_exact: np.ndarray
    """The value of ln √E[F²]."""
    power_variance: np.ndarray
    """The variance of F² / E[F²], from the largest scale down to where it is negligible."""


@once(16)
def solve(cases: tuple[Case, ...]) -> dict[Case, Exact]:
    """Return the theory of each case. Threads that ask for the same cases share the work."""
    stored = cache.entry(Case, cases)
    if stored and (known := stored.read()) is not None:
        return known
    solved: dict[Case, Exact] = {}
    with progress.if_slow("Adding the theory", sum(case.length for case in cases)) as advance:
        # Consecutive cases with the same length and task share most of their work.
        for case in sorted(cases, key=lambda case: (case.length, str(case.task))):
            solved[case] = _solve_one(case)
            advance(case.length)
    if stored:
        stored.write(solved)
    return solved


def import_unless_stored(cases: tuple[Case, ...]) -> None:
    """Import the theory if `solve` will need it. Call this before any worker thread starts.

    Two threads that import different parts of SciPy at the same time can deadlock.
    """
    stored = cache.entry(Case, cases)
    if stored is None or stored.read() is None:
        importlib.import_module("gpufluct.theory.variance")


def estimate_seconds(cases: Sequence[Case]) -> float:
    """Estimate how long `solve` takes, by timing a few shortened cases.

    The time is about proportional to the length times the number of scales.
    """
    by_shared_work = {(case.length, case.task): case for case in cases if _has_theory(case)}
    distinct = list(by_shared_work.values())
    started = time.perf_counter()
    trial_size = 0
    for length, task, process in distinct[:: max(len(distinct) // _TRIALS, 1)]:
        length = min(length, _MAX_TRIAL_LENGTH)
        scales = tuple(scale for scale in task.scales if 4 * scale <= length)
        _solve_one(Case(length, task._replace(scales=scales), process))
        trial_size += length * len(scales)
    full_size = sum(case.length * len(case.task.scales) for case in distinct)
    return (time.perf_counter() - started) * full_size / trial_size if trial_size else 0


def _has_theory(case: Case) -> bool:
    from gpufluct.theory.operators import is_quadratic
    from gpufluct.theory.power import has_autocovariance

    method, _, integrate = case.task
    is_supported = is_quadratic(method) and not method.is_own
    return integrate and is_supported and has_autocovariance(case.process)


def _solve_one(case: Case) -> Exact:
    from gpufluct.theory.power import expected_power
    from gpufluct.theory.variance import power_variance

    length, (method, scales, _), process = case
    if _has_theory(case):
        with contextlib.suppress(ValueError):  # the case exceeds the theory's size limits
            mean = expected_power(method, scales, length, process)
            variance = np.full(len(scales), np.nan)
            for k in reversed(range(len(scales))):  # it falls with the scale, and its cost rises
                variance[k] = power_variance(method, scales[k], length, process) / mean[k] ** 2
                if not variance[k] > _MIN_VARIANCE:
                    break
            return Exact(np.log(mean) / 2, variance)
    return Exact(*np.full((2, len(scales)), np.nan))
