"""Draw surrogates: random series that keep some properties of measured ones, and lose the rest.

Comparing a statistic with its values on surrogates shows how much of it is due to memory or to
nonlinearity. `processes/surrogates.py` makes one surrogate, and this file applies it to a batch.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Literal, Unpack

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from gpufluct import progress
from gpufluct.analysis.filled_gaps import find_filling
from gpufluct.arguments import Seed, check_choice, check_whole, whole_seed
from gpufluct.engine import devices, memory, run, tiling
from gpufluct.engine.threads import all_in_threads
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.preprocessing.preparation import AllOptions
from gpufluct.preprocessing.prepare import gather_prepared
from gpufluct.processes import surrogates as makers
from gpufluct.processes.surrogates import Filling

Surrogate = Literal["shuffle", "iaaft"]

_MAX_SAMPLES_AT_ONCE = 2**24
_MIN_LENGTH = 3


def surrogates(
    x: Any,
    kind: Surrogate = "shuffle",
    count: int = 1,
    seed: Seed = 0,
    *,
    axis: Axis = None,
    **preparation: Unpack[AllOptions],
) -> Any:
    """Draw random surrogates of each series, which keep its values but change their order.

    Args:
        x: The series, or what `read` returned, as in `estimate`. A suspected sentinel gives a
            warning.
        kind: ``"shuffle"`` puts the values in random order, which destroys any memory. ``"iaaft"``,
            the iterative amplitude-adjusted Fourier transform, also keeps the power spectrum
            approximately, and so destroys only nonlinear structure.
        count: The number of surrogates of each series.
        seed: A whole number, a NumPy generator, or ``None`` for a fresh seed.
        axis: The time axis, as in `estimate`.
        **preparation: The steps that `prepare` describes: ``by``, ``missing``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns``, ``envelope`` and ``rate``.

    Returns:
        An array of shape (count, *x.shape). If the series differ in length, it is a list with an
        array of shape (count, length) for each. The surrogates of a series that has a missing
        sample are all NaN.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("fgn(hurst=0.9)", length=512)[0]
        >>> shuffled = gf.surrogates(x, count=200)
        >>> print(shuffled.shape, f"{gf.estimate(shuffled).alpha.mean():.1f}")
        (200, 512) 0.5

    References:
        Schreiber and Schmitz (1996), for IAAFT.
    """
    check_choice("kind", kind, Surrogate)
    check_whole("count", count, 1)
    seed = whole_seed(seed)
    inputs = gather_prepared(x, axis, preparation, copies=1)
    if inputs.is_ragged:
        return [
            _draw(kind, series[None], [position], count, seed, inputs.dtype)[:, 0]
            for position, series in enumerate(inputs.data)
        ]
    series = inputs.array.reshape(-1, inputs.longest)
    drawn = _draw(kind, series, range(len(series)), count, seed, inputs.dtype)
    time_axis = inputs.axis if inputs.axis < 0 else inputs.axis + 1
    return np.moveaxis(drawn.reshape(count, *inputs.shape, inputs.longest), -1, time_axis)


def p_against_surrogates(
    inputs: Inputs,
    observed: np.ndarray,
    statistic: Callable[[Inputs], np.ndarray],
    count: int,
    seed: int,
    walk: bool,
) -> np.ndarray:
    """Rank a statistic of each series among those of its IAAFT surrogates, in bounded memory.

    If a series has gaps that were filled, here or by other software, its surrogates get them too.
    The filled samples are then cut out of both before they are compared, because such quiet
    stretches would decide the statistic and hide what the measured samples show.

    Args:
        inputs: The series.
        observed: The statistic of each whole series.
        statistic: A function that returns one number for each series of a batch.
        count: The number of surrogates of each series.
        seed: The seed of the surrogates.
        walk: Whether the series are walks. A walk's surrogate is the running sum of a surrogate of
            its steps.
    """
    observed = observed.copy()
    values = np.full((count, len(inputs.lengths)), np.nan)
    with progress.if_slow("Surrogates", len(inputs.lengths)) as advance:
        max_samples = _MAX_SAMPLES_AT_ONCE // count
        for rows, series, filling in _similar_groups(inputs, max_samples, walk):
            noise = np.diff(series) if walk else series
            drawn = _draw("iaaft", noise, rows, count, seed, inputs.dtype, filling)
            if filling is None:
                values[:, rows] = statistic(gather(_as_series(drawn, walk))).reshape(count, -1)
            else:
                measured = [
                    _as_series(version[~is_filled], walk)
                    for versions in (noise, *drawn)
                    for version, is_filled in zip(versions, filling.is_filled, strict=True)
                ]
                found = statistic(gather(measured)).reshape(1 + count, -1)
                observed[rows] = np.where(np.isfinite(observed[rows]), found[0], np.nan)
                values[:, rows] = found[1:]
            advance(len(rows))
    return monte_carlo_p(observed, values)


def _as_series(noise: np.ndarray, walk: bool) -> np.ndarray:
    """Return the noise itself or, for a walk, its running sum from zero along the last axis."""
    if not walk:
        return noise
    return np.insert(noise, 0, 0, axis=-1).cumsum(-1, float).astype(noise.dtype)


def monte_carlo_p(
    observed: np.ndarray, simulated: Float[np.ndarray, "surrogate batch"]
) -> np.ndarray:
    """Return the share of values that are at least as large as the observed one, counting it too.

    The p-value is NaN for a series that has no observed value, or no simulated ones.
    """
    count = np.isfinite(simulated).sum(0)
    as_large = (simulated >= observed).sum(0)
    return np.where(np.isfinite(observed) & (count > 0), (as_large + 1) / (count + 1), np.nan)


def _similar_groups(
    inputs: Inputs, max_samples: int, walk: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, Filling | None]]:
    """Yield groups of series of one length, in which either all or none have filled gaps.

    Each group is given as its positions in the batch, a (series, time) array, and the stacked rules
    that fill its gaps, if it has any.
    """
    for rows, series, is_interpolated in _groups_of_equal_length(inputs, max_samples):
        fillings = [find_filling(*each, walk) for each in zip(series, is_interpolated, strict=True)]
        has_gaps = np.array([filling is not None for filling in fillings])
        if not has_gaps.all():
            yield rows[~has_gaps], series[~has_gaps], None
        if has_gaps.any():
            stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *filter(None, fillings))
            yield rows[has_gaps], series[has_gaps], stacked


def _groups_of_equal_length(
    inputs: Inputs, max_samples: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield groups of series, after applying the ``nan_policy``.

    Each group is given as its positions in the batch, a (series, time) array, and a mask of the
    samples that were interpolated. It has at most ``max_samples`` samples, unless it is one series.
    """
    for positions, block in inputs.blocks():
        ready, _ = block.ready(positions)
        series, with_gaps = ready.series, block.series
        for length in np.unique(ready.lengths[ready.lengths >= _MIN_LENGTH]):
            rows = np.flatnonzero(ready.lengths == length)
            group_size = max(max_samples // length, 1)
            for group in np.split(rows, range(group_size, len(rows), group_size)):
                samples = np.stack([series[row] for row in group.tolist()]).astype(inputs.dtype)
                is_interpolated = np.zeros(samples.shape, bool)
                if block.nan_policy == "interpolate":
                    is_interpolated = ~np.isfinite([with_gaps[row] for row in group.tolist()])
                yield np.asarray(positions)[group], samples, is_interpolated


def _draw(
    kind: str,
    x: np.ndarray,
    positions: ArrayLike,
    count: int,
    seed: int,
    dtype: np.dtype,
    filling: Filling | None = None,
) -> np.ndarray:
    """Return surrogates of the rows of ``x``, with the shape (count, series, time).

    A surrogate's random numbers depend only on the seed, on its number, and on its series' position
    in the user's batch. They are therefore the same however the work is divided. A ``filling``,
    with a first axis over the rows, applies only to IAAFT.
    """
    needed = count * x.size * dtype.itemsize
    memory.check(needed, f"{count:,} surrogates of each series", "draw fewer at a time")
    out = np.empty((count * len(x), x.shape[1]), dtype)
    device = devices.active()[0]

    def fill(step: int, start: int) -> None:
        # The last call is as large as the others, so that they share one compilation.
        number, row = np.divmod(np.arange(start, start + step), len(x))
        indices = np.stack([np.take(positions, row), number], axis=1).astype(np.uint32)
        arguments: list[Any] = [x[row].astype(dtype)]
        if filling is not None:
            arguments.append(Filling(*(array[row] for array in filling)))
        with run.settings(device):
            drawn = _kernel(kind, np.array([seed, 0], np.uint32), indices, *arguments)
        out[start : start + len(row)] = np.asarray(drawn)[: len(out) - start]

    def fill_all(tiles: tiling.Tiling) -> None:
        step = tiles.lanes * tiles.tiles
        starts = range(0, len(out), step)
        with progress.if_slow("Drawing", len(out)) as advance:
            fill_from = functools.partial(fill, step)
            all_in_threads(fill_from, starts, devices.cores(), lambda start: advance(step))

    series_bytes = out[:1].nbytes or 1
    if filling is not None:
        series_bytes += sum(array[0].nbytes for array in filling)
    run.shrinking(fill_all, tiling.choose(len(out), series_bytes, [device]), x.shape[1])
    out = out.reshape(count, *x.shape)
    out[:, ~np.isfinite(x).all(1)] = np.nan
    return out


@functools.partial(jax.jit, static_argnums=0)
def _kernel(kind: str, seed: jax.Array, indices: jax.Array, *arguments: Any) -> jax.Array:
    """Draw a surrogate of each row, with a key made from the seed and that row of ``indices``."""

    def draw_one(row_indices: jax.Array, *row_arguments: Any) -> jax.Array:
        root_key = jax.random.wrap_key_data(seed, impl="threefry2x32")
        key = functools.reduce(jax.random.fold_in, row_indices, root_key)
        return getattr(makers, kind)(key, *row_arguments)

    return jax.vmap(draw_one)(indices, *arguments)
