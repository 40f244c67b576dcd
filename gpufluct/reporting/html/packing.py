"""Large arrays as compact text, which ``static/core.js`` unpacks.

Every value takes four bytes. The first bytes of all come first, and so on, which lets deflate see
that most of them are alike.
"""

import base64
import zlib
from typing import Any

import numpy as np
from jaxtyping import Float

_QUICKEST = 1


def floats(values: np.ndarray, is_exact: bool = True) -> dict[str, Any]:
    """As float32; or, if they need not be exact, to five digits."""
    with np.errstate(over="ignore"):
        words = np.ascontiguousarray(values, "<f4").view("<u4")
    if not is_exact:
        words = np.where(np.isfinite(values), (words + 0x80) >> 8 << 8, words)
    return {"floats": _deflated(words)}


def curves(values: Float[np.ndarray, "point curve"], step: float) -> dict[str, Any]:
    """Rounded to a step, as the change from each curve's point before.

    A code of 0 is NaN, and 1, 2, 3, 4, … are changes of 0, −1, 1, −2, …
    """
    codes, before = np.zeros(values.shape, "<u4"), np.zeros(values.shape[1], np.int32)
    for point, row in zip(codes, values, strict=True):
        is_known = np.isfinite(row)
        steps = np.where(is_known, np.rint(row / step), before).astype(np.int32)
        change, before = steps - before, steps
        point[:] = np.where(is_known, ((change << 1) ^ (change >> 31)) + 1, 0)
    return {"curves": _deflated(codes), "step": step, "count": values.shape[1]}


def listed(values: Any) -> Any:
    """A small array for JSON, to seven digits and with null for NaN."""
    values = np.asarray(values, float)
    rounded = [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.flat]
    return np.reshape(np.array(rounded, object), values.shape).tolist()


def _deflated(words: np.ndarray) -> str:
    planes = words.astype("<u4", copy=False).reshape(-1, 1).view(np.uint8).T
    packer = zlib.compressobj(_QUICKEST, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()
