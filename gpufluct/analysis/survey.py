"""Several methods and analyses on the same records, as one table."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from gpufluct.analysis.crossover import crossover as fit_crossover
from gpufluct.analysis.estimate import estimate_all
from gpufluct.analysis.estimators.calibrated import Model
from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings, as_calibrated
from gpufluct.analysis.multifractal import multifractal
from gpufluct.arguments import as_list, number_list
from gpufluct.engine import devices
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy, gather
from gpufluct.preprocessing.preparation import Options
from gpufluct.preprocessing.provenance import by_record
from gpufluct.preprocessing.read import as_records
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import BY_SCALE, ESTIMATES

_CROSSOVER_ARRAYS = (
    "crossover_scale",
    "crossover_short",
    "crossover_long",
    "crossover_gain",
    "crossover_p",
)
_SPECTRUM_ARRAYS = "h", "tau", "strength", "spectrum"


def survey(
    x: Any,
    methods: Iterable[EstimatorLike] | EstimatorLike | None = None,
    scales: Scales = None,
    *,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    missing: Any = None,
    calibrated: bool = False,
    model: Model | None = None,
    level: float | None = None,
    q: Any = None,
    surrogates: int = 0,
    crossover: float | str | None = None,
    **preparation: Unpack[Options],
) -> Labelled:
    """Estimate exponents of named records by several methods, as ``gpufluct estimate`` does.

    It can add a crossover and a multifractal spectrum, and returns everything as one table with a
    row for each record and method. For a large array, `sweep` is faster and keeps its shape.

    Args:
        x: What `read` returned, the paths of files, or series as in `estimate`.
        methods: One method or several, as in `sweep`. The default is ``"dfa"``, or ``"dma"`` with
            ``calibrated``.
        scales: The window sizes at which the fluctuation is measured, as in `estimate`.
        axis: The time axis of an array, by number or name.
        fit: ``(low, high)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as the profile, without summing it.
        nan_policy: What to do with missing samples, as in `estimate`.
        rate: Samples per second, if durations are used and the records have no clock.
        season: The period of a known cycle to remove, in samples or as a duration.
        missing: A value that marks a lost sample, or a list of such values.
        calibrated: Correct each method's bias and add an interval, as `calibrated` does.
        model: The model for ``calibrated``: ``"fgn"``, ``"arfima"``, or ``"fbm"``, which is the
            default for a walk.
        level: The confidence level for ``calibrated`` or the method ``"infer"``, by default 0.95.
        q: The orders of a multifractal analysis to add, as numbers or as ``"FIRST:LAST:COUNT"``.
        surrogates: With ``q``, how many surrogates to test the spectrum's width against.
        crossover: Also fit two power laws that meet at this scale. ``"auto"`` finds the scale.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A `Labelled` result. ``alpha``, ``hurst``, ``status``, ``flags`` and ``note`` have the axes
        (record, method), and ``fluctuation`` has (record, method, scale). A crossover adds the
        fields of `Crossover` with the prefix ``crossover_``, and ``q`` those of `Multifractal`.

    Examples:
        >>> import gpufluct as gf
        >>> rest, task = gf.simulate("fgn(hurst=0.7)", length=1024, count=2)
        >>> gf.survey({"rest": rest, "task": task}, ["dfa", "dma"]).hurst.shape
        (2, 2)
    """
    crossover_scale = _crossover_scale(crossover)
    orders = _orders(q)
    if surrogates and not orders:
        raise ValueError("`surrogates` tests a multifractal spectrum; add `q`, as in `q='-4:4:9'`")
    methods = as_calibrated(methods, calibrated, model, level, kind)
    with_interval = [method for method in ESTIMATORS.many(methods) if isinstance(method, Estimator)]
    if orders and with_interval:
        raise ValueError(
            f"`q` needs a detrending method such as dfa; run {with_interval[0]} separately"
        )

    settings = Settings(
        methods, scales, fit, kind, integrate, nan_policy, rate, season, preparation
    )
    records = as_records(x, {"missing": missing, "by": preparation.get("by")}, axis=axis)
    inputs, settings = settings.prepare(gather(records))
    results = estimate_all(inputs, settings)
    estimates = results.joined()

    config = {"methods": list(results), **settings.options(), **inputs.steps}
    config |= {"q": orders, "crossover": crossover, "surrogates": surrogates}
    out = Labelled("estimate", config, device=devices.describe())
    for dim in "record", "method", "scale":
        out.add_axis(dim, estimates.read(dim))
    out.add("record", length=inputs.lengths)
    out.add("record method", **by_record(estimates, [*ESTIMATES, "status", "note"]))
    out.add("record method scale", **by_record(estimates, BY_SCALE, "scale"))
    flags = estimates.flags
    if crossover is not None:
        regimes = fit_crossover(results, crossover_scale)
        out.add("record method", **by_record(regimes, _CROSSOVER_ARRAYS))
        flags = flags | regimes.flags
    if orders:
        flags = flags | _add_spectra(out, inputs, settings, orders, surrogates)
    out.add("record method", flags=flags.T)
    provenance.add_sources(out, records)
    return out


def _orders(q: Any) -> list[float]:
    if q is None:
        return []
    return number_list("q", q) if isinstance(q, str) else as_list(q)


def _crossover_scale(crossover: float | str | None) -> float | None:
    if crossover in (None, "auto"):
        return None
    if isinstance(crossover, str) and not crossover.isdecimal():
        raise ValueError(f"`crossover={crossover!r}` must be a scale in samples, or auto")
    return float(crossover)


def _add_spectra(
    out: Labelled, inputs: Inputs, settings: Settings, orders: list[float], surrogates: int
) -> np.ndarray:
    """Add each method's multifractal spectrum, and return its flags by method and record."""
    spectra = concatenate_methods(
        multifractal(inputs, orders, method, surrogates=surrogates, **settings.options())
        for method in ESTIMATORS.many(settings.methods)
    )
    out.add_axis("q", spectra.q)
    out.add("record method q", **by_record(spectra, _SPECTRUM_ARRAYS, "q"))
    out.add("record method", width=spectra.width.T, flat=spectra.flat.sum(-1).T)
    if surrogates:
        out.add("record method", width_p=spectra.width_p.T)
    return spectra.flags
