"""Choose and check the scales at which a method is run. A scale is a window's size in samples."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from gpufluct import limits
from gpufluct.kernels.method import Method

Scales = str | Sequence[int] | np.ndarray | None
"""Whole numbers, a range such as ``"4:450:20"`` or ``np.logspace``, or ``None`` for the default."""

_THIRD_OCTAVES = 4 * 2 ** (np.arange(100) / 3)
_MIN_DEFAULT_SCALES = 3


class TooShortError(ValueError):
    """The error for a series that has too few samples for the scales."""


def resolve(scales: Scales, method: Method, length: int) -> tuple[int, ...]:
    """Turn a user's ``scales`` argument into distinct whole numbers in ascending order.

    Raises:
        TooShortError: If a series of ``length`` samples is too short for the scales.
        ValueError: If the argument cannot be read, or if the method cannot use a scale.
    """
    if scales is None:
        defaults = default(method, length)
        if len(defaults) < _MIN_DEFAULT_SCALES + method.spare_scales:
            raise TooShortError(
                f"{method} needs at least {shortest(method)} samples for its default scales, and "
                f"the series has {length}; use a longer series, or choose smaller scales with "
                "`scales`"
            )
        return defaults

    if isinstance(scales, range | list | tuple):
        limits.SCALES.check(len(scales))
    max_scale = length // method.min_windows
    if isinstance(scales, str) and ":" in scales:
        chosen = _parse_range(scales, method, max_scale)
    else:
        chosen = _parse_list(scales, method, max_scale)
    limits.SCALES.check(len(chosen))

    if chosen[0] < method.min_scale:
        raise ValueError(
            f"scale {chosen[0]} is too small for {method}; start at {method.min_scale} or more"
        )
    if method.octaves and chosen[0] <= max_scale and chosen[-1] <= length:
        max_octave = _round_to_octaves(max_scale, np.floor)
        chosen = np.unique(np.minimum(_round_to_octaves(chosen), max_octave))
    if chosen[-1] > max_scale:
        raise TooShortError(
            f"scale {chosen[-1]} is too long for {method} on {length} samples, because it needs "
            f"{chosen[-1] * method.min_windows} samples; stop at {max_scale} or less"
        )
    even = chosen[chosen % 2 == 0]
    if method.odd_scales and len(even):
        fix = f"use {even[0] + 1}"
        if len(chosen) > 1:
            as_range = f"{chosen[0]}:{chosen[-1]}:{len(chosen)}"
            fix += f", or a range such as `scales={as_range!r}`, which is rounded to odd scales"
        raise ValueError(f"{method} needs odd scales, and {even[0]} is even; {fix}")
    return tuple(chosen.tolist())


@functools.lru_cache(maxsize=256)
def default(method: Method, length: int) -> tuple[int, ...]:
    """Return the default scales: three to an octave from 4 on, rounded as the method needs.

    The scales of a short series are the first few of a longer one's.
    """
    candidates = _default_candidates(method)
    return tuple(candidates[candidates * method.default_windows <= length].tolist())


@functools.lru_cache(maxsize=64)
def shortest(method: Method) -> int:
    """Return the smallest length that has enough default scales for a fit."""
    last_needed = _default_candidates(method)[_MIN_DEFAULT_SCALES + method.spare_scales - 1]
    return int(last_needed) * method.default_windows


@functools.lru_cache(maxsize=64)
def _default_candidates(method: Method) -> Int[np.ndarray, " scale"]:
    """Return the default scales for a series of unlimited length."""
    if method.octaves:
        candidates = np.unique(_round_to_octaves(_THIRD_OCTAVES))
    else:
        candidates = _round(_THIRD_OCTAVES, method)
    return candidates[candidates >= method.min_scale]


def _round(values: np.ndarray, method: Method) -> Int[np.ndarray, " scale"]:
    """Round to distinct whole numbers, which are odd if the method needs that."""
    nearest = (values + 1e-9) // 2 * 2 + 1 if method.odd_scales else np.round(values)
    return np.unique(nearest).astype(int)


def _round_within(values: np.ndarray, method: Method, max_scale: int) -> Int[np.ndarray, " scale"]:
    """Round like `_round`, but do not round an even ``max_scale`` up to the next odd number."""
    if method.odd_scales and round(values.max()) == max_scale:
        values = np.minimum(values, max_scale - 0.5)
    return _round(values, method)


def _round_to_octaves(values: Any, round_exponent: Callable[[Any], Any] = np.round) -> Any:
    return 2 ** round_exponent(np.log2(values)).astype(int)


def _parse_range(text: str, method: Method, max_scale: int) -> Int[np.ndarray, " scale"]:
    """Read ``"smallest:largest:count"`` as scales that are evenly spaced on a log axis."""
    match = re.fullmatch(r"\s*(\d+)\s*:\s*(\d+)\s*:\s*(\d{1,4})\s*", text)
    low, high, count = map(int, match.groups()) if match else (0, 0, 0)
    if not 0 < low < high or count < 2:
        raise ValueError(
            f"cannot read `scales={text!r}` as a range; write smallest:largest:count, such as "
            "`scales='4:450:20'`"
        )
    return _round_within(np.geomspace(low, high, count), method, max_scale)


def _parse_list(scales: object, method: Method, max_scale: int) -> Int[np.ndarray, " scale"]:
    """Read a list of scales. Fractions are accepted, and rounded, only in a geometric sequence."""
    try:
        items = re.findall(r"[^\s,\[\]]+", scales) if isinstance(scales, str) else scales
        values = np.asarray(items, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim == 1 and len(values) and np.all(abs(values) < 2**53):
        if not np.any(values % 1):
            return np.unique(values).astype(int)
        if _is_geometric(values):
            return _round_within(values, method, max_scale)
    shown = " ".join(repr(scales).split())  # NumPy prints a long array on several lines
    raise ValueError(
        f"cannot read `scales={shown}`; give whole numbers, such as `scales=[4, 8, 16]` (round "
        "any fractions), or a range, such as `scales='4:450:20'`"
    )


def _is_geometric(values: np.ndarray) -> bool:
    if len(values) < 3 or values.min() <= 0:
        return False
    return bool(np.ptp(np.diff(np.log(values))) < 1e-5)
