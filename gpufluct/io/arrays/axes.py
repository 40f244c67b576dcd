"""Decide which of an array's named axes is time, from their names and their coordinates."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_TIME_NAMES = {"times", "timestamp", "datetime", "date", "valid_time"}
_LIKELY_NAMES = {"t", "frame", "frames"}
_CF_RANK = 5
"""The `timeliness` of a coordinate whose CF attributes declare it to be time."""
_SAVED_ATTRS = "units", "long_name", "standard_name"


class Coordinate(NamedTuple):
    """The labels along some axes of an array, as in xarray: axis names, values and attributes."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Mapping[str, Any]


Coordinates = Mapping[Any, tuple[tuple[str, ...], Any, Mapping[str, Any]]]


def even_times(count: int, step: float) -> Coordinate:
    """Return the coordinate of an axis named "time", whose samples are ``step`` seconds apart."""
    return Coordinate(("time",), np.arange(count) * step, {"units": "s"})


def timeliness(name: Any, values: np.ndarray | None, attrs: Mapping[str, Any]) -> int:
    """Rank the evidence that a coordinate is time, from 0 (none) to 6 (it is named "time")."""
    first = values.flat[0] if values is not None and values.size else None
    is_dated = isinstance(first, np.datetime64 | datetime.date) or hasattr(first, "calendar")
    is_dated = is_dated or hasattr(first, "to_timestamp")  # one of pandas' periods
    by_cf = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    evidence = [
        str(name).lower() in _LIKELY_NAMES,
        isinstance(first, np.timedelta64 | datetime.timedelta),
        is_dated or " since " in str(attrs.get("units")),
        str(name).lower() in _TIME_NAMES,
        by_cf,
        str(name).lower() == "time",
    ]
    return max((rank for rank, holds in enumerate(evidence, 1) if holds), default=0)


def likeliest_time(ranks: Mapping[Any, int], argument: str = "axis") -> Any:
    """Return the name with the highest `timeliness`, or ``None`` if all ranks are 0.

    A tie is an error, which tells the user to choose with the keyword ``argument``.
    """
    best = [name for name, rank in ranks.items() if rank and rank == max(ranks.values())]
    if len(best) > 1:
        raise ValueError(f"both {best[0]!r} and {best[1]!r} may be time; choose with `{argument}`")
    return best[0] if best else None


def time_dim(dims: Sequence[Any], coords: Coordinates, argument: str = "axis") -> Any:
    """Return the axis that its name or its coordinates mark as time, or ``None``.

    A tie is an error, which tells the user to choose with the keyword ``argument``.
    """

    def rank(dim: Any) -> int:
        # Another coordinate counts only if it is declared as time: it may hold dates of birth.
        ranks = _ranks_along(dim, coords)
        relevant = [rank for name, rank in ranks.items() if name == dim or rank >= _CF_RANK]
        return max([timeliness(dim, None, {}), *relevant])

    return likeliest_time({dim: rank(dim) for dim in dims}, argument)


def time_coordinate(dim: Any, coords: Coordinates) -> Any:
    """Return the name of the coordinate that holds the times along an axis, or ``None``."""
    ranks = _ranks_along(dim, coords)
    return max(filter(ranks.__getitem__, ranks), key=ranks.__getitem__, default=None)


def described(attrs: Mapping[str, Any]) -> dict[str, str]:
    """Return those attributes of a coordinate that a result keeps, as text."""
    return {key: str(attrs[key]) for key in _SAVED_ATTRS if key in attrs}


def _ranks_along(dim: Any, coords: Coordinates) -> dict[Any, int]:
    """Return the `timeliness` of each one-dimensional coordinate along an axis."""
    return {
        name: timeliness(name, values, attrs)
        for name, (dims, values, attrs) in coords.items()
        if dims == (dim,)
    }
