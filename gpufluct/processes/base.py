"""The base class of all processes."""

import abc
import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from gpufluct.specs import Spec


@dataclasses.dataclass(frozen=True)
class Process(Spec, abc.ABC):
    """The base class of random series with a known scaling exponent.

    Pass an instance to `gpufluct.simulate` or `gpufluct.study`. A subclass is a frozen dataclass
    whose fields are its parameters. It defines `alpha` and `sample`, and passes its parameters to
    `sample` through `plan`. If a plain function is enough, use `gpufluct.process` instead.

    Attributes:
        name: The name in labels. A subclass that neither sets nor inherits one gets its class's
            name in lower case.

    Examples:
        >>> import dataclasses, jax, gpufluct as gf
        >>> @dataclasses.dataclass(frozen=True)
        ... class Uniform(gf.Process):
        ...     name = "uniform"
        ...     alpha = 0.5
        ...     width: float = 1.0
        ...     def plan(self, length):
        ...         return self.width
        ...     @staticmethod
        ...     def sample(key, plan, length, dtype):
        ...         return plan * jax.random.uniform(key, (length,), dtype)
        >>> print(Uniform(width=2))
        uniform(width=2)
    """

    @property
    @abc.abstractmethod
    def alpha(self) -> float:
        """The true exponent α, which is 0.5 for white noise and 1.5 for a random walk."""

    @property
    def walk(self) -> bool:
        """Whether the series wanders like a running sum, so that H = α − 1."""
        return self.alpha >= 1

    def plan(self, length: int) -> Any:
        """Compute on the host whatever `sample` needs.

        The parameters reach `sample` as data in this plan, so a sweep over them compiles only once.

        Args:
            length: The number of samples in a realization.

        Returns:
            A pytree of numbers and NumPy arrays, or ``None`` if nothing is needed.
        """
        return None

    @staticmethod
    @abc.abstractmethod
    def sample(key: PRNGKeyArray, plan: Any, length: int, dtype: np.dtype) -> Float[Array, " time"]:
        """Draw one realization, in pure JAX.

        Args:
            key: The JAX random key of this realization.
            plan: The result of `plan`, as JAX arrays.
            length: The number of samples.
            dtype: The type of the samples, float32 or float64.

        Returns:
            The realization, with shape (length,).
        """
