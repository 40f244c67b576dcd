"""The interface that studies and maps implement.

A *job* is a fixed list of *parts*, each computed on its own, and a way to merge them into a result.
A *shard* is one machine's share of the parts. The parts depend only on the configuration, never on
the number of shards, so on one kind of CPU every way of running a job gives the same bits.
"""

import abc
import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.engine import compiler, devices, memory, tiling
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.primitives import choice
from gpufluct.processes import Process
from gpufluct.progress import Progress
from gpufluct.results.labelled import Labelled

Part = Mapping[str, np.ndarray]
"""The arrays that one part produces, by name."""
Allocate = Callable[[str, tuple[int, ...], Any], Any]
"""A function that creates an array in the result's file from a name, a shape and a dtype.

The merge fills such an array in pieces, so it never has to fit in memory.
"""
Merge = Callable[[Iterator[Part], Allocate], Labelled]
"""A function that builds the result from all the parts, in order."""

PART_SAMPLES = 2**25
"""The usual number of samples in a part."""


class Workload(NamedTuple):
    """A number of series of one length and their analysis, for predicting memory and time."""

    estimation: Estimation
    series: int
    length: int
    dtype: np.dtype
    process: Process | None = None
    """The process that generates the series, or None if they are read from a recording."""

    @property
    def samples(self) -> int:
        return self.series * self.length

    def memory(self, calls: int) -> float:
        """Estimate the bytes of host memory needed while ``calls`` device calls run at once."""
        work = Measure(tuple(request.within(self.length) for request in self.estimation.requests))
        device = devices.active()[0]
        series_bytes = self.length * self.dtype.itemsize
        with choice.using(compiler.kernel_on(device)):
            plan_bytes = memory.plan_bytes(work, self.length)
        if not devices.is_cpu(device):
            return plan_bytes
        tiles = tiling.choose(self.series, series_bytes, [device], work.demands)
        calls = min(calls, math.ceil(self.series / tiles.series))
        call_bytes = memory.call_bytes(tiles.lanes * series_bytes, work.demands.has_details)
        return plan_bytes + calls * (call_bytes + tiles.lanes * series_bytes * work.memory)


class Sizes(NamedTuple):
    """The size of a job, for dry runs and for the checks of free memory and disk space."""

    workloads: list[Workload]
    """The series that the whole job analyses, grouped by length and analysis."""
    result_bytes: int
    """The size of the result's large arrays. Unmerged parts take the same space again."""
    merging_bytes: int
    """The memory that the merge needs."""
    loaded_bytes: int = 0
    """The memory that one part's input takes."""


class Job(abc.ABC):
    """A study or a map. Constructing one checks its configuration, and computes nothing."""

    kind: ClassVar[str]

    @classmethod
    @abc.abstractmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """Rebuild a job from its `config`."""

    @property
    @abc.abstractmethod
    def config(self) -> dict[str, Any]:
        """Every setting that decides the result, in a form that can be saved as JSON."""

    @property
    @abc.abstractmethod
    def parts(self) -> int:
        """The number of parts."""

    @abc.abstractmethod
    def sizes(self) -> Sizes:
        """Return the work, the memory and the disk space that the job needs."""

    def from_scratch(self) -> Self:
        """Return the job that gives the same result without reusing an earlier one."""
        return self

    def preparing_seconds(self) -> float:
        """Estimate from a trial how long each shard works on the host before its first parts."""
        return 0

    def reading_seconds(self) -> tuple[float, float]:
        """Estimate from a trial how long the input takes to read.

        Returns the seconds that every shard spends, and the seconds that the shards divide.
        """
        return 0, 0

    @property
    def parses_input(self) -> bool:
        """Whether each shard must go through the whole input before it can compute a part."""
        return False

    @property
    def description(self) -> str:
        """One line that says what is read, or "" if nothing is."""
        return ""

    def inputs(self) -> list[Path]:
        """Return the files that the job reads."""
        return []

    def digests(self, progress: Progress) -> list[str]:
        """Return hashes of what else decides the result: the user's code, and input arrays."""
        return []

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        """Prepare and hold whatever `load` needs. Temporary files go in the folder ``scratch``."""
        yield

    @abc.abstractmethod
    def load(self, part: int) -> Any:
        """Return a part's input for `compute`. It is valid until this thread loads another part."""

    @abc.abstractmethod
    def compute(self, loaded: Any) -> Part:
        """Compute a part from what `load` returned."""

    @abc.abstractmethod
    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        """Build the result from all the parts, which arrive in order."""

    @classmethod
    def merger(cls, config: Mapping[str, Any]) -> Merge:
        """Return `merge` for a process that has the configuration, but may not see the input."""
        return cls.from_config(config).merge
