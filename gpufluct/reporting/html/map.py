"""What ``static/map.js`` needs of a map. Its pixels go by slice, then row, then column."""

import json
import math
from typing import Any

import numpy as np

from gpufluct.flags import Flag
from gpufluct.kernels.fitting import fit
from gpufluct.reporting.html import glossary, packing
from gpufluct.reporting.plotting import models, volume
from gpufluct.reporting.plotting.plane import Side
from gpufluct.reporting.table import show
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import ESTIMATES, comparable
from gpufluct.status import Status

MOST_BYTES = 19_000_000
"""Of these data. The plotting library and a figure bring the page to under 25 MB."""

_PROBED = 2**14  # pixels, from which the size of all is judged
_SLOPE_ERROR = 0.002  # the most that rounding the curves may add to a slope
_MOST_FRAMES = 20_000
_OF_METHODS = [name for name in ESTIMATES if name != "intercept"]
_MOST_WINDOWS = 100
_WINDOW_STEP = 0.002  # to which H is rounded
_LAYERS = [*_OF_METHODS, "coupling", "coupling_p", "cross_alpha"]
_LAYERS += ["hurst_whole", "status", "flags", "alpha_outlier"]
_SHARED = "mean", "variance", "mean_whole", "variance_whole", "variance_outlier"
_OVER_TIME = "over time"
_EXACT = "alpha", "hurst", "low", "high"


def payload(result: Labelled) -> dict[str, Any]:
    """Of every pixel; or, if that is too much, of every so many along each axis."""
    sides = result.variable("mean").dims
    first = comparable(result)[0]
    if "window" in result:
        result = _over_time(result, first)
    pixels, stride = math.prod(map(result.size, sides)), 1

    def every(step: int) -> Labelled:
        return result.take(dict.fromkeys(sides, slice(None, None, step)))

    def count(step: int) -> int:
        return math.prod(math.ceil(result.size(dim) / step) for dim in sides)

    if pixels > 4 * _PROBED:
        probe = next(step for step in range(2, pixels) if count(step) <= _PROBED)
        bytes_a_pixel = _size(_of_pixels(every(probe), sides, with_models=False)) / count(probe)
        stride = next(k for k in range(1, pixels) if count(k) * bytes_a_pixel <= MOST_BYTES)
    while _size(found := _of_pixels(every(stride), sides)) > MOST_BYTES and count(stride) > 1:
        stride += 1
    return found | {
        "stride": stride,
        "shown": count(stride),
        "pixels": pixels,
        "first": "coupling" if "coupling" in result else first,
        "windows": _windows(result),
        "fit": [min(end, 1e18) for end in fit.bounds(result.fit)],
        "frames": _frames(result),
        "statuses": [str(status) for status in Status],
        "flags": [[flag.value, str(flag), flag.note] for flag in Flag],
        "meanings": {name: glossary.meaning(name) for name in [*_LAYERS, *_SHARED, _OVER_TIME]},
    }


def _over_time(result: Labelled, exponent: str) -> Labelled:
    """With no more windows than a slider can tell apart, and one array of them."""
    every = math.ceil(result.size("window") / _MOST_WINDOWS)
    result = result.take({"window": slice(None, None, every)})
    result.arrays[_OVER_TIME] = result.arrays[f"window_{exponent}"]
    return result


def _windows(result: Labelled) -> dict[str, Any] | None:
    if "window" not in result:
        return None
    return {"starts": result.window.tolist(), "size": int(result.attrs["window"])}


def _size(data: dict[str, Any]) -> int:
    return len(json.dumps(data))


def _of_pixels(
    result: Labelled, sides: tuple[str, ...], with_models: bool = True
) -> dict[str, Any]:
    upright = volume.upright(result, sides) if len(sides) > 1 else list(sides)
    order = [*(dim for dim in sides if dim not in upright), *upright]
    methods = [result.take({"method": slice(k, k + 1)}) for k in range(len(result.method))]
    shared = (name for name in _SHARED if name in result)
    rows = Side(upright[0], result.coords[upright[0]])
    return {
        "axes": [_axis(Side(dim, result.coords[dim])) for dim in order],
        "sides": [order.index(dim) for dim in sides],
        "runsUp": len(sides) > 1 and (rows.is_measured or "affine" in result.attrs),
        "layers": {name: packing.floats(result.read(name, order), False) for name in shared},
        "methods": [_method(own, order, with_models) for own in methods],
    }


def _axis(side: Side) -> dict[str, Any]:
    values = side.coordinate.values
    labels = [f"{own:g}" if isinstance(own, np.floating) else show(own) for own in values]
    return {
        "name": side.name,
        "title": side.title,
        "labels": labels,
        "places": side.places.tolist(),
        "toScale": side.to_scale,
    }


def _method(result: Labelled, order: list[str], with_model: bool) -> dict[str, Any]:
    dims, scales = ["method", *order], result.scale
    layers = {name: result.read(name, dims).ravel() for name in _LAYERS if name in result}
    values = result.read("fluctuation", ["scale", *dims]).reshape(len(scales), -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_f = np.log(values)
    is_used = np.isfinite(log_f).any(1)
    if is_used.sum() > 1:
        scales, log_f = scales[is_used], log_f[is_used]
    closest = np.diff(np.log(scales)).min(initial=1)
    name, alpha = str(result.method[0]), layers["alpha"]
    if np.array_equal(layers["hurst"], alpha, equal_nan=True):
        del layers["hurst"]
    has_own = {key: own for key, own in layers.items() if own is alpha or not np.isnan(own).all()}
    over_time = None
    if _OVER_TIME in result:
        by_window = result.read(_OVER_TIME, ["window", *dims]).reshape(result.size("window"), -1)
        over_time = packing.curves(by_window, _WINDOW_STEP)
    return {
        "overTime": over_time,
        "name": name,
        "scales": scales.tolist(),
        "layers": {key: packing.floats(own, key in _EXACT) for key, own in has_own.items()},
        "curves": packing.curves(log_f, float(_SLOPE_ERROR * closest)),
        "offset": slope_offset(scales, log_f, alpha, result.fit),
        "model": _model(result, name, scales) if with_model and is_used.sum() > 1 else None,
    }


def slope_offset(scales: np.ndarray, log_f: np.ndarray, alpha: np.ndarray, ends: Any) -> int | None:
    """α less the curve's slope, which is 0 or 1; or ``None`` if α is no slope, as Whittle's."""
    known = np.flatnonzero(np.isfinite(alpha))
    if not len(known):
        return None
    some, (low, high) = known[:: math.ceil(len(known) / 256)], fit.bounds(ends)
    inside = (scales >= low) & (scales <= high)
    excess = alpha[some] - fit.line(scales[inside], log_f[inside][:, some].astype(float)).slope
    return next((k for k in (0, 1) if np.mean(np.abs(excess - k) < 1e-4) > 0.9), None)


def _model(result: Labelled, method: str, scales: np.ndarray) -> dict[str, Any] | None:
    length = int(result.attrs["stop"] - result.attrs["skip"])
    model = models.of(method, scales, length)
    if model is None:
        return None
    return {
        "alphas": model.alphas.tolist(),
        "logF": packing.floats(model.log_f, False),
        "penalty": packing.floats(model.penalty, False),
        "freedom": packing.floats(model.freedom, False),
    }


def _frames(result: Labelled) -> dict[str, Any] | None:
    """The common mode, thinned if it is long, and the frames that are marked."""
    if "frame" not in result:
        return None
    every = math.ceil(len(result.frame) / _MOST_FRAMES)
    chosen = {
        "common mode": slice(None, None, every),
        "frozen": np.flatnonzero(result.frozen)[:_MOST_FRAMES],
        "step": np.flatnonzero(result.shutter_step),
    }
    return {
        name: [result.frame[at].tolist(), packing.listed(result.common_mode[at])]
        for name, at in chosen.items()
    }
