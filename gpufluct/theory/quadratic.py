"""F² = xᵀΓx: the matrix Γ, and the sums along its diagonals (Berthelot et al., 2020, section 3)."""

import functools

import numpy as np
import scipy.fft
from jaxtyping import Float

from gpufluct.kernels.primitives import polynomials
from gpufluct.methods import Method
from gpufluct.theory import operators
from gpufluct.theory.operators import Filter, Segments

LONGEST_DENSE = 4096
_CHUNK = 2**22
_MOST_WORK = 2**31


def gamma(method: Method | str, scale: int, length: int) -> Float[np.ndarray, "length length"]:
    """The symmetric matrix Γ with F²(N) = xᵀΓx, for a length of up to 4,096."""
    method, scale = operators.checked(method, scale, length)
    if length > LONGEST_DENSE:
        raise ValueError(
            f"length={length} is too long for a dense Γ of {method}; use up to {LONGEST_DENSE}"
        )
    rows = _on_samples(operators.dense(method, scale, length))
    rows -= rows.mean(1, keepdims=True)
    return rows.T @ rows / len(rows)


def diagonal_sums(method: Method | str, scale: int, length: int) -> Float[np.ndarray, " lag"]:
    """Tr(Γ, r) for r from 0 to M − 1. No M × M matrix is formed, except for the weighted DMA."""
    return _diagonal_sums(*operators.checked(method, scale, length), int(length)).copy()


@functools.lru_cache(maxsize=64)
def _diagonal_sums(method: Method, scale: int, length: int) -> np.ndarray:
    form = operators.structure(method, scale, length)
    if form is None:
        matrix = gamma(method, scale, length)
        return np.array([np.trace(matrix, lag) for lag in range(length)])
    if isinstance(form, Filter):
        sums = form.rows * _extended(_correlation(_on_samples(form.taps[None])), length)
    else:
        sums = _own(form, length) + _misfit(method, scale, length, form)
    if not method.measures_walks:  # these see the mean, so centring the series matters
        pull = _pull_of_a_ramp(form, length)
        ends = np.cumsum(pull)[::-1] + _on_samples(pull)
        sums += (np.arange(length, 0, -1) * pull.sum() / length - ends) / length
    return sums / form.rows


def _on_samples(on_profile: np.ndarray) -> np.ndarray:
    """Weights on a running sum, as weights on its terms."""
    return np.cumsum(on_profile[..., ::-1], axis=-1)[..., ::-1]


def _correlation(rows: np.ndarray) -> np.ndarray:
    """The sum of the rows' autocorrelations: the diagonal sums of rowsᵀ·rows."""
    size = scipy.fft.next_fast_len(2 * rows.shape[1], real=True)
    power = (np.abs(scipy.fft.rfft(rows, size)) ** 2).sum(0)
    return scipy.fft.irfft(power, size)[: rows.shape[1]]


def _extended(values: np.ndarray, length: int) -> np.ndarray:
    return np.pad(values, (0, length - len(values)))


def _own(form: Segments, length: int) -> np.ndarray:
    """The part of each segment's own RSS: all of its running sum, less the polynomials."""
    sums = np.zeros(length)
    for size, count in zip(*np.unique(form.size, return_counts=True), strict=True):
        left = np.arange(size, 0, -1.0)
        basis = _on_samples(polynomials.values(form.order, size, np.arange(size)))
        sums[:size] += count * (left * (left + 1) / 2 - _correlation(basis))
    return sums


def _misfit(method: Method, scale: int, length: int, form: Segments) -> np.ndarray:
    """The part by which the trend differs from the segments' own fits."""
    if form.trend is None:
        return np.zeros(length)
    periods = (length - form.trend.settling) // form.trend.period
    if periods > 2:  # extend two short series, between which one period is all that differs
        sizes = [length - (periods - more) * form.trend.period for more in (0, 1)]
        forms = (operators.structure(method, scale, size) for size in sizes)
        first, second = (
            _extended(_misfit(method, scale, size, shorter), length)
            for size, shorter in zip(sizes, forms, strict=True)
            if isinstance(shorter, Segments)
        )
        return first + periods * (second - first)
    basis, sums = form.basis(length).tocsc(), np.zeros(length)
    if basis.shape[1] * length > _MOST_WORK:
        raise ValueError(
            f"{method} ties too many windows of {scale} at length {length}; lower λ or the length"
        )
    step = max(_CHUNK // length, 1)
    for start in range(0, basis.shape[1], step):
        columns = basis[:, start : start + step].toarray()
        sums += _correlation(_on_samples((columns - form.trend.transposed(columns)).T))
    return sums


def _pull_of_a_ramp(form: Filter | Segments, length: int) -> np.ndarray:
    """Γ·1 before centring, times the rows: what a constant series contributes at each sample."""
    if isinstance(form, Filter):
        taps = _on_samples(form.taps)
        reached = np.cumsum(_extended(taps, length))
        return taps.sum() * (reached - np.pad(reached, (form.rows, 0))[:length])
    if form.trend is None:
        at = np.arange(form.size[0])
        own = np.tile(_on_samples(at - at.mean()), len(form.start))
        return np.bincount((form.start[:, None] + at).ravel(), own, length)
    ramp = np.arange(length) + 1.0
    residual = ramp - form.trend.of(ramp)
    return _on_samples(residual - form.trend.transposed(residual))
