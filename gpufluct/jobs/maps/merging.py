"""Assemble a map from its parts, and make the checks that need the whole frame.

These checks find saturated pixels, pixels that differ from their neighbours, and frames that are
frozen or jump. Arrays with one value per pixel are assembled in memory. The larger ones, over
scales or windows, are written straight to the result's file.
"""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from gpufluct import messages
from gpufluct.analysis.estimators.estimation import MOMENTS
from gpufluct.flags import Flag, raised
from gpufluct.io import words
from gpufluct.jobs.base import Allocate, Part
from gpufluct.jobs.maps import bad_frames, frames, metadata, motion, reference, sensor, windows
from gpufluct.results import derived, regions
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import ESTIMATES
from gpufluct.status import Status

_PIXEL_ARRAYS = {*ESTIMATES, *MOMENTS, *reference.PIXEL_ARRAYS, "status", "flags", "regions"}
_CURVE_ARRAYS = "fluctuation", "rho"
_PROBE_ARRAYS = "probes", "prepared_probes"
_FLAGS_COPIED_TO_WINDOWS = Flag.SENTINEL | Flag.LOSSY | Flag.MOTION
_MAX_FROZEN_SHARE = 0.005  # more frozen frames than this raise a flag


def assemble(config: Mapping[str, Any], parts: Iterator[Part], allocate: Allocate) -> Labelled:
    """Return the map's result, built from all its parts in order."""
    first = next(parts)
    skip, stop = first["frames"]
    labels, attrs = metadata.unpack(first)
    if "regions" in first:
        labels = labels.avoiding(["region"])
    config = {**config, **json.loads(str(first["preparation"]))}
    result = Labelled("map", config, skip=skip, stop=stop, **attrs)
    result.add_axis("method", first["method"])
    result.add_labels(labels)
    result.add_axis("scale", first["scale"])
    pixel_dims = "method", *labels.dims
    curves = {
        name: _add_on_disk(result, allocate, name, (*pixel_dims, "scale"), first[name].dtype)
        for name in _CURVE_ARRAYS
        if name in first
    }
    if "fitted" in first:  # it is small enough for memory
        curves["fitted"] = np.zeros(curves["fluctuation"].shape, bool)
    if "window" in first:
        result.add_axis("window", first["window"])
        result.attrs["window"] = first["frames_in_window"][()]
    window_dims = "method", "window", *labels.dims
    by_window = {
        name: _add_on_disk(result, allocate, name, window_dims, first[name].dtype)
        for name in first
        if name.startswith(windows.PREFIX)
    }
    maps = {
        name: blank_array(name, (*values.shape[:-1], *labels.shape), values.dtype)
        for name, values in first.items()
        if name.removesuffix("_whole") in _PIXEL_ARRAYS
    }
    frame_sums = np.zeros_like(first["frame_sums"])
    probes: dict[str, list[np.ndarray]] = {name: [] for name in _PROBE_ARRAYS if name in first}
    sentinels = set()
    shift_sums = []
    for part in itertools.chain([first], parts):
        _place_part(part, maps, curves, by_window)
        frame_sums += part["frame_sums"]
        for name, collected in probes.items():
            collected.append(part[name])
        sentinels.add(str(part["sentinel"]))
        if "shift_matrix" in part:
            shift_sums.append(motion.ShiftSums(part["shift_matrix"], part["shift_changes"]))

    if "mean_whole" in maps:
        _blank_saturated(maps, "_whole", config["saturation"])
    result.attrs["saturation"] = _blank_saturated(maps, "", config["saturation"])
    is_kept = np.asarray(first["is_kept"], bool)
    is_bad = bad_frames.find_remaining(*map(np.hstack, probes.values()))
    frame_flags, steps = _check_frames(result, frames.FrameSums(*frame_sums), is_bad, is_kept)
    _warn_of_bad_frames(result)
    if "shifts" in first or shift_sums:
        shifts = first["shifts"] if "shifts" in first else motion.total(shift_sums).shifts()
        _add_shifts(result, np.where(is_kept[:, None], shifts, np.nan), maps["flags"])
    maps["flags"][maps["status"] == Status.OK] |= frame_flags
    _warn_of_sentinels(result, sorted(sentinels - {""}), maps["flags"])
    if by_window:
        _check_windows(result, by_window, maps, steps)
    if first.get("reference_highest", np.nan) >= result.attrs["saturation"]:
        _blank_couplings(result, maps)
    has_estimate = (maps["status"] == Status.OK).any(0)
    maps |= sensor.outliers(maps["alpha"], np.where(has_estimate, maps["variance"], np.nan))
    for name, values in maps.items():
        stored = values.astype(np.uint8) if values.dtype == bool else values
        result.add(pixel_dims[-values.ndim :], **{name: stored})  # some have no axis for the method
    if "fitted" in curves:
        curves["fitted"][maps["status"] != Status.OK] = False
        result.add((*pixel_dims, "scale"), fitted=curves["fitted"])
    derived.add_missing(result)
    if "regions" in result:
        regions.add_summary(result)
    return result


def _place_part(
    part: Part, maps: dict[str, np.ndarray], curves: dict[str, Any], by_window: dict[str, Any]
) -> None:
    """Copy a part's arrays to their place in the frame. They list only the pixels in the mask."""
    inside = part["inside"]
    extents = zip(part["corner"], inside.shape, strict=True)
    box: Any = tuple(slice(start, start + size) for start, size in extents)
    for name, stored in curves.items():
        stored[:, *box] = _unflatten_curves(part[name], inside)
    for name, stored in by_window.items():
        block = blank_array(name, (*stored.shape[:2], *inside.shape), stored.dtype)
        block[..., inside] = part[name]
        stored[:, :, *box] = block
    for name, values in maps.items():
        values[..., *box][..., inside] = part[name]


def _add_on_disk(
    result: Labelled, allocate: Allocate, name: str, dims: tuple[str, ...], dtype: np.dtype
) -> Any:
    """Create an array in the result's file, add it to the result, and return it to be filled."""
    stored = allocate(name, tuple(map(result.size, dims)), dtype)
    result.add(dims, **{name: stored})
    if result.config.get("mask"):  # no part covers the boxes that lie outside the mask
        stored[...] = blank_array(name, (), stored.dtype)
    return stored


def blank_array(name: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Return an array of the value that stands for a pixel outside the mask."""
    if "status" in name:
        return np.full(shape, Status.MASKED, dtype)
    return np.full(shape, np.nan if dtype.kind == "f" else 0, dtype)


def _unflatten_curves(
    curves: Float[np.ndarray, "method pixel scale"], inside: np.ndarray
) -> np.ndarray:
    """Replace the pixel axis with the axes of the part's box, with blanks outside the mask."""
    shape = len(curves), *inside.shape, curves.shape[-1]
    if inside.all():
        return curves.reshape(shape)
    block = blank_array("", shape, curves.dtype)
    block[:, inside] = curves
    return block


def _blank_saturated(maps: dict[str, np.ndarray], suffix: str, level: float | None) -> float:
    """Remove the estimates of the pixels that reach the saturation level, and return that level.

    ``suffix`` is "" for the maps of the steady state, and "_whole" for those that include the
    warm-up. A level of None is detected from the pixels.
    """
    highest = maps.pop("highest" + suffix)
    share = maps.pop("share_at_highest" + suffix)
    if level is None:
        level = sensor.saturation(highest, share, maps["mean" + suffix], maps["variance" + suffix])
    is_saturated = np.isfinite(highest) & (highest >= highest.dtype.type(level))
    status = maps["status" + suffix]
    for name, values in maps.items():
        has_same_suffix = name.endswith("_whole") == bool(suffix)
        is_per_method = values.ndim == status.ndim
        if has_same_suffix and is_per_method and values is not status:
            values[:, is_saturated] = 0 if "flags" in name else np.nan
    status[:, is_saturated] = Status.SATURATED
    return level


def _check_frames(
    result: Labelled, sums: frames.FrameSums, is_bad: np.ndarray, is_kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add the common mode, the frozen and bad frames, and the steps to the result.

    ``sums`` and ``is_bad`` cover only the frames that ``is_kept`` selects.

    Returns the flags that apply to every pixel, and a mask of the frames that have a step in the
    analysed series. A step that all pixels share is gone if the common mode was subtracted.
    """
    frozen = sums.frozen()
    borders_bad = is_bad | np.append(False, is_bad[:-1])
    shared_steps, individual_steps = (steps & ~borders_bad for steps in sums.steps())
    steps = shared_steps | individual_steps
    result.add_axis("frame", np.arange(result.attrs["skip"], result.attrs["stop"]))
    result.add("frame", common_mode=frames.restore_censored(sums.common_mode, is_kept, np.nan))
    for name, mask in {"frozen": frozen, "shutter_step": steps, "bad_frame": is_bad}.items():
        result.add("frame", **{name: frames.restore_censored(mask.astype(np.uint8), is_kept)})
    result.attrs["common_share"] = sums.common_share
    if not is_kept.all() and result.config["nan_policy"] != "interpolate":
        result.attrs["frames_cut"] = int(np.count_nonzero(~is_kept))
    remaining_steps = individual_steps if result.config["common_mode"] else steps
    conditions = {
        Flag.FROZEN: frozen.mean() > _MAX_FROZEN_SHARE,
        Flag.SHIFT: remaining_steps.any(),
        Flag.BAD_FRAMES: is_bad.any(),
        Flag.LOSSY: np.array(result.attrs.pop("lossy", False)),
    }
    return raised(conditions), frames.restore_censored(remaining_steps, is_kept)


def _add_shifts(result: Labelled, shifts: motion.Shifts, flags: np.ndarray) -> None:
    """Add each frame's shift, in the recording's pixels, and warn of any motion that remains."""
    stride = result.config["stride"]
    shift_y, shift_x = stride * shifts.T
    result.add("frame", shift_y=shift_y, shift_x=shift_x)
    result.attrs["largest_shift"] = stride * motion.extent(shifts)
    moves = f"the scene moves by up to {result.attrs['largest_shift']:.2g} pixels"
    affected = np.count_nonzero((flags & Flag.MOTION.value).any(0))
    if motion.is_too_large(shifts):
        _warn(
            result,
            f"{moves}, and `motion=True` corrects only up to {motion.MAX_SHIFT:g}; "
            "register the frames first, or `mask` the edges",
        )
    elif affected and not result.config["motion"]:
        _warn(
            result,
            f"{moves}, which looks like memory in {words.counted(affected, 'pixel')}; to regress "
            "that out, add `motion=True`",
        )


def _warn_of_bad_frames(result: Labelled) -> None:
    bad = result.frame[result.bad_frame > 0]
    if not len(bad):
        return
    censored = np.array(result.config.get("censor") or [], int)
    fix = f"`censor={bad_frames.as_censor(np.union1d(bad, censored))!r}`"
    _warn(
        result,
        f"most pixels jump and come back in {words.counted(len(bad), 'frame')}, as after a jolt, "
        f"a flash or a dropped frame, which hides memory; to leave such frames out, use {fix}",
    )


def _check_windows(
    result: Labelled, by_window: dict[str, Any], maps: dict[str, np.ndarray], steps: np.ndarray
) -> None:
    """Mark each window with the faults of its frames, and with those of the pixel as a whole."""
    is_saturated = maps["status"] == Status.SATURATED
    status = by_window["window_status"]
    flags = by_window["window_flags"]
    for window, start in enumerate(result.window - result.attrs["skip"]):
        # A frame is compared with the one before it, so a window's first frame does not count.
        within = slice(start + 1, start + result.attrs["window"])
        is_frozen = result.frozen[within].mean() > _MAX_FROZEN_SHARE
        is_bad = result.bad_frame[start : within.stop].any()
        new_flags = raised(
            {Flag.FROZEN: is_frozen, Flag.SHIFT: steps[within].any(), Flag.BAD_FRAMES: is_bad}
        )
        new_flags = new_flags | (maps["flags"] & _FLAGS_COPIED_TO_WINDOWS.value)
        if is_saturated.any():
            for name, stored in by_window.items():
                fill = Status.SATURATED if stored is status else blank_array(name, (), stored.dtype)
                stored[:, window] = np.where(is_saturated, fill, stored[:, window])
        if new_flags.any():
            flags[:, window] |= np.where(status[:, window] == Status.OK, new_flags, 0)


def _warn_of_sentinels(result: Labelled, sentinels: list[str], flags: np.ndarray) -> None:
    if count := np.count_nonzero((flags & Flag.SENTINEL.value).any(0)):
        _warn(
            result,
            f"{words.some(sentinels)} occurs in {words.counted(count, 'pixel')}, far from the "
            f"other values; if it marks lost samples, add `missing={sentinels[0]}` and a "
            "`nan_policy`",
        )


def _blank_couplings(result: Labelled, maps: dict[str, np.ndarray]) -> None:
    for name in reference.PIXEL_ARRAYS:
        maps[name][...] = blank_array(name, (), maps[name].dtype)
    result.arrays["rho"].values[...] = np.nan
    _warn(result, "the reference pixel is saturated, so no coupling is given; choose another")


def _warn(result: Labelled, message: str) -> None:
    """Issue a warning, and also keep it in the result."""
    messages.warn(message)
    result.attrs["doubts"] = f"{result.attrs['doubts']}\n{message}".strip()
