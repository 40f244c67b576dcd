"""Detrended cross-correlation analysis."""

import dataclasses
import itertools
import sys
from typing import Any

import numpy as np

from gpufluct.analysis.estimators.pairs import Paired, Pairs
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine import devices
from gpufluct.engine.batches import precision
from gpufluct.io import words
from gpufluct.kernels.analyses.coupling import BY_SCALE
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import DFA, MethodLike, detrender
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy, gather
from gpufluct.results.labels import Labels
from gpufluct.results.types import CrossCorrelation

OTHER = "other"
"""The second axis of all pairs."""

_ALIGN = "align them, or pass their values alone to pair them by place"
_NEEDS_TWO = "a cross-correlation needs two series; name more columns or files"
_FEW_GAPS = 0.02  # of the samples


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
) -> CrossCorrelation:
    """How two series move together at each scale, once both are detrended.

    The covariance F²ₓᵧ(N) is the mean product of their residuals, and ρ(N) = F²ₓᵧ / (Fₓ·Fᵧ). The
    exponent ``alpha`` is the slope of √|F²ₓᵧ|. The other arguments are those of `estimate`.

    Args:
        x: Series, as in `estimate`.
        y: Series of the same length. The two batches broadcast, so one reference meets all of
            ``x``; DataArrays do so by name. Without it, the result is of all pairs of ``x``.
        method: Any detrender.
        nan_policy: ``"omit"`` leaves out the times at which either of a pair is missing.
        test: Test ρ against independent series of the same exponents. They are simulated once for
            each length, which takes about a minute at 10⁶ samples.

    >>> import gpufluct as gf
    >>> shared, first, second = gf.simulate("fgn(hurst=0.7)", length=4096, count=3)
    >>> found = gf.dcca(shared + first, shared + second, [4, 8, 16], test=False)
    >>> print(f"{found.coupling:.1f}")
    0.5
    """
    chosen = detrender(method, "cross-correlation")
    settings = Settings([chosen], scales, fit, kind, integrate, nan_policy, rate, season)
    x, y = _by_name(x, y)
    first = _as_signals(gather(x, axis, nan_policy, missing))
    if y is None:
        second = first
    elif isinstance(y, str):
        first, second = _split_off(first, y)
    else:
        second = _as_signals(gather(y, None if _is_one(y) else axis, nan_policy, missing))
    _check_records(first, second)
    if y is not None:
        _check_partners(first, second)
    _check_times(first, second)
    settings = settings.for_inputs(first if first.clocks else second)
    pairs = Pairs(settings.estimation(first.longest))
    if y is None:
        labels, measured = _squared(first), _all_pairs(pairs, first, settings)
    else:
        labels = _broadcast_labels(first, second)
        measured = paired(pairs, first, second, settings)

    arrays = measured.found._asdict()
    if test:
        arrays["rho_p"], arrays["coupling_p"] = pairs.tested(measured)
    config = settings.options() | {"test": test}
    if second.records is not None:
        is_single = y is not None and len(second.records) == 1
        config["reference"] = second.records.names[0] if is_single else None
    result = CrossCorrelation.begin(str(chosen), labels, config, device=devices.describe())
    result.add_axis("scale", pairs.request.task.scales)
    for name, values in arrays.items():
        dims = ["method", *labels.dims, *(["scale"] if name in (*BY_SCALE, "rho_p") else [])]
        result.add(dims, **{name: values.T.reshape(tuple(map(result.size, dims)))})
    result.add(labels.dims, length=measured.lengths.reshape(labels.shape))
    result.add(["method"], integrated=np.array([pairs.request.task.integrate]))
    typed = CrossCorrelation.from_labelled(result)
    if y is None:
        first = provenance.checked(first)
        typed = provenance.annotated(typed, first)
        return provenance.annotated(typed, first, dims=[OTHER])
    for side, inputs in enumerate([first, second]):
        suspects = measured.has_jump[side] if inputs.shape == labels.shape else None
        inputs = provenance.checked(inputs, suspects)
        typed = provenance.annotated(
            typed, inputs, labels.dims[len(labels.dims) - len(inputs.shape) :]
        )
    return typed


def paired(pairs: Pairs, x: Inputs, y: Inputs, settings: Settings) -> Paired:
    """Of two batches that broadcast."""
    dtype, shape = precision(x.dtype, y.dtype), np.broadcast_shapes(x.shape, y.shape)
    if len(x.lengths) == 1 < len(y.lengths):
        swapped = paired(pairs, y, x, settings)
        found = swapped.found._replace(alpha_x=swapped.found.alpha_y, alpha_y=swapped.found.alpha_x)
        return swapped._replace(found=found, has_jump=swapped.has_jump[::-1])
    policy = settings.nan_policy
    mends = policy in ("omit", "interpolate") and not all(map(_is_complete, (x, y)))
    is_shared = len(y.lengths) == 1 and not (mends and policy == "omit")
    if not is_shared or x.dtype != dtype:
        x = _spread(x, shape, dtype)
    y = _spread(y, () if is_shared else shape, dtype)
    lengths, lost = x.lengths, np.zeros(len(x.lengths))
    if mends:
        if policy == "omit":
            x, y = _with_the_same_gaps(x, y)
            lengths = lengths - _missing(x)
        lost = np.minimum(_missing(x), _missing(y)) / np.maximum(x.lengths, 1)
        if not is_shared:  # mending makes a list of a batch, and both must be cut into like calls
            x, y = (dataclasses.replace(own, data=list(own.series)) for own in (x, y))
    found, has_jump = pairs.measure(*(own.prepared(policy, settings.season) for own in (x, y)))
    # Lines across the same gaps couple any two series, and so do the jumps where walks are joined.
    are_walks = np.minimum(found.alpha_x, found.alpha_y) > 1
    is_untestable = (lost > _FEW_GAPS) & (are_walks | (policy == "interpolate"))
    return Paired(found, lengths, is_untestable, has_jump)


def _all_pairs(pairs: Pairs, x: Inputs, settings: Settings) -> Paired:
    """Pair by pair where gaps are to be mended, or a sample has several residuals."""
    series, method = x.array.reshape(-1, x.longest), pairs.request.task.method
    is_overlaid = isinstance(method, DFA) and (method.both_ends or method.overlap > 0)
    if is_overlaid or (settings.nan_policy != "propagate" and not _is_complete(x)):
        return paired(pairs, gather(series[:, None]), gather(series[None]), settings)
    ready, _ = gather(series).prepared("propagate", settings.season).ready(range(len(series)))
    found, count = pairs.measure_all(ready.array.astype(x.dtype)), len(series) ** 2
    return Paired(
        found, np.full(count, x.longest), np.zeros(count, bool), np.ones((2, count), bool)
    )


def _as_signals(inputs: Inputs) -> Inputs:
    """Return a batch in which an ECG that was read from a file is a signal, and not its beats."""
    if inputs.records is None:
        return inputs
    records = inputs.records.with_options(keep_ecg=True)
    return gather(records, nan_policy=inputs.nan_policy).with_failures_filled()


def _split_off(inputs: Inputs, name: str) -> tuple[Inputs, Inputs]:
    """Return the records other than the one of this name, and that one."""
    records = inputs.records
    if records is None:
        raise ValueError(
            f"`y={name!r}` is a name, so `x` must come from `gf.read`; or pass samples"
        )
    try:
        position = records.position(name)
    except KeyError:
        raise ValueError(
            f"the reference {name!r} must be a file, or exactly one of "
            f"{words.some(records.names, 8)}"
        ) from None
    if records.problems[position]:
        raise ValueError(records.problems[position])
    others = [k for k in range(len(records)) if k != position]
    if not others:
        raise ValueError(_NEEDS_TWO)
    x, y = (gather(records[rows], nan_policy=inputs.nan_policy) for rows in (others, position))
    return x, y


def _check_records(x: Inputs, y: Inputs) -> None:
    """Check that the series that came from files were sampled together."""
    sides = [side.records for side in ([x] if y is x else [x, y]) if side.records is not None]
    problems = [problem for records in sides for problem in records.problems]
    everything = [record for records in sides for record in records.items]
    readable = [record for record, problem in zip(everything, problems, strict=True) if not problem]
    if sides and y is x and len(readable) < 2:
        raise ValueError(next(filter(None, problems), _NEEDS_TWO))
    if beats := [record.name for record in readable if record.kind == "intervals"]:
        raise ValueError(f"{beats[0]} gives heartbeats, which share no clock; name other signals")
    for one, other in itertools.pairwise(readable):
        if len(one.values) != len(other.values):
            raise ValueError(
                f"{one.name} has {len(one.values):,} samples and {other.name} "
                f"{len(other.values):,}; cut them to the times that they share"
            )
    clocks = {record.name: record.clock for record in readable if record.clock}
    for (name, clock), (other_name, other_clock) in itertools.pairwise(clocks.items()):
        if clock.is_apart_from(other_clock):
            raise ValueError(
                f"the files of {name} and {other_name} have different times; align them, or read "
                "them with `time_column='none'` to pair them row by row"
            )


def _missing(inputs: Inputs) -> np.ndarray:
    if inputs.is_ragged:
        return np.array([np.count_nonzero(~np.isfinite(series)) for series in inputs.data])
    return np.ravel(np.count_nonzero(~np.isfinite(inputs.array), axis=-1))


def _is_one(y: Any) -> bool:
    return not isinstance(y, list | tuple | dict) and len(getattr(y, "shape", ())) == 1


def _is_complete(inputs: Inputs) -> bool:
    return not _missing(inputs).any()


def _by_name(x: Any, y: Any) -> tuple[Any, Any]:
    pandas = sys.modules.get("pandas")
    if pandas and all(isinstance(own, pandas.Series | pandas.DataFrame) for own in (x, y)):
        are_counted = all(
            isinstance(own.index, pandas.RangeIndex) and not own.index.name for own in (x, y)
        )
        has_series = min(x.ndim, y.ndim) == 1 and len(x) == len(y)
        if has_series and not are_counted and not x.index.equals(y.index):
            raise ValueError(f"x and y have different times; {_ALIGN}")
    xarray = sys.modules.get("xarray")
    if xarray is None or not all(isinstance(own, xarray.DataArray) for own in (x, y)):
        return x, y
    try:
        x, y = xarray.align(x, y, join="exact", copy=False)
    except ValueError:
        raise ValueError(f"x and y differ along an axis of one name; {_ALIGN}") from None
    return (x, y) if min(x.ndim, y.ndim) == 1 else xarray.broadcast(x, y)


def _check_times(x: Inputs, y: Inputs) -> None:
    if x is y and x.is_ragged:
        raise ValueError("all pairs need series of one length; cut them to the times they share")
    sizes = [x.longest], [y.longest]
    if x.is_ragged or y.is_ragged:
        sizes = x.lengths.tolist(), y.lengths.tolist()
    for place, (one, other) in enumerate(itertools.zip_longest(*sizes, fillvalue=0)):
        if one != other:
            raise ValueError(
                f"pair {place} has {one:,} samples of x and {other:,} of y, and needs the same "
                "number; cut them to the times that they share, or check axis"
            )
    if x.records is not None or y.records is not None:  # `_check_records` compares files' clocks
        return
    for clock, its in zip(x.clocks, y.clocks, strict=False):
        if not np.array_equal(clock.values, its.values):
            raise ValueError(f"x and y have different times; {_ALIGN}")


def _check_partners(x: Inputs, y: Inputs) -> None:
    """Pairs go by place. The same labels in another order show that this is not what was meant."""
    for dim, its_dim in zip(x.labels.dims[::-1], y.labels.dims[::-1], strict=False):
        if dim in x.labels.coords and its_dim in y.labels.coords:
            one = list(map(str, x.labels.coords[dim].values))
            other = list(map(str, y.labels.coords[its_dim].values))
            if one != other and sorted(one) == sorted(other):
                raise ValueError(f"x and y have the same series in different orders; {_ALIGN}")


def _broadcast_labels(x: Inputs, y: Inputs) -> Labels:
    try:
        shape = np.broadcast_shapes(x.shape, y.shape)
    except ValueError:
        raise ValueError(
            f"batches of the shapes {x.shape} and {y.shape} do not broadcast; for each with each, "
            "pass x[:, None] and y[None]"
        ) from None
    return next((own.labels for own in (x, y) if own.shape == shape), Labels.numbered(shape))


def _squared(x: Inputs) -> Labels:
    if len(x.shape) != 1:
        raise ValueError(f"all pairs need one axis of series, and x has {len(x.shape)}; or pass y")
    (dim,) = x.labels.dims
    names = x.labels.coords[dim].values if dim in x.labels.coords else np.arange(x.shape[0])
    return x.labels + Labels.listed(names, OTHER)


def _spread(inputs: Inputs, shape: tuple[int, ...], dtype: np.dtype) -> Inputs:
    """In memory, in one precision, and repeated to fill the batch."""
    if inputs.is_ragged:
        return dataclasses.replace(inputs, dtype=dtype)
    array = inputs.array.astype(dtype, copy=False)
    if not shape:
        return gather(array.ravel())
    return gather(np.broadcast_to(array, (*shape, inputs.longest)))


def _with_the_same_gaps(x: Inputs, y: Inputs) -> tuple[Inputs, Inputs]:
    if x.is_ragged:
        known = [np.isfinite(a) & np.isfinite(b) for a, b in zip(x.data, y.data, strict=True)]
        gappy = (
            [np.where(kept, series, np.nan) for kept, series in zip(known, own.data, strict=True)]
            for own in (x, y)
        )
        first, second = (dataclasses.replace(x, data=own) for own in gappy)
        return first, second
    both = np.isfinite(x.array) & np.isfinite(y.array)
    first, second = (gather(np.where(both, own.array, np.nan)) for own in (x, y))
    return first, second
