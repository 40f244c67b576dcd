"""How the values that HDF5 has no type for are stored in a result file, and restored.

Booleans are stored as bytes, times as nanoseconds, and Python objects as text. Attributes of the
dataset record what they were, so other programs see plain data and gpufluct sees the original.
"""

import datetime
import json
from typing import Any

import h5py
import numpy as np

_TIME_UNITS = {"M": "nanoseconds since 1970-01-01", "m": "nanoseconds"}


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
        attrs = {"numpy_type": values.dtype.str, "units": _TIME_UNITS[kind]}
        return values.astype(f"{kind}8[ns]").view(np.int64), attrs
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
    """Read a dataset of nanoseconds as dates or durations."""
    return dataset[...].view(f"{dtype.kind}8[ns]").astype(dtype)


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
