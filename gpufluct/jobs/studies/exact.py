"""The theoretical curves ln √E[F²(N)], which a study stores beside its simulated ones.

The theory covers gpufluct's quadratic methods, on processes with a known autocovariance. It is
imported only when it is needed, because it loads SciPy.
"""

import contextlib
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpufluct import progress
from gpufluct.kernels.program import Task
from gpufluct.processes import Process

_TRIALS = 3
_MAX_TRIAL_LENGTH = 2**14


class Case(NamedTuple):
    """One curve to compute. The task holds a method, its scales, and whether to integrate."""

    length: int
    task: Task
    process: Process


def log_curves(cases: Sequence[Case]) -> list[np.ndarray]:
    """Return each case's curve, which is NaN where the theory does not give one."""
    curves: dict[Case, np.ndarray] = {}
    with progress.if_slow("Adding the theory", sum(case.length for case in cases)) as advance:
        # Consecutive cases with the same length and task share most of their work.
        for case in sorted(cases, key=lambda case: (case.length, str(case.task))):
            curves[case] = _log_curve(case)
            advance(case.length)
    return [curves[case] for case in cases]


def estimate_seconds(cases: Sequence[Case]) -> float:
    """Estimate how long `log_curves` takes, by timing a few shortened cases.

    The time is about proportional to the length times the number of scales.
    """
    by_shared_work = {(case.length, case.task): case for case in cases if _has_theory(case)}
    distinct = list(by_shared_work.values())
    started = time.perf_counter()
    trial_size = 0
    for length, task, process in distinct[:: max(len(distinct) // _TRIALS, 1)]:
        length = min(length, _MAX_TRIAL_LENGTH)
        scales = tuple(scale for scale in task.scales if 4 * scale <= length)
        _log_curve(Case(length, task._replace(scales=scales), process))
        trial_size += length * len(scales)
    full_size = sum(case.length * len(case.task.scales) for case in distinct)
    return (time.perf_counter() - started) * full_size / trial_size if trial_size else 0


def _has_theory(case: Case) -> bool:
    from gpufluct.theory.operators import is_quadratic
    from gpufluct.theory.power import has_autocovariance

    method, _, integrate = case.task
    is_supported = is_quadratic(method) and not method.is_own
    return integrate and is_supported and has_autocovariance(case.process)


def _log_curve(case: Case) -> np.ndarray:
    from gpufluct.theory.power import expected_power

    method, scales, _ = case.task
    if _has_theory(case):
        with contextlib.suppress(ValueError):  # the case exceeds the theory's size limits
            return np.log(expected_power(method, scales, case.length, case.process)) / 2
    return np.full(len(scales), np.nan)
