"""Loops that XLA compiles as one function for a CPU. Otherwise it dispatches each of their steps.

The tag that asks for this is XLA's own, and not a public one.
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
    """No barrier, scatter, sort, FFT or large reduction may be inside."""

    @jax.jit
    @functools.wraps(function)
    def whole(*arguments: Any) -> T:
        return _depending_on(arguments, function(*arguments))  # type: ignore[call-arg]

    @functools.wraps(function)
    def tagged(*arguments: P.args, **_: P.kwargs) -> T:
        return set_xla_metadata(whole(*arguments), **{_TAG: "true"}, inlineable="false")

    return tagged


def probe(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A tiny function of a number, to compile for `tag_is_heeded`."""
    return one_function(lax.neg)(x), lax.fori_loop(0, 9, lambda _, y: y * y, x)


def tag_is_heeded(compiled_probe: str) -> bool:
    """If it is, XLA leaves ours on a call, and puts the same on a tiny loop that has none."""
    return sum(" call(" in line and _TAG in line for line in compiled_probe.splitlines()) == 2


def _depending_on(arguments: Any, results: T) -> T:
    """The results, unchanged. XLA aborts if it finds that such a function ignores an argument."""

    def corner(array: jax.Array) -> jax.Array:
        return lax.slice(array, [0] * array.ndim, [1] * array.ndim)

    firsts = [corner(array).reshape(()).astype(np.float32) for array in jax.tree.leaves(arguments)]
    never = functools.reduce(jnp.logical_or, (first > first for first in firsts))

    def touched(result: jax.Array) -> jax.Array:
        same = jnp.where(never, 0, corner(result))
        return lax.dynamic_update_slice(result, same, [0] * result.ndim)

    return jax.tree.map(touched, results)
