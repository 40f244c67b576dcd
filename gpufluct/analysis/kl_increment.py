"""Estimate the asymptotic Kullback–Leibler (KL) increment between two processes, from samples.

The KL divergence between k consecutive samples of two stationary processes grows with k. The
*increment* is what one more sample adds to it, and tends to a limit. This file estimates that limit
from each series' mean and autocovariance, as in section 4.1 of Blons et al.
`gpufluct.theory.kl_increment` computes it exactly for known processes.
"""

import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from gpufluct.arguments import check_whole
from gpufluct.engine import run
from gpufluct.kernels.primitives.ops import clock, keep, take
from gpufluct.kernels.primitives.series import Series
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.preparation import AllOptions
from gpufluct.preprocessing.prepare import gather_prepared

_TAPERED_SHARE = 0.05  # of the series' length, at each end


def kl_increment(
    x: Any,
    reference: Any,
    *,
    order: int = 32,
    symmetric: bool = False,
    axis: Axis = None,
    **preparation: Unpack[AllOptions],
) -> Any:
    """Estimate how much each further sample adds to the KL divergence of ``x`` from a reference.

    Both are treated as stationary Gaussian processes. The increment KL(k + 1) − KL(k) of the
    Kullback–Leibler divergence is computed from their means and autocovariances, for k up to
    ``order``. The estimate is the mean of the increments above order/2.

    That mean is compared with the mean between order/4 and order/2. If they differ by more than a
    tenth plus their sampling error, the increments have not settled, and may have no finite limit.

    Args:
        x: Stationary series of at least 4·order samples, or what `read` returned, as in `estimate`.
            A suspected sentinel gives a warning.
        reference: The series to compare with, under the same conditions. Their length may differ
            from that of ``x``. The two batches broadcast.
        order: The largest k, which is the largest lag of the autocovariances. It is from 4 to 1024.
        symmetric: Whether to return Jeffreys' increment, which is the mean of both directions.
        axis: The time axis of both inputs, as in `estimate`.
        **preparation: The steps that `prepare` describes: ``by``, ``missing``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns``, ``envelope`` and ``rate``.

    Returns:
        The increment in nats, with the broadcast shape of the two batches. It is NaN, with a
        ``RuntimeWarning``, where it did not settle, and where a series is constant, is too short or
        has missing samples.

    Examples:
        >>> import gpufluct as gf
        >>> x, y = gf.simulate("white", length=10_000, count=2)
        >>> print(f"{gf.kl_increment(x + 2, y):.0f}")  # half the squared difference of the means
        2

    References:
        Blons, Grivel, Deschodt-Arsac and Lespinet-Najib. Asymptotic Kullback-Leibler increment to
        characterize experiment-induced stress. Section 4.1.
    """
    check_whole("order", order, 4, 1024)
    first = _Statistics.from_series(x, order, axis, preparation)
    second = _Statistics.from_series(reference, order, axis, preparation)
    with np.errstate(all="ignore"):
        increments = _increments(first, second)
        if symmetric:
            increments = (increments + _increments(second, first)) / 2
        early = increments[..., order // 4 : order // 2].mean(-1)
        late = increments[..., order // 2 :].mean(-1)
        noise = np.sqrt(order / np.minimum(first.length, second.length))
        sampling_error = 2 * noise * (np.sqrt(np.abs(late)) + noise)
        is_settled = np.abs(late - early) <= 0.1 * late + sampling_error
    if not np.all(is_settled):
        is_usable = np.isfinite(late)
        warnings.warn(
            f"the KL increment is NaN for {np.sum(~is_settled)} of {np.size(is_settled)} series: "
            f"{np.sum(~is_settled & is_usable)} did not settle by `order={order}` (the increment "
            f"may be infinite, or need a higher order), and {np.sum(~is_usable)} are constant, are "
            "too short or have missing samples",
            RuntimeWarning,
            stacklevel=2,
        )
    return np.where(is_settled, late, np.nan)[()]


class _Statistics(NamedTuple):
    """The mean, the autocovariance from lag 0 on, and the length of each series of a batch."""

    mean: np.ndarray
    covariance: Float[np.ndarray, "... lag"]
    length: np.ndarray

    @classmethod
    def from_series(cls, x: Any, order: int, axis: Axis, preparation: AllOptions) -> "_Statistics":
        inputs = gather_prepared(x, axis, preparation)
        min_length = 4 * order
        if inputs.longest < min_length:
            raise ValueError(
                f"`order={order}` needs at least {min_length} samples, and the series has "
                f"{inputs.longest}; use a lower order"
            )
        mean = np.full(len(inputs.lengths), np.nan)
        covariance = np.full((len(inputs.lengths), order + 1), np.nan)
        for rows, batch in inputs.batches(min_length):
            batch_mean, scaled_covariance, unit = run.run(_Autocovariance(order), batch)
            mean[rows] = batch_mean
            covariance[rows] = (scaled_covariance.astype(float) * unit.astype(float) ** 2).T
        return cls(
            mean=mean.reshape(inputs.shape),
            covariance=covariance.reshape(*inputs.shape, order + 1),
            length=inputs.lengths.reshape(inputs.shape),
        )


@dataclasses.dataclass(frozen=True)
class _Autocovariance:
    """The `run.Work` that computes means and autocovariances. Its plan is the array of lags."""

    order: int

    @staticmethod
    def kernel(lags: Any, series: Series) -> Any:
        """Return the means, the autocovariances in units of `Series.unit` squared, and the unit."""
        # Without a taper, the cut at the ends leaks power into the troughs of the spectrum.
        time = clock(len(series.centred))[:, None]
        length = series.length[None]
        from_end = (jnp.minimum(time, length - 1 - time) + 0.5) / (_TAPERED_SHARE * length)
        taper = (jnp.sin(np.pi / 2 * from_end.clip(0, 1)) ** 2).astype(series.unit.dtype)
        # An index past the end reads the last row, so that row is made zero.
        x = keep(jnp.pad(series.centred * taper, [(0, 1), (0, 0)]))
        sums = lax.map(lambda lag: keep(x * take(x, clock(len(x)) + lag)).sum(0), lags)
        return series.moments()[0], sums / (taper**2).sum(0)[None], series.unit

    def plan(self, size: int, padded: bool, budget: float) -> np.ndarray:
        return np.arange(self.order + 1)


def _increments(x: _Statistics, reference: _Statistics) -> Float[np.ndarray, "... order"]:
    """Return KL(k + 1) − KL(k) for k from 1 to the order.

    Each is the divergence between the two processes' predictions of a sample from the k before it.
    """
    lags = np.arange(x.covariance.shape[-1])
    covariance_matrix = x.covariance[..., np.abs(np.subtract.outer(lags, lags))]
    increments = []
    predictors = zip(_predictors(x), _predictors(reference), strict=True)
    for (_, x_error), (whitener, reference_error) in predictors:
        # The variance and the mean of the error that the reference's predictor makes on x.
        variance = np.einsum("...i,...ij,...j->...", whitener, covariance_matrix, whitener)
        bias = (x.mean - reference.mean) * whitener.sum(-1)
        excess = (variance + bias**2) / reference_error - 1
        increments.append((excess - np.log(x_error / reference_error)) / 2)
    return np.stack(increments, axis=-1)


def _predictors(statistics: _Statistics) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the prediction-error filter of each order, and the variance of its error.

    This is Levinson's recursion. The filter is updated in place, so use it before taking the next.
    """
    covariance = statistics.covariance
    error = covariance[..., 0]
    whitener = np.zeros_like(covariance)
    whitener[..., 0] = 1
    for k in range(1, covariance.shape[-1]):
        reflection = np.sum(whitener[..., :k] * covariance[..., k:0:-1], -1) / error
        whitener[..., : k + 1] -= reflection[..., None] * whitener[..., k::-1]
        error = error * (1 - reflection**2)
        yield whitener, error
