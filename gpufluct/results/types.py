"""The classes that functions return: `Labelled` results, with some arrays as their fields."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct import flags as flagging
from gpufluct.kernels.fitting import fit
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.results.variable import OnDisk
from gpufluct.status import tally

LINE = "alpha", "hurst", "intercept", "r2"
"""The estimates of a plain slope."""
INTERVAL = "stderr", "low", "high", "misfit_p"
ESTIMATES = (*LINE, *INTERVAL, "memory_p")

_IN_A_REPR = "coupling", "coupling_p", "alpha", "hurst", "low", "high", "misfit_p", "memory_p"


def comparable(result: Labelled) -> tuple[str, str]:
    """The array by which series can be compared, and its symbol.

    That is H, unless `gpufluct.infer` took some for noises and others for walks.
    """
    if "memory_p" in result:
        offset = result.read("alpha") - result.read("hurst")
        others = tuple(k for k, dim in enumerate(result.variable("alpha").dims) if dim != "method")
        if np.any((offset < 0.5).any(others) & (offset > 0.5).any(others)):
            return "alpha", "α"
    return "hurst", "H"


class TypedResult(Labelled):
    """A result of one method, whose axis is dropped."""

    __slots__ = ()
    _KIND: ClassVar[str] = "estimate"
    _PER_SERIES: ClassVar[str] = "status"
    """A field that has the batch's shape."""
    _AXES: ClassVar[Mapping[str, str]] = {}
    """The axes that follow the batch's, for the fields that have any."""

    @classmethod
    def begin(
        cls, method: str, labels: Labels, config: Mapping[str, Any], **attrs: Any
    ) -> Labelled:
        """A result to fill with arrays over (method, batch, …), and then to pass to `showing`."""
        result = Labelled(cls._KIND, config, **attrs)
        result.add_axis("method", np.array([method], object))
        result.add_labels(labels)
        result.dropped = frozenset(["method"])
        return result

    def __getattr__(self, name: str) -> Any:
        if name in Labelled.__slots__:  # the caller built this face from its fields
            object.__setattr__(self, name, getattr(self._from_fields(), name))
            return getattr(self, name)
        return super().__getattr__(name)

    @classmethod
    def _restored(cls, state: Mapping[str, Any]) -> Self:
        """A field that is on disk is left for `__getattr__` to read."""
        face = super()._restored(state)
        fields = vars(face)
        for field in _field_names(cls):
            name = cls._STORED_AS.get(field, field)
            if not isinstance(face.variable(name).values, OnDisk):
                fields[field] = face.visible(name)
        if "integrated" in fields:
            fields["integrated"] = bool(fields["integrated"])
        return face

    @classmethod
    def _numbered(cls, shape: tuple[int, ...]) -> Labels:
        return Labels.numbered(shape)

    def _from_fields(self) -> Labelled:
        fields = vars(self)
        labels = self._numbered(np.shape(fields[self._PER_SERIES]))
        result = self.begin(fields.get("method", ""), labels, {})
        for field in _field_names(self):
            name, axes = self._STORED_AS.get(field, field), self._AXES.get(field, "").split()
            values = np.asarray(fields[field])
            if name in axes:
                for dim in axes:
                    result.add_axis(dim, values)
            elif name != "method":
                dims = [*labels.dims, *axes]
                result.add(["method", *dims[len(dims) - values.ndim :]], **{name: values[None]})
        return result


def _brief(values: Any) -> str:
    flat = np.ravel(values) if np.ndim(values) else np.asarray(values)
    return np.array2string(flat, precision=4, threshold=8)


def _field_names(face: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(face)]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(TypedResult):
    """A scaling exponent for each series. Arrays have the batch's shape unless said."""

    _AXES: ClassVar = {"scales": "scale", "fluctuation": "scale"}

    method: str
    """The method's spelling."""
    alpha: np.ndarray
    """0.5 for white noise and 1.5 for a random walk, whatever the method."""
    hurst: np.ndarray
    """α for a noise, and α − 1 for a walk."""
    intercept: np.ndarray
    """The fitted ln F at N = 1."""
    r2: np.ndarray
    """The share of the variance of ln F that the line explains."""
    status: np.ndarray
    """A `Status`: 0, or why the series' estimates are NaN."""
    scales: np.ndarray
    """(scale,)"""
    fluctuation: np.ndarray
    """F(N), of shape batch + (scale,). It is NaN at a scale that the series does not support."""
    integrated: bool
    """Whether F is of the running sum, and so has the slope α. If not, its slope is α − 1."""

    def __repr__(self) -> str:
        present = filter(self.__contains__, _IN_A_REPR)
        shown = [self.method, *(f"{name}={_brief(getattr(self, name))}" for name in present)]
        shown += [f"status={tally(self.status)}", f"scales={_brief(self.scales)}"]
        if np.any(self.flags):
            shown.append(f"flags={flagging.tally(self.flags)}")
        if len(self.shape) > 1:
            shown.append(f"shape={self.shape}")
        if self.fit:
            shown.append(f"fit={fit.label(self.fit)}")
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CalibratedResult(Result):
    """H without the method's bias. `intercept` and `r2` are still those of the plain line."""

    stderr: np.ndarray
    low: np.ndarray
    """With `high`, the confidence interval of H."""
    high: np.ndarray
    misfit_p: np.ndarray
    """How often the model's own series fit this badly. If it is small, distrust the interval."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Inferred(CalibratedResult):
    """H with an interval that allows for a sensor. `stderr` is the one that its width implies."""

    memory_p: np.ndarray
    """How often short memory alone gives this much evidence of long memory."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CrossCorrelation(Result):
    """Of pairs of series. `fluctuation` is √|covariance|, and `alpha` its slope.

    After the test it has ``rho_p`` and ``coupling_p``: how often independent series give as much.
    """

    _KIND: ClassVar[str] = "dcca"
    _AXES: ClassVar = {**Result._AXES, "covariance": "scale", "rho": "scale"}

    covariance: np.ndarray
    """The mean product of the residuals, of shape batch + (scale,)."""
    rho: np.ndarray
    """The correlation of the residuals, likewise."""
    coupling: np.ndarray
    """The mean of ρ over the fitted scales."""
    alpha_x: np.ndarray
    """With `alpha_y`, each series' own α."""
    alpha_y: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Rolling(Result):
    """A result of shape batch + (window,). A window past a record's end is too short.

    With a calibrated method, it has the attributes of a `CalibratedResult` too.
    """

    _KIND: ClassVar[str] = "windows"

    start: np.ndarray
    """In samples, or on the clock of ``times``. It has the batch's axes only if records differ."""
    stop: np.ndarray
    """Just past the window."""

    @classmethod
    def _numbered(cls, shape: tuple[int, ...]) -> Labels:
        return Labels.numbered(shape[:-1]) + Labels({"window": shape[-1]})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Crossover(TypedResult):
    """Arrays have the batch's shape. ``p`` is how often one power law gives this much gain."""

    _PER_SERIES: ClassVar[str] = "scale"
    _STORED_AS: ClassVar = {
        name: f"crossover_{name}" for name in ("scale", "short", "long", "gain", "p")
    }

    scale: np.ndarray
    short: np.ndarray
    """α at the scales up to the crossover."""
    long: np.ndarray
    """α at the scales from the crossover on."""
    gain: np.ndarray
    """The share of one line's squared residual that two lines remove."""

    def __repr__(self) -> str:
        shown = [f"{name}={_brief(getattr(self, name))}" for name in _field_names(self)]
        if "crossover_p" in self:
            shown += [f"p={_brief(self.p)}", f"flags={flagging.tally(self.flags)}"]
        return f"Crossover({', '.join(shown)})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Multifractal(TypedResult):
    """Arrays have shape batch + (q,) unless said.

    ``width_p`` is the share of surrogates that are as wide, or NaN if none were asked for.
    """

    _AXES: ClassVar = {
        **dict.fromkeys(["q", "h", "tau", "strength", "spectrum"], "q"),
        **{"scales": "scale", "fluctuation": "q scale", "flat": "scale"},
    }

    method: str
    q: np.ndarray
    """(q,), ascending."""
    h: np.ndarray
    """The generalised Hurst exponent. Like `Result.hurst`, it is 1 less for a walk."""
    tau: np.ndarray
    """q·h − 1."""
    strength: np.ndarray
    """The singularity strength dτ/dq, by finite differences."""
    spectrum: np.ndarray
    """q·strength − τ."""
    width: np.ndarray
    """The range of the strength, in the batch's shape."""
    status: np.ndarray
    scales: np.ndarray
    fluctuation: np.ndarray
    """F_q(N), of shape batch + (q, scale)."""
    flat: np.ndarray
    """How many flat windows (or samples) were left out for q ≤ 0, of shape batch + (scale,)."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Search(TypedResult):
    """Arrays have a first axis for the sections, if any were given."""

    _KIND: ClassVar[str] = "search"
    _PER_SERIES: ClassVar[str] = "window"
    _STORED_AS: ClassVar = {"sizes": "window", "window": "chosen_window", "step": "chosen_step"}
    _AXES: ClassVar = {
        "sizes": "window step",
        "surface": "window step",
        "trace": "window",
        "trace_step": "window",
    }

    sizes: np.ndarray
    """The windows and the steps that were tried."""
    surface: np.ndarray
    """(window, step): the criterion, averaged over records. It is NaN where step > window."""
    trace: np.ndarray
    """(window,): the least value of each window."""
    trace_step: np.ndarray
    """(window,): the step that gives it."""
    window: np.ndarray
    """The smallest whose trace is within a tenth of the trace's range of the best."""
    step: np.ndarray
    """The smallest that is as close to the best, with that window."""

    @classmethod
    def _numbered(cls, shape: tuple[int, ...]) -> Labels:
        return Labels(dict(zip(["section"], shape, strict=False)))


RESULT_TYPES: dict[str, type[TypedResult]] = {
    face.__name__: face
    for face in (
        Result,
        CalibratedResult,
        Inferred,
        CrossCorrelation,
        Rolling,
        Crossover,
        Multifractal,
        Search,
    )
}

RESERVED_NAMES = frozenset(
    {"method", "scale", "q", "window", "start", "stop", "status", "integrated", "fluctuation"}
    | {*ESTIMATES, "h", "tau", "strength", "spectrum", "width", "flat", "mean", "variance", "fit"}
    | {"flags", "notes", "length", "width_p"}
    | {"rho", "rho_p", "covariance", "coupling", "coupling_p", "alpha_x", "alpha_y"}
)
"""Names that an axis of the input cannot keep."""
