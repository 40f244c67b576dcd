"""A batch of simulated series, which are drawn on the device when they are needed.

Realizations are numbered from 0, and each gets a random key from its number. They are drawn in
*groups* whose boundaries depend only on the length and the kind of device. The rounding in a
batched FFT therefore cannot make a realization depend on which others were requested.
"""

import dataclasses
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpufluct.engine import cache, compiler, devices, memory, tiling
from gpufluct.engine.devices import Device
from gpufluct.engine.run import settings
from gpufluct.engine.threads import all_in_threads, once
from gpufluct.kernels.primitives.base import cast
from gpufluct.processes import Process

_CPU_GROUP_SAMPLES = 2**18
_GPU_GROUP_SAMPLES = 2**23
_MAX_CPU_GROUP_SIZE = 2**8
_MAX_GPU_GROUP_SIZE = 2**13


@dataclasses.dataclass
class Generated:
    """A batch that consists of consecutive realizations of a process."""

    process: Process
    size: int
    """The length of each realization."""
    seed: int
    rows: range
    """The numbers of the realizations."""
    dtype: np.dtype
    stream: str | None = None
    """A name that selects the random numbers. The default is the process's specification."""
    padded = False
    time_first = False
    is_copied = False

    def __post_init__(self) -> None:
        self.lengths = np.broadcast_to(self.size, len(self.rows))
        stream_hash = zlib.crc32(f"{self.stream or self.process} {self.size}".encode())
        self._key_data = np.array([self.seed, stream_hash], np.uint32)

    def block(self, start: int, count: int, device: Device) -> jax.Array:
        """Draw ``count`` series from index ``start`` of the batch on, as (series, time)."""
        per_group = group_size(self.size, device)
        first_group, skip = divmod(self.rows.start + start, per_group)
        groups = math.ceil((skip + count) / per_group)
        shape = Shape(groups, per_group, count, self.size, self.dtype)
        position = np.array([first_group * per_group, skip], np.uint32)
        with settings(device, x64=self.dtype == np.float64):
            plan = _plan_on_device(self.process, self.size, self.dtype, device)
            return jitted_draw(device)(type(self.process), shape, plan, self._key_data, position)

    def array(self) -> np.ndarray:
        """Draw all the realizations, and return them as a NumPy array of (series, time)."""
        series_bytes = self.size * self.dtype.itemsize
        needed = len(self.rows) * series_bytes + memory.call_bytes(series_bytes, has_details=False)
        memory.check(needed, "the realizations", "draw fewer at a time, and continue with `start`")
        out = np.empty((len(self.rows), self.size), self.dtype)
        active_devices = devices.active()
        per_group = group_size(self.size, active_devices[0])

        def draw_group(start: int) -> None:
            with devices.least_busy(active_devices) as device:
                drawn = np.asarray(self.block(start, per_group, device))
            out[max(start, 0) : start + per_group] = drawn[max(-start, 0) : len(out) - start]

        # The first start is negative if the batch begins in the middle of a group.
        starts = range(-(self.rows.start % per_group), len(out), per_group)
        all_in_threads(draw_group, starts, devices.threads(active_devices))
        return out


class Shape(NamedTuple):
    """The sizes of one draw, which computes whole groups and returns some of their series."""

    groups: int
    group_size: int
    series: int
    """The number of series that are returned."""
    length: int
    dtype: np.dtype


def group_size(length: int, device: Device) -> int:
    """Return the number of realizations of this length that a device draws together."""
    if devices.is_cpu(device):
        return min(tiling.power_of_two(_CPU_GROUP_SAMPLES // length), _MAX_CPU_GROUP_SIZE)
    return min(tiling.power_of_two(_GPU_GROUP_SAMPLES // length), _MAX_GPU_GROUP_SIZE)


def jitted_draw(device: Device) -> Callable[..., jax.Array]:
    """Return `_draw`, compiled for a device."""
    return compiler.jit(_draw, device, static=(0, 1))


def _draw(
    process_type: type[Process], shape: Shape, plan: Any, key_data: jax.Array, position: jax.Array
) -> jax.Array:
    """Draw realizations one group at a time, and return them as (series, time).

    ``position`` holds the number of the first realization in the first group, and how many
    realizations to skip before the first that is returned.
    """
    key = jax.random.wrap_key_data(key_data, impl="threefry2x32")
    first_row, skip = position

    def draw_one(row_key: jax.Array) -> jax.Array:
        return process_type.sample(row_key, plan, shape.length, shape.dtype)

    def draw_group(rows: jax.Array) -> jax.Array:
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, rows)
        return jax.vmap(draw_one)(keys)

    rows = first_row + jnp.arange(shape.groups * shape.group_size, dtype=np.uint32)
    with jax.threefry_partitionable(True):
        x = lax.map(draw_group, rows.reshape(shape.groups, -1)).reshape(len(rows), -1)
    return lax.dynamic_slice_in_dim(x, skip, shape.series)


@once(32)
def _plan_on_device(process: Process, length: int, dtype: np.dtype, device: Device) -> Any:
    return jax.device_put(cast(_plan(process, length), dtype), device)


@cache.on_disk  # planning imports SciPy, which a warm command otherwise never needs
def _plan(process: Process, length: int) -> Any:
    return process.plan(length)
