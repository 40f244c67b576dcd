"""Match the two inputs of `gpufluct.dcca`, check that they belong together, and label the pairs.

Series are paired by their position in the batch, and samples by their position in time. Labels and
clocks do not rearrange anything. They are used to refuse inputs for which pairing by position is
evidently not what was meant.
"""

import itertools
import sys
from typing import Any

import numpy as np

from gpufluct.io import words
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, NanPolicy, gather
from gpufluct.results.labels import Labels

OTHER = "other"
"""The name of the second axis of a result that holds all pairs."""

_ALIGN_ADVICE = "align them, or pass their values alone to pair them by position"
_DIFFERENT_TIMES = f"`x` and `y` have different times; {_ALIGN_ADVICE}"
_NEEDS_TWO = "a cross-correlation needs two series; name more columns or files"


def gather_both(
    x: Any, y: Any, axis: Axis, nan_policy: NanPolicy, missing: Any, by: Any
) -> tuple[Inputs, Inputs]:
    """Return the arguments ``x`` and ``y`` of `gpufluct.dcca` as two checked batches.

    If ``y`` is ``None``, both batches are the same object. If it is the name of a record of ``x``,
    the second batch is that record, and the first holds the others.
    """
    if by is None:
        _check_pandas_times(x, y)
    x, y = _broadcast_data_arrays(x, y)
    first = _as_signals(gather(x, axis, nan_policy, missing, by))
    if y is None:
        second = first
    elif isinstance(y, str):
        first, second = _split_off_reference(first, y)
    else:
        y_axis = None if _is_single_series(y) else axis
        second = _as_signals(
            gather(y, y_axis, nan_policy, missing, None if _is_single_series(y) else by)
        )

    _check_records(first, second)
    if y is not None:
        _check_label_order(first, second)
    _check_lengths(first, second)
    _check_clocks(first, second)
    return first, second


def broadcast_labels(x: Inputs, y: Inputs) -> Labels:
    """Return the labels of the pairs: those of an input that has their shape, or else numbers."""
    try:
        shape = np.broadcast_shapes(x.shape, y.shape)
    except ValueError:
        raise ValueError(
            f"batches of the shapes {x.shape} and {y.shape} do not broadcast; to pair every series "
            "of one with every series of the other, pass `x[:, None]` and `y[None]`"
        ) from None
    for inputs in x, y:
        if inputs.shape == shape:
            return inputs.labels
    return Labels.numbered(shape)


def all_pairs_labels(x: Inputs) -> Labels:
    """Return the labels of all pairs of a batch: its one axis, and a copy named `OTHER`."""
    if len(x.shape) != 1:
        raise ValueError(
            f"all pairs need exactly one axis of series besides time, and the input has "
            f"{len(x.shape)}; give a table of series, or a reference to pair them with"
        )
    (dim,) = x.labels.dims
    names = x.labels.coords[dim].values if dim in x.labels.coords else np.arange(x.shape[0])
    return x.labels + Labels.listed(names, OTHER)


def _check_pandas_times(x: Any, y: Any) -> None:
    """Check that a pandas Series has the same index as its partner, unless both only count rows."""
    pandas = sys.modules.get("pandas")  # if it is not loaded, it cannot have made the inputs
    if not pandas or not all(isinstance(side, pandas.Series | pandas.DataFrame) for side in (x, y)):
        return
    have_default_index = all(
        isinstance(side.index, pandas.RangeIndex) and not side.index.name for side in (x, y)
    )
    index_is_time = min(x.ndim, y.ndim) == 1 and len(x) == len(y)
    if index_is_time and not have_default_index and not x.index.equals(y.index):
        raise ValueError(_DIFFERENT_TIMES)


def _broadcast_data_arrays(x: Any, y: Any) -> tuple[Any, Any]:
    """Broadcast two DataArrays by the names of their axes, and leave other inputs unchanged."""
    xarray = sys.modules.get("xarray")
    if xarray is None or not all(isinstance(side, xarray.DataArray) for side in (x, y)):
        return x, y
    try:
        x, y = xarray.align(x, y, join="exact", copy=False)
    except ValueError:
        raise ValueError(
            f"`x` and `y` have different coordinates along an axis that they share; {_ALIGN_ADVICE}"
        ) from None
    if min(x.ndim, y.ndim) == 1:  # a single series is not repeated, so that it is measured once
        return x, y
    return xarray.broadcast(x, y)


def _is_single_series(y: Any) -> bool:
    return not isinstance(y, list | tuple | dict) and len(getattr(y, "shape", ())) == 1


def _as_signals(inputs: Inputs) -> Inputs:
    """Return records with any ECG as a signal and not as beats, and NaN for unreadable ones."""
    if inputs.records is None:
        return inputs
    records = inputs.records.with_options(keep_ecg=True)
    return gather(records, nan_policy=inputs.nan_policy).with_failures_filled()


def _split_off_reference(inputs: Inputs, name: str) -> tuple[Inputs, Inputs]:
    """Return a batch of all the records except the named one, and a batch of that one."""
    records = inputs.records
    if records is None:
        raise ValueError(
            f"`y={name!r}` is the name of a record, so `x` must come from `gf.read`; otherwise "
            "pass the samples themselves as `y`"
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
    x = gather(records[others], nan_policy=inputs.nan_policy)
    reference = gather(records[position], nan_policy=inputs.nan_policy)
    return x, reference


def _check_records(x: Inputs, y: Inputs) -> None:
    """Check that the series that came from files were sampled together."""
    is_all_pairs = y is x
    batches = [x] if is_all_pairs else [x, y]
    sides = [batch.records for batch in batches if batch.records is not None]
    problems = [problem for side in sides for problem in side.problems]
    records = [record for side in sides for record in side.items]
    readable = [record for record, problem in zip(records, problems, strict=True) if not problem]
    if sides and is_all_pairs and len(readable) < 2:
        raise ValueError(next(filter(None, problems), _NEEDS_TWO))

    for record in readable:
        if record.kind == "intervals":
            raise ValueError(
                f"{record.name} holds the intervals between heartbeats, which share no clock with "
                "other series; choose signals that were sampled together"
            )
    for one, other in itertools.pairwise(readable):
        if len(one.values) != len(other.values):
            raise ValueError(
                f"{one.name} has {len(one.values):,} samples and {other.name} has "
                f"{len(other.values):,}; cut them to the times that they share"
            )
    clocks = {record.name: record.clock for record in readable if record.clock}
    for (name, clock), (other_name, other_clock) in itertools.pairwise(clocks.items()):
        if clock.is_apart_from(other_clock):
            raise ValueError(
                f"the files of {name} and {other_name} have different times; align them, or read "
                "them with `time_column='none'` to pair them row by row"
            )


def _check_label_order(x: Inputs, y: Inputs) -> None:
    """Refuse two batches that have the same labels in different orders."""
    for x_dim, y_dim in zip(x.labels.dims[::-1], y.labels.dims[::-1], strict=False):
        if x_dim in x.labels.coords and y_dim in y.labels.coords:
            x_names = list(map(str, x.labels.coords[x_dim].values))
            y_names = list(map(str, y.labels.coords[y_dim].values))
            if x_names != y_names and sorted(x_names) == sorted(y_names):
                raise ValueError(
                    f"`x` and `y` have the same series in different orders; {_ALIGN_ADVICE}"
                )


def _check_lengths(x: Inputs, y: Inputs) -> None:
    """Check that the two series of each pair have the same length."""
    if x is y and x.is_ragged:
        raise ValueError(
            "all pairs need series of one length; cut them to the times that they share"
        )
    if x.is_ragged or y.is_ragged:
        lengths = list(itertools.zip_longest(x.lengths.tolist(), y.lengths.tolist(), fillvalue=0))
    else:
        lengths = [(x.longest, y.longest)]
    for position, (x_length, y_length) in enumerate(lengths):
        if x_length != y_length:
            raise ValueError(
                f"pair {position} has {x_length:,} samples in `x` and {y_length:,} in `y`, and "
                "needs the same number; cut them to the times that they share, or check `axis`"
            )


def _check_clocks(x: Inputs, y: Inputs) -> None:
    """Check that two containers have the same time coordinates."""
    if x.records is not None or y.records is not None:  # `_check_records` compares files' clocks
        return
    for x_clock, y_clock in zip(x.clocks, y.clocks, strict=False):
        if not np.array_equal(x_clock.values, y_clock.values):
            raise ValueError(_DIFFERENT_TIMES)
