"""Surrogate series, for asking what an exponent owes to memory or to nonlinearity."""

import functools
from typing import Any, Literal

import jax
import numpy as np

from gpufluct.analysis.inputs.checks import Seed, check_choice, check_whole, whole_seed
from gpufluct.analysis.inputs.containers import Axis
from gpufluct.analysis.inputs.gather import gather
from gpufluct.engine import devices, run, tiling
from gpufluct.engine.threads import all_in_threads
from gpufluct.processes import surrogates as makers

Surrogate = Literal["shuffle", "iaaft"]


def surrogates(
    x: Any, kind: Surrogate = "shuffle", count: int = 1, seed: Seed = 0, *, axis: Axis = None
) -> Any:
    """``count`` surrogates of each series, along a new first axis.

    ``"shuffle"`` keeps the values alone, and ``"iaaft"`` the spectrum too. A series with missing
    samples gives NaN. Series of unequal length give a list, with one array for each.

    >>> import gpufluct as gf
    >>> x = gf.simulate("fgn(hurst=0.9)", length=512)[0]
    >>> print(f"{gf.estimate(gf.surrogates(x, count=200)).alpha.mean():.1f}")
    0.5
    """
    check_choice("kind", kind, Surrogate)
    check_whole("count", count, 1)
    seed = whole_seed(seed)
    inputs = gather(x, axis)
    if inputs.is_ragged:
        numbered = enumerate(inputs.data)
        return [_draw(kind, each[None], k, count, seed, inputs.dtype)[:, 0] for k, each in numbered]
    drawn = _draw(kind, inputs.array.reshape(-1, inputs.longest), 0, count, seed, inputs.dtype)
    time_axis = inputs.axis if inputs.axis < 0 else inputs.axis + 1
    return np.moveaxis(drawn.reshape(count, *inputs.shape, inputs.longest), -1, time_axis)


def _draw(
    kind: str, x: np.ndarray, first: int, count: int, seed: int, dtype: np.dtype
) -> np.ndarray:
    out = np.empty((count * len(x), x.shape[1]), dtype)
    device = devices.active()[0]
    tiles = tiling.choose(len(out), out[:1].nbytes or 1, [device])
    step = tiles.lanes * tiles.tiles

    def fill(start: int) -> None:
        copy, row = np.divmod(np.arange(start, start + step), len(x))
        numbers = np.stack([row + first, copy], axis=1).astype(np.uint32)
        with run.settings(device, x64=dtype == np.float64):
            drawn = _kernel(kind, np.array([seed, 0], np.uint32), numbers, x[row].astype(dtype))
        out[start : start + len(row)] = np.asarray(drawn)[: len(out) - start]

    all_in_threads(fill, range(0, len(out), step), devices.cores())
    out = out.reshape(count, *x.shape)
    out[:, ~np.isfinite(x).all(1)] = np.nan
    return out


@functools.partial(jax.jit, static_argnums=0)
def _kernel(kind: str, seed: jax.Array, numbers: jax.Array, x: jax.Array) -> jax.Array:
    def one(number: jax.Array, series: jax.Array) -> jax.Array:
        key = functools.reduce(
            jax.random.fold_in, number, jax.random.wrap_key_data(seed, impl="threefry2x32")
        )
        return getattr(makers, kind)(key, series)

    return jax.vmap(one)(numbers, x)
