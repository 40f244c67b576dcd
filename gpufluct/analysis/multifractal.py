"""Multifractal analysis: the generalised Hurst exponents h(q), and the singularity spectrum.

`estimators/spectra.py` measures h(q). This file checks the options, tests the spectrum's width
against surrogates, and labels the result.
"""

import dataclasses
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gpufluct import limits, messages
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.analysis.estimators.spectra import Spectra
from gpufluct.analysis.surrogates import p_against_surrogates
from gpufluct.arguments import Seed, check_choice, check_whole, number_list, whole_seed
from gpufluct.engine import devices
from gpufluct.flags import DTYPE, Flag, raised
from gpufluct.kernels.analyses.moments import Moments
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.scales import Scales
from gpufluct.methods import MethodLike, detrender
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.preprocessing.preparation import Options
from gpufluct.results.types import Multifractal

Form = Literal["windows", "samples"]

_MIN_ORDERS_FOR_WIDTH = 3
_MAX_SPECTRUM = 1.1  # f is a dimension of a set of times, so only noise can take it above 1
_MIN_SURROGATES_FOR_TEST = 19  # the smallest possible p-value is 1 / (surrogates + 1)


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
    **preparation: Unpack[Options],
) -> Multifractal:
    """Estimate the generalised Hurst exponents h(q), and the singularity spectrum, of each series.

    With σ the size of the residuals that a detrender leaves at the scale N,

        F_q(N) = mean(σ^q)^(1/q) ∝ N^h(q)

    where F₀ is the geometric mean. A monofractal has the same h at every q, and so a narrow
    spectrum. Windows of a few samples raise h(q) for q < 0, and widen even a monofractal's
    spectrum, so pass ``fit=(16, None)`` if any q is negative. A finite length and heavy tails widen
    it too, which ``surrogates`` tests for.

    Args:
        x: The series, or what `read` returned, as in `estimate`.
        q: The orders, as numbers or as a range such as ``"-4:4:9"`` (first, last and count).
        method: Any detrender, such as ``"dfa"`` or ``"dma"``, or your own detrending function.
        scales: The window sizes, as in `estimate`.
        axis: The time axis, as in `estimate`.
        fit: ``(low, high)``, the range of scales to fit, as in `estimate`.
        kind: ``"walk"`` subtracts 1 from h, as it does from H in `estimate`.
        integrate: ``False`` takes the series as the profile, as in `estimate`.
        nan_policy: What to do with missing samples, as in `estimate`.
        form: With ``"windows"``, σ is the RMS residual in each window of N samples. With
            ``"samples"``, it is the absolute value of each residual (Gao et al., equation 8). That
            form needs q > −1, because its mean otherwise diverges.
        rate: Samples per second, for converting durations, as in `estimate`.
        season: The period of a known cycle to remove, as in `estimate`.
        surrogates: How many IAAFT surrogates of each series, or of a walk's steps, to test the
            width against. With 19, ``width_p`` is 0.05 if none of them is as wide. The test needs
            at least three orders. Gaps that were filled, by ``nan_policy`` or by other software,
            widen ``width``, but are left out of the test.
        seed: The seed of the surrogates: a whole number, a NumPy generator, or ``None`` for a fresh
            one.
        missing: The value or values that mark a lost sample, as in `estimate`.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A `Multifractal`. ``q`` holds the orders, ascending. ``h``, ``tau`` (q·h − 1), ``strength``
        (dτ/dq) and ``spectrum`` (q·strength − τ) have the shape (*batch, q). ``width`` is the range
        of the strength, and ``width_p`` is its p-value, or NaN without surrogates. These two,
        ``status`` and ``flags`` have the shape of the batch. ``fluctuation`` holds F_q(N), with the
        shape (*batch, q, scale). ``flat``, of shape (*batch, scale), counts the windows or samples
        that were left out for q ≤ 0 because their residual is only rounding error. A spectrum that
        exceeds 1.1 anywhere has the flag ``IMPOSSIBLE_SPECTRUM``.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("cascade(weight=0.7)", length=4096, dtype=float)[0]
        >>> print(f"{gf.multifractal(x, q=[-4, 0, 4], scales=[32, 64, 128, 256]).width:.1f}")
        0.7

    References:
        Gao, Hu and Tung (2011). Facilitating joint chaos and fractal analysis of biosignals through
        nonlinear adaptive filtering. PLoS ONE 6(9), e24331.
    """
    check_choice("form", form, Form)
    _check_surrogates(surrogates)
    orders = _checked_orders(q, form)
    if surrogates and len(orders) < _MIN_ORDERS_FOR_WIDTH:
        raise ValueError(
            f"testing the spectrum's width needs at least {_MIN_ORDERS_FOR_WIDTH} values of `q`, "
            f"not {len(orders)}; add more, or leave out `surrogates`"
        )
    chosen = detrender(method, "multifractal analysis")
    inputs = gather(x, axis, missing=missing, by=preparation.get("by"))
    settings = Settings(
        [chosen], scales, fit, kind, integrate, nan_policy, rate, season, preparation
    )
    inputs, settings = settings.prepare(inputs)

    estimation = settings.estimation(inputs.longest)
    (request,) = estimation.requests
    kernel = Moments(chosen, request.task.integrate, by_sample=form == "samples")
    analysis = Spectra(request, kernel, orders, fitting.bounds(settings.fit))
    exponents = analysis.run(inputs)
    inputs = provenance.checked(inputs, suspects=exponents.suspicions)
    inputs = dataclasses.replace(inputs, flags=inputs.flags | estimation.reach_flags().item())
    tau, strength, width = analysis.spectrum(exponents)
    # The spectrum is judged in the precision in which it is stored.
    spectrum = (orders * strength - tau).astype(inputs.dtype)
    is_impossible = (spectrum.astype(float) > _MAX_SPECTRUM).any(-1)
    flags = exponents.flags | raised({Flag.IMPOSSIBLE_SPECTRUM: is_impossible})

    seed = whole_seed(seed)
    width_p = np.full(len(width), np.nan)
    if surrogates:
        width_p = p_against_surrogates(
            inputs, width, analysis.widths, surrogates, seed, request.walk
        )

    def shaped(values: np.ndarray, dtype: Any = inputs.dtype) -> np.ndarray:
        """Reshape an array from (series, ...) to (method, *batch, ...)."""
        return values.astype(dtype).reshape(1, *inputs.shape, *values.shape[1:])

    config = settings.options() | {"form": form, "surrogates": surrogates, "seed": seed}
    result = Multifractal.begin(str(chosen), inputs.labels, config, device=devices.describe())
    result.add_axis("q", orders)
    result.add_axis("scale", request.task.scales)
    dims = "method", *inputs.labels.dims
    result.add([*dims, "q"], h=shaped(exponents.h.T), tau=shaped(tau), strength=shaped(strength))
    result.add([*dims, "q"], spectrum=shaped(spectrum))
    result.add(dims, width=shaped(width), width_p=shaped(width_p, float))
    result.add(dims, status=shaped(exponents.status, np.uint8))
    result.add(dims, flags=shaped(flags, DTYPE))
    result.add([*dims, "q", "scale"], fluctuation=shaped(exponents.fluctuation.T))
    result.add([*dims, "scale"], flat=shaped(exponents.flat.T, int))
    return provenance.annotated(Multifractal.from_labelled(result), inputs)


def _check_surrogates(count: int) -> None:
    check_whole("surrogates", count, 0)
    limits.SURROGATES.check(count)
    if 0 < count < _MIN_SURROGATES_FOR_TEST:
        messages.warn(
            f"with `surrogates={count}`, width_p cannot fall to 0.05; "
            f"use {_MIN_SURROGATES_FOR_TEST} or more"
        )


def _checked_orders(q: ArrayLike, form: Form) -> np.ndarray:
    """Return the argument ``q`` as distinct numbers in ascending order."""
    if isinstance(q, str):
        q = number_list("q", q)
    try:
        orders = np.unique(np.asarray(q, float))
    except (TypeError, ValueError):
        orders = np.empty(0)
    if not len(orders) or not np.isfinite(orders).all():
        raise ValueError(f"`q` must be finite numbers, as in `q=[-4, 0, 2, 4]`, and not {q!r}")
    limits.ORDERS_Q.check(len(orders))
    if form == "samples" and orders[0] <= -1:
        raise ValueError(
            f"`q={orders[0]:g}` diverges with `form='samples'`; keep every order above -1, or use "
            "`form='windows'`"
        )
    return orders
