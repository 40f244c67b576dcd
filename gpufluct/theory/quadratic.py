"""The matrix Γ of the quadratic form F² = xᵀΓx, and the sums along its diagonals.

Most of the theory needs only those sums (Berthelot et al., 2020, section 3). They are computed from
the structure that `operators.py` describes, without forming Γ, so the series may be long.
"""

import functools

import numpy as np
import scipy.fft
from jaxtyping import Float

from gpufluct.kernels.primitives import polynomials
from gpufluct.methods import Method
from gpufluct.theory import operators
from gpufluct.theory.operators import Filter, Segments

MAX_DENSE_LENGTH = 4096
"""The longest series for which a length × length matrix is formed."""
_CHUNK_ELEMENTS = 2**22
_MAX_ELEMENTS = 2**31


def gamma(method: Method | str, scale: int, length: int) -> Float[np.ndarray, "length length"]:
    """Return the symmetric matrix Γ for which F²(N) = xᵀΓx.

    Γ includes every step of the method: centring the series x, taking its running sum, detrending,
    and averaging the squared residuals.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scale: The scale N, in samples.
        length: The length L of the series, up to 4,096.

    Returns:
        Γ, with shape (length, length).

    Examples:
        >>> import gpufluct as gf
        >>> import numpy as np
        >>> matrix = gf.theory.gamma("dfa", 4, 64)
        >>> print(matrix.shape, np.trace(matrix).round(6))  # the trace is E[F²] for white noise
        (64, 64) 0.2

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Section 3.
    """
    method, scale = operators.checked(method, scale, length)
    if length > MAX_DENSE_LENGTH:
        raise ValueError(
            f"`length={length}` is too long for the full matrix Γ of {method}; "
            f"use up to {MAX_DENSE_LENGTH}"
        )
    rows = sample_weights(operators.dense(method, scale, length))
    rows -= rows.mean(1, keepdims=True)
    return rows.T @ rows / len(rows)


def diagonal_sums(method: Method | str, scale: int, length: int) -> Float[np.ndarray, " lag"]:
    """Return the sums along the diagonals of the matrix Γ of `gamma`.

        Tr(Γ, r) = Σ Γ[t, t + r],    over t

    This is the weight with which the autocovariance at lag r enters the expected F². The matrix
    itself is not formed, except for the weighted DMA.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scale: The scale N, in samples.
        length: The length L of the series. It is limited to 4,096 only for the weighted DMA.

    Returns:
        Tr(Γ, r) for r from 0 to L − 1, with shape (length,).

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.diagonal_sums("dfa", 3, 60)[:2].round(4).tolist()
        [0.1111, -0.0556]

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Section 3.
    """
    method, scale = operators.checked(method, scale, length)
    return _diagonal_sums(method, scale, int(length)).copy()  # the cached array must not change


@functools.lru_cache(maxsize=64)
def _diagonal_sums(method: Method, scale: int, length: int) -> np.ndarray:
    form = operators.structure(method, scale, length)
    if form is None:
        matrix = gamma(method, scale, length)
        return np.array([np.trace(matrix, lag) for lag in range(length)])
    if isinstance(form, Filter):
        sums = form.rows * _pad_to(_correlation(sample_weights(form.taps[None])), length)
    else:
        sums = _fit_sums(form, length) + _misfit_sums(method, scale, length, form)
    if (
        not method.measures_walks
    ):  # then the method sees the series' mean, which is subtracted first
        row_sums = _row_sums(form, length)
        ends = np.cumsum(row_sums)[::-1] + sample_weights(row_sums)
        sums += (np.arange(length, 0, -1) * row_sums.sum() / length - ends) / length
    return sums / form.rows


def sample_weights(on_profile: np.ndarray) -> np.ndarray:
    """Convert weights on a running sum into the equivalent weights on the samples it adds up."""
    return np.cumsum(on_profile[..., ::-1], axis=-1)[..., ::-1]


def _correlation(rows: np.ndarray) -> np.ndarray:
    """Return the sum of the rows' autocorrelations, which is the diagonal sums of rowsᵀ·rows."""
    size = scipy.fft.next_fast_len(2 * rows.shape[1], real=True)
    power = (np.abs(scipy.fft.rfft(rows, size)) ** 2).sum(0)
    return scipy.fft.irfft(power, size)[: rows.shape[1]]


def _pad_to(values: np.ndarray, length: int) -> np.ndarray:
    return np.pad(values, (0, length - len(values)))


def _fit_sums(form: Segments, length: int) -> np.ndarray:
    """Return the diagonal sums that come from the residuals of each segment's least-squares fit.

    They are those of the segment's whole running sum, minus those of its polynomials.
    """
    sums = np.zeros(length)
    for size, count in zip(*np.unique(form.size, return_counts=True), strict=True):
        remaining = np.arange(size, 0, -1.0)
        basis = sample_weights(polynomials.values(form.order, size, np.arange(size)))
        sums[:size] += count * (remaining * (remaining + 1) / 2 - _correlation(basis))
    return sums


def _misfit_sums(method: Method, scale: int, length: int, form: Segments) -> np.ndarray:
    """Return the diagonal sums due to the difference between the trend and the segments' fits."""
    if form.trend is None:
        return np.zeros(length)
    periods = (length - form.trend.settling) // form.trend.period
    if periods > 2:
        # Each further period adds the same amount, so extrapolate from two short series.
        sizes = [length - (periods - more) * form.trend.period for more in (0, 1)]
        forms = (operators.structure(method, scale, size) for size in sizes)
        first, second = (
            _pad_to(_misfit_sums(method, scale, size, shorter), length)
            for size, shorter in zip(sizes, forms, strict=True)
            if isinstance(shorter, Segments)
        )
        return first + periods * (second - first)
    basis = form.basis(length).tocsc()
    sums = np.zeros(length)
    if basis.shape[1] * length > _MAX_ELEMENTS:
        raise ValueError(
            f"{method} couples too many windows of {scale} samples in a series of {length}; "
            "use a smaller lam or a smaller `length`"
        )
    step = max(_CHUNK_ELEMENTS // length, 1)
    for start in range(0, basis.shape[1], step):
        columns = basis[:, start : start + step].toarray()
        misfits = columns - form.trend.apply_transposed(columns)
        sums += _correlation(sample_weights(misfits.T))
    return sums


def _row_sums(form: Filter | Segments, length: int) -> np.ndarray:
    """Return the row sums of Γ before centring, multiplied by the number of residuals.

    This is Γ applied to a constant series, whose profile is a ramp.
    """
    if isinstance(form, Filter):
        taps = sample_weights(form.taps)
        reached = np.cumsum(_pad_to(taps, length))
        return taps.sum() * (reached - np.pad(reached, (form.rows, 0))[:length])
    if form.trend is None:
        position = np.arange(form.size[0])
        by_segment = np.tile(sample_weights(position - position.mean()), len(form.start))
        return np.bincount((form.start[:, None] + position).ravel(), by_segment, length)
    ramp = np.arange(length) + 1.0
    residual = ramp - form.trend.apply(ramp)
    return sample_weights(residual - form.trend.apply_transposed(residual))
