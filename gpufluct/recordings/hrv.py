"""Heart rate variability: the features that Blons et al. compare between situations."""

import contextlib
import functools
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpufluct import progress as progressing
from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.estimator import Estimator, Slope
from gpufluct.analysis.estimators.request import Request
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike
from gpufluct.analysis.kl_increment import kl_increment
from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.flags import DTYPE, Flag
from gpufluct.io.series.record import Record
from gpufluct.methods import Method
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import already_checked, gather
from gpufluct.preprocessing.provenance import by_record
from gpufluct.preprocessing.read import as_records
from gpufluct.preprocessing.reader import Beats, Unit
from gpufluct.preprocessing.records import Records
from gpufluct.progress import Progress
from gpufluct.recordings import intervals, smoothness, tachogram
from gpufluct.recordings.output_reuse import Output, kept
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled

RANGES = {"short": (4, 16), "long": (16, 64)}

_SHORTEST = 2 * RANGES["long"][1]  # that has two windows of every scale
_FEW_RECORDS = 4
_LAST = "sdnn", "pnn50"  # so that the features of 0.2.0 keep their places
_OF_ALPHA = ~DTYPE(Flag.LOOKS_LIKE_WALK)  # the flags that matter where α is given, and not H

ByFeature = dict[str, np.ndarray]


def hrv(
    rr: Any,
    methods: Iterable[EstimatorLike] | EstimatorLike = ("dfa", "dma"),
    *,
    reference: Any = None,
    unit: Unit | None = None,
    beats: Beats = "all",
    clean: bool = False,
    rr_limits: Any = None,
    rr_jump: float | None = None,
    lf: Any = None,
    hf: Any = None,
    rate: float | None = None,
    axis: Axis = None,
    column: Any = None,
    missing: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
    time_column: str | None = None,
    dataset: str | None = None,
    time_axis: Axis = None,
    output: Output = None,
    force: bool = False,
    progress: bool | Progress = True,
    detrend: float | None = None,
) -> Labelled:
    """Heart rate variability: SDNN, RMSSD, pNN50, LF/HF, multiscale entropy and scaling exponents.

    The other options are those of the command ``gpufluct hrv``.

    Args:
        rr: RR intervals or the times of beats, in ms or s: one series, several as in `estimate`,
            or files and folders.
        methods: Each gives α over 4 to 16 beats, and over 16 to 64. ``"infer"`` gives it over all
            scales, with an interval.
        reference: One more record, to take differences from.
        clean: Remove implausible intervals.
        rr_limits: The shortest and the longest plausible interval, by default ``(300, 2000)`` ms.
        rr_jump: The most by which one may differ from its neighbours, by default 0.3 of them.
        lf: The band of low frequencies, by default ``(0.04, 0.15)`` Hz.
        hf: That of high ones, by default ``(0.15, 0.4)`` Hz.
        rate: If given, the series are raw ECG at this many Hz.
        output: Also save the result there. If that file holds this very result, it is loaded.
        force: Replace the file.
        progress: ``False``, or your own function of the stage, the count done and the total.
        detrend: λ of smoothness priors, such as 500. The short and the long α are then of the
            intervals less that trend.

    >>> import gpufluct as gf
    >>> rr = 800 + 30 * gf.simulate("fgn(hurst=0.9)", length=1000)[0]
    >>> round(gf.hrv({"rest": rr}).to_pandas().loc["rest", "mean_rr"], -2).item()
    800.0
    """
    chosen = ESTIMATORS.many(methods)
    smoothness.check(detrend, chosen)
    bands = dict(intervals.BANDS)
    for name, band in ("lf", lf), ("hf", hf):
        if band is not None:
            bands[name] = intervals.band(name, band)
    reading = {
        "column": column,
        "missing": missing,
        "separator": separator,
        "decimal": decimal,
        "time_column": time_column,
        "dataset": dataset,
        "time_axis": time_axis,
        "rate": rate,
        "rr": True,
        "unit": unit,
        "beats": beats,
        "clean": clean,
        "rr_limits": rr_limits,
        "rr_jump": rr_jump,
    }
    with progressing.shown(progress) as report:
        records = as_records(rr, reading, timed=True, axis=axis)
        baseline = None if reference is None else as_records(reference, reading, timed=True)

        def identity() -> dict[str, Any]:
            code = _estimation(chosen).pinned(_SHORTEST).digests(_SHORTEST)
            data = [
                records.digest(),
                baseline and baseline.digest(),
                bool(records.are_cleaned.any()),
                detrend,
            ]
            return {"hrv": list(map(str, chosen)), "code": code, "data": data, "bands": bands}

        def compute() -> Labelled:
            one = baseline.only("reference") if baseline else None
            return _compared(records, one, chosen, bands, detrend, report)

        inputs = [*records.paths, *(baseline.paths if baseline else [])]
        return kept(compute, identity, output, force, inputs)


def _compared(
    records: Records,
    reference: Record | None,
    chosen: list[Method | Estimator],
    bands: intervals.Bands,
    detrend: float | None,
    progress: Progress,
) -> Labelled:
    """The features of the records, and their differences from the reference's."""
    used = records.items if reference is None else [*records.items, reference]
    rows, entropy, spectra = [], [], []
    of_record = functools.partial(_features, bands=bands)
    for row, by_scale, spectrum in in_threads(of_record, used, devices.cores()):
        rows.append(row)
        entropy.append(by_scale)
        spectra.append(spectrum)
        if len(used) > _FEW_RECORDS:
            progress("Computing", len(rows), len(used))
    features = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    series = [record.values for record in used]
    slopes, doubts, curves = _exponents(
        [smoothness.detrended(own, detrend) for own in used], chosen
    )
    inferred, further_doubts = _intervals(series, chosen)
    features |= slopes | inferred
    doubts |= further_doubts
    for name in _LAST:
        features[name] = features.pop(name)

    config = {
        "methods": list(map(str, chosen)),
        **bands,
        "detrend": detrend,
        "reference": reference and reference.name,
    }
    out, count = Labelled("hrv", config, device=devices.describe()), len(records.items)
    values = np.stack(list(features.values()), axis=1)
    out.add_axis("record", records.names)
    out.add_axis("feature", features)
    out.add_axis("entropy_scale", intervals.ENTROPY_SCALES)
    out.add("record feature", value=values[:count])
    tachogram.add_intervals(out, records.items)
    tachogram.add_spectra(out, spectra[:count], bands)
    if curves is not None:
        out.add_axis("method", curves.method)
        out.add_axis("scale", curves.scale)
        by_method = by_record(curves, ["fluctuation"], "scale")["fluctuation"]
        out.add("record method scale", fluctuation=by_method[:count])
    out.add("record entropy_scale", entropy=entropy[:count])
    out.add("record", intervals=[len(record.values) for record in used[:count]])
    out.add("record", implausible=records.implausible)
    flags = np.stack([doubts.get(name, np.zeros(len(used), DTYPE)) for name in features], axis=1)
    flags[:count] |= records.flags()[:, None]
    out.add("record feature", flags=np.where(np.isnan(values), 0, flags)[:count])
    incomplete = np.isnan(values[:count]).any(1)
    gaps = np.where(incomplete, "too few or too even intervals for some features", "")
    if reference:
        increment = _divergence(series)
        out.add("record feature", difference=values[:count] - values[-1])
        out.add("record", kl_increment=increment)
        gaps = np.where((gaps == "") & np.isnan(increment), "the KL increment did not settle", gaps)
    notes = [problem or gap for problem, gap in zip(records.problems, gaps.tolist(), strict=True)]
    out.add("record", note=np.array(notes, object))
    provenance.add_sources(out, records)
    return out


def _features(
    record: Record, bands: intervals.Bands
) -> tuple[dict[str, float], np.ndarray, intervals.Spectrum | None]:
    rr, times = record.values, np.empty(0) if record.times is None else record.times
    spectrum, entropy = intervals.spectrum(rr, times, bands), intervals.multiscale_entropy(rr)
    power = intervals.band_powers(spectrum, bands)
    features = {
        "mean_rr": rr.mean() if len(rr) else np.nan,
        "rmssd": intervals.rmssd(rr, times),
        **power,
        "lf_hf": power["lf"] / power["hf"] if power["hf"] > 0 else np.nan,
        "mse": entropy.sum(),
        "sdnn": rr.std(ddof=1) if len(rr) > 1 else np.nan,
        "pnn50": intervals.pnn50(rr, times),
    }
    return features, entropy, spectrum


def _estimation(chosen: list[Method | Estimator]) -> Estimation:
    """α over every whole scale of each range."""
    methods, requests = [own for own in chosen if isinstance(own, Method)], []
    for method in methods:
        scales = np.arange(max(RANGES["short"][0], method.min_scale), RANGES["long"][1] + 1)
        scales = scales[scales % 2 == 1] if method.odd_scales else scales
        requests.append(
            Request.make(method, scales, max(_SHORTEST, scales[-1] * method.min_windows))
        )
    return Estimation(tuple(map(Slope, methods)), tuple(requests), tuple(RANGES.values()))


def _exponents(
    series: list[np.ndarray], chosen: list[Method | Estimator]
) -> tuple[ByFeature, ByFeature, Labelled | None]:
    """α, its flags and the curves. A record needs two windows of a range's largest scale."""
    inputs, estimation = gather(series), _estimation(chosen)
    if not estimation.requests:
        return {}, {}, None
    estimates = estimation.run(inputs)
    by_range = [estimation.results(estimates, inputs.labels, {}, fit) for fit in range(len(RANGES))]
    found, flags = {}, {}
    for results in zip(*by_range, strict=True):
        for (name, (_, high)), result in zip(RANGES.items(), results, strict=True):
            enough = inputs.lengths >= 2 * high
            feature = f"{result.method} {name}"
            found[feature] = np.where(enough, result.alpha, np.nan)
            flags[feature] = result.flags & _OF_ALPHA
    return found, flags, concatenate_methods(by_range[0])


def _intervals(
    series: list[np.ndarray], chosen: list[Method | Estimator]
) -> tuple[ByFeature, ByFeature]:
    """α over all scales and its interval, with their flags, by each estimator that has one."""
    found, flags = {}, {}
    for estimator in (own for own in chosen if isinstance(own, Estimator)):
        result = estimate(already_checked(series), estimator)
        offset = result.alpha - result.hurst
        ends = {"alpha": result.alpha, "low": result.low + offset, "high": result.high + offset}
        for name, values in ends.items():
            found[f"{estimator} {name}"] = values
            flags[f"{estimator} {name}"] = result.flags & _OF_ALPHA
    return found, flags


def _divergence(series: list[np.ndarray]) -> np.ndarray:
    """Of each series from the last. Each record's note takes the place of the warning."""
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):  # too short
        return kl_increment(already_checked(series[:-1]), already_checked(series[-1]))
    return np.full(len(series) - 1, np.nan)
