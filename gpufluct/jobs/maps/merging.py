"""Put a map's parts together, and judge each pixel's health against the whole frame."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpufluct.flags import Flag, raised
from gpufluct.jobs.base import Allocate, Part
from gpufluct.jobs.maps import frames, sensor
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.status import Status

_NO_MAPS = {"frames", "corner", "method", "y", "x", "scale", "device", "stamp"}
_NO_MAPS |= {"fluctuation", "frame_sums"}
_FEW_FROZEN = 0.005  # of the frames


def assemble(
    config: Mapping[str, Any],
    parts: Iterator[Part],
    allocate: Allocate,
    labels: Labels | None = None,
) -> Labelled:
    """``labels`` are those of a whole frame. Without them, y and x count its rows and columns."""
    first = next(parts)
    skip, stop = first["frames"]
    out = Labelled("map", config, skip=skip, stop=stop)
    out.add_axis("method", first["method"])
    sides = labels.dims if labels else ("y", "x")
    region = dict(zip(sides, [first["y"], first["x"]], strict=True))
    for dim, places in region.items():
        out.add_axis(dim, places)
    for name, coordinate in labels.coords.items() if labels else ():
        out.coords[name] = coordinate.take(region)
    out.add_axis("scale", first["scale"])
    dims = "method", *sides, "scale"
    curves = allocate("fluctuation", tuple(map(out.size, dims)), first["fluctuation"].dtype)
    out.add(dims, fluctuation=curves)
    maps = {
        name: np.empty((*values.shape[:-2], *curves.shape[1:3]), values.dtype)
        for name, values in first.items()
        if name not in _NO_MAPS
    }
    frame_sums = np.zeros_like(first["frame_sums"])
    for part in itertools.chain([first], parts):
        y, x = (slice(at, at + n) for at, n in zip(part["corner"], part["mean"].shape, strict=True))
        curves[:, y, x] = part["fluctuation"]
        frame_sums += part["frame_sums"]
        for name, values in maps.items():
            values[..., y, x] = part[name]

    if "mean_whole" in maps:
        _blank_saturated(maps, "_whole", config["saturation"])
    out.attrs["saturation"] = _blank_saturated(maps, "", config["saturation"])
    doubts = _judge_frames(out, frames.Sums(*frame_sums))
    maps["flags"][maps["status"] == Status.OK] |= doubts
    healthy = (maps["status"] == Status.OK).any(0)
    maps |= sensor.outliers(maps["alpha"], np.where(healthy, maps["variance"], np.nan))
    for name, values in maps.items():
        stored = values.astype(np.uint8) if values.dtype == bool else values
        out.add(sides if values.ndim == 2 else ("method", *sides), **{name: stored})
    return out


def _judge_frames(out: Labelled, sums: frames.Sums) -> np.ndarray:
    """Add what is found of the frames, and return the flags that this gives every pixel."""
    frozen, (common, apart) = sums.frozen(), sums.steps()
    steps = common | apart
    out.add_axis("frame", np.arange(out.attrs["skip"], out.attrs["stop"]))
    out.add("frame", common_mode=sums.common_mode)
    out.add("frame", frozen=frozen.astype(np.uint8), shutter_step=steps.astype(np.uint8))
    out.attrs["common_share"] = sums.common_share
    remaining = apart if out.config["common_mode"] else steps
    return raised({Flag.FROZEN: frozen.mean() > _FEW_FROZEN, Flag.SHIFT: remaining.any()})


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
            values[:, clipped] = 0 if name.startswith("flags") else np.nan
    status[:, clipped] = Status.SATURATED
    return level
