"""Surrogate series, for asking what an exponent owes to memory or to nonlinearity."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from gpufluct import progress
from gpufluct.arguments import Seed, check_choice, check_whole, whole_seed
from gpufluct.engine import devices, memory, run, tiling
from gpufluct.engine.threads import all_in_threads
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.processes import surrogates as makers

Surrogate = Literal["shuffle", "iaaft"]

_AT_ONCE = 2**24  # samples
_SHORTEST = 2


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
        return [_draw(kind, x[None], [k], count, seed, inputs.dtype)[:, 0] for k, x in numbered]
    series = inputs.array.reshape(-1, inputs.longest)
    drawn = _draw(kind, series, range(len(series)), count, seed, inputs.dtype)
    time_axis = inputs.axis if inputs.axis < 0 else inputs.axis + 1
    return np.moveaxis(drawn.reshape(count, *inputs.shape, inputs.longest), -1, time_axis)


def statistic_of_surrogates(
    inputs: Inputs, statistic: Callable[[Inputs], np.ndarray], count: int, seed: int, walk: bool
) -> Float[np.ndarray, "surrogate batch"]:
    """Of IAAFT surrogates, in bounded memory. Those of a walk are summed from its steps'."""
    values = np.full((count, len(inputs.lengths)), np.nan)
    with progress.if_slow("Surrogates", len(inputs.lengths)) as advance:
        for rows, series in _of_one_length(inputs, _AT_ONCE // count):
            series = series.astype(inputs.dtype)
            drawn = _draw(
                "iaaft", np.diff(series) if walk else series, rows, count, seed, inputs.dtype
            )
            if walk:
                drawn = (
                    np.pad(drawn, [(0, 0), (0, 0), (1, 0)]).cumsum(-1, float).astype(drawn.dtype)
                )
            values[:, rows] = statistic(gather(drawn)).reshape(count, -1)
            advance(len(rows))
    return values


def share_as_large(own: np.ndarray, drawn: Float[np.ndarray, "surrogate batch"]) -> np.ndarray:
    """A Monte Carlo p-value, which counts the series itself among those drawn."""
    known = np.isfinite(drawn).sum(0)
    return np.where(
        np.isfinite(own) & (known > 0), ((drawn >= own).sum(0) + 1) / (known + 1), np.nan
    )


def _of_one_length(inputs: Inputs, samples: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Mended series as arrays of about so many samples, with their places."""
    for places, block in inputs.blocks():
        ready, _ = block.ready(places)
        series = ready.series
        for length in np.unique(ready.lengths[ready.lengths > _SHORTEST]):
            rows, step = np.flatnonzero(ready.lengths == length), max(samples // length, 1)
            for some in np.split(rows, range(step, len(rows), step)):
                yield np.asarray(places)[some], np.stack([series[row] for row in some.tolist()])


def _draw(
    kind: str, x: np.ndarray, places: ArrayLike, count: int, seed: int, dtype: np.dtype
) -> np.ndarray:
    """A surrogate depends on the seed, on its number, and on its series' place in the batch."""
    needed = count * x.size * dtype.itemsize
    memory.check(needed, f"{count:,} surrogates of each series", "draw fewer at a time")
    out = np.empty((count * len(x), x.shape[1]), dtype)
    device = devices.active()[0]

    def fill(step: int, start: int) -> None:
        copy, row = np.divmod(np.arange(start, start + step), len(x))
        numbers = np.stack([np.take(places, row), copy], axis=1).astype(np.uint32)
        with run.settings(device):
            drawn = _kernel(kind, np.array([seed, 0], np.uint32), numbers, x[row].astype(dtype))
        out[start : start + len(row)] = np.asarray(drawn)[: len(out) - start]

    def fill_all(tiles: tiling.Tiling) -> None:
        step = tiles.lanes * tiles.tiles
        starts = range(0, len(out), step)
        with progress.if_slow("Drawing", len(out)) as advance:
            filling = functools.partial(fill, step)
            all_in_threads(filling, starts, devices.cores(), lambda start: advance(step))

    run.shrinking(fill_all, tiling.choose(len(out), out[:1].nbytes or 1, [device]), x.shape[1])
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
