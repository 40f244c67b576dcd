"""Compile each kernel once for a shape, and keep the result between runs."""

import contextlib
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gpufluct.engine.devices import Device
from gpufluct.methods.series import Series

Kernel = Callable[[Any, Series], Any]
"""Takes a plan and a tile, and returns arrays whose last axis is the batch."""

_CPU_OPTIONS: dict[str, Any] = {
    # The first would drop the barriers of `ops.keep` before loops are fused, and so redo work in
    # each loop. The second would split loops between cores that have tiles of their own.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    # These two halve the time to compile. The loops are vectorised all the same, and run as fast.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}


@functools.cache
def jitted(kernel: Kernel, time_first: bool, devices: tuple[Device, ...]) -> Callable[..., Any]:
    """The kernel, vmapped over a stack of tiles that is split between the devices."""

    def tile(plan: Any, x: jax.Array, length: jax.Array) -> Any:
        return kernel(plan, Series(x if time_first else x.T, length))

    def tiles(plan: Any, x: jax.Array, length: jax.Array) -> Any:
        if len(x) == 1:  # under vmap an in-place update becomes a scatter, which a CPU pays for
            return jax.tree.map(lambda each: each[None], tile(plan, x[0], length))
        return jax.vmap(tile, (None, 0, None))(plan, x, length)

    whole, split = sharding(devices, False), sharding(devices, True)
    specs = whole.spec, split.spec, whole.spec
    spread = jax.shard_map(
        tiles, mesh=split.mesh, in_specs=specs, out_specs=split.spec, check_vma=False
    )
    return jax.jit(
        spread if len(devices) > 1 else tiles,
        in_shardings=(whole, split, whole),
        compiler_options=options(devices[0]),
    )


def options(device: Device) -> dict[str, Any] | None:
    """For XLA, when it compiles for this device."""
    return _cpu_options() if device.platform == "cpu" else None


@functools.cache
def sharding(devices: tuple[Device, ...], split: bool) -> NamedSharding:
    """An array's first axis split between the devices, or the whole array on each."""
    return NamedSharding(Mesh(devices, ("tile",)), PartitionSpec(*["tile"] * split))


def cache_folder() -> Path:
    """Where compiled kernels and calibrations are kept."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("GPUFLUCT_CACHE") or home / "gpufluct")


def keep_compilations() -> None:
    """Turn on JAX's persistent cache. That is a global setting, so only the CLI does it."""
    folder = cache_folder() / "kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # a read-only home costs time, and nothing else
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@functools.cache
def _cpu_options() -> dict[str, Any]:
    """Those options that this version of XLA knows. They change speed, and not results."""
    lowered, known = jax.jit(lambda: None).lower(), {}
    with contextlib.suppress(jax.errors.JaxRuntimeError):
        lowered.compile(_CPU_OPTIONS)
        return _CPU_OPTIONS
    for name, value in _CPU_OPTIONS.items():
        try:
            lowered.compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known
