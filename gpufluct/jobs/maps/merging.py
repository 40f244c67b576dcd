"""Put a map's parts together, and judge each pixel's health against the whole frame."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from gpufluct.analysis.estimators.estimation import MOMENTS
from gpufluct.flags import Flag, raised
from gpufluct.io import words
from gpufluct.jobs.base import Allocate, Part
from gpufluct.jobs.maps import frames, metadata, reference, sensor, windows
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import ESTIMATES
from gpufluct.status import Status

_OF_PIXELS = {*ESTIMATES, *MOMENTS, *reference.OF_PIXELS, "status", "flags"}
_BY_SCALE = "fluctuation", "rho"
_IN_ANY_WINDOW = Flag.SENTINEL | Flag.LOSSY
_FEW_FROZEN = 0.005  # of the frames


def assemble(config: Mapping[str, Any], parts: Iterator[Part], allocate: Allocate) -> Labelled:
    first = next(parts)
    skip, stop = first["frames"]
    labels, attrs = metadata.unpacked(first)
    out = Labelled("map", config, skip=skip, stop=stop, **attrs)
    out.add_axis("method", first["method"])
    out.add_labels(labels)
    out.add_axis("scale", first["scale"])
    dims = "method", *labels.dims, "scale"
    curves = {
        name: _allocated(out, allocate, name, dims, first) for name in _BY_SCALE if name in first
    }
    if "window" in first:
        out.add_axis("window", first["window"])
        out.attrs["window"] = first["frames_in_window"][()]
    by_window = {
        name: _allocated(out, allocate, name, ("method", "window", *labels.dims), first)
        for name in first
        if name.startswith(windows.PREFIX)
    }
    maps = {
        name: _unmapped(name, (*values.shape[:-1], *labels.shape), values.dtype)
        for name, values in first.items()
        if name.removesuffix("_whole") in _OF_PIXELS
    }
    frame_sums, sentinels = np.zeros_like(first["frame_sums"]), set()
    for part in itertools.chain([first], parts):
        inside = part["inside"]
        box: Any = tuple(
            slice(at, at + n) for at, n in zip(part["corner"], inside.shape, strict=True)
        )
        for name, stored in curves.items():
            stored[:, *box] = _spread(part[name], inside)
        for name, stored in by_window.items():
            spread = _unmapped(name, (*stored.shape[:2], *inside.shape), stored.dtype)
            spread[..., inside] = part[name]
            stored[:, :, *box] = spread
        frame_sums += part["frame_sums"]
        sentinels.add(str(part["sentinel"]))
        for name, values in maps.items():
            values[..., *box][..., inside] = part[name]

    if "mean_whole" in maps:
        _blank_saturated(maps, "_whole", config["saturation"])
    out.attrs["saturation"] = _blank_saturated(maps, "", config["saturation"])
    doubts, steps = _judge_frames(out, frames.Sums(*frame_sums))
    maps["flags"][maps["status"] == Status.OK] |= doubts
    _warn_of_sentinels(out, sorted(sentinels - {""}), maps["flags"])
    if by_window:
        _judge_windows(out, by_window, maps, steps)
    if first.get("reference_highest", np.nan) >= out.attrs["saturation"]:
        _blank_couplings(out, maps)
    healthy = (maps["status"] == Status.OK).any(0)
    maps |= sensor.outliers(maps["alpha"], np.where(healthy, maps["variance"], np.nan))
    for name, values in maps.items():
        stored = values.astype(np.uint8) if values.dtype == bool else values
        out.add(dims[:-1][-values.ndim :], **{name: stored})
    return out


def _allocated(
    out: Labelled, allocate: Allocate, name: str, dims: tuple[str, ...], first: Part
) -> Any:
    """An array in the file. Parts that lie outside a mask never come to fill it."""
    stored = allocate(name, tuple(map(out.size, dims)), first[name].dtype)
    out.add(dims, **{name: stored})
    if out.config.get("mask"):
        stored[...] = _unmapped(name, (), stored.dtype)
    return stored


def _judge_windows(
    out: Labelled, by_window: dict[str, Any], maps: dict[str, np.ndarray], steps: np.ndarray
) -> None:
    """By what is found of each pixel's whole record, and of the frames within each window."""
    saturated = maps["status"] == Status.SATURATED
    status, flags = by_window["window_status"], by_window["window_flags"]
    for window, start in enumerate(out.window - out.attrs["skip"]):
        within = slice(start + 1, start + out.attrs["window"])  # each is judged by the one before
        is_frozen = out.frozen[within].mean() > _FEW_FROZEN
        doubts = raised({Flag.FROZEN: is_frozen, Flag.SHIFT: steps[within].any()})
        doubts = doubts | (maps["flags"] & _IN_ANY_WINDOW.value)
        if saturated.any():
            for name, stored in by_window.items():
                lost = Status.SATURATED if stored is status else _unmapped(name, (), stored.dtype)
                stored[:, window] = np.where(saturated, lost, stored[:, window])
        if doubts.any():
            flags[:, window] |= np.where(status[:, window] == Status.OK, doubts, 0)


def _unmapped(name: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """As it stays outside the mask."""
    if "status" in name:
        return np.full(shape, Status.MASKED, dtype)
    return np.full(shape, np.nan if dtype.kind == "f" else 0, dtype)


def _spread(curves: Float[np.ndarray, "method pixel scale"], inside: np.ndarray) -> np.ndarray:
    """With the sides of a part in place of its pixels."""
    shape = len(curves), *inside.shape, curves.shape[-1]
    if inside.all():
        return curves.reshape(shape)
    spread = np.full(shape, np.nan, curves.dtype)
    spread[:, inside] = curves
    return spread


def _warn_of_sentinels(out: Labelled, values: list[str], flags: np.ndarray) -> None:
    if count := np.count_nonzero((flags & Flag.SENTINEL.value).any(0)):
        doubt = (
            f"{words.some(values)} occurs in {words.counted(count, 'pixel')}, far from the other "
            f"values; if it marks lost samples, add --missing {values[0]} and a --nan-policy"
        )
        _add_doubt(out, doubt)


def _blank_couplings(out: Labelled, maps: dict[str, np.ndarray]) -> None:
    for name in reference.OF_PIXELS:
        maps[name][...] = _unmapped(name, (), maps[name].dtype)
    out.arrays["rho"].values[...] = np.nan
    _add_doubt(out, "the reference pixel is saturated, so no coupling is given; choose another")


def _add_doubt(out: Labelled, doubt: str) -> None:
    warnings.warn(doubt, stacklevel=2)
    out.attrs["doubts"] = f"{out.attrs['doubts']}\n{doubt}".strip()


def _judge_frames(out: Labelled, sums: frames.Sums) -> tuple[np.ndarray, np.ndarray]:
    """Add what is found of the frames. Returns every pixel's flags, and the steps that remain."""
    frozen, (common, apart) = sums.frozen(), sums.steps()
    steps = common | apart
    out.add_axis("frame", np.arange(out.attrs["skip"], out.attrs["stop"]))
    out.add("frame", common_mode=sums.common_mode)
    out.add("frame", frozen=frozen.astype(np.uint8), shutter_step=steps.astype(np.uint8))
    out.attrs["common_share"] = sums.common_share
    remaining = apart if out.config["common_mode"] else steps
    cases = {Flag.FROZEN: frozen.mean() > _FEW_FROZEN, Flag.SHIFT: remaining.any()}
    return raised(cases | {Flag.LOSSY: np.array(out.attrs.pop("lossy", False))}), remaining


def _blank_saturated(maps: dict[str, np.ndarray], suffix: str, level: float | None) -> float:
    """Mark the pixels that reach the level, which is found if it is not given, and return it."""
    highest, share = maps.pop("highest" + suffix), maps.pop("share_at_highest" + suffix)
    if level is None:
        level = sensor.saturation(highest, share, maps["mean" + suffix], maps["variance" + suffix])
    clipped = np.isfinite(highest) & (highest >= highest.dtype.type(level))
    status = maps["status" + suffix]
    for name, values in maps.items():
        whole = name.endswith("_whole")
        if values.ndim == status.ndim and values is not status and whole == bool(suffix):
            values[:, clipped] = 0 if "flags" in name else np.nan
    status[:, clipped] = Status.SATURATED
    return level
