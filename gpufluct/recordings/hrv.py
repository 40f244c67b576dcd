"""Heart rate variability (HRV), with the features that Blons et al. compare between situations.

The input becomes records of RR intervals, which are the times between heartbeats in ms. The
classical features are computed record by record in `gpufluct.recordings.intervals`. The scaling
exponents of all records are estimated here, as one batch.
"""

import contextlib
import functools
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gpufluct import progress as progress_display
from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.estimator import Estimator, Slope
from gpufluct.analysis.estimators.request import Request
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike
from gpufluct.analysis.kl_increment import kl_increment
from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.flags import DTYPE, Flag
from gpufluct.io.series.calendar import DateOrder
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
from gpufluct.recordings import inferred_features, intervals, pairing, smoothness, tachogram
from gpufluct.recordings.output_reuse import Output, load_or_compute
from gpufluct.recordings.reading_options import reading_options
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Result

RANGES = {"short": (4, 16), "long": (16, 64)}
"""The smallest and the largest scale, in beats, of the short-term and the long-term exponent."""

_MIN_LENGTH = 2 * RANGES["long"][1]  # the length that has two windows at every scale
_RECORDS_BEFORE_PROGRESS = 4
_LAST_FEATURES = "sdnn", "pnn50"  # last, so that the others have the positions of version 0.2.0
_ALPHA_FLAGS = ~DTYPE(Flag.LOOKS_LIKE_WALK)  # that flag concerns H, and only α is reported

ByFeature = dict[str, np.ndarray]
"""An array for each feature, with one entry for each record."""


class _Classical(NamedTuple):
    """The features of one record that are not scaling exponents, and the curves behind them."""

    features: dict[str, float]
    entropy: np.ndarray
    spectrum: intervals.Spectrum | None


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
    by: Any = None,
    skip_lines: int = 0,
    date_order: DateOrder | None = None,
    output: Output = None,
    force: bool = False,
    progress: bool | Progress = True,
    detrend: float | None = None,
) -> Labelled:
    """Compute the heart rate variability of records of heartbeats.

    Each record gets these features, which are NaN if it has too few intervals:

    - ``mean_rr`` and ``sdnn``: the mean and the standard deviation of the RR intervals, in ms.
    - ``rmssd`` and ``pnn50``: the root mean square of the differences between successive
      intervals, in ms, and the percentage of them above 50 ms. None spans a removed interval
      or a dropout.
    - ``lf``, ``hf`` and ``lf_hf``: the power in the two frequency bands, in ms², and its ratio.
    - ``mse``: multiscale entropy, the sum of the sample entropies at scales 1 to 5.
    - ``METHOD short`` and ``METHOD long``: each method's α over 4 to 16, and 16 to 64, beats.

    Args:
        rr: The heartbeats: what `read` returned, the paths of files or folders, or series as in
            `estimate`. They may be RR intervals, the times of the beats, or an ECG.
        methods: One method or several, as in `sweep`. An estimator that has a confidence interval,
            such as ``"infer"``, gives instead α over all scales and that interval, as the features
            ``infer alpha``, ``infer low`` and ``infer high``.
        reference: One baseline record, such as one at rest, to compare the others with. It is
            given and read like ``rr``. With several, each subject is compared with their own, which
            is matched by label or by file name.
        unit: The unit of RR intervals or beat times, ``"ms"`` or ``"s"``. By default it follows
            from their size.
        beats: ``"normal"`` keeps only the intervals between two beats that an annotation file
            labels as normal.
        clean: Remove implausible intervals. By default they are counted and kept. Ectopic beats
            are removed too, so leave this off when arrhythmia is the subject.
        rr_limits: The shortest and the longest plausible interval, by default ``(300, 2000)`` ms.
        rr_jump: The fraction by which a plausible interval may differ from the median of the 11
            around it, by default 0.3.
        lf: The low-frequency band, by default ``(0.04, 0.15)`` Hz.
        hf: The high-frequency band, by default ``(0.15, 0.4)`` Hz.
        rate: The samples per second of a raw ECG. If it is given, each series is taken as an ECG
            or, if it keeps rising, as the sample numbers of the beats.
        axis: The time axis of ``rr``, by number or name, if that is an array in memory.
        column: The column or signal to take from each file, as in `read`.
        missing: A value that marks a lost sample, or a list of such values.
        separator: What separates the cells of a text table, as in `read`.
        decimal: The decimal mark of a text table, as in `read`.
        time_column: The column of dates or times, as in `read`.
        dataset: The array or worksheet to take from each file, as in `read`.
        time_axis: The time axis of arrays that are read from files, as in `read`.
        by: The column, or list of columns, by which a long table is split into one record for each
            label. It does not apply to ``reference``.
        skip_lines: How many lines to ignore at the top of each table, as in `read`.
        date_order: The order of the day, the month and the year in dates, as in `read`.
        output: A file to save the result in. If it already holds the result for the same data and
            options, that is loaded instead of being computed again.
        force: Compute the result in any case, and replace ``output``.
        progress: ``False`` shows no progress. A function is called with the stage, the count done
            and the total.
        detrend: λ of smoothness priors, such as 500. That slow trend is removed before the short
            and the long α are estimated, and no other feature changes. It removes much of what
            the long α measures. λ applies to the intervals resampled at 4 Hz, so it removes more
            than the same λ does in a program that applies it beat by beat.

    Returns:
        A `Labelled` result with these arrays. Its ``to_pandas()`` has a column for each feature.

        - ``value`` and ``flags`` (record, feature): the features.
        - ``intervals`` and ``implausible`` (record): how many intervals were analysed, and how
          many were found implausible.
        - ``note`` (record): why a record lacks a feature, if it does.
        - ``memory_q``, ``period_low``, ``period_high`` and ``periods_left_out`` (record, feature),
          with `infer`: its test for long memory, the periods that its α was fitted to, in beats,
          and any gaps among them as text.
        - ``entropy`` (record, entropy_scale): the sample entropy at each scale.
        - ``fluctuation`` (record, method, scale): the curves behind the short and the long α.
        - ``spectrum`` (record, frequency): the power spectral density, in ms²/Hz.
        - ``tachogram``, ``tachogram_time`` and ``tachogram_implausible`` (record, point): the
          intervals in ms, their times in s and which are implausible, thinned for the figure.
        - ``difference`` (record, feature) and ``kl_increment`` (record), with a ``reference``:
          each feature minus the reference's, and the `kl_increment` from the reference.

    Examples:
        >>> import gpufluct as gf
        >>> rr = 800 + 30 * gf.simulate("fgn(hurst=0.9)", length=1024)[0]
        >>> round(gf.hrv({"rest": rr}).to_pandas().loc["rest", "mean_rr"], -2).item()
        800.0

    References:
        Blons, Grivel, Deschodt-Arsac and Lespinet-Najib, "Asymptotic Kullback-Leibler increment to
        characterize experiment-induced stress".
    """
    options = reading_options(locals(), rr=True)  # here `rr` is the data
    estimators = ESTIMATORS.many(methods)
    smoothness.check(detrend, estimators)
    bands = {"lf": intervals.parse_band("lf", lf), "hf": intervals.parse_band("hf", hf)}
    with progress_display.shown(progress) as report:
        records = as_records(rr, options, timed=True, axis=axis)
        baseline = None
        if reference is not None:
            baseline = as_records(reference, options | {"by": None}, timed=True)

        def identity() -> dict[str, Any]:
            code = _range_estimation(estimators).pinned(_MIN_LENGTH).digests(_MIN_LENGTH)
            data = [
                records.digest(),
                baseline and baseline.digest(),
                bool(records.are_cleaned.any()),
                detrend,
            ]
            return {"hrv": list(map(str, estimators)), "code": code, "data": data, "bands": bands}

        def compute() -> Labelled:
            return _analyse(records, baseline, estimators, bands, detrend, report)

        inputs = [*records.paths, *(baseline.paths if baseline else [])]
        return load_or_compute(compute, identity, output, force, inputs)


def _analyse(
    records: Records,
    baseline: Records | None,
    estimators: list[Method | Estimator],
    bands: intervals.Bands,
    detrend: float | None,
    progress: Progress,
) -> Labelled:
    """Compute the result of `hrv`. Any baselines are analysed as more records, after the rest."""
    count = len(records)
    analysed = [*records.items, *(baseline.items if baseline else [])]
    series = [record.values for record in analysed]
    classical = _classical_features_in_threads(analysed, bands, progress)
    detrended = [smoothness.detrended(record, detrend) for record in analysed]
    slopes, slope_flags, curves = _range_exponents(detrended, estimators)
    overall, overall_flags, overall_results = _overall_exponents(series, estimators)

    names = classical[0].features
    features = {name: np.array([each.features[name] for each in classical]) for name in names}
    features |= slopes | overall
    for name in _LAST_FEATURES:
        features[name] = features.pop(name)
    values = np.stack(list(features.values()), axis=1)
    exponent_flags = slope_flags | overall_flags
    no_flags = np.zeros(len(analysed), DTYPE)
    flags = np.stack([exponent_flags.get(name, no_flags) for name in features], axis=1)
    flags[:count] |= records.flags()[:, None]

    config = {
        "methods": list(map(str, estimators)),
        **bands,
        "detrend": detrend,
        "reference": baseline
        and (baseline.names[0] if len(baseline) == 1 else "each subject's own"),
    }
    out = Labelled("hrv", config, device=devices.describe())
    out.add_axis("record", records.names)
    out.add_axis("feature", features)
    out.add_axis("entropy_scale", intervals.ENTROPY_SCALES)
    out.add("record feature", value=values[:count])
    inferred_features.add_arrays(out, overall_results, ["memory_q", "period_low", "period_high"])
    tachogram.add_intervals(out, records.items)
    tachogram.add_spectra(out, [each.spectrum for each in classical[:count]], bands)
    if curves is not None:
        out.add_axis("method", curves.method)
        out.add_axis("scale", curves.scale)
        fluctuation = by_record(curves, ["fluctuation"], "scale")["fluctuation"]
        out.add("record method scale", fluctuation=fluctuation[:count])
    out.add("record entropy_scale", entropy=[each.entropy for each in classical[:count]])
    out.add("record", intervals=list(map(len, records.series)), implausible=records.implausible)
    out.add("record feature", flags=np.where(np.isnan(values), 0, flags)[:count])

    is_incomplete = np.isnan(values[:count]).any(1)
    notes = np.where(is_incomplete, "the intervals are too few or too even for some features", "")
    if baseline:
        rows_by_baseline = _rows_by_baseline(records, baseline)
        difference = np.full(values[:count].shape, np.nan)
        increment = np.full(count, np.nan)
        has_baseline = np.zeros(count, bool)
        for own, rows in rows_by_baseline.items():
            difference[rows] = values[rows] - values[count + own]
            increment[rows] = _kl_increments([series[row] for row in rows], series[count + own])
            has_baseline[rows] = True
        notes = np.where(has_baseline, notes, "no baseline with this label could be read")
        out.add("record feature", difference=difference)
        out.add("record", kl_increment=increment)
        is_unsettled = (notes == "") & np.isnan(increment)
        notes = np.where(is_unsettled, "the KL increment did not settle", notes)
    pairs = zip(records.problems, notes.tolist(), strict=True)
    out.add("record", note=np.array([problem or note for problem, note in pairs], object))
    provenance.add_sources(out, records)
    return out


def _rows_by_baseline(records: Records, baseline: Records) -> dict[int, list[int]]:
    """Return the positions of the records that each baseline serves. A single one serves all."""
    if len(baseline) == 1:
        return {0: list(range(len(records)))}
    pairs = pairing.match(records.names, baseline.names, "`reference`")
    return {own: [row] for row, own in zip(*pairs, strict=True) if not baseline.problems[own]}


def _classical_features_in_threads(
    records: list[Record], bands: intervals.Bands, progress: Progress
) -> list[_Classical]:
    compute = functools.partial(_classical_features, bands=bands)
    finished = []
    for classical in in_threads(compute, records, devices.cores()):
        finished.append(classical)
        if len(records) > _RECORDS_BEFORE_PROGRESS:
            progress("Computing", len(finished), len(records))
    return finished


def _classical_features(record: Record, bands: intervals.Bands) -> _Classical:
    rr = record.values
    times = np.empty(0) if record.times is None else record.times
    spectrum = intervals.spectrum(rr, times, bands)
    entropy = intervals.multiscale_entropy(rr)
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
    return _Classical(features, entropy, spectrum)


def _range_estimation(estimators: list[Method | Estimator]) -> Estimation:
    """Return the estimation that fits α over each of `RANGES`, at every scale a method allows."""
    methods = [method for method in estimators if isinstance(method, Method)]
    requests = []
    for method in methods:
        scales = np.arange(max(RANGES["short"][0], method.min_scale), RANGES["long"][1] + 1)
        if method.odd_scales:
            scales = scales[scales % 2 == 1]
        length = max(_MIN_LENGTH, scales[-1] * method.min_windows)
        requests.append(Request.make(method, scales, length))
    return Estimation(tuple(map(Slope, methods)), tuple(requests), tuple(RANGES.values()))


def _range_exponents(
    series: list[np.ndarray], estimators: list[Method | Estimator]
) -> tuple[ByFeature, ByFeature, Labelled | None]:
    """Return each method's short and long α, their flags, and a result that holds the curves.

    α is NaN for a series that has fewer than two windows at the range's largest scale.
    """
    inputs = gather(series)
    estimation = _range_estimation(estimators)
    if not estimation.requests:
        return {}, {}, None
    estimates = estimation.run(inputs)
    by_range = [estimation.results(estimates, inputs.labels, {}, fit) for fit in range(len(RANGES))]
    exponents, flags = {}, {}
    for method_results in zip(*by_range, strict=True):
        for (name, (_, largest)), result in zip(RANGES.items(), method_results, strict=True):
            feature = f"{result.method} {name}"
            exponents[feature] = np.where(inputs.lengths >= 2 * largest, result.alpha, np.nan)
            flags[feature] = result.flags & _ALPHA_FLAGS
    return exponents, flags, concatenate_methods(by_range[0])


def _overall_exponents(
    series: list[np.ndarray], estimators: list[Method | Estimator]
) -> tuple[ByFeature, ByFeature, dict[str, Result]]:
    """Return α over all scales with its interval, their flags, and the result behind each α.

    Only the estimators that have such an interval are run, and not the plain methods.
    """
    exponents, flags, results = {}, {}, {}
    for estimator in estimators:
        if not isinstance(estimator, Estimator):
            continue
        result = estimate(already_checked(series), estimator)
        results[f"{estimator} alpha"] = result
        offset = result.alpha - result.hurst  # the result's interval is for H
        arrays = {"alpha": result.alpha, "low": result.low + offset, "high": result.high + offset}
        for name, values in arrays.items():
            exponents[f"{estimator} {name}"] = values
            flags[f"{estimator} {name}"] = result.flags & _ALPHA_FLAGS
    return exponents, flags, results


def _kl_increments(series: list[np.ndarray], reference: np.ndarray) -> np.ndarray:
    """Return the KL increment of each series from the reference, or NaN where there is none."""
    # A ValueError means that the series are too short. Each record's note replaces the warning.
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return kl_increment(already_checked(series), already_checked(reference))
    return np.full(len(series), np.nan)
