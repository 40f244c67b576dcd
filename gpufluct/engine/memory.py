"""How much of the host's memory there is to use, and how much some work needs."""

import contextlib
import math
import sys
from pathlib import Path

import jax
import numpy as np
import psutil

from gpufluct.kernels.measure import Measure
from gpufluct.messages import in_bytes

SMALL = 2**26
"""Bytes that are not worth a check."""

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_CGROUP_FILES = {  # by controller, for versions 2 and 1: the limit, and what cannot be given back
    "": ("memory.max", "anon"),
    "memory": ("memory.limit_in_bytes", "total_rss"),
}
_SAMPLE_SIZE, _SAMPLE_TASKS = 4096, 8
_MAKING_A_PLAN = 1.5  # times its size
_OF_A_CALL, _WITH_DETAILS = 16, 128  # copies of its samples, as measured on long series


def available() -> float:
    """Bytes, within any limit that a scheduler, a container or ulimit has set."""
    return min(psutil.virtual_memory().available + psutil.swap_memory().free, *_within_limits())


def check(needed: float, what: str, fix: str) -> None:
    """Refuse what would only end in a kill."""
    if needed > SMALL and needed > (free := available()):
        raise MemoryError(
            f"{what} would take about {in_bytes(needed)} of memory, and {in_bytes(max(free, 0))} "
            f"are free; {fix}"
        )


def of_plan(work: Measure, size: int) -> float:
    """What making the plan takes. It grows with the size, so a small one is made and weighed."""
    if size * (1 + work.memory) < SMALL / _WITH_DETAILS:
        return 0
    tasks = []
    for task in work.tasks[:_SAMPLE_TASKS]:
        scales = tuple(n for n in task.scales if n * task.method.default_windows <= _SAMPLE_SIZE)
        if len(scales) > task.method.spare_scales and not task.method.is_own:
            tasks.append(task._replace(scales=scales))
    if not tasks:
        return 0
    plan = Measure(tuple(tasks)).plan(_SAMPLE_SIZE, padded=False)
    weight = sum(np.asarray(leaf).nbytes for leaf in jax.tree.leaves(plan))
    shares = max(len(work.tasks) / _SAMPLE_TASKS, 1) * size / _SAMPLE_SIZE
    return _MAKING_A_PLAN * weight * shares


def of_call(samples_bytes: int, has_details: bool) -> int:
    return samples_bytes * (_WITH_DETAILS if has_details else _OF_A_CALL)


def _within_limits() -> list[float]:
    room = [math.inf]
    if sys.platform != "linux":
        return room
    process = psutil.Process()
    used = process.memory_info()
    for limit, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
        if (most := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
            room.append(most - taken)
    with contextlib.suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller in _CGROUP_FILES:
                room += _within_cgroup(controller, Path(path.lstrip("/")))
    return room


def _within_cgroup(controller: str, group: Path) -> list[int]:
    """Slurm sets its limit on the job, which is a parent of the task's group."""
    (limit_name, used_name), room = _CGROUP_FILES[controller], []
    for level in group, *group.parents:
        folder = _CGROUPS / controller / level
        with contextlib.suppress(OSError, ValueError, KeyError):  # no limit is "max", or no file
            counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            room.append(int((folder / limit_name).read_text()) - int(counts[used_name]))
    return room
