"""Checks of single arguments."""

import numbers
import secrets
from typing import Any, get_args

import numpy as np

Seed = int | np.random.Generator | None
"""``None`` takes a fresh one from the operating system."""

_LARGEST = 2**32 - 1


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Raise unless the value is one of a ``Literal``'s."""
    if not isinstance(value, str) or value not in get_args(choices):
        raise ValueError(f"{name}={value!r} must be one of {', '.join(get_args(choices))}")


def check_whole(name: str, value: Any, least: int, most: int = _LARGEST) -> None:
    """Raise unless the value is a whole number in a range."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= value <= most:
        raise ValueError(f"{name}={value!r} must be a whole number from {least} to {most}")


def whole_seed(seed: Seed) -> int:
    if seed is None:
        return secrets.randbelow(_LARGEST)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(_LARGEST))
    check_whole("seed", seed, 0)
    return int(seed)
