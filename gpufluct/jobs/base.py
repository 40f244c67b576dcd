"""What a job is: a fixed list of parts, and a way to merge them.

The parts depend on the configuration alone, never on how many machines share them. So on one kind
of CPU, every way of running a job gives the same bits.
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
Allocate = Callable[[str, tuple[int, ...], Any], Any]
"""Gives an array of a name, a shape and a type in the result's file, to be filled in pieces."""
Merge = Callable[[Iterator[Part], Allocate], Labelled]

PART_SAMPLES = 2**25


class Load(NamedTuple):
    """Series of one length, with what is computed of them."""

    estimation: Estimation
    series: int
    length: int
    dtype: np.dtype
    process: Process | None = None
    """What draws them, if they are not read."""

    def memory(self, calls: int) -> float:
        """Roughly the host's bytes, with so many calls in flight."""
        work = Measure(tuple(request.within(self.length) for request in self.estimation.requests))
        device, series_bytes = devices.active()[0], self.length * self.dtype.itemsize
        with choice.using(compiler.kernel_on(device)):
            plan = memory.of_plan(work, self.length)
        if not devices.is_cpu(device):
            return plan
        tiles = tiling.choose(self.series, series_bytes, [device], work.demands)
        calls = min(calls, math.ceil(self.series / tiles.series))
        return plan + calls * memory.of_call(tiles.lanes * series_bytes, work.demands.has_details)


class Job(abc.ABC):
    """Constructing a job checks its configuration, and computes nothing."""

    kind: ClassVar[str]

    @classmethod
    @abc.abstractmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self: ...

    @property
    @abc.abstractmethod
    def config(self) -> dict[str, Any]:
        """Everything that decides the result, as JSON."""

    @property
    @abc.abstractmethod
    def parts(self) -> int: ...

    @abc.abstractmethod
    def loads(self) -> list[Load]: ...

    @property
    @abc.abstractmethod
    def result_bytes(self) -> int:
        """Of its large arrays. The parts take as much again, until they are merged."""

    @property
    @abc.abstractmethod
    def merging_bytes(self) -> int:
        """The memory that the merge holds."""

    @property
    def loaded_bytes(self) -> int:
        """The memory that a part's input takes."""
        return 0

    def merging_seconds(self) -> float:
        """By a trial: what the merge spends besides writing."""
        return 0

    def reading_seconds(self) -> tuple[float, float]:
        """By a trial: what each shard spends on the input, and what the shards share."""
        return 0, 0

    @property
    def parses_input(self) -> bool:
        """Whether each machine must go through the whole input before it can compute a part."""
        return False

    @property
    def description(self) -> str:
        """What is read, in a line."""
        return ""

    def inputs(self) -> list[Path]:
        """The files that are read."""
        return []

    def digests(self, progress: Progress) -> list[str]:
        """Of what decides the result besides the configuration and the files: code and arrays."""
        return []

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        """Hold whatever `load` needs."""
        yield

    @abc.abstractmethod
    def load(self, part: int) -> Any:
        """A part's input. It holds until this thread loads another: each part has a thread."""

    @abc.abstractmethod
    def compute(self, loaded: Any) -> Part: ...

    @abc.abstractmethod
    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        """The result, from all the parts in order."""

    @classmethod
    def merger(cls, config: Mapping[str, Any]) -> Merge:
        """`merge`, for a process that has only the configuration, and may not see the input."""
        return cls.from_config(config).merge
