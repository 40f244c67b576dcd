"""A Monte Carlo study: processes × lengths × methods × fit ranges."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np

from gpufluct.analysis import curves, estimators
from gpufluct.analysis.estimators import ESTIMATORS, Calibrated
from gpufluct.analysis.inputs import check_choice
from gpufluct.analysis.result import CalibratedResult, Result, on_axis
from gpufluct.analysis.simulate import check_whole
from gpufluct.engine.generated import Generated
from gpufluct.engine.tiling import power_of_two
from gpufluct.io.results import Writer
from gpufluct.jobs.base import PART_SAMPLES, Job, Part
from gpufluct.methods import fit
from gpufluct.processes import PROCESSES, Process
from gpufluct.spelling import suggest

Precision = Literal["float32", "float64"]
LEAST = {"realizations": 2, "seed": 0}
_MOST_IN_A_PART = 2**13
_LONGEST = 2**27


@dataclasses.dataclass
class Study(Job):
    kind: ClassVar[str] = "study"
    lengths: list[int]
    processes: list[str]
    methods: list[str]
    scales: str | list[int] | None = None
    fits: list[str] = dataclasses.field(default_factory=lambda: ["all"])
    realizations: int = 1000
    seed: int = 0
    precision: Precision = "float32"

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        keys = [field.name for field in dataclasses.fields(cls)]
        for key in config.keys() - keys:
            raise ValueError(f"unknown key {key!r}; {suggest(key, keys)}")
        for key in keys[:3]:
            if key not in config:
                raise ValueError(f"the key {key!r} is missing; --print-config shows a whole study")
        return cls(**config)

    def __post_init__(self) -> None:
        for key, least in LEAST.items():
            check_whole(key, getattr(self, key), least)
        check_choice("precision", self.precision, Precision)
        with _key("lengths"):
            for length in _listed(self.lengths):
                check_whole("length", length, 2, _LONGEST)
            self.lengths = list(dict.fromkeys(_listed(self.lengths)))
        with _key("processes"):
            self.processes = [str(each) for each in PROCESSES.many(_listed(self.processes))]
        with _key("methods"):
            self.methods = [str(each) for each in ESTIMATORS.many(_listed(self.methods))]
        with _key("scales"):
            requests = [each for cell in self._cells for each in self._requests(*cell)]
        with _key("fits"):
            self.fits = list(dict.fromkeys(fit.label(each) for each in _listed(self.fits)))
            for cell, each in itertools.product(self._cells, self.fits):
                self._requests(*cell, each)
        self._scale_axis = sorted({scale for each in requests for scale in each.task.scales})

    @property
    def config(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @property
    def parts(self) -> int:
        return len(self._plan)

    def load(self, part: int) -> tuple[Process, int, range]:
        return self._plan[part]

    def compute(self, loaded: tuple[Process, int, range]) -> Part:
        process, length, rows = loaded
        batch = Generated(process, length, self.seed, rows, np.dtype(self.precision))
        requests = self._requests(process, length)
        measured = curves.measure_batches(
            [(slice(None), batch)], batch.lengths, batch.dtype, requests
        )

        pairs = list(zip(self._estimators, measured, strict=True))
        found = [[estimators.result(*pair, each) for each in self.fits] for pair in pairs]

        def by_scale(quantity: Callable[[Any, curves.Curves], np.ndarray]) -> np.ndarray:
            sums = ((each.request.task.scales, _sums(quantity(by, each))) for by, each in pairs)
            return np.stack([on_axis(self._scale_axis, *pair) for pair in sums], axis=1)

        def trimmed(estimator: Any, each: curves.Curves) -> np.ndarray:
            truth = np.nan if isinstance(estimator, Calibrated) else process.alpha
            return each.trimmed_alphas() - truth

        return {
            "alpha": np.array([[each.alpha for each in row] for row in found]),
            "verdicts": np.array([[_verdicts(each, process) for each in row] for row in found]),
            "log_f": by_scale(lambda _, each: each.log),
            "f": by_scale(lambda _, each: np.exp(each.log)),
            "trimmed": by_scale(trimmed),
        }

    @classmethod
    def merge(cls, config: Mapping[str, Any], parts: Iterator[Part], out: Writer) -> None:
        study = cls.from_config(config)
        axes: dict[str, Any] = {
            "process": study.processes,
            "length": study.lengths,
            "method": study.methods,
        }
        for name, values in (axes | {"fit": study.fits, "scale": study._scale_axis}).items():
            out.axis(name, values)
        out.axis("realization", np.arange(study.realizations, dtype=np.uint32))
        out.array("true_alpha", "process", [each.alpha for each in PROCESSES.many(study.processes)])
        by_fit, by_scale = "process length method fit", "process length method scale"
        alpha = out.array("alpha", by_fit + " realization", dtype=study.precision)

        cells = tuple(map(len, axes.values()))
        errors = np.zeros((3, *cells, len(study.fits)))
        verdicts = np.zeros((*errors.shape[1:], 2))
        log_f, f, trimmed = np.zeros((3, 3, *cells, len(study._scale_axis)))
        for part, (process, length, rows) in zip(parts, study._plan, strict=True):
            cell = study.processes.index(str(process)), study.lengths.index(length)
            alpha[*cell, :, :, rows.start : rows.stop] = part["alpha"]
            errors[:, *cell] += _sums(part["alpha"].astype(float) - process.alpha)
            log_f[:, *cell] += part["log_f"]
            f[:, *cell] += part["f"]
            verdicts[cell] += part["verdicts"]
            trimmed[:, *cell] += part["trimmed"]

        bias, std, rmse = _statistics(errors)
        stderr, valid = std / np.sqrt(errors[0]), errors[0].astype(int)
        out.arrays(
            by_fit, {"bias": bias, "bias_stderr": stderr, "std": std, "rmse": rmse, "valid": valid}
        )
        mean, spread, _ = _statistics(log_f)
        out.arrays(by_scale, {"log_f_mean": mean, "log_f_std": spread})
        out.array("rmse_from_scale", by_scale, _statistics(trimmed)[2])
        out.arrays(
            by_scale, {"log_f_rms": np.log(_statistics(f)[2]), "log_f_exact": study._exact()}
        )
        if not np.isnan(verdicts).all():
            coverage, rejected = np.moveaxis(verdicts, -1, 0) / np.maximum(valid, 1)
            out.arrays(by_fit, {"coverage": coverage, "rejected": rejected})

    def _exact(self) -> np.ndarray:
        """ln √E[F²], wherever the theory gives it."""
        # The theory loads SciPy, which a map does without.
        from gpufluct.theory.operators import is_quadratic
        from gpufluct.theory.power import expected_power, has_autocovariance

        cells = len(self.processes), len(self.lengths), len(self.methods)
        exact = np.full((*cells, len(self._scale_axis)), np.nan)
        for k, length, process in itertools.product(
            range(len(self.methods)), self.lengths, PROCESSES.many(self.processes)
        ):
            method, scales, integrate = self._requests(process, length)[k].task
            if integrate and is_quadratic(method) and has_autocovariance(process):
                cell = self.processes.index(str(process)), self.lengths.index(length), k
                with contextlib.suppress(ValueError):  # beyond the theory's limits of size
                    power = expected_power(method, scales, length, process)
                    exact[cell] = on_axis(self._scale_axis, scales, np.log(power) / 2)
        return exact

    @functools.cached_property
    def _cells(self) -> list[tuple[Process, int]]:
        processes = PROCESSES.many(self.processes)
        return [(process, length) for length in self.lengths for process in processes]

    @functools.cached_property
    def _plan(self) -> list[tuple[Process, int, range]]:
        everything, plan = range(self.realizations), []
        for process, length in self._cells:
            step = min(power_of_two(PART_SAMPLES // length), _MOST_IN_A_PART)
            plan += [(process, length, everything[k : k + step]) for k in everything[::step]]
        return plan

    def _requests(
        self, process: Process, length: int, fit: str | None = None
    ) -> list[curves.Request]:
        def kind(estimator: Any) -> Any:
            return "walk" if process.walk and not isinstance(estimator, Calibrated) else "noise"

        return [
            estimators.request(each, self.scales, length, fit, kind(each))
            for each in self._estimators
        ]

    @functools.cached_property
    def _estimators(self) -> list[estimators.Estimator]:
        return ESTIMATORS.many(self.methods)


@contextlib.contextmanager
def _key(name: str) -> Iterator[None]:
    """Say which key of the study an error is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _listed(value: Any) -> list[Any]:
    if value == []:
        raise ValueError("the list is empty; give at least one value")
    return value if isinstance(value, list) else [value]


def _verdicts(result: Result, process: Process) -> tuple[float, float]:
    """How many intervals hold the true α, and how many fits are rejected at the 5% level."""
    if not isinstance(result, CalibratedResult):
        return np.nan, np.nan
    covered = np.abs(result.alpha - process.alpha) <= (result.high - result.low) / 2
    return covered.sum(), (result.misfit_p < 0.05).sum()


def _sums(values: np.ndarray) -> np.ndarray:
    """The count, sum and sum of squares of the finite values along the last axis."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    return np.stack([known.sum(-1), values.sum(-1), (values**2).sum(-1)])


def _statistics(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the standard deviation and the root mean square."""
    count, first, second = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.maximum(second - first**2 / count, 0) / (count - 1)
        return first / count, np.sqrt(variance), np.sqrt(second / count)
