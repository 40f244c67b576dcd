"""White noise."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array, PRNGKeyArray

from gpufluct.processes.gaussian import Gaussian
from gpufluct.processes.normal import normal


@dataclasses.dataclass(frozen=True)
class White(Gaussian):
    """Gaussian white noise: independent samples of mean 0 and variance 1, with α = 0.5.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.White()
        >>> print(process, process.alpha)
        white 0.5
    """

    name: ClassVar[str] = "white"

    @property
    def alpha(self) -> float:
        return 0.5

    def autocovariance(self, lags: int) -> np.ndarray:
        return np.eye(1, lags)[0]

    def plan(self, length: int) -> Any:
        return None

    @staticmethod
    def sample(key: PRNGKeyArray, plan: Any, length: int, dtype: np.dtype) -> Array:
        return normal(key, (length,), dtype)
