"""Random series that keep some properties of a given one. Each function takes one series."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

_ROUNDS = 100


def shuffle(key: PRNGKeyArray, x: Float[Array, " time"]) -> Array:
    """The same values, with no memory."""
    return jax.random.permutation(key, x)


def iaaft(key: PRNGKeyArray, x: Float[Array, " time"]) -> Array:
    """The same values, and nearly the same spectrum (Schreiber and Schmitz, 1996).

    It imposes the spectrum and the values in turn, until nothing changes or for 100 rounds.
    """
    values = jnp.sort(x)
    unit = jnp.maximum(values[-1] / 2 - values[0] / 2, jnp.finfo(x.dtype).tiny)

    def transform(series: Array) -> Array:
        return jnp.fft.rfft((series - values[len(x) // 2]) / unit)

    amplitude = jnp.abs(transform(x))

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rounds, series, _ = state
        shaped = jnp.fft.irfft(amplitude * jnp.sign(transform(series)), len(x))
        ranked = jnp.empty_like(x).at[_order(shaped)].set(values, unique_indices=True)
        return rounds + 1, ranked, jnp.any(ranked != series)

    start = jnp.array(0), shuffle(key, x), jnp.array(True)
    return jax.lax.while_loop(lambda state: (state[0] < _ROUNDS) & state[2], improve, start)[1]


def _order(x: Float[Array, " time"]) -> Array:
    """``argsort``. A CPU sorts plain integers four times as fast, so a float32 joins its index."""
    if x.dtype != jnp.float32:
        return jnp.argsort(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int32).astype(jnp.int64)
    rising = jnp.where(bits < 0, -(bits & 0x7FFFFFFF), bits)
    return jnp.sort((rising << 32) | jnp.arange(len(x)), stable=False) & 0xFFFFFFFF
