"""The fluctuation curve F(N) as a differentiable JAX function, without a fit."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct import forks
from gpufluct.analysis.estimators.request import Request
from gpufluct.engine.batches import precision
from gpufluct.io.arrays.numeric import unmasked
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
    """Compute the curve F(N) in pure JAX, for use inside ``jit``, ``vmap`` and ``grad``.

    Unlike `estimate`, this fits no exponent and does not check the samples. It computes the whole
    batch at once, so the batch must fit in the device's memory. It uses float64 only for float64
    input, and only if the caller has turned on ``jax_enable_x64``.

    Args:
        x: One series, or an array of series of equal length. It may be a traced JAX array.
        method: A specification such as ``"dfa(order=2)"``, a `Method`, or your own detrending
            function.
        scales: The window sizes N in samples, as whole numbers or a range such as ``"4:450:20"``.
            ``None`` gives the method's default scales. They must not be traced values.
        axis: The time axis of ``x``, as in `estimate`. For a plain array the default is the last.
        integrate: Whether to analyse the running sum of the centred series, as is usual. Pass
            ``False`` if ``x`` is already such a profile.

    Returns:
        F(N) as a JAX array. Its shape is that of ``x`` without the time axis, followed by one axis
        for the distinct scales in ascending order.

    Examples:
        >>> import jax, gpufluct as gf
        >>> x = gf.simulate("white", length=256, count=1)[0]
        >>> jax.grad(lambda x: gf.fluctuation(x, "dfa", [4, 8]).sum())(x).shape
        (256,)
    """
    forks.check()
    unpacked = unpack(x, axis)
    x = jnp.moveaxis(jnp.asarray(unmasked(unpacked.values)), unpacked.axis, 0)
    x = x.astype(jax.dtypes.canonicalize_dtype(precision(x.dtype)))
    task = Request.make(METHODS.one(method), scales, len(x), integrate=integrate).task
    plan = cast(program.build([task], len(x)), x.dtype)
    curve, unit = _curve(plan, x.reshape(len(x), -1))
    curve = curve * unit[None] if task.method.has_units else curve
    return curve.T.reshape(*x.shape[1:], len(task.scales))


@jax.jit
def _curve(plan: program.Program, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return F of the rescaled series, and the factor that restores each series' units."""
    with (
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.default_matmul_precision("highest"),
    ):
        series = Series(x, jnp.array([len(x)], np.int32))
        (curve,) = program.run(plan, series)
        if isinstance(curve, Direct):
            curve = curve.curve
        return curve, series.unit
