"""A user's own process, from a plain JAX function of a key and a length."""

import dataclasses
import inspect
import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from gpufluct.kernels.primitives.base import pytree, static
from gpufluct.kernels.primitives.user_function import Function
from gpufluct.processes.base import Process

_CONTRACT = "take a JAX random key and a length, use JAX alone, and return that many samples"
_TRIAL_LENGTH = 64


def process(function: Callable[..., Any], alpha: float | None = None, **keywords: Any) -> Process:
    """A process of your own, for `simulate`, `study` and `calibrated`.

    Args:
        function: Takes a JAX random key and a length, and returns one realization.
        alpha: The true exponent, from which a study counts the bias. From 1 on, the series is
            analysed as a walk. The function gets it too, if it has such a parameter.
        keywords: Further arguments of the function. They show in the label.

    >>> import jax, gpufluct as gf
    >>> def heavy(key, length, df):
    ...     return jax.random.t(key, df, (length,))
    >>> print(gf.process(heavy, alpha=0.5, df=3))
    heavy(df=3)
    """
    if alpha is not None and "alpha" in inspect.signature(function).parameters:
        keywords["alpha"] = alpha
    draw = Function.from_callable(function, **keywords)
    alpha = dict(draw.keywords).get("alpha", alpha)
    with draw.on_trial(_CONTRACT):
        keys = jax.random.split(jax.random.key(0), 2)
        drawn = jax.vmap(lambda key: _drawn(draw, key, _TRIAL_LENGTH))(keys)
    return OwnProcess(draw.seen(drawn), None if alpha is None else float(alpha))


@pytree
class OwnProcessPlan:
    draw: Function = static()


@dataclasses.dataclass(frozen=True)
class OwnProcess(Process):
    name: ClassVar[str] = "own"
    is_own: ClassVar[bool] = True
    draw: Function
    true_alpha: float | None

    def remade(self, **values: Any) -> Process:
        given = dict(self.draw.keywords) | {"alpha": self.true_alpha} | values
        return process(self.draw.function, **given)

    def __str__(self) -> str:
        return str(self.draw)

    @property
    def alpha(self) -> float:
        return math.nan if self.true_alpha is None else self.true_alpha

    def plan(self, length: int) -> OwnProcessPlan:
        return OwnProcessPlan(self.draw)

    @staticmethod
    def sample(key: PRNGKeyArray, plan: OwnProcessPlan, length: int, dtype: np.dtype) -> Array:
        return _drawn(plan.draw, key, length).astype(dtype)


def _drawn(draw: Function, key: PRNGKeyArray, length: int) -> Array:
    x = jnp.asarray(draw(key, length))
    if x.shape != (length,) or jnp.iscomplexobj(x):
        raise ValueError(f"{draw} gave {x.dtype} of shape {x.shape} for a length of {length}")
    return x
