"""Generalised Hurst exponents and the singularity spectrum."""

import dataclasses
import functools
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from gpufluct.analysis.inputs.checks import check_choice
from gpufluct.analysis.inputs.containers import Axis
from gpufluct.analysis.inputs.gather import Kind, NanPolicy, gather
from gpufluct.analysis.pipeline.request import rules
from gpufluct.analysis.pipeline.settings import Settings
from gpufluct.engine import devices, run
from gpufluct.kernels import fit as fitting
from gpufluct.kernels.base import Grid, Lengths, cast
from gpufluct.kernels.judge import Rules, judge
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.moments import Moments, Orders
from gpufluct.kernels.scales import Scales
from gpufluct.methods import MethodLike, detrender
from gpufluct.results.faces import Multifractal
from gpufluct.spelling import number_list
from gpufluct.status import Status

Form = Literal["windows", "samples"]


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
    settings = Settings([chosen], scales, fit, kind, integrate, nan_policy, rate)
    settings = settings.in_samples(inputs.clocks)
    (request,) = settings.estimation(inputs.longest).requests
    task = request.task
    kernel = Moments(chosen, task.integrate, form == "samples")

    count, rows = len(inputs.lengths), len(task.scales)
    found = _Found(
        h=np.full((len(orders), count), np.nan),
        status=np.full(count, Status.TOO_SHORT, np.uint8),
        fluctuation=np.full((rows, len(orders), count), np.nan, inputs.dtype),
        flat=np.zeros((rows, count), int),
    )
    for series, batch in inputs.batches(request.shortest, [chosen]):
        own = request.for_size(batch.size)
        work = _Work(kernel, own.within(batch.size).scales, tuple(orders.tolist()))
        own_rules = cast(rules([own], [fitting.bounds(settings.fit)], batch.size), np.float64)
        store = functools.partial(_store, work, own_rules, np.asarray(series), found)
        run.each_call(batch, store)

    h = found.h.T
    tau = orders * h - 1
    strength = np.gradient(tau, orders, axis=-1) if len(orders) > 1 else np.full_like(h, np.nan)

    def shaped(values: np.ndarray, dtype: Any = inputs.dtype) -> np.ndarray:
        return values.astype(dtype).reshape(1, *inputs.shape, *values.shape[1:])

    config = settings.options() | {"form": form}
    result = Multifractal.begin(str(chosen), inputs.labels, config, device=devices.describe())
    result.add_axis("q", orders)
    result.add_axis("scale", task.scales)
    dims = "method", *inputs.labels.dims
    result.add([*dims, "q"], h=shaped(h), tau=shaped(tau), strength=shaped(strength))
    result.add([*dims, "q"], spectrum=shaped(orders * strength - tau))
    result.add(dims, width=shaped(np.ptp(strength, axis=-1)), status=shaped(found.status, np.uint8))
    result.add([*dims, "q", "scale"], fluctuation=shaped(found.fluctuation.T))
    result.add([*dims, "scale"], flat=shaped(found.flat.T, int))
    return Multifractal.showing(result)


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

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        return self.kernel.plan(Grid(self.scales, size, padded), self.q)


class _Found(NamedTuple):
    """With the batch as the last axis."""

    h: Any
    status: Any
    fluctuation: Any
    flat: Any


def _store(work: _Work, own_rules: Rules, rows: np.ndarray, found: _Found, call: run.Call) -> None:
    own = call.apply(_exponents, own_rules, *call.run(work), call.length)
    h, status, fluctuation, flat = map(call.fetch, own)
    rows, scales = rows[call.rows], min(len(flat), len(found.flat))
    found.h[:, rows], found.status[rows] = h, status
    found.fluctuation[:scales, :, rows] = fluctuation[:scales]
    found.flat[:scales, rows] = flat[:scales]


def _exponents(own_rules: Rules, orders: Orders, measured: Measured, length: Lengths) -> _Found:
    """h(q), over the scales at which the plain curve is a measurement."""
    judged, rows = judge(own_rules, measured, length), slice(len(orders.flat))
    _, _, unit, _ = measured.extent
    log_f = orders.log_f.swapaxes(0, 1).astype(float) + jnp.log(unit.astype(float))
    log_f = jnp.where(jnp.isnan(judged.log_f[0, rows, None]), jnp.nan, log_f)
    fitted = jnp.where(own_rules.inside[0, 0, rows, None], log_f, jnp.nan)
    slope = fitting.line(own_rules.scale.value[0, rows], fitted).slope
    h = slope + jnp.where(own_rules.integrated, 0, 1) - jnp.where(own_rules.walk, 1, 0)
    status = judged.status[0, 0]
    vanished = (status == Status.OK) & jnp.isnan(slope).any(0)
    status = jnp.where(vanished, np.uint8(Status.CONSTANT), status)
    flat = jnp.where(length >= own_rules.needs[0, rows], jnp.nan_to_num(orders.flat), 0)
    fluctuation = jnp.exp(log_f).astype(orders.log_f.dtype)
    return _Found(jnp.where(status == Status.OK, h, jnp.nan), status, fluctuation, flat)
