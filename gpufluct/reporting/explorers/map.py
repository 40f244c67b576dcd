"""The interactive view of a map, which ``static/map.js`` draws.

A *layer* is an array with one value for each pixel. Pixels are ordered by slice, then by row, and
then by column.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct.flags import Flag
from gpufluct.kernels.fitting import fit
from gpufluct.messages import for_display
from gpufluct.reporting import packing
from gpufluct.reporting.explorers import assets
from gpufluct.reporting.explorers.slopes import slope_offset
from gpufluct.reporting.formatting import show
from gpufluct.reporting.kind import Explorer
from gpufluct.reporting.plotting import curves, models, volume
from gpufluct.reporting.plotting.plane import Side
from gpufluct.results.labelled import Labelled
from gpufluct.results.store import holds_flags
from gpufluct.results.types import ESTIMATES, comparable, has_infer
from gpufluct.status import Status

MAX_BYTES = 19_000_000
"""The limit on the packed data. With the plotting library and a figure, a page is under 25 MB."""

_SAMPLED_PIXELS = 2**14  # from which the packed size of all pixels is predicted
_MAX_SLOPE_ERROR = 0.002  # from rounding the curves
_MAX_FRAMES = 20_000
_MAX_WINDOWS = 100
_WINDOW_ROUNDING = 0.002  # the step to which the exponents of windows are rounded

_LEADING_LAYERS = ["alpha", "alpha_low", "alpha_high", "memory_q"]
_METHOD_LAYERS = [name for name in ESTIMATES if name not in (*_LEADING_LAYERS, "intercept")]
_METHOD_LAYERS = _LEADING_LAYERS + _METHOD_LAYERS
_METHOD_LAYERS += ["coupling", "coupling_p", "cross_alpha"]
_METHOD_LAYERS += ["alpha_whole", "hurst_whole", "status", "flags", "alpha_outlier"]
_SHARED_LAYERS = "mean", "variance", "mean_whole", "variance_whole", "variance_outlier"
_EXACT_LAYERS = "alpha", "alpha_low", "alpha_high", "hurst", "low", "high"
_OVER_TIME = "over time"


def explorer(result: Labelled, meanings: Mapping[str, str]) -> Explorer:
    """Return a map that can be zoomed, clicked and refitted. ``meanings`` explains each layer."""
    data = _data(result)
    data["meanings"] = {
        name: meanings[name] for name in [*_METHOD_LAYERS, *_SHARED_LAYERS, _OVER_TIME]
    }
    notes = []
    if data["stride"] > 1:
        notes.append(
            f"To keep this page small, the map above is thinned to one pixel in {data['stride']} "
            f"along each axis, which is {data['shown']:,} of {data['pixels']:,}. The tables and "
            "the figure cover all the pixels."
        )
    markup, script = assets.read("map.html"), assets.read("map.js")
    return Explorer(markup, script, data, notes, comes_first=True, replaces_figures=True)


def _data(result: Labelled) -> dict[str, Any]:
    """Pack every pixel, or evenly spaced pixels if all of them would exceed `MAX_BYTES`."""
    sides = result.variable("mean").dims
    exponent = comparable(result)[0]
    if "window" in result:
        result = _with_time_layer(result, exponent)
    pixels = math.prod(map(result.size, sides))

    def thinned(stride: int) -> Labelled:
        return result.take(dict.fromkeys(sides, slice(None, None, stride)))

    def count(stride: int) -> int:
        return math.prod(math.ceil(result.size(dim) / stride) for dim in sides)

    stride = 1
    if pixels > 4 * _SAMPLED_PIXELS:
        coarse = next(step for step in range(2, pixels) if count(step) <= _SAMPLED_PIXELS)
        sample = _pack_pixels(thinned(coarse), sides, with_models=False)
        bytes_per_pixel = _json_size(sample) / count(coarse)
        stride = next(k for k in range(1, pixels) if count(k) * bytes_per_pixel <= MAX_BYTES)
    packed = _pack_pixels(thinned(stride), sides)
    while _json_size(packed) > MAX_BYTES and count(stride) > 1:
        stride += 1
        packed = _pack_pixels(thinned(stride), sides)
    fixed_fit = "This page cannot refit this method. To change its range, map again with `fit`."
    return packed | {
        "stride": stride,
        "shown": count(stride),
        "pixels": pixels,
        "firstLayer": "coupling" if "coupling" in result else exponent,
        "windows": _windows(result),
        "fit": [min(end, 1e18) for end in fit.bounds(result.fit)],  # JSON has no infinity
        "fixedFitHint": for_display(fixed_fit).replace("`", ""),
        "frames": _frames(result),
        "statuses": [str(status) for status in Status],
        "flags": [[flag.value, str(flag), for_display(flag.note)] for flag in Flag],
    }


def _with_time_layer(result: Labelled, exponent: str) -> Labelled:
    """Keep only as many windows as a slider can tell apart, and make a layer of their exponents."""
    stride = math.ceil(result.size("window") / _MAX_WINDOWS)
    result = result.take({"window": slice(None, None, stride)})
    result.arrays[_OVER_TIME] = result.arrays[f"window_{exponent}"]
    return result


def _windows(result: Labelled) -> dict[str, Any] | None:
    if "window" not in result:
        return None
    return {"starts": result.window.tolist(), "size": int(result.attrs["window"])}


def _json_size(data: dict[str, Any]) -> int:
    return len(json.dumps(data))


def _pack_pixels(
    result: Labelled, sides: tuple[str, ...], with_models: bool = True
) -> dict[str, Any]:
    """Pack the axes and all the layers. ``sides`` names the axes of a frame."""
    in_picture = volume.upright(result, sides) if len(sides) > 1 else list(sides)
    order = [*(dim for dim in sides if dim not in in_picture), *in_picture]
    methods = [result.take({"method": slice(k, k + 1)}) for k in range(len(result.method))]
    shared = (name for name in _SHARED_LAYERS if name in result)
    rows = Side(in_picture[0], result.coords[in_picture[0]])
    return {
        "axes": [_axis(Side(dim, result.coords[dim])) for dim in order],
        "sides": [order.index(dim) for dim in sides],
        "runsUp": len(sides) > 1 and (rows.is_measured or "affine" in result.attrs),
        "layers": {name: _pack_layer(name, result.read(name, order)) for name in shared},
        "methods": [_pack_method(method, order, with_models) for method in methods],
    }


def _axis(side: Side) -> dict[str, Any]:
    values = side.coordinate.values
    labels = [f"{value:g}" if isinstance(value, np.floating) else show(value) for value in values]
    return {
        "name": side.name,
        "title": side.title,
        "labels": labels,
        "places": side.places.tolist(),
        "toScale": side.to_scale,
    }


def _pack_layer(name: str, values: np.ndarray) -> dict[str, Any]:
    if holds_flags(name):
        return packing.integers(values)
    return packing.floats(values, is_exact=name in _EXACT_LAYERS)


def _pack_method(result: Labelled, order: list[str], with_model: bool) -> dict[str, Any]:
    """Pack the layers and the curves of a result that has one method."""
    dims = ["method", *order]
    method = str(result.method[0])
    layers = {name: result.read(name, dims).ravel() for name in _METHOD_LAYERS if name in result}
    if not has_infer(result):
        layers.pop("alpha_whole", None)
    alpha = layers["alpha"]
    if np.array_equal(layers["hurst"], alpha, equal_nan=True):
        del layers["hurst"]  # the script uses α in its place
    names = [name for name in layers if name == "alpha" or not np.isnan(layers[name]).all()]

    scales = result.scale
    fluctuation = result.read("fluctuation", ["scale", *dims]).reshape(len(scales), -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_f = np.log(fluctuation)
    fitted = np.zeros((len(scales), 0), bool)
    if "fitted" in result:
        fitted = result.read("fitted", ["scale", *dims]).reshape(len(scales), -1)
    is_used = np.isfinite(log_f).any(1)
    has_curves = is_used.sum() > 1
    if has_curves:
        scales = scales[is_used]
        log_f = log_f[is_used]
        fitted = fitted[is_used]
    smallest_gap = np.diff(np.log(scales)).min(initial=1)

    over_time = None
    if _OVER_TIME in result:
        by_window = result.read(_OVER_TIME, ["window", *dims]).reshape(result.size("window"), -1)
        over_time = packing.curves(by_window, _WINDOW_ROUNDING)
    offset = slope_offset(method, scales, log_f, alpha, result.fit)
    model = _pack_model(result, method, scales) if with_model and has_curves else None
    # The sample that predicts the page's size has no models, but a method with intervals will.
    draws_band = model is not None if with_model else "low" in names
    needs_lines = offset is None and not draws_band
    return {
        "overTime": over_time,
        "name": method,
        "scales": scales.tolist(),
        "layers": {name: _pack_layer(name, layers[name]) for name in names},
        "curves": packing.curves(log_f, float(_MAX_SLOPE_ERROR * smallest_gap)),
        "fittedBands": packing.curves(fitted.astype(np.float32), 1) if fitted.any() else None,
        "offset": offset,
        "model": model,
        "lines": _pack_lines(result, dims, scales, log_f) if needs_lines else None,
    }


def _pack_lines(
    result: Labelled, dims: list[str], scales: np.ndarray, log_f: np.ndarray
) -> dict[str, Any]:
    """Pack the line of each pixel's stored estimate, for a method that the page cannot refit."""
    low, high = fit.bounds(result.fit)
    in_range = (scales >= low) & (scales <= high)
    stored = (
        result.read(name, dims).ravel() if name in result else np.nan
        for name in ("alpha", "intercept", "integrated")
    )
    slope, intercept = curves.reported_line(
        scales[in_range], log_f[in_range].astype(float), *stored
    )
    return {
        "slope": packing.floats(slope, is_exact=False),
        "intercept": packing.floats(intercept, is_exact=False),
    }


def _pack_model(result: Labelled, method: str, scales: np.ndarray) -> dict[str, Any] | None:
    """Pack the model's expected curves, if the method fits a model."""
    length = curves.map_length(result)
    model = models.for_method(method, scales, length)
    if model is None:
        return None
    return {
        "alphas": model.alphas.tolist(),
        "logF": packing.floats(model.log_f, is_exact=False),
        "penalty": packing.floats(model.penalty, is_exact=False),
        "freedom": packing.floats(model.freedom, is_exact=False),
    }


def _frames(result: Labelled) -> dict[str, Any] | None:
    """Return the mean of each frame, thinned if there are many, and the faulty frames."""
    if "frame" not in result:
        return None
    stride = math.ceil(len(result.frame) / _MAX_FRAMES)
    traces = {
        "common mode": slice(None, None, stride),
        "frozen": np.flatnonzero(result.frozen)[:_MAX_FRAMES],
        "step": np.flatnonzero(result.shutter_step),
    }
    if "bad_frame" in result:
        traces["bad"] = np.flatnonzero(result.bad_frame)[:_MAX_FRAMES]
    return {
        name: [result.frame[index].tolist(), packing.listed(result.common_mode[index])]
        for name, index in traces.items()
    }
