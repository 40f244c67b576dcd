"""Every estimate that is asked of some records, as one result."""

from collections.abc import Sequence

import numpy as np

from gpufluct.analysis.crossover import crossover
from gpufluct.analysis.estimate import estimate_all
from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.analysis.estimators.settings import ESTIMATORS, Settings
from gpufluct.analysis.multifractal import multifractal
from gpufluct.engine import devices
from gpufluct.preprocessing.records import Records, by_record
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import ESTIMATES
from gpufluct.status import Status

_REGIMES = "crossover_scale", "crossover_short", "crossover_long", "crossover_gain", "crossover_p"
_SPECTRA = "h", "tau", "strength", "spectrum"


def survey(
    records: Records,
    settings: Settings,
    q: Sequence[float] = (),
    two_regimes: str | None = None,
    surrogates: int = 0,
) -> Labelled:
    """The result of ``gpufluct estimate``."""
    settings, inputs = settings.in_samples(records.clocks()), records.inputs()
    if q and (
        fitted := [own for own in ESTIMATORS.many(settings.methods) if isinstance(own, Estimator)]
    ):
        raise ValueError(f"--q needs a detrender such as dfa; run {fitted[0]} apart from it")
    results = estimate_all(inputs, settings)
    estimates = results.joined()
    config = {
        "methods": list(results),
        **settings.options(),
        "q": list(q),
        "crossover": two_regimes,
        "surrogates": surrogates,
    }
    out = Labelled("estimate", config, device=devices.describe())
    for dim in "record", "method", "scale":
        out.add_axis(dim, estimates.read(dim))
    out.add("record", length=inputs.lengths)
    out.add("record method", **by_record(estimates, ESTIMATES))
    out.add("record method", **records.verdicts(estimates.status.T))
    out.add("record method scale", **by_record(estimates, ["fluctuation"], "scale"))
    flags = estimates.flags
    if two_regimes:
        scale = None if two_regimes == "auto" else float(two_regimes)
        regimes = concatenate_methods(crossover(result, scale) for result in results.values())
        out.add("record method", **by_record(regimes, _REGIMES))
        flags = flags | regimes.flags
    if q:
        methods = ESTIMATORS.many(settings.methods)
        spectra = concatenate_methods(
            multifractal(inputs, q, method, surrogates=surrogates, **settings.options())
            for method in methods
        )
        out.add_axis("q", spectra.q)
        out.add("record method q", **by_record(spectra, _SPECTRA, "q"))
        out.add("record method", width=spectra.width.T, flat=spectra.flat.sum(-1).T)
        if surrogates:
            out.add("record method", width_p=spectra.width_p.T)
        flags = flags | spectra.flags
    of_reading = np.where(estimates.status == Status.OK, records.flags(), 0)
    out.add("record method", flags=(flags | of_reading).T)
    if records.has_beats:
        out.add("record", implausible=records.implausible)
    records.describe_in(out)
    return out
