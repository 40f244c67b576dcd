"""What is asked of a batch: which estimators, at which scales, of which kind of series."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from gpufluct.analysis.estimators.calibrated import Calibrated, Model
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.estimator import Estimator, Slope
from gpufluct.analysis.estimators.inferred import Infer
from gpufluct.arguments import as_list
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, Method, MethodLike
from gpufluct.preprocessing import clock
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy
from gpufluct.specs import Registry

ESTIMATORS: Registry[Any] = Registry(
    "method",
    [*METHODS.classes.values(), Calibrated, Infer],
    bases=(Method, Estimator),
    wrap=METHODS.wrap,
    aliases=METHODS.aliases,
)

EstimatorLike = MethodLike | Estimator


def estimators(given: Any) -> list[Estimator]:
    """Those that are named. A method stands for its slope."""
    return [
        Slope(found) if isinstance(found, Method) else found for found in ESTIMATORS.many(given)
    ]


def as_calibrated(
    methods: Any, wanted: bool, model: Model | None, level: float | None, kind: Kind
) -> Any:
    """The methods as the options ``--calibrated``, ``--model`` and ``--level`` change them."""
    given = as_list(methods or ())
    if not wanted:
        if model or (level is not None and Infer.name not in given):
            raise ValueError("--model and --level belong to --calibrated; add that")
        if level is not None:
            return [str(Infer(level)) if method == Infer.name else method for method in given]
        return "dfa" if methods is None else methods
    if Infer.name in given:
        raise ValueError(
            "infer has an interval of its own; leave --calibrated out, or add -m calibrated"
        )
    base = Calibrated(
        model or ("fbm" if kind == "walk" else "fgn"), 0.95 if level is None else level
    )
    if base.is_own or not all(isinstance(method, str) for method in given):
        return [base.remade(method=method) for method in METHODS.many(methods or base.method)]
    spellings = METHODS.spellings(methods or base.method)  # so that a cluster can import them
    return [f"calibrated({base.model}, {base.level}, {spelling})" for spelling in spellings]


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments that `gpufluct.sweep` shares with the functions and commands built on it."""

    methods: Any = ("dfa",)
    scales: Scales = None
    fit: fitting.FitRange = None
    kind: Kind = "noise"
    integrate: bool = True
    nan_policy: NanPolicy = "propagate"
    rate: float | None = None
    season: Any = None

    def in_samples(self, clocks: Sequence[Clock] = ()) -> "Settings":
        """Without durations. The rate is the caller's, or else that of the clocks."""
        clock.check_rate(self.rate)
        if isinstance(self.season, str) and self.season.isdecimal():
            return dataclasses.replace(self, season=int(self.season)).in_samples(clocks)
        if not any(map(clock.has_durations, [self.scales, self.fit, [self.season]])):
            return self
        rate = self.rate or clock.rate_of(clocks)
        scales, fit = clock.in_samples(self.scales, rate), clock.in_samples(self.fit, rate)
        season = clock.cycle_in_samples(self.season, rate)
        return dataclasses.replace(self, scales=scales, fit=fit, rate=rate, season=season)

    def for_inputs(self, inputs: Inputs) -> "Settings":
        """Return the settings in samples, by the rate or the clocks of a batch."""
        if self.rate is None and inputs.records is not None:
            return dataclasses.replace(self, rate=inputs.records.rate).in_samples(inputs.clocks)
        return self.in_samples(inputs.clocks)

    def estimation(self, length: int, moments: bool = False) -> Estimation:
        options = self.scales, self.fit, self.kind, self.integrate
        return Estimation.for_length(estimators(self.methods), length, *options, moments)

    def options(self) -> dict[str, Any]:
        """All but the methods, as a result records them."""
        options = {name: value for name, value in vars(self).items() if name != "methods"}
        if isinstance(self.scales, range):
            options["scales"] = list(self.scales)
        return options
