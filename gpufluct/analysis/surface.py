"""The roughness of images."""

import dataclasses
from typing import Any

import numpy as np

from gpufluct.analysis.estimators.estimation import Estimation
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
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import unpack
from gpufluct.preprocessing.inputs import Kind, gather
from gpufluct.results.labels import Labels
from gpufluct.results.types import RESERVED_NAMES, Result

_OF_A_WALK = 1.05  # α
_LEAST_WALK, _MOST_WALK = 0.1, 0.97  # H


def surface(
    images: Any, scales: Scales = None, *, kind: Kind = "noise", fit: fitting.FitRange = None
) -> Result:
    """Two-dimensional DFA of each image, over the last two axes.

    Each image is cut into squares of N × N pixels, from its first corner. F(N) is the RMS of what a
    least-squares fit leaves in them.

    Args:
        images: An array-like of two or more axes. The result keeps a DataArray's other axes.
        scales: The sides of the squares. By default they reach a quarter of the shorter side.
        kind: ``"noise"``, for a texture, sums each square along both axes and fits
            a + b·i + c·j + d·i·j. Then F ∝ N^2H, and white noise has H = ½. ``"walk"``, for
            heights, fits a plane to the pixels. Then F ∝ N^H, and the dimension is 3 − H.
        fit: ``(lo, hi)``, to fit only the scales in that range.

    >>> import numpy as np, gpufluct as gf
    >>> print(f"{gf.surface(np.random.default_rng(0).normal(size=(64, 64))).hurst:.1f}")
    0.5
    """
    check_choice("kind", kind, Kind)
    pixels = numeric(unpack(images, -1).values if hasattr(images, "dims") else images)
    if pixels.ndim < 2:
        raise ValueError(f"an image has two axes, and this has {pixels.ndim}; use estimate")
    *batch, rows, columns = pixels.shape
    method = Surface(rows, columns, summed=kind == "noise")
    try:
        sides = scaling.resolve(scales, method, min(rows, columns))
    except TooShortError:
        raise ValueError(
            f"images of {rows} × {columns} pixels are too small for the scales; give smaller "
            "ones, or put any colours before the last two axes"
        ) from None
    request = Request(Task(method, sides), walk=False, default_scales=False)
    request.fitted(fit)
    estimation = Estimation((Slope(method),), (request,), (fitting.bounds(fit),))
    inputs = gather(pixels.reshape(-1, rows * columns))
    found = estimation.run(inputs)
    inputs = dataclasses.replace(
        inputs, data=inputs.data.reshape(*batch, rows * columns), labels=_labels(images, batch)
    )
    inputs = provenance.checked(inputs, suspects=found.has_jump, takes_missing=False)

    alpha, hurst = (found.values[estimation.names.index(name)] for name in ("alpha", "hurst"))
    slope = alpha.copy()
    if kind == "walk":
        alpha[:], hurst[:] = slope + 1, slope
        doubts = {Flag.LOOKS_LIKE_NOISE: slope < _LEAST_WALK, Flag.AT_LIMIT: slope > _MOST_WALK}
    else:  # a slope of 2 is the border with walks, whose own is H + 2
        alpha[:] = hurst[:] = np.where(slope > 2, slope - 1, slope / 2)
        doubts = {Flag.LOOKS_LIKE_WALK: alpha > _OF_A_WALK}
    found.flags[:] = raised(doubts)
    config = {"scales": None if scales is None else list(sides), "fit": fit, "kind": kind}
    (result,) = estimation.results(found, inputs.labels, config)
    plain = result.plain()
    plain.kind = "surface"
    plain.config |= {"curve": Surface.name, "pixels": [rows, columns]}
    plain.add_axis("method", [Surface.name])
    return provenance.annotated(result.like(plain), inputs)


def _labels(images: Any, batch: list[int]) -> Labels:
    labels = unpack(images, -1).labels if hasattr(images, "dims") else None
    if labels is None:
        return Labels.numbered(batch)
    *dims, rows = labels.dims
    coords = {name: own for name, own in labels.coords.items() if rows not in own.dims}
    sizes = dict(zip(dims, batch, strict=True))
    return dataclasses.replace(labels, sizes=sizes, coords=coords).avoiding(RESERVED_NAMES)
