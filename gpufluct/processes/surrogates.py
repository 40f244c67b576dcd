"""Surrogates: random series that keep some properties of a measured series.

Each function takes one series. `gpufluct.surrogates` applies them to a batch.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

_MAX_ROUNDS = 100


def shuffle(key: PRNGKeyArray, x: Float[Array, " time"]) -> Array:
    """Return the values in random order, which destroys any memory."""
    return jax.random.permutation(key, x)


def iaaft(key: PRNGKeyArray, x: Float[Array, " time"]) -> Array:
    """Return a series with the same values as ``x``, and nearly the same spectrum.

    This is the iterative amplitude-adjusted Fourier transform of Schreiber and Schmitz (1996). It
    imposes the spectrum and the values in turn, until nothing changes or 100 rounds have passed.
    """
    values = jnp.sort(x)
    half_range = jnp.maximum(values[-1] / 2 - values[0] / 2, jnp.finfo(x.dtype).tiny)

    def transform(series: Array) -> Array:
        return jnp.fft.rfft((series - values[len(x) // 2]) / half_range)

    amplitude = jnp.abs(transform(x))

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rounds, series, _ = state
        shaped = jnp.fft.irfft(amplitude * jnp.sign(transform(series)), len(x))
        ranked = jnp.empty_like(x).at[_argsort(shaped)].set(values, unique_indices=True)
        return rounds + 1, ranked, jnp.any(ranked != series)

    def should_continue(state: tuple[Array, Array, Array]) -> Array:
        rounds, _, has_changed = state
        return (rounds < _MAX_ROUNDS) & has_changed

    start = jnp.array(0), shuffle(key, x), jnp.array(True)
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
