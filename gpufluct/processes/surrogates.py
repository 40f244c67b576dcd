"""Surrogates: random series that keep some properties of a measured series.

Each function takes one series. `gpufluct.surrogates` applies them to a batch.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

_MAX_ROUNDS = 100


class Filling(NamedTuple):
    """The rule by which a series' gaps were filled from its measured samples.

    A filled sample is a weighted sum of the measured samples on either side of its gap, plus an
    offset. That covers a straight line, a held value and a constant.
    """

    is_filled: Bool[Any, " time"]
    sources: Int[Any, "2 time"]
    """The index of the measured sample before each gap, and of the one after it."""
    weights: Float[Any, "2 time"]
    offset: Float[Any, " time"]

    def apply(self, x: Float[Array, " time"]) -> Array:
        """Return ``x`` with its gaps filled by this rule."""
        filled = (self.weights * x[self.sources]).sum(0) + self.offset
        return jnp.where(self.is_filled, filled.astype(x.dtype), x)


def shuffle(key: PRNGKeyArray, x: Float[Array, " time"]) -> Array:
    """Return the values in random order, which destroys any memory."""
    return jax.random.permutation(key, x)


def iaaft(key: PRNGKeyArray, x: Float[Array, " time"], filling: Filling | None = None) -> Array:
    """Return a series with the same values as ``x``, and nearly the same spectrum.

    This is the iterative amplitude-adjusted Fourier transform of Schreiber and Schmitz (1996). It
    imposes the spectrum and the values in turn, until nothing changes or 100 rounds have passed.

    With a ``filling``, only the measured values change places, and the gaps are filled from them in
    every round. The surrogate then has filled stretches of the same kind, at the same times.
    """
    values = jnp.sort(x)
    half_range = jnp.maximum(values[-1] / 2 - values[0] / 2, jnp.finfo(x.dtype).tiny)

    def transform(series: Array) -> Array:
        return jnp.fft.rfft((series - values[len(x) // 2]) / half_range)

    amplitude = jnp.abs(transform(x))

    def measured_first(series: Array) -> Array:
        """Make the filled samples sort after all the measured ones."""
        return series if filling is None else jnp.where(filling.is_filled, jnp.inf, series)

    measured_values = values if filling is None else jnp.sort(measured_first(x))

    def with_values_in_order_of(series: Array) -> Array:
        order = _argsort(measured_first(series))
        ranked = jnp.empty_like(x).at[order].set(measured_values, unique_indices=True)
        return ranked if filling is None else filling.apply(ranked)

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rounds, series, _ = state
        shaped = jnp.fft.irfft(amplitude * jnp.sign(transform(series)), len(x))
        ranked = with_values_in_order_of(shaped)
        return rounds + 1, ranked, jnp.any(ranked != series)

    def should_continue(state: tuple[Array, Array, Array]) -> Array:
        rounds, _, has_changed = state
        return (rounds < _MAX_ROUNDS) & has_changed

    if filling is None:
        shuffled = shuffle(key, x)
    else:
        shuffled = with_values_in_order_of(jax.random.uniform(key, x.shape, x.dtype))
    start = jnp.array(0), shuffled, jnp.array(True)
    _, surrogate, _ = jax.lax.while_loop(should_continue, improve, start)
    return surrogate


def _argsort(x: Float[Array, " time"]) -> Array:
    """Return the indices that sort ``x``.

    A CPU sorts plain integers four times as fast as it runs ``argsort``. Each float32 is therefore
    packed with its index into one 64-bit integer that sorts in the same order.
    """
    if x.dtype != jnp.float32:
        return jnp.argsort(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int32).astype(jnp.int64)
    sort_key = jnp.where(bits < 0, -(bits & 0x7FFFFFFF), bits)
    return jnp.sort((sort_key << 32) | jnp.arange(len(x)), stable=False) & 0xFFFFFFFF
