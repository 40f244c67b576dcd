"""Detrended cross-correlation analysis (DCCA): how pairs of series move together at each scale.

`dcca_inputs.py` matches the two inputs, and `estimators/pairs.py` measures and tests the pairs.
This file deals with missing samples in between, and labels the result.
"""

import dataclasses
from typing import Any, Unpack

import numpy as np

from gpufluct.analysis import dcca_inputs
from gpufluct.analysis.estimators.pairs import Paired, Pairs
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine import devices
from gpufluct.engine.batches import precision
from gpufluct.kernels.analyses.coupling import BY_SCALE
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.program import Task
from gpufluct.kernels.scales import Scales
from gpufluct.kernels.screens import Suspicion
from gpufluct.methods import DFA, MethodLike, detrender
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy, gather
from gpufluct.preprocessing.preparation import Options
from gpufluct.results.labels import Labels
from gpufluct.results.types import CrossCorrelation
from gpufluct.status import Status

_MAX_TESTABLE_GAPS = 0.02  # as a share of the samples


def dcca(
    x: Any,
    y: Any = None,
    scales: Scales = None,
    *,
    method: MethodLike = "dfa",
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    test: bool = True,
    missing: Any = None,
    **preparation: Unpack[Options],
) -> CrossCorrelation:
    """Measure how two series move together at each scale, once both are detrended.

    The detrended covariance F²ₓᵧ(N) is the mean product of the two series' residuals at the scale
    N. Their correlation coefficient is

        ρ(N) = F²ₓᵧ(N) / (Fₓ(N)·Fᵧ(N))

    The *coupling* is the mean of ρ over the fitted scales, and the exponent α comes from the slope
    of ln √|F²ₓᵧ| against ln N. That exponent means nothing for a pair with the flag ``UNCOUPLED``,
    which is set if the covariance changes sign or the coupling is not significant.

    Args:
        x: The series, or what `read` returned, as in `estimate`.
        y: The partner of each series, sampled at the same times. The two batches broadcast, so a
            single series is paired with all of ``x``, and DataArrays broadcast by the names of
            their axes. If ``x`` came from `read`, this may be the name of one of its records, which
            is then paired with each of the others. By default all pairs of ``x`` are analysed.
        scales: The window sizes, as in `estimate`.
        method: Any detrender, such as ``"dfa"`` or ``"dma"``, or your own detrending function.
        axis: The time axis of both inputs, as in `estimate`. It is ignored for a ``y`` that has
            only one axis.
        fit: ``(low, high)``, the range of scales for α and the coupling, as in `estimate`.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as profiles, as in `estimate`.
        nan_policy: What to do with missing samples, as in `estimate`. ``"omit"`` drops the times at
            which either series of a pair is missing.
        rate: Samples per second, for converting durations, as in `estimate`.
        season: The period of a known cycle to remove from both series, as in `estimate`.
        test: Whether to test ρ against copies of the same two series that are shifted in time by
            20 different lags. Measuring the copies takes most of the time of the analysis.
        missing: The value or values that mark a lost sample in either input, as in `estimate`.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A `CrossCorrelation`. Its batch has the broadcast shape of the two batches, or the shape
        (n, n) for all pairs of n series. ``rho``, ``covariance`` and ``fluctuation`` (√|F²ₓᵧ|) have
        the shape (*batch, scale). ``coupling``, ``alpha``, ``hurst``, ``intercept``, ``r2``,
        ``status`` and ``flags`` have the shape of the batch, as do ``alpha_x`` and ``alpha_y``, the
        exponents of each series alone.

        The test adds the two-sided p-values ``rho_p`` and ``coupling_p``, which are not corrected
        for the number of pairs. They are NaN if over 2% of the samples were interpolated in both
        series, or were omitted from two walks.

    Examples:
        >>> import gpufluct as gf
        >>> shared, first, second = gf.simulate("fgn(hurst=0.7)", length=4096, count=3)
        >>> result = gf.dcca(shared + first, shared + second, [4, 8, 16], test=False)
        >>> print(f"{result.coupling:.1f}")
        0.5
    """
    chosen = detrender(method, "cross-correlation")
    settings = Settings(
        [chosen], scales, fit, kind, integrate, nan_policy, rate, season, preparation
    )
    first, second = dcca_inputs.gather_both(x, y, axis, nan_policy, missing, preparation.get("by"))
    settings = settings.for_inputs(first if first.clocks else second)
    first, second, settings = _prepare_both(first, second, settings)
    pairs = Pairs(settings.estimation(first.longest), test)
    reach_flag = pairs.estimation.reach_flags().item()

    is_all_pairs = y is None
    if is_all_pairs:
        labels = dcca_inputs.all_pairs_labels(first)
        measured = _measure_all_pairs(pairs, first, settings)
    else:
        labels = dcca_inputs.broadcast_labels(first, second)
        measured = paired(pairs, first, second, settings)

    arrays = measured.found._asdict()
    arrays["flags"][arrays["status"] == Status.OK] |= reach_flag
    if test:
        arrays["rho_p"], arrays["coupling_p"] = pairs.tested(measured)
    config = settings.options() | {"test": test}
    if second.records is not None:
        has_reference = not is_all_pairs and len(second.records) == 1
        config["reference"] = second.records.names[0] if has_reference else None
    result = _build_result(pairs.request.task, labels, config, arrays, measured.lengths)

    if is_all_pairs:
        return _annotate_all_pairs(result, first)
    result = _annotate_side(result, labels, first, measured.suspicions[0])
    return _annotate_side(result, labels, second, measured.suspicions[1])


def _prepare_both(x: Inputs, y: Inputs, settings: Settings) -> tuple[Inputs, Inputs, Settings]:
    """Prepare both inputs alike. They share their times, so one's clock serves the other."""
    if y is x:
        x, settings = settings.prepare(x)
        return x, x, settings
    timed = x if x.clocks else y
    x, settings = settings.prepare(x, clock_of=None if x.clocks else timed)
    y, _ = settings.prepare(y, clock_of=None if y.clocks else timed)
    return x, y, settings


def paired(pairs: Pairs, x: Inputs, y: Inputs, settings: Settings) -> Paired:
    """Measure each pair of two batches that broadcast, after dealing with missing samples."""
    if len(x.lengths) == 1 < len(y.lengths):  # only y can be measured once for all the pairs
        return paired(pairs, y, x, settings).swapped()

    policy = settings.nan_policy
    removes_gaps = policy in ("omit", "interpolate") and (_has_gaps(x) or _has_gaps(y))
    omits_gaps = removes_gaps and policy == "omit"
    is_y_shared = len(y.lengths) == 1 and not omits_gaps  # omitting cuts y anew for each pair
    dtype = precision(x.dtype, y.dtype)
    shape = np.broadcast_shapes(x.shape, y.shape)
    if not is_y_shared or x.dtype != dtype:
        x = _broadcast(x, shape, dtype)
    y = _broadcast(y, () if is_y_shared else shape, dtype)

    lengths = x.lengths
    gap_share = np.zeros(len(x.lengths))
    if omits_gaps:
        x, y = _with_the_same_gaps(x, y)
        lengths = lengths - _count_missing(x)
    if removes_gaps:
        gap_share = np.minimum(_count_missing(x), _count_missing(y)) / np.maximum(x.lengths, 1)
        if not is_y_shared:
            # Removing gaps turns an array into a list. Both sides must be lists, so that the
            # engine cuts them into matching calls.
            x = dataclasses.replace(x, data=list(x.series))
            y = dataclasses.replace(y, data=list(y.series))
    x = x.with_policy(policy)
    y = y.with_policy(policy)
    coupled, scores, suspicions = pairs.measure(x, y)

    # Lines across the same gaps couple any two series, and so do the jumps where walks are joined.
    are_walks = np.minimum(coupled.alpha_x, coupled.alpha_y) > 1
    is_untestable = (gap_share > _MAX_TESTABLE_GAPS) & (are_walks | (policy == "interpolate"))
    return Paired(coupled, scores, lengths, is_untestable, suspicions)


def _measure_all_pairs(pairs: Pairs, x: Inputs, settings: Settings) -> Paired:
    """Measure every pair of a batch's series, with one matrix product a scale if possible.

    That product needs one residual for each sample, and the same times in every series. With
    overlapping windows, or with gaps to deal with, the pairs are measured one by one.
    """
    series = x.array.reshape(-1, x.longest)
    method = pairs.request.task.method
    windows_overlap = isinstance(method, DFA) and (method.both_ends or method.overlap > 0)
    if windows_overlap or (settings.nan_policy != "propagate" and _has_gaps(x)):
        return paired(pairs, gather(series[:, None]), gather(series[None]), settings)

    count = len(series) ** 2
    return Paired(
        *pairs.measure_all(series.astype(x.dtype)),
        lengths=np.full(count, x.longest),
        is_untestable=np.zeros(count, bool),
        suspicions=np.full((2, count), Suspicion.ALL, np.uint8),  # they are not screened here
    )


def _build_result(
    task: Task,
    labels: Labels,
    config: dict[str, Any],
    arrays: dict[str, np.ndarray],
    lengths: np.ndarray,
) -> CrossCorrelation:
    """Put flat arrays of shape (pair,) or (scale, pair) under the labels of the pairs."""
    result = CrossCorrelation.begin(str(task.method), labels, config, device=devices.describe())
    result.add_axis("scale", task.scales)
    for name, values in arrays.items():
        dims = ["method", *labels.dims]
        if name in (*BY_SCALE, "rho_p"):
            dims.append("scale")
        shape = [result.size(dim) for dim in dims]
        result.add(dims, **{name: values.T.reshape(shape)})
    result.add(labels.dims, length=lengths.reshape(labels.shape))
    result.add(["method"], integrated=np.array([task.integrate]))
    return CrossCorrelation.from_labelled(result)


def _annotate_all_pairs(result: CrossCorrelation, inputs: Inputs) -> CrossCorrelation:
    """Check the series for sentinels, and add each one's flags to its row and to its column."""
    inputs = provenance.checked(inputs)
    result = provenance.annotated(result, inputs)
    return provenance.annotated(result, inputs, dims=[dcca_inputs.OTHER])


def _annotate_side(
    result: CrossCorrelation, labels: Labels, inputs: Inputs, suspicions: np.ndarray
) -> CrossCorrelation:
    """Check one of the two inputs for sentinels, and add its flags and warnings to the result."""
    # `suspicions` has a value for each pair, so it cannot be used for an input that was broadcast.
    suspects = suspicions if inputs.shape == labels.shape else None
    inputs = provenance.checked(inputs, suspects)
    trailing_dims = labels.dims[len(labels.dims) - len(inputs.shape) :]
    return provenance.annotated(result, inputs, trailing_dims)


def _count_missing(inputs: Inputs) -> np.ndarray:
    if inputs.is_ragged:
        return np.array([np.count_nonzero(~np.isfinite(series)) for series in inputs.data])
    return np.ravel(np.count_nonzero(~np.isfinite(inputs.array), axis=-1))


def _has_gaps(inputs: Inputs) -> bool:
    return bool(_count_missing(inputs).any())


def _broadcast(inputs: Inputs, shape: tuple[int, ...], dtype: np.dtype) -> Inputs:
    """Load a batch into memory in the given precision, and repeat it to fill ``shape``."""
    if inputs.is_ragged:
        return dataclasses.replace(inputs, dtype=dtype)
    array = inputs.array.astype(dtype, copy=False)
    if not shape:
        return gather(array.ravel())
    return gather(np.broadcast_to(array, (*shape, inputs.longest)))


def _with_the_same_gaps(x: Inputs, y: Inputs) -> tuple[Inputs, Inputs]:
    """Return both batches with NaN wherever either series of a pair is missing."""
    if not x.is_ragged:
        in_both = np.isfinite(x.array) & np.isfinite(y.array)
        return gather(np.where(in_both, x.array, np.nan)), gather(
            np.where(in_both, y.array, np.nan)
        )
    gappy_x, gappy_y = [], []
    for series_x, series_y in zip(x.data, y.data, strict=True):
        in_both = np.isfinite(series_x) & np.isfinite(series_y)
        gappy_x.append(np.where(in_both, series_x, np.nan))
        gappy_y.append(np.where(in_both, series_y, np.nan))
    return dataclasses.replace(x, data=gappy_x), dataclasses.replace(x, data=gappy_y)
