"""The interactive view of a study, which ``static/study.js`` draws."""

from typing import Any

import numpy as np

from gpufluct.reporting import packing, sweeps
from gpufluct.reporting.explorers import assets
from gpufluct.reporting.explorers.slopes import slope_offset
from gpufluct.reporting.kind import Explorer
from gpufluct.results.labelled import Labelled

_ARRAYS = ["true_alpha", "std", "rmse", "coverage"]
_ARRAYS += ["log_f_mean", "log_f_rms", "log_f_exact", "rmse_from_scale"]
_AXES = "process", "length", "method", "fit"


def explorer(result: Labelled) -> Explorer:
    """Return the controls and plots that compare a study's methods and fit ranges."""
    markup = assets.read("study.html")
    script = assets.read("study.js")
    advice = "Best setting", "Error against length"
    return Explorer(markup, script, _data(result), replaces_figures=True, kept_figures=advice)


def _data(result: Labelled) -> dict[str, Any]:
    if "mean_alpha" in result:
        mean_alpha = result.mean_alpha
    else:  # a file of 0.2.0
        mean_alpha = result.bias + result.read("true_alpha", result.leading.dims)
    offsets = np.full(mean_alpha.shape[:3], np.nan)
    for cell in np.ndindex(offsets.shape):
        log_f = result.log_f_mean[cell][:, None]
        method = result.method[cell[2]]
        offset = slope_offset(method, result.scale, log_f, mean_alpha[cell][:1], result.fit[0])
        offsets[cell] = np.nan if offset is None else offset
    best = sweeps.choice(result, 0)
    bias = sweeps.best_bias(result)
    return {
        **{name: packing.listed(result.read(name)) for name in _ARRAYS if name in result},
        **{name: list(map(str, result.read(name))) for name in _AXES},
        "bias": packing.listed(bias.value),
        "bias_stderr": packing.listed(bias.stderr),
        "is_controlled": bias.is_controlled.any((2, 3)).tolist(),
        "mean_alpha": packing.listed(mean_alpha),
        "offset": packing.listed(offsets),
        "scales": result.scale.tolist(),
        "lambdas": packing.listed(sweeps.lambdas(result)),
        "swept": sweeps.swept(result).tolist(),
        "best": [best.method, best.scale] if best else None,
    }
