"""Put a map's parts together, and judge each pixel's health against the whole frame."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpufluct.jobs import sensor
from gpufluct.jobs.base import Part
from gpufluct.results.file import Writer
from gpufluct.status import Status

_PLACEMENT = {"frames", "corner", "y", "x", "scale", "fluctuation", "device", "stamp"}


def assemble(config: Mapping[str, Any], parts: Iterator[Part], out: Writer) -> None:
    first = next(parts)
    out.axis("method", config["methods"])
    for name in "y", "x", "scale":
        out.axis(name, first[name])
    out.attrs["skip"], out.attrs["stop"] = first["frames"]
    curves = out.array("fluctuation", "method y x scale", dtype=first["fluctuation"].dtype)
    maps = {
        name: np.empty((*values.shape[:-2], *curves.shape[1:3]), values.dtype)
        for name, values in first.items()
        if name not in _PLACEMENT
    }
    for part in itertools.chain([first], parts):
        y, x = (slice(at, at + n) for at, n in zip(part["corner"], part["mean"].shape, strict=True))
        curves[:, y, x] = part["fluctuation"]
        for name, values in maps.items():
            values[..., y, x] = part[name]

    if "mean_whole" in maps:
        _blank_saturated(maps, "_whole", config["saturation"])
    out.attrs["saturation"] = _blank_saturated(maps, "", config["saturation"])
    healthy = (maps["status"] == Status.OK).any(0)
    maps |= sensor.outliers(maps["alpha"], np.where(healthy, maps["variance"], np.nan))
    for name, values in maps.items():
        stored = values.astype(np.uint8) if values.dtype == bool else values
        out.array(name, "y x" if values.ndim == 2 else "method y x", stored)


def _blank_saturated(maps: dict[str, np.ndarray], suffix: str, level: float | None) -> float:
    """Mark the pixels that reach the level, which is found if it is not given, and return it."""
    highest, share = maps.pop("highest" + suffix), maps.pop("share_at_highest" + suffix)
    if level is None:
        level = sensor.saturation(highest, share, maps["mean" + suffix], maps["variance" + suffix])
    clipped = np.isfinite(highest) & (highest >= highest.dtype.type(level))
    status = maps["status" + suffix]
    for name, values in maps.items():
        whole = name.endswith("_whole")
        if values.ndim == 3 and values is not status and whole == bool(suffix):
            values[:, clipped] = np.nan
    status[:, clipped] = Status.SATURATED
    return level
