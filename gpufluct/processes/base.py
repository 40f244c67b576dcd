"""What a process is."""

import abc
import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from gpufluct.specs import Spec


@dataclasses.dataclass(frozen=True)
class Process(Spec, abc.ABC):
    """A random series with a known scaling exponent."""

    @property
    @abc.abstractmethod
    def alpha(self) -> float:
        """The true α: 0.5 for white noise, and 1.5 for a random walk."""

    @property
    def walk(self) -> bool:
        """Whether the series wanders like a running sum."""
        return self.alpha >= 1

    def plan(self, length: int) -> Any:
        """The NumPy arrays for `sample`. They carry the parameters, so a sweep compiles once."""
        return None

    @staticmethod
    @abc.abstractmethod
    def sample(key: PRNGKeyArray, plan: Any, length: int, dtype: np.dtype) -> Float[Array, " time"]:
        """One realization, in pure JAX."""
