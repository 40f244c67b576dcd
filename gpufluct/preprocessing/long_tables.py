"""Split a long data frame, whose rows belong to several series, or notice that it needs that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.arguments import as_list
from gpufluct.io import words
from gpufluct.io.arrays import axes
from gpufluct.io.arrays.lazy import is_instance
from gpufluct.io.series import groups as file_groups
from gpufluct.messages import suggest
from gpufluct.preprocessing.clock import Clock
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
        label = labels[0] if len(labels) == 1 else "/".join(map(str, labels))
        for name in data:
            series[label if len(data) == 1 else f"{label}:{name}"] = group[name]
    return series


def find_evidence(x: Any, clocks: Sequence[Clock]) -> str | None:
    """Return a sentence that says why a container seems to join several series, if it does.

    Args:
        x: The container, whose rows are taken as the samples of one series.
        clocks: Its time coordinates.

    Raises:
        ValueError: If a column of text tells the series apart, since it cannot be analysed.
    """
    for name, labels, is_column in _label_candidates(x):
        distinct = list(map(str, labels.unique()))
        if 2 <= len(distinct) <= len(labels) / file_groups.MIN_ROWS:
            finding = (
                f"the table seems to hold several series, since {name!r} has the labels "
                f"{words.some(distinct)}; add `by={name!r}` to analyse each"
            )
            if is_column and np.asarray(labels[:1]).dtype.kind not in "biuf":
                raise ValueError(finding)
            return finding
    for clock in clocks:
        times = None if clock.is_in_order() else clock.as_times()
        if times is not None and len(rows := file_groups.restart_rows(times.values)):
            return (
                f"the data seem to hold several series, since {clock.name!r} restarts at sample "
                f"{rows[0]:,}; name the column that tells them apart with `by`"
            )
    return None


def _label_candidates(x: Any) -> list[tuple[Any, Any, bool]]:
    """Return the name and values of what may label series, and whether each is a column.

    Those are the columns and index levels that are named like an identity, such as "subject", and
    any level of an index within whose labels the innermost level starts again.
    """
    candidates = []
    if is_instance(x, "pandas", "DataFrame") or is_instance(x, "polars", "DataFrame"):
        names = [name for name in x.columns if _is_identity(name)]
        candidates = [(name, x[name], True) for name in names if len(x[name].shape) == 1]
    if is_instance(x, "pandas", "DataFrame") or is_instance(x, "pandas", "Series"):
        levels = [x.index.get_level_values(level) for level in range(x.index.nlevels)]
        repeats_times = any(
            axes.timeliness(level.name, np.asarray(level), {}) and level.has_duplicates
            for level in levels[1:]
        )
        for level in levels:
            is_outer = repeats_times and level is levels[0] and level.dtype.kind not in "iufMm"
            if level.name is not None and (_is_identity(level.name) or is_outer):
                candidates.append((level.name, level, False))
    return candidates


def _is_identity(name: Any) -> bool:
    return isinstance(name, str) and bool(file_groups.IDENTITY_NAME.fullmatch(name.lower()))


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
    return axes.likeliest_time(ranks)
