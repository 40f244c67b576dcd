"""Compile kernels, once for each shape and device.

A kernel is written for one tile, which is a (time, series) array. A device receives more series
than that at once, in a *call*. `tiled` wraps a kernel so that it cuts a call into tiles, computes
each, and joins the results.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpufluct.engine import cache, executables
from gpufluct.engine.devices import Device
from gpufluct.engine.loans import Loan
from gpufluct.engine.threads import once
from gpufluct.engine.tiling import Tiling
from gpufluct.kernels.primitives import choice, loops
from gpufluct.kernels.primitives.choice import Kernel
from gpufluct.kernels.primitives.ops import transposed
from gpufluct.kernels.primitives.series import Series, filled

TileFunction = Callable[[Any, Series], Any]
"""A function of a plan and a tile. It returns arrays whose last axis runs over the series."""

_ARRAY_TYPES = np.ndarray, np.generic, jax.Array
_DISABLED_PASSES = "xla_disable_hlo_passes"
_FUSION_EMITTERS = "xla_cpu_use_fusion_emitters"  # JAX 0.12 has no such option
_CPU_OPTIONS: dict[str, Any] = {
    # The first pass would drop the barriers of `ops.keep` before loops are fused, so each loop
    # would repeat work. The second would split loops among cores that are busy with other tiles.
    _DISABLED_PASSES: "cse_barrier_expander,cpu-parallel-task-assigner",
    # These two halve the compilation time. The loops are still vectorised, and run as fast.
    _FUSION_EMITTERS: False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}


class Layout(NamedTuple):
    """The arrangement of a call's series, which is fixed when a kernel is compiled."""

    tiles: Tiling
    time_first: bool
    """Whether the samples arrive as (time, series), rather than (series, time)."""
    padded: bool
    """Whether a series may be shorter than the time axis. If so, `time_first` is False."""
    dtype: np.dtype
    """The precision of the computation."""
    was_single: bool = False
    """Whether a float32 batch is being measured again, with `dtype` float64."""


class Jitted:
    """A jitted function that several threads can share, and that later processes need not trace.

    With a plain ``jax.jit``, threads that meet a new shape together would each compile it. Here
    one compiles while the others wait. While the cache is on, each executable is also stored under
    a description of the function and of its arguments' shapes.
    """

    def __init__(self, function: Callable[..., Any], device: Device, static: tuple[int, ...]):
        self._original = function
        self._device = device
        self._static = static
        self._options = _probe_cpu(device).options if device.platform == "cpu" else None
        self.function = self._jit()
        self._by_signature: dict[Any, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def _jit(self) -> Any:
        # With a new wrapper, JAX reuses nothing that it has compiled earlier in this process.
        wrapper = functools.partial(self._original)
        return jax.jit(wrapper, static_argnums=self._static, compiler_options=self._options)

    def __call__(self, *arguments: Any) -> Any:
        # The main thread computes only when it has started no workers.
        if threading.current_thread() is threading.main_thread() and not cache.is_on():
            return self.function(*arguments)
        constants = tuple(arguments[position] for position in self._static)
        leaves, structure = jax.tree.flatten(self._without_constants(arguments))
        context = jax.enable_x64.value, jax.default_device.value
        signature = constants, structure, context, *map(_leaf_signature, leaves)
        if known := self._by_signature.get(signature):
            return known(*arguments)
        with self._lock:
            if signature not in self._by_signature:
                compiled = self._from_cache(signature, arguments) or self.function
                result = compiled(*arguments)
                self._by_signature[signature] = compiled
                return result
        return self._by_signature[signature](*arguments)

    def _without_constants(self, arguments: tuple[Any, ...]) -> list[Any]:
        return [value for position, value in enumerate(arguments) if position not in self._static]

    def _from_cache(self, signature: Any, arguments: tuple[Any, ...]) -> Callable[..., Any] | None:
        """Load the executable, or compile and store it. Return None if it cannot be cached."""
        compiled = executables.load_or_compile(
            (self._original, self._static, signature),
            lambda: self._jit().lower(*arguments),
            self._device,
            self._options,
        )
        return compiled and (lambda *arguments: compiled(*self._without_constants(arguments)))


def _leaf_signature(leaf: Any) -> Any:
    if isinstance(leaf, _ARRAY_TYPES):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf)


@once()
def jit(function: Callable[..., Any], device: Device, static: tuple[int, ...] = ()) -> Jitted:
    """Wrap a function in ``jax.jit``, with the compiler options that suit the device.

    Everything that the engine runs is compiled here. ``static`` gives the positions of the
    arguments that are constants at compile time.
    """
    return Jitted(function, device, static)


@once()
def tiled(function: TileFunction, kernel: Kernel, layout: Layout, device: Device) -> Jitted:
    """Turn a function of one tile into a compiled function of a whole call.

    Args:
        function: The function of a plan and a tile.
        kernel: Whether to trace the serial or the parallel form of its primitives.
        layout: How the call's series arrive, and how they are cut into tiles.
        device: The device to compile for.

    Returns:
        A function of the plan, the call's samples and their lengths. There is one length for each
        series, or a single length for all. The last axis of each result runs over the series.
    """
    return jit(functools.partial(_run_tiles, function, kernel, layout), device)


def _run_tiles(
    function: TileFunction, kernel: Kernel, layout: Layout, plan: Any, x: Any, length: jax.Array
) -> Any:
    series_per_call, lanes, tiles_per_turn = layout.tiles
    turns = layout.tiles.turns
    series_per_turn = lanes * tiles_per_turn
    series_axis = 1 if layout.time_first else 0

    def run_tile(x: jax.Array, length: jax.Array) -> Any:
        if layout.padded:
            x = filled(x, length)
        with choice.using(kernel):
            x = x if layout.time_first else transposed(x)
            return function(plan, Series(x.astype(layout.dtype), length, layout.was_single))

    def run_stack(x: jax.Array, length: jax.Array) -> Any:
        # Under vmap an in-place update becomes a scatter, which is slow on a CPU.
        if tiles_per_turn == 1:
            return run_tile(x, length)
        x = x.reshape(*x.shape[:series_axis], tiles_per_turn, lanes, *x.shape[series_axis + 1 :])
        length_axis = None
        if len(length) != 1:
            length = length.reshape(-1, lanes)
            length_axis = 0
        return jax.tree.map(_join_tiles, jax.vmap(run_tile, (series_axis, length_axis))(x, length))

    def run_turn(start: Any) -> Any:
        turn_length = length
        if len(length) != 1:
            turn_length = _take_series(length, start, series_per_turn, 0)
        if isinstance(x, Loan):
            return run_stack(x.take(start, series_per_turn), turn_length)
        return run_stack(_take_series(x, start, series_per_turn, series_axis), turn_length)

    if turns == 1:
        return jax.tree.map(lambda array: array[..., :series_per_call], run_turn(0))
    starts = np.minimum(np.arange(turns) * series_per_turn, series_per_call - series_per_turn)
    results = jax.tree.map(_join_tiles, lax.map(run_turn, starts.astype(np.int32)))
    overlap = turns * series_per_turn - series_per_call
    if overlap == 0:
        return results
    # The last turn was moved back to end with the call, so it repeats some series.
    last_turn = (turns - 1) * series_per_turn
    repeated = slice(last_turn, last_turn + overlap)
    return jax.tree.map(lambda array: jnp.delete(array, repeated, axis=-1), results)


def _take_series(array: jax.Array, start: Any, count: int, axis: int) -> jax.Array:
    """Return ``count`` series from ``start`` on. If the array has fewer, repeat its last one."""
    if array.shape[axis] < count:
        widths = [(0, 0)] * array.ndim
        widths[axis] = 0, count - array.shape[axis]
        return jnp.pad(array, widths, mode="edge")
    return lax.dynamic_slice_in_dim(array, start, count, axis)


def _join_tiles(stack: jax.Array) -> jax.Array:
    """Rearrange results of shape (tiles, ..., series) as (..., tiles × series)."""
    return jnp.moveaxis(stack, 0, -2).reshape(*stack.shape[1:-1], -1)


@once()
def kernel_on(device: Device) -> Kernel:
    """Return the form of the kernels, serial or parallel, that is faster on a device."""
    return choice.choose(device.platform, lambda: _probe_cpu(device).compiled_text)


class _CpuProbe(NamedTuple):
    options: dict[str, Any]
    """The `_CPU_OPTIONS` that this version of XLA accepts. They change speed, but not results."""
    compiled_text: str
    """The compiled form of `loops.probe`, which shows whether serial loops will be fast."""


@once()
@cache.on_disk
def _probe_cpu(device: Device) -> _CpuProbe:
    """Compile a tiny loop, to learn what the installed version of XLA supports."""
    with jax.default_device(device):
        lowered = jax.jit(loops.probe).lower(np.float32(1))

    def try_compile(options: dict[str, Any]) -> str | None:
        try:
            return lowered.compile(options).as_text() or ""
        except jax.errors.JaxRuntimeError:
            return None

    if (text := try_compile(_CPU_OPTIONS)) is not None:
        return _CpuProbe(_CPU_OPTIONS, text)
    accepted = {
        name: value
        for name, value in _CPU_OPTIONS.items()
        if try_compile({name: value}) is not None
    }
    text = try_compile(accepted) or ""
    if _FUSION_EMITTERS not in accepted and _DISABLED_PASSES in accepted:
        # These versions would also compile the whole loop over tiles as one function, which takes
        # longer and runs RDFA at two thirds of the speed. The probe itself relies on that pass.
        accepted[_DISABLED_PASSES] += ",small-while-loop-hoisting"
    return _CpuProbe(accepted, text)
