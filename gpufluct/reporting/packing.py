"""Packing of arrays into compact text for the HTML report. ``html/static/core.js`` unpacks them.

Every value takes four bytes. The first bytes of all values are stored together, then the second
bytes, and so on. Neighbouring bytes are then mostly alike, so they deflate well.
"""

import base64
import zlib
from typing import Any

import numpy as np
from jaxtyping import Float

_FASTEST_LEVEL = 1


def floats(values: np.ndarray, is_exact: bool = True) -> dict[str, Any]:
    """Pack values as float32. Those that need not be exact are rounded to about five digits."""
    with np.errstate(over="ignore"):
        words = np.ascontiguousarray(values, "<f4").view("<u4")
    if not is_exact:
        words = np.where(np.isfinite(values), (words + 0x80) >> 8 << 8, words)
    return {"floats": _deflated(words)}


def integers(values: np.ndarray) -> dict[str, Any]:
    """Pack unsigned integers, such as flags, with all their 32 bits."""
    return {"integers": _deflated(np.ascontiguousarray(values, "<u4"))}


def curves(values: Float[np.ndarray, "point curve"], step: float) -> dict[str, Any]:
    """Pack curves as the change from each point to the next, in whole multiples of ``step``.

    The code 0 stands for NaN, and the codes 1, 2, 3, 4, … for changes of 0, −1, 1, −2, …
    """
    codes = np.zeros(values.shape, "<u4")
    previous = np.zeros(values.shape[1], np.int32)
    for row_codes, row in zip(codes, values, strict=True):
        is_finite = np.isfinite(row)
        steps = np.where(is_finite, np.rint(row / step), previous).astype(np.int32)
        change = steps - previous
        previous = steps
        row_codes[:] = np.where(is_finite, ((change << 1) ^ (change >> 31)) + 1, 0)
    return {"curves": _deflated(codes), "step": step, "count": values.shape[1]}


def listed(values: Any) -> Any:
    """Return a small array as nested lists, rounded to seven digits and with ``None`` for NaN."""
    values = np.asarray(values, float)
    rounded = [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.flat]
    return np.reshape(np.array(rounded, object), values.shape).tolist()


def _deflated(words: np.ndarray) -> str:
    planes = words.astype("<u4", copy=False).reshape(-1, 1).view(np.uint8).T
    packer = zlib.compressobj(_FASTEST_LEVEL, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()
