"""Estimate the host memory that work needs, and refuse work that would not fit.

A clear error beforehand is better than a process that the operating system kills halfway.
"""

import contextlib
import math
import sys
from pathlib import Path

import jax
import numpy as np
import psutil

from gpufluct.kernels.measure import Measure
from gpufluct.messages import in_bytes

NEGLIGIBLE_BYTES = 2**26
"""The largest amount of memory that is assumed to be free without a check."""

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_PROCESS_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_NAMES = {
    "": ("memory.max", "anon"),  # version 2
    "memory": ("memory.limit_in_bytes", "total_rss"),  # version 1
}
"""The limit's file and the memory.stat entry for unreclaimable memory, by cgroup controller."""

_TRIAL_SIZE = 4096
_MAX_TRIAL_TASKS = 8
_PLAN_PEAK_FACTOR = 2.5  # the memory needed to make a plan, over the plan's final size
# The copies of its samples that a call needs, as measured on long series.
_COPIES_PER_CALL = 16
_COPIES_WITH_DETAILS = 128


def available() -> float:
    """Return the free bytes, including swap, within any limit of a scheduler, cgroup or ulimit."""
    free = psutil.virtual_memory().available + psutil.swap_memory().free
    return min(free, *_free_under_limits())


def check(needed: float, what: str, fix: str) -> None:
    """Raise a MemoryError unless ``needed`` bytes are free.

    The message names ``what`` needs the memory, and ends with the advice in ``fix``.
    """
    if needed <= NEGLIGIBLE_BYTES:
        return
    free = available()
    if needed > free:
        raise MemoryError(
            f"{what} would take about {in_bytes(needed)} of memory, and {in_bytes(max(free, 0))} "
            f"are free; {fix}"
        )


def plan_bytes(work: Measure, size: int) -> float:
    """Estimate the bytes needed to make a kernel's indices and weights for ``size`` samples.

    This plan grows in proportion to the size, so a small trial plan is made and scaled up.
    """
    if size * (1 + work.memory) < NEGLIGIBLE_BYTES / _COPIES_WITH_DETAILS:
        return 0
    trial_tasks = []
    for task in work.tasks[:_MAX_TRIAL_TASKS]:
        scales = tuple(n for n in task.scales if n * task.method.default_windows <= _TRIAL_SIZE)
        if len(scales) > task.method.spare_scales and not task.method.is_own:
            trial_tasks.append(task._replace(scales=scales))
    if not trial_tasks:
        return 0
    trial_plan = Measure(tuple(trial_tasks)).plan(_TRIAL_SIZE, padded=False)
    trial_bytes = sum(np.asarray(leaf).nbytes for leaf in jax.tree.leaves(trial_plan))
    growth = max(len(work.tasks) / _MAX_TRIAL_TASKS, 1) * size / _TRIAL_SIZE
    return _PLAN_PEAK_FACTOR * trial_bytes * growth


def call_bytes(samples_bytes: int, has_details: bool) -> int:
    """Estimate the working memory, in bytes, of a call whose samples take ``samples_bytes``.

    ``has_details`` says whether a later step works on all of the call's samples, as in `Demands`.
    """
    return samples_bytes * (_COPIES_WITH_DETAILS if has_details else _COPIES_PER_CALL)


def _free_under_limits() -> list[float]:
    """Return the bytes that are left under each limit on this process. The list is never empty."""
    remaining = [math.inf]
    if sys.platform != "linux":
        return remaining
    process = psutil.Process()
    usage = process.memory_info()
    for resource, used in (psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data):
        soft_limit, _ = process.rlimit(resource)
        if soft_limit != psutil.RLIM_INFINITY:
            remaining.append(soft_limit - used)
    with contextlib.suppress(OSError):
        for line in _PROCESS_CGROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller in _CGROUP_NAMES:
                remaining += _free_in_cgroup(controller, Path(path.lstrip("/")))
    return remaining


def _free_in_cgroup(controller: str, group: Path) -> list[int]:
    """Return the bytes that are left under the limits of a cgroup and each of its parents.

    The parents matter because Slurm sets its limit on the job, above the task's group.
    """
    limit_file, usage_entry = _CGROUP_NAMES[controller]
    remaining = []
    for level in group, *group.parents:
        folder = _CGROUP_ROOT / controller / level
        # A level without a limit has no such file, or has the word "max" in it.
        with contextlib.suppress(OSError, ValueError, KeyError):
            stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            limit = int((folder / limit_file).read_text())
            remaining.append(limit - int(stats[usage_entry]))
    return remaining
