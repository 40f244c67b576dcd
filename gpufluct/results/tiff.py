"""Write an array of a map as a TIFF of numbers, which ImageJ opens as a 32-bit image."""

from pathlib import Path

import numpy as np

from gpufluct.io import files
from gpufluct.messages import suggest
from gpufluct.results.store import Store

SUFFIXES = ".tif", ".tiff"

_DEFAULT_ARRAYS = {"map": "hurst", "maps": "hurst", "contrast": "difference"}
_NOT_SIDES = "record", "method", "feature", "window", "group", "region", "scale"


def save(result: Store, path: Path, name: str | None, force: bool) -> None:
    """Write an array in float32, with NaN where there is no value.

    The last two axes of a frame are the image. Every position along the other axes, such as a
    method or a recording, is one page of a stack, with a label that names it.
    """
    import tifffile

    if result.kind not in _DEFAULT_ARRAYS:
        raise ValueError(f"a TIFF holds a map, and this is a {result.kind}; write a table instead")
    default = _DEFAULT_ARRAYS[result.kind]
    sides = [dim for dim in result.variable(default).dims if dim not in _NOT_SIDES]
    if not sides:
        raise ValueError("this comparison has no pixels; write a table instead")
    name = name or default
    maps = [each for each, array in result.arrays.items() if set(sides) <= set(array.dims)]
    if name not in maps:
        raise ValueError(f"this result has no map {name!r}; {suggest(name, maps)}")

    stacked = [dim for dim in result.variable(name).dims if dim not in sides[-2:]]
    values = result.read(name, [*stacked, *sides[-2:]]).astype(np.float32)
    pages = values.reshape(-1, *np.atleast_2d(values[(0,) * len(stacked)]).shape)
    labels = [
        ", ".join(
            [name, *(f"{dim} {result.read(dim)[k]}" for dim, k in zip(stacked, index, strict=True))]
        )
        for index in np.ndindex(values.shape[: len(stacked)])
    ]
    with files.atomic_write(path, force) as temporary:
        tifffile.imwrite(temporary, pages, imagej=True, metadata={"axes": "ZYX", "Labels": labels})
