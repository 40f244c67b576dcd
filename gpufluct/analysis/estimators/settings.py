"""The options that the analyses share: the methods, the scales, and how to treat the series.

`Settings` holds them as the user gave them, converts any durations to samples, and builds the
`Estimation` that does the work.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from gpufluct.analysis.estimators.calibrated import Calibrated, Model
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.estimator import Estimator, Slope
from gpufluct.analysis.estimators.inferred import Infer
from gpufluct.arguments import as_list
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, Method, MethodLike
from gpufluct.preprocessing import clock, prepare
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy
from gpufluct.preprocessing.preparation import Preparation
from gpufluct.specs import Registry

ESTIMATORS: Registry[Any] = Registry(
    "method",
    [*METHODS.classes.values(), Calibrated, Infer],
    bases=(Method, Estimator),
    wrap=METHODS.wrap,
    aliases=METHODS.aliases,
)
"""The parser of the argument ``method``. It knows every method, ``calibrated`` and ``infer``."""

EstimatorLike = MethodLike | Estimator
"""A method in any of its forms, or an estimator such as `Calibrated` or `Infer`."""


def estimators(methods: Any) -> list[Estimator]:
    """Parse one method or several into estimators. A plain method becomes its `Slope`."""
    parsed = ESTIMATORS.many(methods)
    return [Slope(method) if isinstance(method, Method) else method for method in parsed]


def as_calibrated(
    methods: Any, calibrated: bool, model: Model | None, level: float | None, kind: Kind
) -> Any:
    """Apply the options ``calibrated``, ``model`` and ``level`` to the user's methods.

    Args:
        methods: One method or several. ``None`` means DFA, or DMA if they are calibrated.
        calibrated: Whether to wrap each method in `Calibrated`.
        model: The model of the calibration. By default it is fGn, or fBm for a walk.
        level: The confidence level of the calibration, or of the method ``"infer"``.
        kind: Whether the series are noises or walks.

    Returns:
        The methods, in a form that `estimators` accepts.
    """
    listed = as_list(methods or ())
    has_infer = Infer.name in listed
    if not calibrated:
        if model or (level is not None and not has_infer):
            raise ValueError("`model` and `level` describe a calibration; add `calibrated=True`")
        if level is not None:
            return [str(Infer(level)) if method == Infer.name else method for method in listed]
        return "dfa" if methods is None else methods
    if has_infer:
        raise ValueError(
            "infer already gives an interval; leave out `calibrated=True`, and to get both, name "
            "calibrated as a further method"
        )

    default_model = "fbm" if kind == "walk" else "fgn"
    base = Calibrated(model or default_model, 0.95 if level is None else level)
    methods = methods or base.method
    if base.is_own or not all(isinstance(method, str) for method in listed):
        return [base.remade(method=method) for method in METHODS.many(methods)]
    # Text stays text, so that a job on a cluster can parse it and import any user's method.
    specifications = METHODS.spellings(methods)
    return [f"calibrated({base.model}, {base.level}, {text})" for text in specifications]


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments that `gpufluct.sweep` shares with the analyses that are built on it.

    `gpufluct.estimate` describes each of them. ``scales`` and ``fit`` may hold durations until
    `in_samples` or `for_inputs` has converted them.
    """

    methods: Any = ("dfa",)
    scales: Scales = None
    fit: fitting.FitRange = None
    kind: Kind = "noise"
    integrate: bool = True
    nan_policy: NanPolicy = "propagate"
    rate: float | None = None
    season: Any = None
    preparation: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The further keywords that `gpufluct.prepare` describes."""
    reach: int = 0
    """The reach of an envelope's filter in samples, which `prepare` finds."""

    @functools.cached_property
    def steps(self) -> Preparation:
        """The steps of preparation that were asked for."""
        if self.season is None and not self.preparation:
            return Preparation()
        return Preparation.from_options({"season": self.season, **self.preparation})

    def prepare(self, inputs: Inputs, clock_of: Inputs | None = None) -> tuple[Inputs, "Settings"]:
        """Return a batch after the steps of preparation, and the settings in samples for it.

        ``clock_of`` is another batch, whose clock serves if the two were sampled together.
        """
        settings = self.for_inputs(clock_of or inputs)
        inputs = inputs.with_policy(self.nan_policy)
        inputs = prepare.apply(self.steps, inputs, settings.rate, clock_of)
        if inputs.reach:
            settings = dataclasses.replace(settings, reach=inputs.reach)
        return inputs, settings

    def in_samples(self, clocks: Sequence[Clock] = ()) -> "Settings":
        """Return the settings with durations in samples, by ``rate`` or else by the clocks."""
        clock.check_rate(self.rate)
        if not any(map(clock.has_durations, [self.scales, self.fit])):
            return self
        rate = self.rate or clock.common_rate(clocks)
        scales = clock.in_samples(self.scales, rate)
        fit = clock.in_samples(self.fit, rate)
        return dataclasses.replace(self, scales=scales, fit=fit, rate=rate)

    def for_inputs(self, inputs: Inputs) -> "Settings":
        """Return the settings with durations in samples, by ``rate`` or else by a batch's rate."""
        if self.rate is None and inputs.records is not None:
            return dataclasses.replace(self, rate=inputs.records.rate).in_samples(inputs.clocks)
        return self.in_samples(inputs.clocks)

    def estimation(self, length: int, moments: bool = False) -> Estimation:
        """Check the settings against the longest series' length, and build their estimation."""
        chosen = estimators(self.methods)
        return Estimation.for_length(
            chosen, length, self.scales, self.fit, self.kind, self.integrate, moments, self.reach
        )

    def options(self) -> dict[str, Any]:
        """Return the settings that every result's ``config`` records, whatever their values."""
        names = "scales", "fit", "kind", "integrate", "nan_policy", "rate", "season"
        options = {name: getattr(self, name) for name in names}
        if isinstance(self.scales, range):
            options["scales"] = list(self.scales)
        return options
