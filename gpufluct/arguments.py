"""Checks and conversions of single arguments, which many public functions share."""

import math
import numbers
import re
import secrets
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

from gpufluct import limits

if TYPE_CHECKING:
    import numpy as np

Seed: TypeAlias = "int | np.random.Generator | None"
"""A seed for random numbers. ``None`` takes a fresh one from the operating system."""

_MAX_UINT32 = 2**32 - 1


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Raise ``ValueError`` unless the value is one of the strings of the ``Literal`` choices."""
    if not isinstance(value, str) or value not in get_args(choices):
        raise ValueError(f"`{name}={value!r}` must be one of {', '.join(get_args(choices))}")


def check_whole(name: str, value: Any, least: int, most: int = _MAX_UINT32) -> None:
    """Raise ``ValueError`` unless the value is a whole number from ``least`` to ``most``."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= value <= most:
        raise ValueError(f"`{name}={value!r}` must be a whole number from {least} to {most}")


def whole_seed(seed: Seed) -> int:
    """Return a seed as a 32-bit number, drawing one if the seed is a generator or ``None``."""
    if seed is None:
        return secrets.randbelow(_MAX_UINT32)
    if hasattr(seed, "integers"):
        return int(seed.integers(_MAX_UINT32))
    check_whole("seed", seed, 0)
    return int(seed)


def as_list(given: Any) -> list[Any]:
    """Return the items of a collection as a list, or wrap a single item or string in a list."""
    is_collection = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_collection else [given]


def as_axis(given: int | str | None) -> int | str | None:
    """Return an axis as a number if it is written as one, and otherwise as the name it is."""
    if given is None or (isinstance(given, str) and not re.fullmatch(r"-?[0-9]+", given)):
        return given
    return int(given)


def number_list(name: str, text: str) -> list[float]:
    """Parse a list such as ``-4,0,4``, or evenly spaced values such as ``-4:4:9``."""
    try:
        if ":" not in text:
            return [float(word) for word in text.strip("[]").replace(",", " ").split()]
        first, last, count = text.split(":")
        step = (float(last) - float(first)) / (int(count) - 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"`{name}={text!r}` must be a list such as 1,2,4, or FIRST:LAST:COUNT"
        ) from None
    limits.ORDERS_Q.check(int(count))
    return [round(float(first) + k * step, 12) for k in range(int(count))]


def number_pair(name: str, given: Any, example: str) -> tuple[float, float]:
    """Return the ends of a range of positive numbers, given as ``"LOW:HIGH"`` or as a pair."""
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise ValueError(f"`{name}={given!r}` must be LOW:HIGH, such as {example}")
    return low, high
