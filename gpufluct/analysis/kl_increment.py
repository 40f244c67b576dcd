"""The asymptotic Kullback–Leibler increment, estimated from samples (Blons et al., section 4.1)."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from gpufluct.arguments import check_whole
from gpufluct.engine import run
from gpufluct.kernels.primitives.ops import clock, keep, take
from gpufluct.kernels.primitives.series import Series
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import gather

_TAPER = 0.05  # of the series, at each end


def kl_increment(
    x: Any, reference: Any, *, order: int = 32, symmetric: bool = False, axis: Axis = None
) -> Any:
    """What a sample adds to the divergence of ``x`` from ``reference``, as Gaussian processes.

    The increments for k up to ``order`` samples come from means and autocovariances, and those
    above order/2 are averaged. If they differ from the ones between order/4 and order/2 by more
    than a tenth and their sampling error, they have not settled: that gives NaN and a warning.

    Args:
        x: Stationary series, as in `estimate`, of at least 4·order samples.
        reference: The same, of any length. The two batches broadcast.
        order: The largest k.
        symmetric: Give Jeffreys' increment, the mean of both directions.
        axis: The time axis of both.

    >>> import gpufluct as gf
    >>> x, y = gf.simulate("white", length=10_000, count=2)
    >>> print(f"{gf.kl_increment(x + 2, y):.0f}")
    2
    """
    check_whole("order", order, 4, 1024)
    own, other = _Sample.from_series(x, order, axis), _Sample.from_series(reference, order, axis)
    with np.errstate(all="ignore"):
        steps = _increments(own, other)
        steps = (steps + _increments(other, own)) / 2 if symmetric else steps
        early = steps[..., order // 4 : order // 2].mean(-1)
        late = steps[..., order // 2 :].mean(-1)
        noise = np.sqrt(order / np.minimum(own.length, other.length))
        settled = np.abs(late - early) <= 0.1 * late + 2 * noise * (np.sqrt(np.abs(late)) + noise)
    if not np.all(settled):
        usable = np.isfinite(late)
        warnings.warn(
            f"the KL increment is NaN for {np.sum(~settled)} of {np.size(settled)} series: it did "
            f"not settle by order {order} for {np.sum(~settled & usable)} (it may be infinite, or "
            f"need a higher order), and {np.sum(~usable)} are constant, too short or incomplete",
            RuntimeWarning,
            stacklevel=2,
        )
    return np.where(settled, late, np.nan)[()]


class _Sample(NamedTuple):
    mean: np.ndarray
    covariance: Float[np.ndarray, "... lag"]
    length: np.ndarray

    @classmethod
    def from_series(cls, x: Any, order: int, axis: Axis) -> "_Sample":
        inputs = provenance.checked(gather(x, axis), takes_missing=False)
        if inputs.longest < 4 * order:
            raise ValueError(
                f"order={order} needs {4 * order} samples, not {inputs.longest}; lower it"
            )
        mean = np.full(len(inputs.lengths), np.nan)
        covariance = np.full((len(inputs.lengths), order + 1), np.nan)
        for rows, batch in inputs.batches(4 * order):
            found = run.run(_Autocovariance(order), batch)
            centre, lagged, unit = (array.astype(float) for array in found)
            mean[rows], covariance[rows] = centre, (lagged * unit**2).T
        flat = mean, covariance, inputs.lengths
        return cls(*(array.reshape(inputs.shape + array.shape[1:]) for array in flat))


@dataclasses.dataclass(frozen=True)
class _Autocovariance:
    """The engine's work."""

    order: int

    @staticmethod
    def kernel(lags: Any, series: Series) -> Any:
        # Without a taper, the cut at the ends leaks power into the troughs of the spectrum.
        time, length = clock(len(series.centred))[:, None], series.length[None]
        inward = (jnp.minimum(time, length - 1 - time) + 0.5) / (_TAPER * length)
        taper = (jnp.sin(np.pi / 2 * inward.clip(0, 1)) ** 2).astype(series.unit.dtype)
        x = keep(jnp.pad(series.centred * taper, [(0, 1), (0, 0)]))
        sums = lax.map(lambda lag: keep(x * take(x, clock(len(x)) + lag)).sum(0), lags)
        return series.moments()[0], sums / (taper**2).sum(0)[None], series.unit

    def plan(self, size: int, padded: bool, budget: float) -> np.ndarray:
        return np.arange(self.order + 1)


def _increments(own: _Sample, other: _Sample) -> Float[np.ndarray, "... order"]:
    """KL(k + 1) − KL(k) for k from 1: the divergence of the two predictions of the next sample."""
    steps, size = [], own.covariance.shape[-1]
    matrix = own.covariance[..., np.abs(np.subtract.outer(np.arange(size), np.arange(size)))]
    for (_, least), (whitener, expected) in zip(_predictors(own), _predictors(other), strict=True):
        power = np.einsum("...i,...ij,...j->...", whitener, matrix, whitener)
        offset = (own.mean - other.mean) * whitener.sum(-1)
        steps.append(((power + offset**2) / expected - 1 - np.log(least / expected)) / 2)
    return np.stack(steps, axis=-1)


def _predictors(sample: _Sample) -> Any:
    """Levinson's recursion: the prediction-error filter of each order, and its error."""
    covariance = sample.covariance
    whitener, error = np.zeros_like(covariance), covariance[..., 0]
    whitener[..., 0] = 1
    for k in range(1, covariance.shape[-1]):
        reflection = np.sum(whitener[..., :k] * covariance[..., k:0:-1], -1) / error
        whitener[..., : k + 1] -= reflection[..., None] * whitener[..., k::-1]
        error = error * (1 - reflection**2)
        yield whitener, error
