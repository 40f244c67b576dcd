"""Generalised Hurst exponents and the singularity spectrum."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gpufluct import limits
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.analysis.estimators.spectra import Spectra
from gpufluct.analysis.surrogates import share_as_large, statistic_of_surrogates
from gpufluct.arguments import Seed, check_choice, check_whole, number_list, whole_seed
from gpufluct.engine import devices
from gpufluct.flags import DTYPE
from gpufluct.kernels.analyses.moments import Moments
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.scales import Scales
from gpufluct.methods import MethodLike, detrender
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.results.types import Multifractal

Form = Literal["windows", "samples"]

_FOR_A_WIDTH = 3
_FOR_A_TEST = 19


def multifractal(
    x: Any,
    q: ArrayLike = (-4, -3, -2, -1, 0, 1, 2, 3, 4),
    method: MethodLike = "dfa",
    scales: Scales = None,
    *,
    axis: Axis = None,
    fit: fitting.FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    form: Form = "windows",
    rate: float | None = None,
    season: Any = None,
    surrogates: int = 0,
    seed: Seed = 0,
    missing: Any = None,
) -> Multifractal:
    """Multifractal analysis with any detrender: F_q(N) = mean(σ^q)^(1/q) ∝ N^h(q).

    With ``form="windows"``, σ is the RMS residual in each window of N samples. With ``"samples"``
    it is the size of each residual (Gao et al., equation 8), whose mean diverges for q ≤ −1. The
    other arguments are those of `estimate`, and ``q`` may be a range such as ``"-4:4:9"``.

    Windows of a few samples raise h(q) for q < 0, and so widen even a monofractal's spectrum. With
    negative q, pass ``fit=(16, None)``.

    Finite length and heavy tails widen it too. ``surrogates=19`` tests the width against so many
    IAAFT surrogates of each series, or of a walk's steps, which are drawn from ``seed``. Then
    ``width_p`` is 0.05 if none is as wide.

    >>> import gpufluct as gf
    >>> x = gf.simulate("cascade(weight=0.7)", length=4096, dtype=float)[0]
    >>> print(f"{gf.multifractal(x, q=[-4, 0, 4], scales=[32, 64, 128, 256]).width:.1f}")
    0.7
    """
    check_choice("form", form, Form)
    check_whole("surrogates", surrogates, 0)
    limits.SURROGATES.check(surrogates)
    if 0 < surrogates < _FOR_A_TEST:
        least = f"with {surrogates} surrogates, width_p cannot fall to 0.05"
        warnings.warn(f"{least}; use {_FOR_A_TEST} or more", stacklevel=2)
    orders = _orders(q, form)
    if surrogates and len(orders) < _FOR_A_WIDTH:
        raise ValueError(f"a width to test needs {_FOR_A_WIDTH} values of q, not {len(orders)}")
    chosen, inputs = detrender(method, "multifractal analysis"), gather(x, axis, missing=missing)
    settings = Settings([chosen], scales, fit, kind, integrate, nan_policy, rate, season)
    settings = settings.for_inputs(inputs)
    inputs = inputs.prepared(nan_policy, settings.season)
    (request,) = settings.estimation(inputs.longest).requests
    kernel = Moments(chosen, request.task.integrate, form == "samples")
    analysis = Spectra(request, kernel, orders, fitting.bounds(settings.fit))
    found = analysis.run(inputs)
    inputs = provenance.checked(inputs, suspects=found.has_jump)
    tau, strength, width = analysis.spectrum(found)

    seed, width_p = whole_seed(seed), np.full(len(width), np.nan)
    if surrogates:
        drawn = statistic_of_surrogates(inputs, analysis.widths, surrogates, seed, request.walk)
        width_p = share_as_large(width, drawn)

    def shaped(values: np.ndarray, dtype: Any = inputs.dtype) -> np.ndarray:
        return values.astype(dtype).reshape(1, *inputs.shape, *values.shape[1:])

    config = settings.options() | {"form": form, "surrogates": surrogates, "seed": seed}
    result = Multifractal.begin(str(chosen), inputs.labels, config, device=devices.describe())
    result.add_axis("q", orders)
    result.add_axis("scale", request.task.scales)
    dims = "method", *inputs.labels.dims
    result.add([*dims, "q"], h=shaped(found.h.T), tau=shaped(tau), strength=shaped(strength))
    result.add([*dims, "q"], spectrum=shaped(orders * strength - tau))
    result.add(dims, width=shaped(width), width_p=shaped(width_p, float))
    result.add(dims, status=shaped(found.status, np.uint8), flags=shaped(found.flags, DTYPE))
    result.add([*dims, "q", "scale"], fluctuation=shaped(found.fluctuation.T))
    result.add([*dims, "scale"], flat=shaped(found.flat.T, int))
    return provenance.annotated(Multifractal.from_labelled(result), inputs)


def _orders(q: ArrayLike, form: Form) -> np.ndarray:
    q = number_list("q", q) if isinstance(q, str) else q
    try:
        orders = np.unique(np.asarray(q, float))
    except (TypeError, ValueError):
        orders = np.empty(0)
    if not len(orders) or not np.isfinite(orders).all():
        raise ValueError(f"q={q!r} must be finite numbers, such as [-4, 0, 2, 4]")
    limits.ORDERS_Q.check(len(orders))
    if form == "samples" and orders[0] <= -1:
        raise ValueError(
            f"q={orders[0]:g} diverges sample by sample; keep q above -1, or use form='windows'"
        )
    return orders
