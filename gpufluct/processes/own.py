"""A process made from a user's JAX function, which takes a random key and a length."""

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

_CONTRACT = "take a JAX random key and a length, use only JAX, and return that many samples"
_TRIAL_LENGTH = 64


def process(function: Callable[..., Any], alpha: float | None = None, **keywords: Any) -> Process:
    """Turn your own JAX function into a process for `simulate`, `study` and `calibrated`.

    Those functions also accept the bare function. Wrap it to set its keyword arguments, or to state
    its true exponent. The function is tried once on a short series, so mistakes are reported here.

    Args:
        function: A function of a JAX random key and a length, which returns one realization with
            shape (length,).
        alpha: The true exponent, against which a study measures the bias. Without it, a study gives
            only the mean and the spread of the estimates. If it is 1 or more, the series is
            analysed as a walk. It is also passed to a function that has a parameter ``alpha``.
        **keywords: Further arguments for the function. They appear in the label.

    Returns:
        A `Process` that is labelled with the function's name.

    Examples:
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
        trial = jax.vmap(lambda key: _draw_checked(draw, key, _TRIAL_LENGTH))(keys)
    return OwnProcess(draw.seen(trial), None if alpha is None else float(alpha))


@pytree
class OwnProcessPlan:
    draw: Function = static()


@dataclasses.dataclass(frozen=True)
class OwnProcess(Process):
    """A process whose realizations come from a user's function.

    Attributes:
        draw: The user's function, with its keyword arguments.
        true_alpha: The true exponent, or ``None`` if the user did not state it.
    """

    name: ClassVar[str] = "own"
    is_own: ClassVar[bool] = True
    draw: Function
    true_alpha: float | None

    def remade(self, **values: Any) -> Process:
        keywords = dict(self.draw.keywords) | {"alpha": self.true_alpha} | values
        return process(self.draw.function, **keywords)

    def __str__(self) -> str:
        return str(self.draw)

    @property
    def alpha(self) -> float:
        return math.nan if self.true_alpha is None else self.true_alpha

    def plan(self, length: int) -> OwnProcessPlan:
        return OwnProcessPlan(self.draw)

    @staticmethod
    def sample(key: PRNGKeyArray, plan: OwnProcessPlan, length: int, dtype: np.dtype) -> Array:
        return _draw_checked(plan.draw, key, length).astype(dtype)


def _draw_checked(draw: Function, key: PRNGKeyArray, length: int) -> Array:
    """Call the user's function, and check that it returns ``length`` real numbers."""
    x = jnp.asarray(draw(key, length))
    if x.shape != (length,) or jnp.iscomplexobj(x):
        raise ValueError(
            f"{draw} returned {x.dtype} of shape {x.shape}, "
            f"and not {length} real numbers in one dimension"
        )
    return x
