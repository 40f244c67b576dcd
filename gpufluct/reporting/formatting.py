"""Formatting of single values for tables, labels and sentences."""

import math
from typing import Any

import numpy as np


def show(value: Any) -> str:
    """Format a value for people to read. Numbers are rounded, and NaN becomes a dash."""
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    if not isinstance(value, float | np.floating):
        return str(value).encode(errors="backslashreplace").decode()  # file names may be invalid
    number = float(value)
    if math.isnan(number):
        return "–"
    if number.is_integer() and abs(number) < 1e10:
        return f"{number + 0:.0f}"  # adding 0 turns −0 into 0
    if not 1e-4 <= abs(number) < 1e6:
        return f"{number:.2g}"
    return f"{number:.4f}" if abs(number) < 100 else f"{number:.1f}"


def as_json_value(values: Any) -> Any:
    """Convert a value or an array to Python objects for JSON. NaN and infinity become ``None``."""
    if isinstance(values, np.ndarray | list | tuple):
        if isinstance(values, np.ndarray) and values.ndim == 0:
            return as_json_value(values[()])
        return [as_json_value(value) for value in values]
    if isinstance(values, float | np.floating):
        return float(values) if math.isfinite(values) else None
    if isinstance(values, np.generic) and values.dtype.kind in "biu":
        return values.item()
    return values if isinstance(values, int | None) else show(values)
