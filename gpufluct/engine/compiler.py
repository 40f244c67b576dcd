"""Compile each kernel once for a shape."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpufluct.engine.devices import Device
from gpufluct.engine.threads import once
from gpufluct.engine.tiling import Tiling
from gpufluct.kernels.primitives import choice, loops
from gpufluct.kernels.primitives.choice import Kernel
from gpufluct.kernels.primitives.ops import transposed
from gpufluct.kernels.primitives.series import Series, filled

OfTile = Callable[[Any, Series], Any]
"""Takes a plan and a tile, and returns arrays whose last axis is the batch."""

_ARRAYS = np.ndarray, jax.Array
_CPU_OPTIONS: dict[str, Any] = {
    # The first would drop the barriers of `ops.keep` before loops are fused, and so redo work in
    # each loop. The second would split loops between cores that have tiles of their own.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    # These two halve the time to compile. The loops are vectorised all the same, and run as fast.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}


class Layout(NamedTuple):
    """How the series of a call come, and are computed."""

    tiles: Tiling
    time_first: bool
    padded: bool
    """If so, time is not first."""
    dtype: np.dtype


class Jitted:
    """A jitted function that threads share. With a bare one, each would compile it for itself."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._compiled: set[Any] = set()
        self._compiling = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        if threading.current_thread() is threading.main_thread():  # which then works alone
            return self.function(*arguments)
        leaves, structure = jax.tree.flatten(arguments)
        key = structure, *((a.shape, a.dtype) if isinstance(a, _ARRAYS) else a for a in leaves)
        if key in self._compiled:
            return self.function(*arguments)
        with self._compiling:
            result = self.function(*arguments)
            self._compiled.add(key)
            return result


@once()
def jit(function: Callable[..., Any], device: Device, static: tuple[int, ...] = ()) -> Jitted:
    """Everything that the engine runs is compiled here."""
    options = _probe_cpu(device).options if device.platform == "cpu" else None
    return Jitted(jax.jit(function, static_argnums=static, compiler_options=options))


@once()
def tiled(function: OfTile, kernel: Kernel, layout: Layout, device: Device) -> Jitted:
    """A function of a tile, as a compiled one of a plan and a call's samples and lengths."""
    (series, lanes, stack), turns = layout.tiles, layout.tiles.turns
    together, axis = lanes * stack, 1 if layout.time_first else 0

    def tile(plan: Any, x: jax.Array, length: jax.Array) -> Any:
        if layout.padded:
            x = filled(x, length)
        with choice.using(kernel):
            x = x if layout.time_first else transposed(x)
            return function(plan, Series(x.astype(layout.dtype), length))

    def stacked(plan: Any, x: jax.Array, length: jax.Array) -> Any:
        if stack == 1:  # under vmap an in-place update becomes a scatter, which a CPU pays for
            return tile(plan, x, length)
        x = x.reshape(*x.shape[:axis], stack, lanes, *x.shape[axis + 1 :])
        lengths, length_axis = (
            (length, None) if len(length) == 1 else (length.reshape(-1, lanes), 0)
        )
        found = jax.vmap(tile, (None, axis, length_axis))(plan, x, lengths)
        return jax.tree.map(_side_by_side, found)

    def tiles(plan: Any, x: jax.Array, length: jax.Array) -> Any:
        def turn(first: Any) -> Any:
            own = length if len(length) == 1 else _some(length, first, together, 0)
            return stacked(plan, _some(x, first, together, axis), own)

        if turns == 1:
            return jax.tree.map(lambda found: found[..., :series], turn(0))
        firsts = np.minimum(np.arange(turns) * together, series - together)
        found = jax.tree.map(_side_by_side, lax.map(turn, firsts))
        if turns * together == series:
            return found
        # The last turn ends with the call, and so begins with some series of the turn before.
        last = (turns - 1) * together
        repeated = slice(last, last + turns * together - series)
        return jax.tree.map(lambda array: jnp.delete(array, repeated, axis=-1), found)

    return jit(tiles, device)


def _some(array: jax.Array, first: Any, count: int, axis: int) -> jax.Array:
    """Some series. If there are too few, the last is repeated."""
    if array.shape[axis] < count:
        widths = [(0, 0)] * array.ndim
        widths[axis] = 0, count - array.shape[axis]
        return jnp.pad(array, widths, mode="edge")
    return lax.dynamic_slice_in_dim(array, first, count, axis)


def _side_by_side(stack: jax.Array) -> jax.Array:
    """The results of tiles along a first axis, as those of one batch."""
    return jnp.moveaxis(stack, 0, -2).reshape(*stack.shape[1:-1], -1)


@once()
def kernel_on(device: Device) -> Kernel:
    return choice.choose(device.platform, lambda: _probe_cpu(device).text)


class _Probed(NamedTuple):
    options: dict[str, Any]
    """Those that this version of XLA knows. They change speed, and not results."""
    text: str


@once()
def _probe_cpu(device: Device) -> _Probed:
    with jax.default_device(device):
        lowered = jax.jit(loops.probe).lower(np.float32(1))

    def text(options: dict[str, Any]) -> str | None:
        try:
            return lowered.compile(options).as_text() or ""
        except jax.errors.JaxRuntimeError:
            return None

    if (found := text(_CPU_OPTIONS)) is not None:
        return _Probed(_CPU_OPTIONS, found)
    known = {name: value for name, value in _CPU_OPTIONS.items() if text({name: value}) is not None}
    return _Probed(known, text(known) or "")
