"""Make XLA compile a loop for a CPU as one native function.

XLA normally dispatches each operation in each step of a loop separately, which is slow if the
steps are small. It makes an exception for tiny loops, which it marks with a tag. `one_function`
puts the same tag on a function of any size.

The tag is internal to XLA and may disappear. `probe` and `tag_is_supported` check that it still
works; if it does not, a CPU uses the parallel kernel.
"""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from gpufluct.kernels.primitives.base import T

P = ParamSpec("P")
_TAG = "xla_cpu_small_call"


def one_function(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function so that XLA compiles it, loops included, as one native function.

    The function must take positional arguments only. It must not contain a barrier (such as
    `ops.keep`), a scatter, a sort, an FFT or a large reduction.
    """

    @jax.jit
    @functools.wraps(function)
    def jitted(*arguments: Any) -> T:
        return _add_dependency(arguments, function(*arguments))  # type: ignore[call-arg]

    @functools.wraps(function)
    def tagged(*arguments: P.args, **_: P.kwargs) -> T:
        return set_xla_metadata(jitted(*arguments), **{_TAG: "true"}, inlineable="false")

    return tagged


def probe(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Apply a tagged call and a tiny untagged loop to a number, for `tag_is_supported`."""
    return one_function(lax.neg)(x), lax.fori_loop(0, 9, lambda _, y: y * y, x)


def tag_is_supported(compiled_probe: str) -> bool:
    """Return whether XLA honours the tag, given the compiled text of `probe`.

    If it does, it leaves the tag on our call, and adds the same tag to the tiny loop itself.
    """
    return sum(" call(" in line and _TAG in line for line in compiled_probe.splitlines()) == 2


def _add_dependency(arguments: Any, results: T) -> T:
    """Return the results with the same values, but formally dependent on every argument.

    XLA aborts if it finds that a tagged function ignores an argument.
    """

    def corner(array: jax.Array) -> jax.Array:
        return lax.slice(array, [0] * array.ndim, [1] * array.ndim)

    corners = [corner(array).reshape(()).astype(np.float32) for array in jax.tree.leaves(arguments)]
    always_false = functools.reduce(jnp.logical_or, (value > value for value in corners))

    def rewrite_corner(result: jax.Array) -> jax.Array:
        unchanged = jnp.where(always_false, 0, corner(result))
        return lax.dynamic_update_slice(result, unchanged, [0] * result.ndim)

    return jax.tree.map(rewrite_corner, results)
