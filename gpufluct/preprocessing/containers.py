"""Take a user's container apart: its samples, which axis is time, its labels and its clock.

No library is imported for this. One that is not loaded cannot have made the container.
"""

import abc
import dataclasses
import numbers
import sys
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from gpufluct.flags import Flag
from gpufluct.io.arrays import axes
from gpufluct.messages import suggest, warn
from gpufluct.preprocessing.clock import Clock
from gpufluct.results.labels import RECORD, Labels, coordinate, with_levels
from gpufluct.results.variable import Variable

Axis = int | str | None
"""A number or a name. ``None`` finds the axis that is time, and otherwise takes the last."""

_MAX_WARNINGS = 3
_TOO_FEW_SAMPLES = 24  # for any default scales


@dataclasses.dataclass(frozen=True)
class Unpacked:
    values: Any
    axis: int
    labels: Labels | None = None
    """Of the other axes, if the container has any."""
    clocks: tuple[Clock, ...] = ()
    """One for all series, one for each, or none."""
    warnings: tuple[str, ...] = ()
    """What the user has been warned of, which the result keeps."""
    flags: Flag = Flag(0)  # noqa: RUF009 (a number)
    """The flags that hold for every series."""
    records: Any = None
    """The `Records` that the samples belong to, if they were read from files."""


class FileData(abc.ABC):
    """What `gpufluct.read` returns. It knows how to take itself apart."""

    @abc.abstractmethod
    def unpack(self, axis: Axis, missing: Sequence[float]) -> Unpacked:
        """Return the samples and what is known about them."""

    @classmethod
    def combine(cls, parts: Sequence[Any] | Mapping[Any, Any]) -> Any:
        """Return a list or a dict of instances as one, or unchanged if that is not possible."""
        return parts


def combined(x: Any) -> Any:
    """Join a list or a dict of results of `gpufluct.read` into one, and leave anything else."""
    if not isinstance(x, list | tuple | Mapping) or not x:
        return x
    parts = x.values() if isinstance(x, Mapping) else x
    first = next(iter(parts))
    if isinstance(first, FileData) and all(type(part) is type(first) for part in parts):
        return first.combine(x)
    return x


def unpack(x: Any, axis: Axis, default: int = -1, missing: Sequence[float] = ()) -> Unpacked:
    """Take any input apart, and warn of any faults of its clock.

    Args:
        x: An array, a container, or what `gpufluct.read` returned.
        axis: The time axis that the caller chose, if any.
        default: The time axis to use if neither the caller nor the container gives one.
        missing: Codes for lost samples. They are only passed on to records, whose warnings
            depend on them.
    """
    x = combined(x)
    if isinstance(x, FileData):
        return x.unpack(axis, missing)
    unpacked = _container(x, axis, default)
    if not unpacked.clocks:
        return unpacked
    faults = dict.fromkeys(text for clock in unpacked.clocks for text in clock.warnings())
    warnings = tuple(faults)[:_MAX_WARNINGS]
    for text in warnings:
        warn(text)
    return dataclasses.replace(unpacked, warnings=warnings)


def _container(x: Any, axis: Axis, default: int) -> Unpacked:
    if isinstance(x, np.ndarray | list | tuple):
        return Unpacked(x, _unnamed(axis, default))
    if _is(x, "xarray", "Dataset"):
        return _data_array(_one_array(x), axis, default)
    if _is(x, "xarray", "DataArray"):
        return _data_array(x, axis, default)
    if _is(x, "pandas", "Series"):
        return _series(x, axis)
    if _is(x, "pandas", "DataFrame") or _is(x, "polars", "DataFrame"):
        return _data_frame(x, axis)
    if _is(x, "polars", "LazyFrame"):
        return _data_frame(x.collect(), axis)
    if isinstance(x, Mapping):
        return _mapping(x, axis)
    if dims := _stored_dims(x):
        return _named(x, dims, {}, axis, default)
    if isinstance(x, str | PathLike):
        raise ValueError(f"this takes samples, and not the name {str(x)!r}; read it with `gf.read`")
    return Unpacked(x, _unnamed(axis, default))


def _is(x: Any, library: str, name: str) -> bool:
    return library in sys.modules and isinstance(x, getattr(sys.modules[library], name, ()))


def _unnamed(axis: Axis, default: int) -> int:
    if axis is None:
        return default
    if not isinstance(axis, numbers.Integral):
        raise ValueError(f"axis={axis!r} is a name, and the axes of x have none; give a number")
    return int(axis)


def _place(axis: Any, names: Sequence[Any]) -> int:
    if isinstance(axis, numbers.Integral):
        if not -len(names) <= int(axis) < len(names):
            raise ValueError(f"axis={axis} is no axis of data with the axes {tuple(names)}")
        return int(axis) % len(names)
    if axis not in names:
        raise ValueError(f"x has no axis {axis!r}; {suggest(str(axis), map(str, names))}")
    return names.index(axis)


def _storable(name: Any) -> str:
    return str(name).replace("/", "_")  # HDF5 would take it for a path


def _named(
    values: Any, dims: Sequence[Any], coords: Mapping[Any, Variable], axis: Axis, default: int
) -> Unpacked:
    """An array with a name for each axis."""
    if axis is None:
        axis = axes.time_dim(dims, coords)
    if axis is None:
        axis = default
        if len(dims) > 1 and not str(dims[axis]).startswith("dim_"):
            warn(f"no axis is marked as time, so {dims[axis]!r} is taken; pass axis= to choose")
    if axis in coords and axis not in dims and len(coords[axis].dims) == 1:
        axis = coords[axis].dims[0]
    place = _place(axis, list(dims))
    time = dims[place]
    clocks: tuple[Clock, ...] = ()
    if (name := axes.time_coordinate(time, coords)) is not None:
        clocks = (Clock(str(name), coords[name].values, str(coords[name].attrs.get("units", ""))),)

    sizes = {
        _storable(dim): size for dim, size in zip(dims, values.shape, strict=True) if dim != time
    }
    kept = {}
    for name, (own_dims, labels, attrs) in coords.items():
        if time not in own_dims:
            described = axes.described(attrs)
            kept[_storable(name)] = Variable(tuple(map(_storable, own_dims)), labels, described)
    return Unpacked(values, place, Labels(sizes, kept), clocks)


def _data_array(x: Any, axis: Axis, default: int) -> Unpacked:
    coords = {
        name: Variable(found.dims, coordinate(found.values), found.attrs)
        for name, found in x.coords.items()
    }
    return _named(x.variable, x.dims, coords, axis, default)


def _one_array(dataset: Any) -> Any:
    """The variables with the most axes, which leaves out bounds and projections."""
    most = max((array.ndim for array in dataset.data_vars.values()), default=0)
    bounds = {array.attrs.get("bounds") for array in dataset.coords.values()}
    names = [name for name in dataset.data_vars if name not in bounds]
    names = [name for name in names if dataset[name].ndim == most] or names
    if len({frozenset(dataset[name].dims) for name in names}) != 1:
        raise ValueError(f"the dataset's variables {names} differ in their axes; pass one of them")
    return dataset[names[0]] if len(names) == 1 else dataset[names].to_dataarray()


def _stored_dims(x: Any) -> list[str]:
    """The names of the axes of a Zarr array or an HDF5 dataset, if each has one."""
    names: Any = ()
    if _is(x, "zarr", "Array"):
        names = getattr(getattr(x, "metadata", None), "dimension_names", None)
        names = names or x.attrs.get("_ARRAY_DIMENSIONS", ())
    elif _is(x, "h5py", "Dataset"):
        scales = [[scale.name.rpartition("/")[2] for scale in dim.values()] for dim in x.dims]
        names = [dim.label or next(iter(own), "") for dim, own in zip(x.dims, scales, strict=True)]
    elif _is(x, "xarray", "Variable"):
        names = x.dims
    if not any(names):
        return []
    return [name or f"dim_{axis}" for axis, name in enumerate(names)]


def _times(index: Any) -> np.ndarray:
    """A pandas index or a column of a data frame. Time zones become UTC."""
    index = index.to_timestamp() if _is(index, "pandas", "PeriodIndex") else index
    return np.asarray(getattr(index, "values", index))


def _index_clocks(index: Any) -> tuple[Clock, ...]:
    is_time = axes.timeliness(index.name, _times(index), {})
    return (Clock(str(index.name or "index"), _times(index)),) if is_time else ()


def _index_labels(index: Any) -> Labels:
    if not _is(index, "pandas", "Index"):
        return Labels.listed(index)
    if index.nlevels == 1:
        return Labels.listed(index, _storable(index.name or RECORD))
    names = [_storable(name or f"level_{level}") for level, name in enumerate(index.names)]
    coords = {RECORD: with_levels(RECORD, coordinate(index), names)}
    for level, name in enumerate(names):
        coords[name] = Variable((RECORD,), coordinate(index.get_level_values(level)))
    return Labels({RECORD: len(index)}, coords)


def _series(x: Any, axis: Axis) -> Unpacked:
    if len(x) and np.ndim(x.iloc[0]):  # of series, as groupby gives
        return Unpacked(list(x), _unnamed(axis, -1), _index_labels(x.index))
    clocks = _index_clocks(x.index)
    if axis not in (None, "index", x.index.name) and not (clocks and axis == "time"):
        _place(axis, [x.index.name or "index"])
    return Unpacked(x.to_numpy() if isinstance(x.dtype, np.dtype) else x, 0, None, clocks)


def _data_frame(frame: Any, axis: Axis) -> Unpacked:
    """Time runs down the rows (0), or along the columns (1)."""
    index = getattr(frame, "index", None)  # polars has none
    down = () if index is None else _index_clocks(index)
    along = () if index is None else _index_clocks(frame.columns)
    may_run_down = not along and axis not in (1, -1, "columns")
    column = _time_column(frame, axis, has_clock=bool(down)) if may_run_down else None
    if column is not None:
        down = (Clock(str(column), _times(frame[column])),)
        is_data = down[0].values.dtype.kind in "iuf" and axis in (0, -2)  # as in any array
        if not is_data:
            frame = frame[[name for name in frame.columns if name != column]]
        axis = 0
    if axis is None or (axis == "time" and (down or along)):
        if down:
            axis = 0
        elif along:
            axis = 1
        else:
            axis = _guessed_axis(frame)
    names = ["index", "columns"]
    if index is not None and axis in (index.name, frame.columns.name):
        names = [index.name, frame.columns.name]
    if _place(axis, names) == 0:
        return Unpacked(frame, 0, _index_labels(frame.columns), down)
    return Unpacked(frame, 1, None if index is None else _index_labels(index), along)


def _time_column(frame: Any, axis: Axis, has_clock: bool) -> Any:
    """The column that the caller names, or that is time. T may as well be a temperature."""
    if isinstance(axis, str) and axis in list(frame.columns):
        return axis
    ranks = {}
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        is_number = dtype.is_numeric() if hasattr(dtype, "is_numeric") else dtype.kind in "biuf"
        if is_number and (has_clock or not axes.timeliness(name, None, {})):
            continue
        clock = Clock(name, _times(frame[name]))
        if not is_number or clock.is_in_order():
            ranks[name] = axes.timeliness(name, clock.values, {})
    return axes.surest(ranks)


def _guessed_axis(frame: Any) -> int:
    rows, columns = frame.shape
    if rows <= columns:
        return 1
    if columns < _TOO_FEW_SAMPLES and all(isinstance(name, str | tuple) for name in frame.columns):
        return 0
    warn(
        "each row of this data frame is taken as a series; pass axis=0 if its columns are the "
        "series, or axis=1 to confirm"
    )
    return 1


def _mapping(named: Mapping[Any, Any], axis: Axis) -> Unpacked:
    if not named:
        raise ValueError("the dict of series is empty")
    named_axis = axis if isinstance(axis, str) else None
    items = [_container(series, named_axis, -1) for series in named.values()]
    for name, item in zip(named, items, strict=True):
        if np.ndim(item.values) != 1:
            raise ValueError(
                f"{name!r} has {np.ndim(item.values)} axes, and each value of a dict must be one "
                "series; for groups of series, use gpufluct.compare"
            )
    timed = all(item.clocks for item in items)
    clocks = tuple(item.clocks[0] for item in items) if timed else ()
    return Unpacked([item.values for item in items], -1, Labels.listed(named), clocks)
