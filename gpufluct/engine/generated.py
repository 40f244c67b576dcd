"""A batch that is drawn on the device, as it is needed."""

import dataclasses
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpufluct.engine import compiler, devices, memory, tiling
from gpufluct.engine.devices import Device
from gpufluct.engine.run import settings
from gpufluct.engine.threads import all_in_threads, once
from gpufluct.kernels.primitives.base import cast
from gpufluct.processes import Process


@dataclasses.dataclass
class Generated:
    """Some realizations of a process.

    They are drawn in groups whose bounds depend on the length alone, so that no rounding in a
    batched FFT can make a realization depend on which others were asked for.
    """

    process: Process
    size: int
    seed: int
    rows: range
    dtype: np.dtype
    stream: str | None = None
    """Names the random numbers. By default each process has its own."""
    padded = False
    time_first = False

    def __post_init__(self) -> None:
        self.lengths = np.broadcast_to(self.size, len(self.rows))
        stream = zlib.crc32(f"{self.stream or self.process} {self.size}".encode())
        self._key = np.array([self.seed, stream], np.uint32)

    def block(self, start: int, count: int, device: Device) -> jax.Array:
        group = group_size(self.size, device)
        first, skip = divmod(self.rows.start + start, group)
        shape = Shape(math.ceil((skip + count) / group), group, count, self.size, self.dtype)
        place = np.array([first * group, skip], np.uint32)
        with settings(device, x64=self.dtype == np.float64):
            plan = _placed(self.process, self.size, self.dtype, device)
            return jitted_draw(device)(type(self.process), shape, plan, self._key, place)

    def array(self) -> np.ndarray:
        """All the realizations, on the host."""
        series_bytes = self.size * self.dtype.itemsize
        needed = len(self.rows) * series_bytes + memory.of_call(series_bytes, has_details=False)
        memory.check(needed, "the realizations", "draw fewer at a time, and go on with start=")
        out = np.empty((len(self.rows), self.size), self.dtype)
        active = devices.active()
        group = group_size(self.size, active[0])

        def fill(start: int) -> None:
            with devices.least_busy(active) as device:
                drawn = np.asarray(self.block(start, group, device))
            out[max(start, 0) : start + group] = drawn[max(-start, 0) : len(out) - start]

        starts = range(-(self.rows.start % group), len(out), group)
        all_in_threads(fill, starts, devices.threads(active))
        return out


class Shape(NamedTuple):
    """Of one draw: some series, out of some whole groups."""

    groups: int
    group: int
    series: int
    length: int
    dtype: np.dtype


def group_size(length: int, device: Device) -> int:
    samples, most = (2**18, 2**8) if devices.is_cpu(device) else (2**23, 2**13)
    return min(tiling.power_of_two(samples // length), most)


def jitted_draw(device: Device) -> Callable[..., jax.Array]:
    return compiler.jit(_draw, device, static=(0, 1))


def _draw(
    kind: type[Process], shape: Shape, plan: Any, seed: jax.Array, place: jax.Array
) -> jax.Array:
    """``place`` is the number of the first group's first realization, and how many to skip."""
    key, (first, skip) = jax.random.wrap_key_data(seed, impl="threefry2x32"), place

    def group(rows: jax.Array) -> jax.Array:
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, rows)
        return jax.vmap(lambda own: kind.sample(own, plan, shape.length, shape.dtype))(keys)

    rows = first + jnp.arange(shape.groups * shape.group, dtype=np.uint32)
    with jax.threefry_partitionable(True):
        x = lax.map(group, rows.reshape(shape.groups, -1)).reshape(len(rows), -1)
    return lax.dynamic_slice_in_dim(x, skip, shape.series)


@once(32)
def _placed(process: Process, length: int, dtype: np.dtype, device: Device) -> Any:
    return jax.device_put(cast(process.plan(length), dtype), device)
