"""What a job is: a fixed list of parts, and a way to merge them.

The parts depend on the configuration alone, never on how many machines share them. So on one kind
of CPU, every way of running a job gives the same bits.
"""

import abc
import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct.results.file import Writer

Part = Mapping[str, np.ndarray]
Progress = Callable[[str, int, int], None]
"""Told what is being done, how much of it is finished, and how much there is."""

PART_SAMPLES = 2**25


def quiet(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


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

    @property
    def parses_input(self) -> bool:
        """Whether each machine must go through the whole input before it can compute a part."""
        return False

    def inputs(self) -> list[Path]:
        """The files that are read."""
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

    @classmethod
    @abc.abstractmethod
    def merge(cls, config: Mapping[str, Any], parts: Iterator[Part], out: Writer) -> None:
        """Write the result from all the parts, in order, without reading the input again."""
