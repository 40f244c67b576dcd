"""The result types that functions return, such as `Result` and `Multifractal`.

Each is a `Labelled` result of one method that is also a frozen dataclass, whose fields are its main
arrays. In the docstrings, *batch* stands for the shape of the input without its time axis.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct import flags as flagging
from gpufluct.kernels.fitting import fit
from gpufluct.results import derived
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.results.store import FIELDS
from gpufluct.results.variable import OnDisk
from gpufluct.status import tally

LINE = "alpha", "hurst", "intercept", "r2"
"""The arrays that a straight-line fit gives."""
INTERVAL = "stderr", "low", "high", "misfit_p"
"""The arrays that an estimator with a confidence interval adds."""
INFERENCE = "alpha_low", "alpha_high", "period_low", "period_high", "memory_p"
"""The arrays that the fit of `gpufluct.infer` adds to those."""
ESTIMATES = (*LINE, *INTERVAL, *INFERENCE, "memory_q")
"""Every array of estimates that a result may have."""
BY_SCALE = "fluctuation", "fitted"
"""The arrays that an estimator may give for each series and scale."""

_SHOWN_IN_REPR = ["coupling", "coupling_p", "alpha", "alpha_low", "alpha_high", "hurst", "low"]
_SHOWN_IN_REPR += ["high", "misfit_p", "memory_p", "memory_q"]


def has_infer(result: Labelled) -> bool:
    """Return whether any of a result's methods is `gpufluct.infer`."""
    return "memory_p" in result or "section_memory_p" in result


def comparable(result: Labelled) -> tuple[str, str]:
    """Return the name and the symbol of the exponent by which the series can be compared.

    That is H, unless a method is `gpufluct.infer`. Its H is α for a noise and α − 1 for a walk, and
    so jumps between similar series near α = 1. Such a result is presented by α.
    """
    return ("alpha", "α") if has_infer(result) else ("hurst", "H")


def interval(read: Callable[[str], Any], exponent: str) -> tuple[Any, Any]:
    """Return the two ends of the confidence interval of ``"alpha"`` or of ``"hurst"``.

    ``read`` returns an array of estimates by its name, and NaN for one that the result lacks.
    """
    if exponent == "hurst":
        return read("low"), read("high")
    offset = read("alpha") - read("hurst")  # a calibrated estimate stores only the interval of H
    low, high = (
        np.where(np.isnan(read(f"alpha_{end}")), read(end) + offset, read(f"alpha_{end}"))
        for end in ("low", "high")
    )
    return low, high


def intervals(result: Labelled, exponent: str, prefix: str = "") -> tuple[Any, Any]:
    """Return `interval` for all of a result's estimates whose names begin with ``prefix``."""
    return interval(
        lambda name: result.read(prefix + name) if prefix + name in result else np.nan, exponent
    )


class TypedResult(Labelled):
    """The base of the result types. The method axis has one position, and is dropped."""

    __slots__ = ()
    _KIND: ClassVar[str] = "estimate"
    _PER_SERIES: ClassVar[str] = "status"
    """The name of a field that has the batch's shape."""
    _AXES: ClassVar[Mapping[str, str]] = {}
    """The axes that follow the batch's, for each field that has any."""

    @classmethod
    def begin(
        cls, method: str, labels: Labels, config: Mapping[str, Any], **attrs: Any
    ) -> Labelled:
        """Start a result of this type.

        Args:
            method: The method's specification.
            labels: The axes of the batch.
            config: Every setting that decides the numbers.
            **attrs: Further facts, such as the device.

        Returns:
            An empty result. Add arrays over (method, batch, …), and pass it to `from_labelled`.
        """
        result = Labelled(cls._KIND, config, **attrs)
        result.add_axis("method", np.array([method], object))
        result.add_labels(labels)
        result.dropped = frozenset(["method"])
        return result

    @property
    def saved_type(self) -> str:
        """The name of the class that `gpufluct.load` restores, or empty text for a subclass."""
        return type(self).__name__ if type(self).__name__ in RESULT_TYPES else ""

    def __getattr__(self, name: str) -> Any:
        if name in FIELDS:  # the caller used the dataclass's constructor, which sets only fields
            object.__setattr__(self, name, getattr(self._from_fields(), name))
            return getattr(self, name)
        return super().__getattr__(name)

    @classmethod
    def _restored(cls, state: Mapping[str, Any]) -> Self:
        """Set the fields too, except those on disk, which `__getattr__` reads on demand."""
        result = super()._restored(state)
        fields = vars(result)
        for field in _field_names(cls):
            name = cls._STORED_AS.get(field, field)
            if not isinstance(result.variable(name).values, OnDisk):
                fields[field] = result.visible(name)
        if "integrated" in fields:
            fields["integrated"] = bool(fields["integrated"])
        return result

    @classmethod
    def _default_labels(cls, shape: tuple[int, ...]) -> Labels:
        return Labels.numbered(shape)

    def _from_fields(self) -> Labelled:
        """Build the labelled arrays from the dataclass's fields."""
        fields = vars(self)
        labels = self._default_labels(np.shape(fields[self._PER_SERIES]))
        result = self.begin(fields.get("method", ""), labels, {})
        for field in _field_names(self):
            name = self._STORED_AS.get(field, field)
            axes = self._AXES.get(field, "").split()
            values = np.asarray(fields[field])
            if name in axes:
                for dim in axes:
                    result.add_axis(dim, values)
            elif name != "method":
                dims = [*labels.dims, *axes]
                result.add(["method", *dims[len(dims) - values.ndim :]], **{name: values[None]})
        return result


def _abbreviated(values: Any) -> str:
    flat = np.ravel(values) if np.ndim(values) else np.asarray(values)
    return np.array2string(flat, precision=4, threshold=8)


def _field_names(result_type: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(result_type)]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(TypedResult):
    """A scaling exponent for each series. It has all the methods of `Labelled`.

    Arrays have the batch's shape (that of the input without its time axis) unless stated.

    Attributes:
        method: The method's specification, such as ``"rdfa(lam=1)"``.
        alpha: The exponent α, which is 0.5 for white noise and 1.5 for a random walk, whatever
            the method.
        hurst: The Hurst exponent H, which is α for a noise and α − 1 for a walk.
        intercept: The fitted ln F at the scale N = 1.
        r2: The share of the variance of ln F that the fitted line explains.
        status: A `Status` code: 0, or the reason why the series' estimates are NaN.
        scales: The scales N in samples, of shape (scale,).
        fluctuation: The fluctuation F(N), of shape batch + (scale,). It is NaN at a scale that
            the series does not support.
        integrated: Whether F was measured on the profile (the running sum), and so has the slope
            α. Otherwise its slope is α − 1.
    """

    _AXES: ClassVar = {"scales": "scale", "fluctuation": "scale"}

    method: str
    alpha: np.ndarray
    hurst: np.ndarray
    intercept: np.ndarray
    r2: np.ndarray
    status: np.ndarray
    scales: np.ndarray
    fluctuation: np.ndarray
    integrated: bool

    def __repr__(self) -> str:
        names = [name for name in _SHOWN_IN_REPR if name in self]
        parts = [self.method, *(f"{name}={_abbreviated(getattr(self, name))}" for name in names)]
        parts += [f"status={tally(self.status)}", f"scales={_abbreviated(self.scales)}"]
        if np.any(self.flags):
            parts.append(f"flags={flagging.tally(self.flags)}")
        if len(self.shape) > 1:
            parts.append(f"shape={self.shape}")
        if self.fit:
            parts.append(f"fit={fit.label(self.fit)}")
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CalibratedResult(Result):
    """Estimates of H without the method's bias, and with a confidence interval.

    It has the fields of `Result` too. Its ``intercept`` and ``r2`` are those of the straight line.

    Attributes:
        stderr: The standard error of H.
        low: The lower end of the confidence interval of H.
        high: The upper end of that interval.
        misfit_p: The probability that a series from the model fits it this badly. If it is small,
            distrust the interval.
    """

    stderr: np.ndarray
    low: np.ndarray
    high: np.ndarray
    misfit_p: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Inferred(CalibratedResult):
    """Estimates of α and H, with intervals that allow for a sensor's filter and noise.

    It has the fields of `CalibratedResult` too. Its ``stderr`` is the standard error that the
    interval's width implies. It also has these further arrays:

    - ``alpha_low`` and ``alpha_high`` are the ends of the confidence interval of α.
    - ``memory_q`` is ``memory_p`` corrected for the false discovery rate over the whole batch.
      Indexing the result does not change it.
    - ``period_low`` and ``period_high`` bound the periods that were fitted, in samples.
    - ``fitted`` says which bands of periods were fitted, and has the shape batch + (scale,).

    A file of release 0.3.0 or earlier lacks the last three.

    Attributes:
        memory_p: The probability that short memory alone gives this much evidence of long memory.
    """

    memory_p: np.ndarray

    def _from_fields(self) -> Labelled:
        result = super()._from_fields()
        derived.add_missing(result)
        return result


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CrossCorrelation(Result):
    """The detrended cross-correlation of pairs of series.

    It has the fields of `Result` too, with an entry for each pair. Its ``fluctuation`` is
    √|covariance|, and ``alpha`` is the slope of that. If the pairs were tested, it also has the
    arrays ``rho_p`` and ``coupling_p``: the probabilities that independent series give as much.

    Attributes:
        covariance: The mean product of the two series' residuals, of shape batch + (scale,).
        rho: The correlation ρ of the residuals, of shape batch + (scale,).
        coupling: The mean of ρ over the fitted scales.
        alpha_x: The exponent α of the first series alone.
        alpha_y: The exponent α of the second series alone.
    """

    _KIND: ClassVar[str] = "dcca"
    _AXES: ClassVar = {**Result._AXES, "covariance": "scale", "rho": "scale"}

    covariance: np.ndarray
    rho: np.ndarray
    coupling: np.ndarray
    alpha_x: np.ndarray
    alpha_y: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Rolling(Result):
    """A scaling exponent for each window of each series.

    It has the fields of `Result` too, with the shape batch + (window,). A window past the end of a
    record has the status ``TOO_SHORT``. With a calibrated method, it also has the arrays of a
    `CalibratedResult`. The further array ``centre`` is halfway between ``start`` and ``stop``. With
    a clock, ``time``, ``time_centre`` and ``time_end`` give those three points on it.

    Attributes:
        start: The start of each window, in samples or on the clock of ``times``. Its shape is
            (window,), or batch + (window,) if the records' windows differ.
        stop: The end of each window, which the window does not include.
    """

    _KIND: ClassVar[str] = "windows"

    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def _default_labels(cls, shape: tuple[int, ...]) -> Labels:
        return Labels.numbered(shape[:-1]) + Labels({"window": shape[-1]})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Crossover(TypedResult):
    """A fit of two lines that meet at a crossover, for each series.

    Arrays have the batch's shape. The further array ``p`` is the probability that a single power
    law gives this much gain.

    Attributes:
        scale: The scale of the crossover, in samples.
        short: The exponent α at the scales up to the crossover.
        long: The exponent α at the scales from the crossover on.
        gain: The share of a single line's squared residual that the two lines remove.
    """

    _PER_SERIES: ClassVar[str] = "scale"
    _STORED_AS: ClassVar = {
        name: f"crossover_{name}" for name in ("scale", "short", "long", "gain", "p")
    }

    scale: np.ndarray
    short: np.ndarray
    long: np.ndarray
    gain: np.ndarray

    def __repr__(self) -> str:
        parts = [f"{name}={_abbreviated(getattr(self, name))}" for name in _field_names(self)]
        if "crossover_p" in self:
            parts += [f"p={_abbreviated(self.p)}", f"flags={flagging.tally(self.flags)}"]
        return f"Crossover({', '.join(parts)})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Multifractal(TypedResult):
    """The multifractal spectrum of each series.

    The further array ``width_p`` is the share of surrogates whose spectrum is as wide, or NaN if
    no surrogates were asked for.

    Attributes:
        method: The method's specification.
        q: The orders of the moments in ascending order, of shape (q,).
        h: The generalised Hurst exponent h(q), of shape batch + (q,). Like `Result.hurst`, it has
            1 subtracted for a walk.
        tau: The mass exponent τ = q·h − 1, of shape batch + (q,).
        strength: The singularity strength dτ/dq by finite differences, of shape batch + (q,).
        spectrum: The singularity spectrum q·strength − τ, of shape batch + (q,).
        width: The range of the strength, in the batch's shape.
        status: A `Status` code for each series: 0, or the reason why its estimates are NaN.
        scales: The scales N in samples, of shape (scale,).
        fluctuation: The fluctuation F_q(N), of shape batch + (q, scale).
        flat: The number of flat windows (or samples) that were left out for q ≤ 0, of shape
            batch + (scale,).
    """

    _AXES: ClassVar = {
        **dict.fromkeys(["q", "h", "tau", "strength", "spectrum"], "q"),
        **{"scales": "scale", "fluctuation": "q scale", "flat": "scale"},
    }

    method: str
    q: np.ndarray
    h: np.ndarray
    tau: np.ndarray
    strength: np.ndarray
    spectrum: np.ndarray
    width: np.ndarray
    status: np.ndarray
    scales: np.ndarray
    fluctuation: np.ndarray
    flat: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Search(TypedResult):
    """The outcome of a search for the window and step of a rolling estimate.

    If sections were given, every array but ``sizes`` has a further first axis for them.

    Attributes:
        sizes: The sizes that were tried, both as windows and as steps.
        surface: The criterion averaged over records, of shape (window, step). It is NaN where the
            step exceeds the window.
        trace: The lowest criterion of each window, of shape (window,).
        trace_step: The step that gives that lowest value, of shape (window,).
        window: The chosen window: the smallest whose trace is above the best by at most a tenth
            of the trace's range.
        step: The chosen step: the smallest that is as close to the best, with that window.
    """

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
    surface: np.ndarray
    trace: np.ndarray
    trace_step: np.ndarray
    window: np.ndarray
    step: np.ndarray

    @classmethod
    def _default_labels(cls, shape: tuple[int, ...]) -> Labels:
        return Labels(dict(zip(["section"], shape, strict=False)))


RESULT_TYPES: dict[str, type[TypedResult]] = {
    result_type.__name__: result_type
    for result_type in (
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
"""The result types by name. A result file holds that name in its attribute ``face``."""

RESERVED_NAMES = frozenset(
    {"method", "scale", "q", "window", "start", "stop", "status", "integrated", "fluctuation"}
    | {*ESTIMATES, "h", "tau", "strength", "spectrum", "width", "flat", "mean", "variance", "fit"}
    | {"flags", "notes", "length", "width_p", "fitted"}
    | {"rho", "rho_p", "covariance", "coupling", "coupling_p", "alpha_x", "alpha_y"}
)
"""The names that results use for themselves. An input's axis of such a name gets a prefix."""
