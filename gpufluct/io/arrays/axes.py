"""Which of an array's named axes is time."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_TIME_NAMES = {"times", "timestamp", "datetime", "date", "valid_time"}
_LIKELY_NAMES = {"t", "frame", "frames"}
_DECLARED = 5  # the timeliness of CF's attributes
_KEPT_ATTRS = "units", "long_name", "standard_name"


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Mapping[str, Any]


Coordinates = Mapping[Any, tuple[tuple[str, ...], Any, Mapping[str, Any]]]


def timeliness(name: Any, values: np.ndarray | None, attrs: Mapping[str, Any]) -> int:
    """How surely a coordinate is time. 0 means that nothing says so."""
    first = values.flat[0] if values is not None and values.size else None
    is_dated = isinstance(first, np.datetime64 | datetime.date) or hasattr(first, "calendar")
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


def surest(ranks: Mapping[Any, int]) -> Any:
    """The candidate that is time, or ``None``."""
    best = [name for name, rank in ranks.items() if rank and rank == max(ranks.values())]
    if len(best) > 1:
        raise ValueError(
            f"both {best[0]!r} and {best[1]!r} may be time; choose with axis= (--time-axis)"
        )
    return best[0] if best else None


def time_dim(dims: Sequence[Any], coords: Coordinates) -> Any:
    """The axis that its name or its coordinates mark as time, or ``None``."""

    def rank(dim: Any) -> int:
        # A further coordinate must say that it is time: its dates may be those of birth.
        ranks = _along(dim, coords)
        telling = [rank for name, rank in ranks.items() if name == dim or rank >= _DECLARED]
        return max([timeliness(dim, None, {}), *telling])

    return surest({dim: rank(dim) for dim in dims})


def time_coordinate(dim: Any, coords: Coordinates) -> Any:
    """The name of the coordinate that holds the times along an axis, or ``None``."""
    ranks = _along(dim, coords)
    return max(filter(ranks.__getitem__, ranks), key=ranks.__getitem__, default=None)


def described(attrs: Mapping[str, Any]) -> dict[str, str]:
    """The attributes of a coordinate that a result keeps."""
    return {key: str(attrs[key]) for key in _KEPT_ATTRS if key in attrs}


def _along(dim: Any, coords: Coordinates) -> dict[Any, int]:
    return {
        name: timeliness(name, values, attrs)
        for name, (dims, values, attrs) in coords.items()
        if dims == (dim,)
    }
