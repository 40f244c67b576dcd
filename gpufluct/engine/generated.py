"""A batch that is drawn on the device, as it is needed."""

import dataclasses
import functools
import zlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct.engine import compiler, devices, tiling
from gpufluct.engine.run import each_in_threads, settings
from gpufluct.methods.program import cast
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
    ragged = False
    time_first = False

    def __post_init__(self) -> None:
        self.lengths = np.broadcast_to(self.size, len(self.rows))
        self._device = devices.active()[0]
        self._group = group_size(self.size, self._device.platform)
        with settings(self.dtype):
            self._plan = _placed(self.process, self.size, self.dtype, self._device)

    def block(self, start: int, count: int) -> jax.Array:
        first, skip = divmod(self.rows.start + start, self._group)
        last = first + (skip + count - 1) // self._group
        stream = zlib.crc32(f"{self.stream or self.process} {self.size}".encode())
        draw = jitted_draw(self._device)
        with settings(self.dtype), jax.default_device(self._device):
            groups = [
                draw(type(self.process), self.size, self.dtype, self._plan, *self._keys(stream, k))
                for k in range(first, last + 1)
            ]
            x = groups[0] if len(groups) == 1 else jnp.concatenate(groups)
            return x if len(x) == count else jax.lax.dynamic_slice_in_dim(x, skip, count)

    def _keys(self, stream: int, group: int) -> tuple[np.ndarray, np.ndarray]:
        rows = group * self._group + np.arange(self._group)
        return np.array([self.seed, stream], np.uint32), rows.astype(np.uint32)

    def array(self) -> np.ndarray:
        """All the realizations, on the host."""
        out = np.empty((len(self.rows), self.size), self.dtype)

        def fill(start: int) -> None:
            rows = np.asarray(self.block(start, self._group))[max(-start, 0) : len(out) - start]
            out[max(start, 0) : start + self._group] = rows

        starts = range(-(self.rows.start % self._group), len(out), self._group)
        each_in_threads(fill, starts, devices.cores())
        return out


def group_size(length: int, platform: str) -> int:
    samples, most = (2**18, 2**8) if platform == "cpu" else (2**23, 2**13)
    return min(tiling.power_of_two(samples // length), most)


@functools.cache
def jitted_draw(device: devices.Device) -> Callable[..., jax.Array]:
    return jax.jit(_draw, static_argnums=(0, 1, 2), compiler_options=compiler.options(device))


def _draw(
    kind: type[Process], length: int, dtype: np.dtype, plan: Any, seed: jax.Array, rows: jax.Array
) -> jax.Array:
    """The realizations numbered ``rows``."""
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    with jax.threefry_partitionable(True):
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, rows)
        return jax.vmap(lambda each: kind.sample(each, plan, length, dtype))(keys)


@functools.lru_cache(maxsize=8)
def _placed(process: Process, length: int, dtype: np.dtype, device: devices.Device) -> Any:
    return jax.device_put(cast(process.plan(length), dtype), device)
