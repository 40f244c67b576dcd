"""What ``static/study.js`` needs of a study."""

from typing import Any

import numpy as np

from gpufluct.reporting import sweeps
from gpufluct.reporting.html import packing
from gpufluct.reporting.html.map import slope_offset
from gpufluct.results.labelled import Labelled

_ARRAYS = """true_alpha bias bias_stderr std rmse coverage log_f_mean log_f_rms log_f_exact
    rmse_from_scale""".split()  # noqa: SIM905


def payload(result: Labelled) -> dict[str, Any]:
    mean = result.bias + result.read("true_alpha", result.leading.dims)
    if "mean_alpha" in result:  # which a file of 0.2.0 lacks
        mean = result.mean_alpha
    offsets = np.full(mean.shape[:3], np.nan)
    for cell in np.ndindex(offsets.shape):
        log_f = result.log_f_mean[cell][:, None]
        offset = slope_offset(result.scale, log_f, mean[cell][:1], result.fit[0])
        offsets[cell] = np.nan if offset is None else offset
    best = sweeps.choice(result, 0)
    return {
        **{name: packing.listed(result.read(name)) for name in _ARRAYS if name in result},
        **{
            name: list(map(str, result.read(name)))
            for name in ("process", "length", "method", "fit")
        },
        "mean_alpha": packing.listed(mean),
        "offset": packing.listed(offsets),
        "scales": result.scale.tolist(),
        "lambdas": packing.listed(sweeps.lambdas(result)),
        "swept": sweeps.swept(result).tolist(),
        "best": [best.method, best.scale] if best else None,
    }
