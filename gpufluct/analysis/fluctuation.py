"""The curve alone, as a differentiable JAX function."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct import forks
from gpufluct.analysis.estimators.request import Request
from gpufluct.engine.batches import precision
from gpufluct.kernels import program
from gpufluct.kernels.method import Direct
from gpufluct.kernels.primitives.base import cast
from gpufluct.kernels.primitives.series import Series
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, MethodLike
from gpufluct.preprocessing.containers import Axis, unpack


def fluctuation(
    x: Any,
    method: MethodLike = "dfa",
    scales: Scales = None,
    *,
    axis: Axis = None,
    integrate: bool = True,
) -> jax.Array:
    """F(N) in pure JAX, for use inside ``jit``, ``vmap`` and ``grad``.

    The result has shape batch + (scale,), with scales in ascending order. Unlike `estimate`, this
    takes the whole batch at once, and follows the caller's ``jax_enable_x64``.

    >>> import jax, gpufluct as gf
    >>> x = gf.simulate("white", length=256, count=1)[0]
    >>> jax.grad(lambda x: gf.fluctuation(x, "dfa", [4, 8]).sum())(x).shape
    (256,)
    """
    forks.check()
    given = unpack(x, axis)
    x = jnp.moveaxis(jnp.asarray(given.values), given.axis, 0)
    x = x.astype(jax.dtypes.canonicalize_dtype(precision(x.dtype)))
    task = Request.make(METHODS.one(method), scales, len(x), integrate=integrate).task
    plan = cast(program.build([task], len(x)), x.dtype)
    curve, unit = _curve(plan, x.reshape(len(x), -1))
    curve = curve * unit[None] if task.method.has_units else curve
    return curve.T.reshape(*x.shape[1:], len(task.scales))


@jax.jit
def _curve(plan: program.Program, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        series = Series(x, jnp.array([len(x)], np.int32))
        (curve,) = program.run(plan, series)
        return curve.curve if isinstance(curve, Direct) else curve, series.unit
