"""Take a user's container apart into its samples, its time axis, its labels and its clock.

A container is an array, a list or a dict of series, an object of pandas, polars, xarray, Zarr,
h5py, netCDF4, MNE or nibabel, or what `gpufluct.read` returned. None of those libraries is imported
here, because one that is not loaded yet cannot have made the container.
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
from gpufluct.io.arrays import attributes, axes, cf, objects
from gpufluct.io.arrays.lazy import LazyArray, is_instance
from gpufluct.io.arrays.numeric import numeric
from gpufluct.messages import suggest, warn
from gpufluct.preprocessing.clock import Clock
from gpufluct.results.labels import RECORD, Labels, coordinate, with_levels
from gpufluct.results.variable import Variable

Axis = int | str | None
"""The time axis, by number or name. ``None`` takes the axis marked as time, or else the last."""

_MAX_WARNINGS = 3
_MIN_LENGTH = 24  # a shorter series has no default scales


@dataclasses.dataclass(frozen=True)
class Unpacked:
    """The parts of a container."""

    values: Any
    """The samples, as an array-like or a list of series. They may still be on disk."""
    axis: int
    """The time axis of `values`."""
    labels: Labels | None = None
    """The labels of the other axes, if the container has any."""
    clocks: tuple[Clock, ...] = ()
    """The time coordinates: one for all series, one for each, or none."""
    warnings: tuple[str, ...] = ()
    """The warnings that have been issued about the input, which the result keeps."""
    flags: Flag = Flag(0)  # noqa: RUF009 (a number)
    """The flags that hold for every series."""
    records: Any = None
    """The `Records` that the samples belong to, if they were read from files."""
    attrs: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The geometry of an image, which a map keeps."""


class FileData(abc.ABC):
    """The base class of what `gpufluct.read` returns, which takes itself apart."""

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


def unpack(
    x: Any, axis: Axis, default: int = -1, missing: Sequence[float] = (), quiet: bool = False
) -> Unpacked:
    """Take any input apart, and warn of any faults of its clock.

    Args:
        x: An array, a container, or what `gpufluct.read` returned.
        axis: The time axis that the caller chose, if any.
        default: The time axis to use if neither the caller nor the container gives one.
        missing: Codes for lost samples. They are only passed on to records, whose warnings
            depend on them.
        quiet: Whether to leave it to the caller to issue a container's warnings.
    """
    x = combined(x)
    if isinstance(x, FileData):
        return x.unpack(axis, missing)
    unpacked = _from_container(x, axis, default)
    if not (unpacked.clocks or unpacked.warnings):
        return unpacked
    faults = dict.fromkeys(text for clock in unpacked.clocks for text in clock.warnings())
    warnings = unpacked.warnings + tuple(faults)[:_MAX_WARNINGS]
    for text in () if quiet else warnings:
        warn(text)
    return dataclasses.replace(unpacked, warnings=warnings)


def _from_container(x: Any, axis: Axis, default: int) -> Unpacked:
    if isinstance(x, np.ndarray):
        return Unpacked(x, _unnamed_axis(axis, default))
    if stored := objects.labelled(x):
        coords = {name: Variable(*coord) for name, coord in stored.coords.items()}
        unpacked = _from_named_axes(stored.values, stored.dims, coords, axis, default)
        return dataclasses.replace(unpacked, warnings=tuple(stored.warnings), attrs=stored.attrs)
    if isinstance(x, list | tuple):
        return _from_list(x, _unnamed_axis(axis, default))
    if is_instance(x, "xarray", "Dataset"):
        return _from_data_array(_as_data_array(x), axis, default)
    if is_instance(x, "xarray", "DataArray"):
        return _from_data_array(x, axis, default)
    if is_instance(x, "pandas", "Series"):
        return _from_series(x, axis)
    if is_instance(x, "pandas", "DataFrame") or is_instance(x, "polars", "DataFrame"):
        return _from_data_frame(x, axis)
    if is_instance(x, "polars", "LazyFrame"):
        return _from_data_frame(x.collect(), axis)
    if isinstance(x, Mapping):
        return _from_mapping(x, axis)
    if dims := _stored_dims(x):
        return _from_named_axes(x, dims, {}, axis, default)
    if isinstance(x, str | PathLike):
        raise ValueError(
            f"samples are needed here, not the name {str(x)!r}; read that file with `gf.read`"
        )
    return Unpacked(x, _unnamed_axis(axis, default))


def _from_list(x: Sequence[Any], axis: int) -> Unpacked:
    """Unpack a list. Nested lists of series that differ in length become one flat list."""
    shape, series = [len(x)], x
    while series and isinstance(series[0], list | tuple) and _holds_series(series[0]):
        size = len(series[0])
        if not all(isinstance(group, list | tuple) and len(group) == size for group in series):
            raise ValueError(
                "the inner lists hold different numbers of series; pass one flat list, or to "
                "compare groups of series use `gf.compare`"
            )
        shape.append(size)
        series = [item for group in series for item in group]
    if len(shape) == 1 or axis not in (-1, len(shape)) or len(set(map(_size, series))) == 1:
        return Unpacked(x, axis)
    return Unpacked(series, -1, Labels.numbered(shape))


def _holds_series(items: Sequence[Any]) -> bool:
    return bool(items) and (isinstance(items[0], list | tuple) or np.ndim(items[0]) > 0)


def _size(series: Any) -> int:
    return len(series) if isinstance(series, list | tuple) else np.size(series)


def _unnamed_axis(axis: Axis, default: int) -> int:
    """Return the time axis of an array whose axes have no names."""
    if axis is None:
        return default
    if not isinstance(axis, numbers.Integral):
        raise ValueError(f"`axis={axis!r}` is a name, but the data's axes have none; give a number")
    return int(axis)


def _axis_position(axis: Any, names: Sequence[Any]) -> int:
    """Return the position of an axis, given by number or name, and check that it exists."""
    if isinstance(axis, numbers.Integral):
        if not -len(names) <= int(axis) < len(names):
            raise ValueError(f"`axis={axis}` is out of range for data with the axes {tuple(names)}")
        return int(axis) % len(names)
    if axis not in names:
        raise ValueError(f"the data have no axis {axis!r}; {suggest(str(axis), map(str, names))}")
    return names.index(axis)


def _storable(name: Any) -> str:
    return str(name).replace("/", "_")  # HDF5 would take it for a path


def _from_named_axes(
    values: Any, dims: Sequence[Any], coords: Mapping[Any, Variable], axis: Axis, default: int
) -> Unpacked:
    """Unpack an array that has a name for each axis, and perhaps coordinates."""
    if axis is None:
        axis = axes.time_dim(dims, coords)
    if axis is None:
        axis = default
        if len(dims) > 1 and not str(dims[axis]).startswith("dim_"):
            warn(f"no axis is marked as time, so {dims[axis]!r} is taken; choose one with `axis`")
    if axis in coords and axis not in dims and len(coords[axis].dims) == 1:
        axis = coords[axis].dims[0]  # a coordinate's name stands for its axis
    position = _axis_position(axis, list(dims))
    time_dim = dims[position]
    clocks: tuple[Clock, ...] = ()
    if (name := axes.time_coordinate(time_dim, coords)) is not None:
        _, times, attrs = coords[name]
        units, calendar = (str(attrs.get(key, "")) for key in ("units", "calendar"))
        clocks = (Clock(str(name), times, units, calendar),)

    all_sizes = zip(dims, values.shape, strict=True)
    batch_sizes = {_storable(dim): size for dim, size in all_sizes if dim != time_dim}
    batch_coords = {}
    for name, (coord_dims, labels, attrs) in coords.items():
        if time_dim not in coord_dims:
            stored_dims = tuple(map(_storable, coord_dims))
            batch_coords[_storable(name)] = Variable(stored_dims, labels, axes.described(attrs))
    return Unpacked(values, position, Labels(batch_sizes, batch_coords), clocks)


def _from_data_array(x: Any, axis: Axis, default: int) -> Unpacked:
    coords = {
        name: Variable(coord.dims, _coordinate_values(coord), coord.attrs)
        for name, coord in x.coords.items()
    }
    return _from_named_axes(x.variable, x.dims, coords, axis, default)


def _coordinate_values(coord: Any) -> np.ndarray:
    """Return the values of one of xarray's coordinates, decoded if its attributes change them."""
    values = coord.values
    if values.dtype.kind in "iuf" and not coord.attrs.keys().isdisjoint(cf.FILLS_AND_PACKING):
        decoded = numeric(coord.variable)
        values = values if np.array_equal(decoded, values) else decoded
    return coordinate(values)


def _as_data_array(dataset: Any) -> Any:
    """Return an xarray Dataset as one DataArray, made of its variables with the most axes.

    That leaves out auxiliary variables, such as the bounds of cells and map projections.
    """
    max_ndim = max((array.ndim for array in dataset.data_vars.values()), default=0)
    bounds = {array.attrs.get("bounds") for array in dataset.coords.values()}
    names = [name for name in dataset.data_vars if name not in bounds]
    names = [name for name in names if dataset[name].ndim == max_ndim] or names
    if len({frozenset(dataset[name].dims) for name in names}) != 1:
        raise ValueError(f"the dataset's variables {names} differ in their axes; pass one of them")
    if len(names) == 1:
        return dataset[names[0]]
    return dataset[names].map(_decoded, keep_attrs=False).to_dataarray()


def _decoded(array: Any) -> Any:
    """Apply a DataArray's fill values and packing, which would be lost when it joins others."""
    decoded = attributes.decoded(array.variable)
    if not isinstance(decoded, LazyArray):
        return array
    if array.chunks is None:
        return array.copy(data=numeric(decoded))
    from_array = sys.modules["dask.array"].from_array
    meta = decoded[(slice(1),) * array.ndim]
    return array.copy(data=from_array(decoded, array.chunks, name=False, meta=meta))


def _stored_dims(x: Any) -> list[str]:
    """Return the axis names of a Zarr array or an xarray Variable.

    An unnamed axis is called ``dim_K``. The list is empty if no axis has a name.
    """
    names: Any = ()
    if is_instance(x, "zarr", "Array"):
        names = getattr(getattr(x, "metadata", None), "dimension_names", None)
        names = names or x.attrs.get("_ARRAY_DIMENSIONS", ())
    elif is_instance(x, "xarray", "Variable"):
        names = x.dims
    if not any(names):
        return []
    return [name or f"dim_{axis}" for axis, name in enumerate(names)]


def _as_array(index: Any) -> np.ndarray:
    """Return a pandas index or a column of a data frame as an array.

    Time zones become UTC, except that daily and monthly data keep their local dates.
    """
    dtype = getattr(index, "dtype", None)
    if is_instance(dtype, "pandas", "DatetimeTZDtype"):
        dates = sys.modules["pandas"].DatetimeIndex(index)
        local = dates.tz_localize(None)
        index = local if (local - local.normalize()).nunique() == 1 else dates.tz_convert(None)
    elif is_instance(dtype, "pandas", "PeriodDtype"):
        index = sys.modules["pandas"].PeriodIndex(index).to_timestamp()
    return np.asarray(getattr(index, "values", index))


def _clocks_in(index: Any) -> tuple[Clock, ...]:
    """Return a pandas index as one clock if it seems to hold times, and otherwise no clock."""
    is_time = axes.timeliness(index.name, _as_array(index), {})
    return (Clock(str(index.name or "index"), _as_array(index)),) if is_time else ()


def _index_labels(index: Any) -> Labels:
    """Return the labels of a pandas index, with all its levels, or of a list of column names."""
    if not is_instance(index, "pandas", "Index"):
        return Labels.listed(index)
    if index.nlevels == 1:
        return Labels.listed(index, _storable(index.name or RECORD))
    names = [_storable(name or f"level_{level}") for level, name in enumerate(index.names)]
    coords = {RECORD: with_levels(RECORD, coordinate(index), names)}
    for level, name in enumerate(names):
        coords[name] = Variable((RECORD,), coordinate(index.get_level_values(level)))
    return Labels({RECORD: len(index)}, coords)


def _from_series(x: Any, axis: Axis) -> Unpacked:
    if len(x) and np.ndim(x.iloc[0]):  # each entry is a whole series, as groupby gives
        return Unpacked(list(x), _unnamed_axis(axis, -1), _index_labels(x.index))
    clocks = _clocks_in(x.index)
    if axis not in (None, "index", x.index.name) and not (clocks and axis == "time"):
        _axis_position(axis, [x.index.name or "index"])  # raises if the axis is wrong
    return Unpacked(x.to_numpy() if isinstance(x.dtype, np.dtype) else x, 0, None, clocks)


def _from_data_frame(frame: Any, axis: Axis) -> Unpacked:
    """Unpack a pandas or polars data frame.

    Time runs down the rows (axis 0) or along the columns (axis 1). Unless the caller chooses, a
    time column or an index of times decides, and failing that the frame's shape.
    """
    index = getattr(frame, "index", None)  # polars has none
    index_clocks = () if index is None else _clocks_in(index)
    header_clocks = () if index is None else _clocks_in(frame.columns)
    may_run_down = not header_clocks and axis not in (1, -1, "columns")
    column = _time_column(frame, axis, has_clock=bool(index_clocks)) if may_run_down else None
    if column is not None:
        index_clocks = (Clock(str(column), _as_array(frame[column])),)
        # Given an axis by number, a frame is read like any array: all numeric columns are data.
        is_data = index_clocks[0].values.dtype.kind in "iuf" and axis in (0, -2)
        if not is_data:
            frame = frame[[name for name in frame.columns if name != column]]
        axis = 0
    if axis is None or (axis == "time" and (index_clocks or header_clocks)):
        if index_clocks:
            axis = 0
        elif header_clocks:
            axis = 1
        else:
            axis = _guess_time_axis(frame)
    names = ["index", "columns"]
    if index is not None and axis in (index.name, frame.columns.name):
        names = [index.name, frame.columns.name]
    if _axis_position(axis, names) == 0:
        return Unpacked(frame, 0, _index_labels(frame.columns), index_clocks)
    return Unpacked(frame, 1, None if index is None else _index_labels(index), header_clocks)


def _time_column(frame: Any, axis: Axis, has_clock: bool) -> Any:
    """Return the name of the column that ``axis`` names or that holds times, or ``None``.

    A numeric column counts only if the index is not a clock, its name suggests time, and it never
    decreases. A name is not enough, because a column called T may be a temperature.
    """
    if isinstance(axis, str) and axis in list(frame.columns):
        return axis
    ranks = {}
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        is_number = dtype.is_numeric() if hasattr(dtype, "is_numeric") else dtype.kind in "biuf"
        if is_number and (has_clock or not axes.timeliness(name, None, {})):
            continue
        clock = Clock(name, _as_array(frame[name]))
        if not is_number or clock.is_in_order():
            ranks[name] = axes.timeliness(name, clock.values, {})
    return axes.likeliest_time(ranks)


def _guess_time_axis(frame: Any) -> int:
    """Guess the time axis of a data frame that has no times.

    Each row is a series, as in an array, unless the frame is tall and has a few named columns.
    """
    rows, columns = frame.shape
    if rows <= columns:
        return 1
    if columns < _MIN_LENGTH and all(isinstance(name, str | tuple) for name in frame.columns):
        return 0
    warn(
        "each row of this data frame is taken as a series; pass `axis=0` if its columns are the "
        "series, or `axis=1` to confirm"
    )
    return 1


def _from_mapping(named: Mapping[Any, Any], axis: Axis) -> Unpacked:
    """Unpack a dict of series. Their clocks are used only if every series has one."""
    if not named:
        raise ValueError("the dict is empty; give at least one series")
    named_axis = axis if isinstance(axis, str) else None
    items = [_from_container(series, named_axis, -1) for series in named.values()]
    for name, item in zip(named, items, strict=True):
        if np.ndim(item.values) != 1:
            raise ValueError(
                f"{name!r} has {np.ndim(item.values)} axes, but each value of a dict must be one "
                "series; to compare groups of series, use `gf.compare`"
            )
    all_have_clocks = all(item.clocks for item in items)
    clocks = tuple(item.clocks[0] for item in items) if all_have_clocks else ()
    return Unpacked([item.values for item in items], -1, Labels.listed(named), clocks)
