"""Estimate the roughness of images, by two-dimensional DFA.

Each image is flattened into one long series, so that the usual estimation can run on it with the
method in `kernels/analyses/surface.py`. The slope of ln F is then converted to the α and H of a
surface.
"""

import dataclasses
from typing import Any

import numpy as np

from gpufluct.analysis.estimators.estimation import Estimates, Estimation
from gpufluct.analysis.estimators.estimator import Slope
from gpufluct.analysis.estimators.request import Request
from gpufluct.arguments import check_choice
from gpufluct.flags import Flag, raised
from gpufluct.io.arrays.numeric import numeric
from gpufluct.kernels import scales as scaling
from gpufluct.kernels.analyses.surface import Surface
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.program import Task
from gpufluct.kernels.scales import Scales, TooShortError
from gpufluct.kernels.screens import Suspicion
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import unpack
from gpufluct.preprocessing.inputs import Kind, gather
from gpufluct.results.labels import Labels
from gpufluct.results.types import RESERVED_NAMES, Result

# Estimates beyond these limits are flagged.
_MAX_NOISE_ALPHA = 1.05
_MIN_WALK_HURST = 0.1
_MAX_WALK_HURST = 0.97


def surface(
    images: Any, scales: Scales = None, *, kind: Kind = "noise", fit: fitting.FitRange = None
) -> Result:
    """Estimate the Hurst exponent of each image, by two-dimensional DFA.

    Each image is cut into squares of N × N pixels, starting from its first corner. F(N) is the RMS
    residual of a least-squares fit in those squares. An image that seems to hold a sentinel, such
    as -9999, gets a flag and a warning.

    Args:
        images: An array whose last two axes are the rows and the columns of an image, or the frames
            that `read` returned. Any other axes form the batch, and a DataArray's labels for them
            are kept.
        scales: The sides N of the squares, in pixels, as whole numbers or a range such as
            ``"4:64:10"``. By default they reach a quarter of the image's shorter side.
        kind: ``"noise"`` suits a texture. It takes the running sum of each square along both axes,
            and fits a + b·i + c·j + d·i·j, where i and j are the row and the column. Then
            F ∝ N^(2H) and α = H, which is ½ for white noise. The term in i·j makes H independent
            of the image's mean. ``"walk"`` suits a map of heights, and fits a plane to the pixels
            themselves. Then F ∝ N^H and α = H + 1, and the fractal dimension is 3 − H.
        fit: ``(low, high)``, to fit only the scales in that range.

    Returns:
        A `Result`. ``alpha``, ``hurst``, ``intercept``, ``r2``, ``status`` and ``flags`` have the
        shape of ``images`` without its last two axes. ``fluctuation`` has the shape
        (*batch, scale).

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> texture = np.random.default_rng(0).normal(size=(64, 64))
        >>> print(f"{gf.surface(texture).hurst:.1f}")
        0.5
    """
    check_choice("kind", kind, Kind)
    pixels = numeric(unpack(images, -1).values if hasattr(images, "dims") else images)
    if pixels.ndim < 2:
        raise ValueError(
            f"an image has two axes, and this array has {pixels.ndim}; use `gf.estimate` for series"
        )
    *batch_shape, rows, columns = pixels.shape
    method = Surface(rows, columns, summed=kind == "noise")
    try:
        sides = scaling.resolve(scales, method, min(rows, columns))
    except TooShortError:
        raise ValueError(
            f"images of {rows} × {columns} pixels are too small for the scales; choose smaller "
            "`scales`, or move any axis of colours before the last two axes"
        ) from None
    request = Request(Task(method, sides), walk=False, default_scales=False)
    request.fitted(fit)  # raises if the fit range is unusable
    estimation = Estimation((Slope(method),), (request,), (fitting.bounds(fit),))

    inputs = gather(pixels.reshape(-1, rows * columns))
    estimates = estimation.run(inputs)
    _convert_slopes(estimates, estimation.names, kind)
    inputs = dataclasses.replace(
        inputs,
        data=inputs.data.reshape(*batch_shape, rows * columns),
        labels=_batch_labels(images, batch_shape),
    )
    jumps = estimates.suspicions & np.uint8(Suspicion.JUMP)  # the other checks need a time axis
    inputs = provenance.checked(inputs, suspects=jumps, takes_missing=False)

    config = {"scales": None if scales is None else list(sides), "fit": fit, "kind": kind}
    (result,) = estimation.results(estimates, inputs.labels, config)
    plain = result.plain()
    plain.kind = "surface"
    plain.config |= {"curve": Surface.name, "pixels": [rows, columns]}
    plain.add_axis("method", [Surface.name])
    return provenance.annotated(result.like(plain), inputs)


def _convert_slopes(estimates: Estimates, names: tuple[str, ...], kind: Kind) -> None:
    """Replace α, H and the flags, in place, with those that each slope implies for a surface."""
    alpha = estimates.values[names.index("alpha")]
    hurst = estimates.values[names.index("hurst")]
    slope = alpha.copy()
    if kind == "walk":
        alpha[:] = slope + 1
        hurst[:] = slope
        conditions = {
            Flag.LOOKS_LIKE_NOISE: slope < _MIN_WALK_HURST,
            Flag.AT_LIMIT: slope > _MAX_WALK_HURST,
        }
    else:
        # Once summed, a noise has the slope 2·H and a walk has H + 2, so they meet at 2.
        alpha[:] = hurst[:] = np.where(slope > 2, slope - 1, slope / 2)
        conditions = {Flag.LOOKS_LIKE_WALK: alpha > _MAX_NOISE_ALPHA}
    conditions[Flag.FEW_SCALES] = estimates.flags & Flag.FEW_SCALES > 0
    estimates.flags[:] = raised(conditions)


def _batch_labels(images: Any, batch_shape: list[int]) -> Labels:
    """Return the labels of all but the last two axes, which are numbers for a plain array."""
    labels = unpack(images, -1).labels if hasattr(images, "dims") else None
    if labels is None:
        return Labels.numbered(batch_shape)
    *dims, row_dim = labels.dims  # `unpack` has already removed the columns
    coords = {name: coord for name, coord in labels.coords.items() if row_dim not in coord.dims}
    sizes = dict(zip(dims, batch_shape, strict=True))
    return dataclasses.replace(labels, sizes=sizes, coords=coords).avoiding(RESERVED_NAMES)
