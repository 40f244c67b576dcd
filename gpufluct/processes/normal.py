"""A version of ``jax.random.normal`` that gives the same numbers several times as fast on a CPU.

On a CPU, JAX runs the rounds of its Threefry generator (Salmon et al., 2011) as a loop over whole
arrays. Here the rounds are unrolled, so that XLA fuses them into one pass. In float32, the inverse
error function also avoids ``log1p``, which XLA does not vectorise.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from gpufluct.kernels.primitives.ops import keep

_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)

# The polynomials of Giles (2012) that XLA uses for erfinv, from the highest power down.
_CENTRE = (
    *(2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087),
    *(-0.00125372503, -0.00417768164, 0.246640727, 1.50140941),
)
_TAILS = (
    *(-0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773),
    *(-0.0076224613, 0.00943887047, 1.00167406, 2.83297682),
)


def normal(key: PRNGKeyArray, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Draw standard normal numbers from a Threefry key."""
    info: Any = np.finfo(dtype)
    high, low = _threefry(key, jnp.arange(math.prod(shape), dtype=np.uint32))
    bits = high ^ low if info.bits == 32 else (high.astype(np.uint64) << 32) | low.astype(np.uint64)
    # Random mantissa bits under the exponent of 1.0 give a uniform number in [1, 2).
    one = np.ones((), dtype).view(bits.dtype)
    mantissa = bits >> (info.bits - info.nmant)
    uniform = lax.bitcast_convert_type(mantissa | one, dtype) - 1
    erf_inv = _erf_inv_single if info.bits == 32 else lax.erf_inv
    values = math.sqrt(2) * erf_inv(_kept_on_cpu(2 * uniform + (info.epsneg - 1)))
    return _kept_on_cpu(values).reshape(shape)


def _kept_on_cpu(x: Array) -> Array:
    """Compute ``x`` once. A CPU would repeat it in each loop that reads it, whereas a GPU fuses."""
    return lax.platform_dependent(x, cpu=keep, default=lambda x: x)


def _erf_inv_single(x: Array) -> Array:
    """Return what ``lax.erf_inv`` does for float32 numbers between −1 and 1, to rounding."""
    # Where x is tiny, `log1p` would be more accurate, but the result hardly depends on w there.
    # The minimum has the square rounded before it is subtracted, as it is in `lax.erf_inv`.
    w = -jnp.log(1 - jnp.minimum(x * x, 1))
    return x * jnp.where(w < 5, _polynomial(_CENTRE, w - 2.5), _polynomial(_TAILS, jnp.sqrt(w) - 3))


def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    value: Any = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


def _threefry(key: PRNGKeyArray, counter: Array) -> tuple[Array, Array]:
    """Return two random 32-bit words for each counter."""
    first, second = jax.random.key_data(key)
    schedule = first, second, first ^ second ^ _PARITY
    a, b = first, counter + second
    for turn in range(1, 6):
        for rotation in _ROTATIONS[(turn - 1) % 2]:
            a = a + b
            b = (b << rotation | b >> (32 - rotation)) ^ a
        a, b = a + schedule[turn % 3], b + (schedule[(turn + 1) % 3] + turn)
    return a, b
