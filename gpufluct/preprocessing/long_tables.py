"""Split a long data frame, which holds several series one below another, by a column of labels."""

from typing import Any

import numpy as np

from gpufluct.arguments import as_list
from gpufluct.io.arrays import axes
from gpufluct.messages import suggest
from gpufluct.preprocessing.frames import Frames
from gpufluct.preprocessing.records import Records


def split(x: Any, by: Any) -> Any:
    """Return one series for each value of the columns ``by``, and each other column of numbers.

    A data frame gives a dict of pandas Series, whose index is the group's clock if it has one.
    Records are read again with ``by``.
    """
    if isinstance(x, Frames):
        x = x.as_records()
    if isinstance(x, Records):
        return x.with_options(by=by)
    frame = _as_pandas(x)
    keys = as_list(by)
    in_index = [name for name in frame.index.names if name is not None]
    for key in keys:
        if key not in [*frame.columns, *in_index]:
            hint = suggest(str(key), map(str, [*frame.columns, *in_index]))
            raise ValueError(f"`by={key!r}` is not a column of the table; {hint}")
    frame = frame.reset_index([name for name in keys if name in in_index] or [])
    groups = frame.groupby(keys, sort=False, observed=True, dropna=False)
    others = [name for name in frame.columns if name not in keys]
    clock = _clock_column(frame, others, groups)
    data = [name for name in others if name != clock and frame[name].dtype.kind in "biuf"]
    if not data:
        raise ValueError(f"the table has no column of numbers besides `by={by!r}` and its clock")

    series = {}
    for labels, group in groups:
        if clock is not None:
            group = group.set_index(clock)
        if clock is not None or group.index.dtype.kind in "Mm":
            group = group.sort_index(kind="stable")
        label = labels[0] if len(labels) == 1 else ", ".join(map(str, labels))
        for name in data:
            series[label if len(data) == 1 else f"{label}:{name}"] = group[name]
    return series


def _as_pandas(x: Any) -> Any:
    import pandas

    if isinstance(x, pandas.Series):
        return x.to_frame("value" if x.name is None else x.name)
    if isinstance(x, pandas.DataFrame):
        return x
    if type(x).__module__.startswith("polars") and hasattr(x, "lazy"):
        frame = x.lazy().collect()
        return pandas.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
    raise ValueError("`by` splits a table, so it needs a data frame or a file with named columns")


def _clock_column(frame: Any, names: list[Any], groups: Any) -> Any:
    """Return the column that is the groups' clock, or ``None``.

    A column of numbers must be named as a time, and must rise in every group.
    """
    ranks = {}
    for name in names:
        values = np.asarray(getattr(frame[name], "values", frame[name]))
        if values.dtype.kind in "biuf":
            is_named = axes.timeliness(name, None, {})
            if not is_named or not groups[name].is_monotonic_increasing.all():
                continue
        ranks[name] = axes.timeliness(name, values, {})
    return axes.surest(ranks)
