"""Apply a `Preparation` to a batch, and the public function that returns the prepared samples."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct import messages
from gpufluct.io import words
from gpufluct.io.arrays.blocks import Blocks
from gpufluct.io.series.record import Record
from gpufluct.io.timing import Times
from gpufluct.preprocessing import clock, provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, NanPolicy, gather
from gpufluct.preprocessing.preparation import Preparation, Preparer


def prepare(
    x: Any,
    *,
    axis: Axis = None,
    by: Any = None,
    missing: Any = None,
    censor: Any = None,
    log: bool = False,
    season: Any = None,
    confounds: Any = None,
    confound_columns: Any = None,
    envelope: Any = None,
    rate: float | None = None,
    nan_policy: NanPolicy = "propagate",
) -> Any:
    """Return the samples as an analysis would measure them, after the steps of preparation.

    Every analysis takes these same keywords, and records them in its result. Call this function
    only to look at the prepared samples. The steps are applied in the order in which they are
    listed here, whatever the order of the keywords.

    Args:
        x: The series, or what `read` returned, as in `estimate`.
        axis: The time axis, by number or name.
        by: The column, or list of columns, by which a long table is split into one series for
            each label. ``x`` must be a data frame, or a table that `read` returned.
        missing: A value that marks a lost sample, such as -9999, or a list of such values.
        censor: The samples or frames to leave out of every series, counted from 0. Give a list of
            positions, a boolean mask that is true at them, text such as ``"50,51,200:210"`` in
            which a range excludes its end, or a file that lists positions. They take no part in
            the later steps. They are then cut out, or bridged if ``nan_policy`` is
            ``"interpolate"``.
        log: Take the natural logarithm, as is usual for prices. A series with a sample that is not
            positive gets NaN and the status ``NOT_POSITIVE``. If all do, that is an error.
        season: Subtract the mean at each phase of a cycle with this period, in samples or as a
            duration such as ``"1d"`` or ``"1y"``. The phase comes from the clock wherever there is
            one, so absent rows do not shift it. A year follows the calendar, with its leap days.
            Three whole cycles are needed.
        confounds: Columns to regress out of every series, together with a constant: an array of
            shape (time, column), a data frame, or a file such as fMRIPrep writes. An empty cell
            counts as its column's mean, and a column that is named as a clock is left out.
        confound_columns: Which columns of ``confounds`` to use: names, patterns such as
            ``"trans_*"``, or numbers counted from 1. The default is all.
        envelope: ``(low, high)`` in Hz, to analyse the amplitude envelope of that band, as is
            usual for oscillations in EEG and MEG. The filter correlates nearby samples, so the
            default scales start above its reach, and a fit inside that reach gets the flag
            ``FILTER_REACH``.
        rate: Samples per second, if ``x`` has no clock. An envelope needs one or the other.
        nan_policy: What to do with the missing samples that remain, as in `estimate`.

    Returns:
        An array with the axes of ``x``, or a list of arrays if the series differ in length.

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> gf.prepare([1.0, 10.0, 3.0, 12.0, 2.0, 11.0], season=2).tolist()
        [-1.0, -1.0, 1.0, 1.0, 0.0, 0.0]
    """
    options = {"by": by, "missing": missing, "censor": censor, "log": log, "season": season}
    options |= {"confounds": confounds, "confound_columns": confound_columns}
    options |= {"envelope": envelope, "rate": rate}
    inputs = gather_prepared(x, axis, options, nan_policy, copies=1)
    if isinstance(inputs.data, Blocks):
        inputs = dataclasses.replace(inputs, data=inputs.array, preparer=None)
    treated, _ = inputs.ready(range(len(inputs.lengths)))
    if not treated.is_ragged:
        return np.moveaxis(np.array(treated.array, inputs.dtype), -1, inputs.axis)
    series = [np.array(samples, inputs.dtype) for samples in treated.series]
    return series if inputs.shape else series[0]


def gather_prepared(
    x: Any,
    axis: Axis,
    options: Mapping[str, Any],
    nan_policy: NanPolicy = "propagate",
    same_length: bool = False,
    copies: int = 0,
) -> Inputs:
    """Return any input as a checked and prepared batch, given keywords of `AllOptions`.

    With ``same_length``, a record that could not be read is NaN, and as long as the others.
    ``copies`` is the number of arrays of the input's size that the caller will make. If they would
    not fit in memory, the input is refused before any of it is read.
    """
    preparation = Preparation.from_options(options)
    inputs = gather(x, axis, nan_policy, options.get("missing"), options.get("by"))
    inputs.check_room(copies)
    if same_length:
        inputs = inputs.with_failures_filled()
    if not preparation:
        return provenance.checked(inputs)
    return apply(preparation, inputs, options.get("rate"))


def apply(
    preparation: Preparation, inputs: Inputs, rate: float | None, clock_of: Inputs | None = None
) -> Inputs:
    """Return a batch after the steps. One that is read in blocks is prepared as it is read.

    The samples are checked first, since a sentinel cannot be recognised afterwards. A batch that
    has been prepared already is returned as it is.

    Args:
        preparation: The steps.
        inputs: The batch, with the ``nan_policy`` that will be applied to it.
        rate: Samples per second, if the user gave that.
        clock_of: A batch whose clock is used in place of this one's.
    """
    if not preparation or inputs.steps:
        return inputs
    preparation.check_length(inputs.longest)
    inputs = provenance.checked(inputs, censored=preparation.censor, is_logged=preparation.log)
    rate = _rate(preparation, clock_of or inputs, rate)
    clocks: list[Times | None] = [None]
    if preparation.season is not None:
        clocks = _clocks(clock_of or inputs)
    drops_censored = inputs.nan_policy != "interpolate"

    is_not_positive = np.zeros(len(inputs.lengths), bool)
    if inputs.is_ragged or len(clocks) > 1:
        data, preparer = _each_series(preparation, inputs, clocks, rate, is_not_positive)
    else:
        preparer = Preparer(preparation, inputs.longest, clocks[0], rate, drops_censored)
        preparer.check_cycles()
        data = inputs.data
        if not isinstance(data, Blocks):
            data, is_not_positive = preparer.apply(data)
    prepared = dataclasses.replace(
        inputs,
        data=data,
        longest=preparer.length,
        preparer=preparer if isinstance(data, Blocks) else None,
        steps=preparer.config,
        is_not_positive=is_not_positive,
        is_checked=True,
    )
    return _reporting_non_positive(prepared)


def _rate(preparation: Preparation, inputs: Inputs, rate: float | None) -> float | None:
    """Return the sampling rate. Only an envelope cannot do without one."""
    if rate is None and inputs.records is not None:
        rate = inputs.records.rate
    if rate is None and preparation.envelope is not None and not inputs.clocks:
        raise ValueError("`envelope` is in Hz, so it needs `rate` or series that have a clock")
    if rate is None and preparation.envelope is not None:
        return clock.common_rate(inputs.clocks)
    return rate


def _clocks(inputs: Inputs) -> list[Times | None]:
    """Return the clock of each series, or a single one if all have the same."""
    if inputs.records is None:
        clocks = [each.as_times() for each in inputs.clocks]
    else:
        clocks = list(map(_record_clock, inputs.records.items))
    return clocks[:1] if clocks and all(each is clocks[0] for each in clocks) else clocks or [None]


def _record_clock(record: Record) -> Times | None:
    if record.kind == "intervals":
        return None
    if record.clock is None and record.rate:
        return Times(record.name, np.arange(len(record.values)) / record.rate)
    return record.clock


def _each_series(
    preparation: Preparation,
    inputs: Inputs,
    clocks: list[Times | None],
    rate: float | None,
    is_not_positive: np.ndarray,
) -> tuple[Any, Preparer]:
    """Prepare series that differ in length or clock. Also return the longest one's preparer."""
    preparers: dict[tuple[int, int], Preparer] = {}
    is_failed = [False] * len(inputs.lengths)
    if inputs.records is not None:
        is_failed = list(map(bool, inputs.records.problems))
    prepared = []
    for row, series in enumerate(inputs.series):
        if not len(series):
            prepared.append(series)
            continue
        if preparation.confounds is not None:
            preparation.confounds.check_length(len(series))
        times = clocks[row % len(clocks)]
        if is_failed[row]:  # it is all NaN, and has no clock of its own
            times = clocks[is_failed.index(False) % len(clocks)]
        key = len(series), id(times)
        if key not in preparers:
            drops_censored = inputs.nan_policy != "interpolate"
            preparers[key] = Preparer(preparation, len(series), times, rate, drops_censored)
        samples, (is_not_positive[row],) = preparers[key].apply(series)
        prepared.append(samples.astype(inputs.dtype, copy=False))
    if not preparers:
        raise ValueError("the series are empty, so there is nothing to prepare")
    longest = max(preparers.values(), key=lambda preparer: preparer.length)
    longest.check_cycles()
    return prepared if inputs.is_ragged else np.reshape(prepared, (*inputs.shape, -1)), longest


def _reporting_non_positive(inputs: Inputs) -> Inputs:
    """Warn of the series that have no logarithm, or raise an error if that is all of them."""
    assert inputs.is_not_positive is not None
    rows = np.flatnonzero(inputs.is_not_positive)
    if not len(rows):
        return inputs
    name = f"series {inputs.names([rows[0]])[0]}" if inputs.shape else "the series"
    if len(rows) > 1:
        name += f" (like {words.counted(len(rows) - 1, 'other')})"
    message = (
        f"`log=True` needs positive samples, and {name} has one that is not; if it marks a lost "
        "sample, name it with `missing`, and otherwise leave out `log`"
    )
    if len(rows) == np.count_nonzero(inputs.lengths):
        raise ValueError(message)
    messages.warn(message)
    return dataclasses.replace(inputs, warnings=(*inputs.warnings, message))
