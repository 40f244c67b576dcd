"""How the values that HDF5 has no type for are stored in a result file, and restored.

Booleans are stored as bytes, times as integers with CF units, and Python objects as text.
Attributes of the dataset record what they were, so other programs see plain data and gpufluct sees
the original.
"""

import datetime
import json
from typing import Any

import h5py
import numpy as np

TIME_ATTRS = {"units", "calendar", "time_type", "_FillValue"}
"""The attributes that say how times are stored, and that mean nothing once they are decoded."""

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_NANOSECONDS_IN = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_INT64 = np.iinfo(np.int64)
_NOT_A_TIME = _INT64.min


def encode(values: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Return an array that HDF5 can store, and the attributes that are needed to restore it."""
    kind = values.dtype.kind
    if kind in "UO":
        items = values.ravel().tolist()
        # A file name need not be valid Unicode.
        texts = [str(item).encode(errors="backslashreplace").decode() for item in items]
        stored = np.array(texts, h5py.string_dtype()).reshape(values.shape)
        if all(isinstance(item, str) for item in items):
            return stored, {}
        return stored, {"python_labels": json.dumps(list(map(_label_to_json, items)))}
    if kind in "Mm":
        return _encode_times(values)
    if kind == "b":
        return values.astype(np.uint8), {"numpy_type": "bool"}
    return values, {}


def decode_objects(dataset: h5py.Dataset, python_labels: str | None) -> np.ndarray:
    """Read a dataset of text. ``python_labels`` is the attribute that `encode` gave it, if any."""
    if python_labels is None:
        return np.asarray(dataset.asstr()[()], object)
    labels = map(_label_from_json, json.loads(python_labels))
    return np.fromiter(labels, object, dataset.size).reshape(dataset.shape)


def decode_times(dataset: h5py.Dataset, dtype: np.dtype) -> np.ndarray:
    """Read a dataset of integers as dates or durations."""
    counts, unit = dataset[...], _counting_unit(dtype)
    if "time_type" not in dataset.attrs:
        counts = _from_nanoseconds(counts, _NANOSECONDS_IN[unit])
    return counts.view(f"{dtype.kind}8[{unit}]").astype(dtype)


def _encode_times(values: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Count times in nanoseconds if 64 bits can hold that, and otherwise in a longer unit.

    Releases up to 0.3 take any times that have a ``numpy_type`` for nanoseconds. A longer unit is
    therefore marked by ``time_type``, and those releases show its plain counts.
    """
    kind, unit = values.dtype.kind, _counting_unit(values.dtype)
    since = " since 1970-01-01" if kind == "M" else ""
    counts = values.astype(f"{kind}8[{unit}]").view(np.int64)
    is_missing = counts == _NOT_A_TIME
    if np.all(is_missing | (np.abs(counts) <= _INT64.max // _NANOSECONDS_IN[unit])):
        nanoseconds = values.astype(f"{kind}8[ns]").view(np.int64)
        return nanoseconds, {"numpy_type": values.dtype.str, "units": f"nanoseconds{since}"}
    attrs: dict[str, Any] = {"time_type": values.dtype.str, "units": _UNIT_NAMES[unit] + since}
    if kind == "M":
        attrs["calendar"] = "proleptic_gregorian"  # CF's default is Julian before 1582
    if is_missing.any():
        attrs["_FillValue"] = np.int64(_NOT_A_TIME)
    return counts, attrs


def _counting_unit(dtype: np.dtype) -> str:
    """Return the unit, from seconds to nanoseconds, that is nearest to the unit of a type."""
    unit, _ = np.datetime_data(dtype)
    if unit in _UNIT_NAMES:
        return unit
    return "s" if unit in ("Y", "M", "W", "D", "h", "m") else "ns"


def _from_nanoseconds(nanoseconds: np.ndarray, per_unit: int) -> np.ndarray:
    """Convert to a longer unit, of which each time is a whole number, even after an overflow.

    Releases up to 0.3 stored dates before 1678 and after 2262 modulo 2⁶⁴ nanoseconds. Division
    modulo 2⁶⁴ undoes that: multiply by the inverse of the odd factor, and shift out the power of 2.
    """
    twos = (per_unit & -per_unit).bit_length() - 1
    inverse = np.uint64(pow(per_unit >> twos, -1, 2**64))
    counts = np.multiply(nanoseconds.view(np.uint64), inverse).view(np.int64) >> twos
    return np.where(nanoseconds == _NOT_A_TIME, _NOT_A_TIME, counts)


def _label_to_json(label: Any) -> Any:
    """Encode a number, a date, ``None`` or a tuple of these. Anything else becomes text."""
    if isinstance(label, tuple):
        return list(map(_label_to_json, label))
    if isinstance(label, np.datetime64):
        return {"datetime64": str(label)}
    if isinstance(label, datetime.datetime) and hasattr(label, "tz"):
        return {"timestamp": label.isoformat(), "zone": str(label.tz)}  # from pandas
    if isinstance(label, datetime.date):
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    if isinstance(label, np.generic) and label.dtype.kind in "biuf":
        label = label.item()
    return label if isinstance(label, int | float | None) else str(label)


def _label_from_json(stored: Any) -> Any:
    match stored:
        case list():
            return tuple(map(_label_from_json, stored))
        case {"datetime64": text}:
            return np.datetime64(text)
        case {"datetime": text}:
            return datetime.datetime.fromisoformat(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"timestamp": text, "zone": zone}:
            return _timestamp(text, zone)
    return stored


def _timestamp(text: str, zone: str) -> Any:
    import pandas

    moment = pandas.Timestamp(text)
    try:
        return moment.tz_convert(zone) if moment.tz else moment
    except (KeyError, ValueError):  # the zone is unknown here, so keep the offset from UTC
        return moment
