"""Every estimate that is asked of some records, as one result."""

from collections.abc import Sequence

import numpy as np

from gpufluct.analysis.crossover import crossover
from gpufluct.analysis.multifractal import multifractal
from gpufluct.engine import devices
from gpufluct.recordings.records import Records, Settings
from gpufluct.results.faces import ESTIMATES, on_axis, scale_axis, stacked
from gpufluct.results.file import Contents


def survey(
    records: Records, settings: Settings, q: Sequence[float] = (), two_regimes: str | None = None
) -> Contents:
    """The result of ``gpufluct estimate``."""
    results = list(settings.sweep(records.series).values())
    out = Contents(
        "estimate",
        settings.without() | {"q": list(q), "crossover": two_regimes},
        devices.describe(),
    )
    out.axis("record", records.names)
    out.axis("method", [result.method for result in results])
    out.axis("scale", axis := scale_axis(results))
    out.array("length", "record", [len(each) for each in records.series])
    out.arrays("record method", stacked(results, *ESTIMATES, axis=1))
    out.arrays("record method", records.verdicts(stacked(results, "status", axis=1)["status"]))
    curves = [on_axis(axis, result.scales, result.fluctuation) for result in results]
    out.array("fluctuation", "record method scale", np.stack(curves, axis=1))
    if two_regimes:
        found = [
            crossover(each, None if two_regimes == "auto" else float(two_regimes))
            for each in results
        ]
        for name, values in stacked(found, "scale", "short", "long", "gain", axis=1).items():
            out.array(f"crossover_{name}", "record method", values)
    if q:
        options = settings.without("methods")
        spectra = [multifractal(records.series, q, each.method, **options) for each in results]
        out.axis("q", spectra[0].q)
        out.arrays("record method q", stacked(spectra, "h", "tau", "strength", "spectrum", axis=1))
        out.arrays("record method", stacked(spectra, "width", axis=1))
        out.array(
            "flat", "record method", np.stack([each.flat.sum(-1) for each in spectra], axis=1)
        )
    return out
