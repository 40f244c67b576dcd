"""The arithmetic of preparing series: logarithms, seasons, confounds and envelopes.

`apply` works on a (time, series) array in NumPy or in JAX, so a single short series needs no
compilation and a map runs on the device, with the same code. A missing sample is NaN. It takes no
part in any mean or regression, and is NaN again in the output.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gpufluct.kernels.primitives import ops
from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.rows import HIGHEST, SUM, Rows, reduce_rows, sum_rows

_ROUNDING = 32  # a residual below this many rounding errors of the series is nothing
_MAX_SERIAL_COLUMNS = 16  # beyond this, a matrix product is faster than a loop over the columns
_RIDGE = 1e-13  # keeps a regression solvable where gaps hide a whole confound


class Cycle(NamedTuple):
    """The phase of each sample within a season."""

    phase: Int[Any, " time"]
    members: Int[Any, "phase cycle"]
    """The samples at each phase. A row is filled up with the length of the series."""


class Band(NamedTuple):
    """A band-pass filter that gives the analytic signal, for a series that is padded first."""

    gain: Float[Any, " frequency"]
    """The gain at each frequency of the padded series. Negative frequencies have none."""
    mirrored: Int[Any, " padded"]
    """The sample that each position of the padded series reflects."""
    pivot: Int[Any, " padded"]
    """The first or last sample, about which it is reflected; or, within the series, itself."""
    unpadded: Int[Any, " time"]
    """The positions of the series within the padded one."""


class Steps(NamedTuple):
    """What to do to series of one length. A step that is ``None`` is left out."""

    is_kept: Bool[Any, " time"]
    """False at the samples that are censored."""
    cycle: Cycle | None = None
    basis: Float[Any, "time confound"] | None = None
    """The confounds and a constant, orthonormal over the kept samples and 0 at the others."""
    band: Band | None = None


def apply(
    xp: Any, steps: Steps, x: Float[Any, "time series"], log: bool, has_gaps: bool, eps: float
) -> tuple[Any, Any, Any]:
    """Prepare series, in the order: censor, logarithm, season, confounds, envelope.

    Args:
        xp: ``numpy`` or ``jax.numpy``.
        steps: The steps, with their arrays in the precision to work in.
        x: The samples, as floats.
        log: Whether to take the logarithm.
        has_gaps: Whether any sample that is not censored may be missing. Without gaps, all series
            share one regression, which is several times faster.
        eps: The relative rounding error of the samples as the user gave them.

    Returns:
        The prepared samples; for each series whether it has a sample that has no logarithm, in
        which case it is all NaN; and whether it is complete. If one is not, and ``has_gaps`` was
        false, its prepared samples are wrong.
    """
    is_kept = steps.is_kept[:, None]
    is_not_positive = xp.zeros(x.shape[1], bool)
    if log:
        is_not_positive = (is_kept & (x <= 0)).any(axis=0)
        x = xp.log(xp.where(x <= 0, 1, x))
    only_regresses = steps.cycle is None and steps.band is None and not has_gaps
    has_few_columns = steps.basis is not None and steps.basis.shape[1] <= _MAX_SERIAL_COLUMNS
    if xp is not np and only_regresses and has_few_columns and is_serial():
        x, is_complete = _regress_serially(steps.basis, is_kept, x, eps)
        return xp.where(is_kept & ~is_not_positive, x, np.nan), is_not_positive, is_complete
    is_known = is_kept & xp.isfinite(x) if has_gaps else is_kept
    count = xp.maximum(is_known.sum(axis=0), 1).astype(x.dtype)
    mean = _weighted_sum(xp, x, is_known) / count

    removes_something = steps.cycle is not None or steps.basis is not None
    if removes_something or steps.band is not None:
        x = xp.where(is_known, x - mean, 0)
        size = xp.abs(x).max(axis=0)
    if steps.cycle is not None:
        x = without_cycle(xp, steps.cycle, x, is_known)
    if steps.basis is not None and has_gaps:
        x = _regress_around_gaps(xp, steps.basis, steps.cycle, x, is_known)
    elif steps.basis is not None:
        x = x - steps.basis @ (steps.basis.T @ x)
    if removes_something:  # what is left of a pure cycle must count as constant, and not as noise
        x = xp.where(xp.abs(x).max(axis=0) > _rounding(size, mean, eps), x, 0)
    if steps.band is not None:
        x = _envelope(xp, steps.band, x)
    return xp.where(is_known & ~is_not_positive, x, np.nan), is_not_positive, xp.isfinite(mean)


def without_cycle(xp: Any, cycle: Cycle, x: Any, is_known: Any) -> Any:
    """Subtract from each sample the mean of its phase. Unknown samples must be 0, and stay 0."""
    counts = _by_phase(xp, cycle, is_known.astype(x.dtype)).sum(axis=1)
    means = _by_phase(xp, cycle, x).sum(axis=1) / xp.maximum(counts, 1)
    return xp.where(is_known, x - means[cycle.phase], 0)


def _by_phase(xp: Any, cycle: Cycle, x: Float[Any, "time n"]) -> Float[Any, "phase cycle n"]:
    """Arrange the rows by their phase, with zeros where a phase has fewer than the others."""
    return xp.pad(x, [(0, 1), (0, 0)])[cycle.members]


def _rounding(size: Any, mean: Any, eps: float) -> Any:
    """Return the rounding error of a residual, for a series that strays so far from its mean."""
    return eps * (_ROUNDING * size + abs(mean))


def _regress_serially(basis: Any, is_kept: Array, x: Array, eps: float) -> tuple[Array, Array]:
    """Return the residuals of complete series, and whether each series is complete.

    This is the arithmetic of `apply` in loops over rows, which a CPU runs three times as fast.
    """
    length, columns = basis.shape

    def magnitude(values: Array) -> Array:  # positive floats compare faster as integers
        return lax.bitcast_convert_type(jnp.abs(values), f"int{8 * x.dtype.itemsize}")

    def kept(rows: Rows, x: Array, is_kept: Array) -> Array:
        return jnp.where(rows.take(is_kept), rows.take(x), 0)

    def products(rows: Rows, x: Array, is_kept: Array, mean: Array, basis: Array) -> list[Array]:
        centred = jnp.where(rows.take(is_kept), rows.take(x) - mean[None], 0)
        weights = rows.take(basis)
        return [magnitude(centred), *(weights[:, k, None] * centred for k in range(columns))]

    mean = sum_rows(kept, length, x, is_kept) / is_kept.sum().astype(x.dtype)
    reductions = [HIGHEST] + [SUM] * columns
    size, *coefficients = reduce_rows(products, reductions, length, x, is_kept, mean, basis)
    fitted = ops.dot(coefficients, (basis[:, k, None] for k in range(columns)))
    x = ops.keep(jnp.where(is_kept, x - mean - fitted, 0))
    (largest,) = reduce_rows(lambda rows, x: [magnitude(rows.take(x))], [HIGHEST], length, x)
    size, largest = (lax.bitcast_convert_type(bits, x.dtype) for bits in (size, largest))
    return jnp.where(largest > _rounding(size, mean, eps), x, 0), jnp.isfinite(mean)


def _weighted_sum(xp: Any, x: Any, is_known: Any) -> Any:
    """Sum the known samples of each series, as a matrix product, which XLA does quickly."""
    return xp.ones(len(x), x.dtype) @ xp.where(is_known, x, 0)


def _regress_around_gaps(xp: Any, basis: Any, cycle: Cycle | None, x: Any, is_known: Any) -> Any:
    """Return the residuals of least squares over each series' own known samples.

    With a season, the confounds must lose the mean of each phase over those same samples. That
    takes one term for each phase from the normal equations, and the season from the residuals.
    """
    basis, wide, weights = basis.astype(float), x.astype(float), is_known.astype(float)
    count = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    gram = (weights.T @ products).reshape(-1, count, count) + _RIDGE * xp.eye(count)
    if cycle is not None:
        wide = without_cycle(xp, cycle, wide, is_known)
        phase_weights = _by_phase(xp, cycle, weights)
        sums = xp.swapaxes(phase_weights, 1, 2) @ _by_phase(xp, cycle, basis)
        means = sums / xp.maximum(phase_weights.sum(axis=1), 1)[:, :, None]
        gram = gram - xp.einsum("psi,psj->sij", sums, means)
    coefficients = xp.linalg.solve(gram, (wide.T @ basis)[:, :, None])[:, :, 0]
    residuals = xp.where(is_known, wide - basis @ coefficients.T, 0)
    if cycle is not None:
        residuals = without_cycle(xp, cycle, residuals, is_known)
    return residuals.astype(x.dtype)


def _envelope(xp: Any, band: Band, x: Any) -> Any:
    """Return the magnitude of the analytic signal in a band.

    The series is extended at each end by its point reflection, which continues its level and its
    slope, so that a drift does not ring in the filter.
    """
    padded = (2 * x[band.pivot] - x[band.mirrored]).T
    spectrum = xp.fft.rfft(padded) * band.gain
    analytic = xp.fft.ifft(spectrum, n=padded.shape[1])
    return xp.abs(analytic).T[band.unpadded].astype(x.dtype)
