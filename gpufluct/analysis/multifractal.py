"""Generalised Hurst exponents and the singularity spectrum."""

import dataclasses
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gpufluct.analysis import curves
from gpufluct.analysis.inputs import Kind, NanPolicy, check_choice, gather
from gpufluct.engine import run
from gpufluct.methods import detrender
from gpufluct.methods import fit as fitting
from gpufluct.methods.base import Grid, Method
from gpufluct.methods.moments import Moments
from gpufluct.methods.scales import Scales
from gpufluct.spelling import number_list
from gpufluct.status import Status

Form = Literal["windows", "samples"]


@dataclasses.dataclass(frozen=True, eq=False)
class Multifractal:
    """Arrays have shape batch + (q,) unless said."""

    method: str
    q: np.ndarray
    """(q,), ascending."""
    h: np.ndarray
    """The generalised Hurst exponent. Like `Result.hurst`, it is 1 less for a walk."""
    tau: np.ndarray
    """q·h − 1."""
    strength: np.ndarray
    """The singularity strength dτ/dq, by finite differences."""
    spectrum: np.ndarray
    """q·strength − τ."""
    width: np.ndarray
    """The range of the strength, in the batch's shape."""
    status: np.ndarray
    scales: np.ndarray
    fluctuation: np.ndarray
    """F_q(N), of shape batch + (q, scale)."""
    flat: np.ndarray
    """How many flat windows (or samples) were left out for q ≤ 0, of shape batch + (scale,)."""


def multifractal(
    x: Any,
    q: ArrayLike = (-4, -3, -2, -1, 0, 1, 2, 3, 4),
    method: Method | str = "dfa",
    scales: Scales = None,
    *,
    axis: int = -1,
    fit: fitting.FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    form: Form = "windows",
) -> Multifractal:
    """Multifractal analysis with any detrender: F_q(N) = mean(σ^q)^(1/q) ∝ N^h(q).

    With ``form="windows"``, σ is the RMS residual in each window of N samples. With ``"samples"``
    it is the size of each residual (Gao et al., equation 8), whose mean diverges for q ≤ −1. The
    other arguments are those of `estimate`, and ``q`` may be a range such as ``"-4:4:9"``.

    Windows of a few samples raise h(q) for q < 0, and so widen even a monofractal's spectrum. With
    negative q, pass ``fit=(16, None)``.

    >>> import gpufluct as gf
    >>> x = gf.simulate("cascade(weight=0.7)", length=4096, dtype=float)[0]
    >>> print(f"{gf.multifractal(x, q=[-4, 0, 4], scales=[32, 64, 128, 256]).width:.1f}")
    0.7
    """
    check_choice("form", form, Form)
    orders = _orders(q, form)
    chosen, inputs = detrender(method, "multifractal analysis"), gather(x, axis, nan_policy)
    request = curves.Request.make(chosen, scales, inputs.longest, kind, integrate)
    task, inside = request.task, request.fitted(fit)
    kernel = Moments(chosen, task.integrate, form == "samples")

    plain = curves.Curves.empty(request, inputs.lengths, inputs.dtype)
    log_f = np.full((len(task.scales), len(orders), len(plain.lengths)), np.nan)
    flat = np.zeros(plain.fluctuation.shape, int)
    for rows, batch in inputs.batches(request.shortest):
        usable = curves.within(request, batch.size).scales
        found, extent = run.run(_Work(kernel, usable, tuple(orders.tolist())), batch)
        plain.fill(rows, found.rms, curves.Measured([], extent, None, None))
        log_f[: len(usable), :, rows] = found.log_f.swapaxes(0, 1)
        flat[: len(usable), rows] = np.nan_to_num(found.flat)

    known = np.isfinite(plain.log)
    log_f = np.where(known[:, None], log_f + np.log(plain.unit, dtype=float), np.nan)
    slope = fitting.line(np.array(task.scales)[inside], log_f[inside]).slope
    status = plain.fit_status(inside, slope.sum(0))
    h = np.where(status == Status.OK, slope + (not task.integrate) - request.walk, np.nan).T
    tau = orders * h - 1
    strength = np.gradient(tau, orders, axis=-1) if len(orders) > 1 else np.full_like(h, np.nan)

    def shaped(values: np.ndarray, dtype: Any = inputs.dtype) -> np.ndarray:
        return values.astype(dtype).reshape(inputs.shape + values.shape[1:])[()]

    return Multifractal(
        method=str(chosen),
        q=orders,
        h=shaped(h),
        tau=shaped(tau),
        strength=shaped(strength),
        spectrum=shaped(orders * strength - tau),
        width=shaped(np.ptp(strength, axis=-1)),
        status=shaped(status, np.uint8),
        scales=np.array(task.scales),
        fluctuation=shaped(np.exp(log_f.T)),
        flat=shaped((flat * plain.supported).T, int),
    )


def _orders(q: ArrayLike, form: Form) -> np.ndarray:
    q = number_list("q", q) if isinstance(q, str) else q
    try:
        orders = np.unique(np.asarray(q, float))
    except (TypeError, ValueError):
        orders = np.empty(0)
    if not len(orders) or not np.isfinite(orders).all():
        raise ValueError(f"q={q!r} must be finite numbers, such as [-4, 0, 2, 4]")
    if form == "samples" and orders[0] <= -1:
        raise ValueError(
            f"q={orders[0]:g} diverges sample by sample; keep q above -1, or use form='windows'"
        )
    return orders


@dataclasses.dataclass(frozen=True)
class _Work:
    kernel: Moments
    scales: tuple[int, ...]
    q: tuple[float, ...]

    def plan(self, size: int, lengths: tuple[int, ...]) -> Any:
        return self.kernel.plan(Grid(self.scales, size, lengths), self.q)
