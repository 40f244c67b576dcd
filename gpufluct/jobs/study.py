"""A Monte Carlo study: processes × lengths × methods × fit ranges."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

import jax
import numpy as np

from gpufluct.analysis.pipeline import estimators
from gpufluct.analysis.pipeline.estimation import Estimation
from gpufluct.analysis.pipeline.estimators import ESTIMATORS, Calibrated
from gpufluct.analysis.pipeline.inputs import check_choice
from gpufluct.analysis.pipeline.request import Request
from gpufluct.analysis.simulate import check_whole
from gpufluct.engine import run
from gpufluct.engine.generated import Generated
from gpufluct.engine.tiling import next_power, power_of_two
from gpufluct.jobs.base import PART_SAMPLES, Job, Part
from gpufluct.jobs.study_sums import Sums, statistics, summarise
from gpufluct.kernels import fit
from gpufluct.processes import PROCESSES, Process
from gpufluct.results.faces import on_axis
from gpufluct.results.file import Writer
from gpufluct.spelling import suggest

Precision = Literal["float32", "float64"]
LEAST = {"realizations": 2, "seed": 0}
_PARTS = 8  # in a cell, before they grow
_PART = 2**13, 2**17  # realizations
_MOST_SAMPLES = 2**28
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
        self._estimations: dict[tuple[Process, int], Estimation] = {}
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
        estimation = self.estimation(process, length)
        prepared = estimation.prepared(batch)

        def summarised(call: run.Call) -> tuple[np.ndarray, Sums]:
            plan = prepared.plan_on(call.device)
            known = call.length, np.array(call.count), np.array(process.alpha)
            alpha, sums = call.measure(
                prepared.work, lambda measured: call.apply(summarise, plan, measured, *known)
            )
            return call.fetch(alpha), jax.device_get(sums)

        calls = run.each_call(batch, summarised, prepared.work.memory, self.part_size(length))
        alphas, sums = zip(*calls, strict=True)
        part = {
            name: np.sum(values, axis=0)
            for name, values in zip(Sums._fields, zip(*sums, strict=True), strict=True)
        }
        for name in "log_f", "f", "trimmed":
            by_method = zip(estimation.requests, part[name].swapaxes(0, 1), strict=True)
            spread = [
                on_axis(self._scale_axis, request.task.scales, own[:, : len(request.task.scales)])
                for request, own in by_method
            ]
            part[name] = np.stack(spread, axis=1)
        return part | {"alpha": np.concatenate(alphas, axis=-1)}

    def estimation(self, process: Process, length: int) -> Estimation:
        """What is computed of one cell's realizations."""
        if (process, length) not in self._estimations:
            requests, fits = self._requests(process, length), map(fit.bounds, self.fits)
            made = Estimation(tuple(self._estimators), tuple(requests), tuple(fits))
            self._estimations[process, length] = made
        return self._estimations[process, length]

    def part_size(self, length: int) -> int:
        """Enough parts to share out, and then parts large enough to keep a GPU busy."""
        least = min(power_of_two(PART_SAMPLES // length), _PART[0])
        most = min(power_of_two(_MOST_SAMPLES // length), _PART[1])
        wanted = min(max(power_of_two(self.realizations // _PARTS), least), most)
        return min(wanted, next_power(self.realizations))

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
        verdicts = np.zeros((2, *errors.shape[1:]))
        log_f, f, trimmed = np.zeros((3, 3, *cells, len(study._scale_axis)))
        for part, (process, length, rows) in zip(parts, study._plan, strict=True):
            cell = study.processes.index(str(process)), study.lengths.index(length)
            alpha[*cell, :, :, rows.start : rows.stop] = part["alpha"]
            errors[:, *cell] += part["errors"]
            log_f[:, *cell] += part["log_f"]
            f[:, *cell] += part["f"]
            verdicts[:, *cell] += part["verdicts"]
            trimmed[:, *cell] += part["trimmed"]

        bias, std, rmse = statistics(errors)
        stderr, valid = std / np.sqrt(errors[0]), errors[0].astype(int)
        out.arrays(
            by_fit, {"bias": bias, "bias_stderr": stderr, "std": std, "rmse": rmse, "valid": valid}
        )
        mean, spread, _ = statistics(log_f)
        out.arrays(by_scale, {"log_f_mean": mean, "log_f_std": spread})
        calibrated = np.array([isinstance(each, Calibrated) for each in study._estimators])[:, None]
        out.array("rmse_from_scale", by_scale, np.where(calibrated, np.nan, statistics(trimmed)[2]))
        out.arrays(by_scale, {"log_f_rms": np.log(statistics(f)[2]), "log_f_exact": study._exact()})
        if calibrated.any():
            coverage, rejected = np.where(calibrated, verdicts / np.maximum(valid, 1), np.nan)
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
            step = self.part_size(length)
            plan += [(process, length, everything[k : k + step]) for k in everything[::step]]
        return plan

    def _requests(self, process: Process, length: int, fit: str | None = None) -> list[Request]:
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
