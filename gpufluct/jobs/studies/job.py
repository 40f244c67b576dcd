"""A Monte Carlo study: processes × lengths × methods × fit ranges."""

import contextlib
import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Self

import jax
import numpy as np

from gpufluct import limits
from gpufluct.analysis.estimators import own_code
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.request import Request
from gpufluct.analysis.estimators.settings import ESTIMATORS, estimators
from gpufluct.arguments import Seed, as_list, check_choice, check_whole, whole_seed
from gpufluct.engine import run
from gpufluct.engine.generated import Generated
from gpufluct.engine.tiling import next_power, power_of_two
from gpufluct.jobs.base import PART_SAMPLES, Allocate, Job, Part, Workload
from gpufluct.jobs.studies import exact
from gpufluct.jobs.studies.sums import VERDICTS, Sums, median_width, statistics, summarise
from gpufluct.kernels.fitting import fit
from gpufluct.messages import suggest
from gpufluct.processes import PROCESSES, Process
from gpufluct.progress import Progress
from gpufluct.results.concatenation import on_axis
from gpufluct.results.labelled import Labelled

Precision = Literal["float32", "float64"]
REQUIRED_KEYS = "lengths", "processes", "methods"

_PARTS = 8  # in a cell, before they grow
_PART = 2**13, 2**17  # realizations
_MOST_SAMPLES = 2**28
_BY_FIT, _BY_SCALE = "process length method fit", "process length method scale"
_NEEDS = {  # the estimate that a method must give, to have each statistic
    "flagged": "alpha",
    "coverage": "low",
    "silent_miss": "low",
    "median_width": "low",
    "rejected": "misfit_p",
    "memory": "memory_p",
}


class Cell(NamedTuple):
    """A process at one length, with what is computed of its realizations."""

    place: tuple[int, int]
    """On the axes of the processes and of the lengths."""
    process: Process
    length: int
    estimation: Estimation


@dataclasses.dataclass
class Study(Job):
    """Once it is constructed, its fields are plain JSON: objects have become their spellings."""

    kind: ClassVar[str] = "study"
    lengths: Any
    processes: Any
    methods: Any
    scales: Any = None
    fits: Any = "all"
    realizations: int = 1000
    seed: Seed = 0
    precision: Precision = "float32"

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        keys = [field.name for field in dataclasses.fields(cls)]
        if unknown := [key for key in config if key not in keys]:
            raise ValueError(f"unknown key {unknown[0]!r}; {suggest(unknown[0], keys)}")
        if absent := [key for key in REQUIRED_KEYS if key not in config]:
            raise ValueError(
                f"the key {absent[0]!r} is missing; gpufluct study --print-config shows them all"
            )
        return cls(**config)

    def __post_init__(self) -> None:
        check_realizations(self.realizations)
        check_choice("precision", self.precision, Precision)
        self.realizations, self.seed = int(self.realizations), whole_seed(self.seed)
        with _key("lengths"):
            lengths = _listed(self.lengths)
            for length in lengths:
                check_whole("length", length, 2)
                limits.LENGTH.check(length)
            self.lengths = list(dict.fromkeys(map(int, lengths)))
        with _key("processes"):
            given = _listed(self.processes)
            self._processes, self.processes = PROCESSES.many(given), PROCESSES.spellings(given)
        with _key("methods"):
            given = _listed(self.methods)
            self._estimators, self.methods = estimators(given), ESTIMATORS.spellings(given)
        fits = [self.fits] if _is_pair(self.fits) else as_list(self.fits)
        counts = map(len, [self._processes, self.lengths, self._estimators, fits])
        limits.COMBINATIONS.check(math.prod(counts))
        limits.PARTS.check(self.parts)
        pairs = list(itertools.product(self.lengths, self._processes))
        with _key("scales"):
            requests = [own for length, process in pairs for own in self._requests(process, length)]
        self._scale_axis = sorted({scale for request in requests for scale in request.task.scales})
        if self.scales is not None and not isinstance(self.scales, str):
            self.scales = np.asarray(self.scales).tolist()
        with _key("fits"):
            self.fits = list(dict.fromkeys(map(fit.label, _listed(fits))))
            for (length, process), fit_range in itertools.product(pairs, self.fits):
                self._requests(process, length, fit_range)
        self.cells = [self._cell(process, length) for length, process in pairs]

    @property
    def config(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def digests(self, progress: Progress) -> list[str]:
        return [
            digest
            for cell in self.cells
            for digest in (own_code.digest_of(cell.process), *cell.estimation.digests(cell.length))
        ]

    @property
    def parts(self) -> int:
        by_length = (math.ceil(self.realizations / self.part_size(n)) for n in self.lengths)
        return len(self._processes) * sum(by_length)

    def workloads(self) -> list[Workload]:
        dtype = np.dtype(self.precision)
        return [
            Workload(cell.estimation, self.realizations, cell.length, dtype, cell.process)
            for cell in self.cells
        ]

    @property
    def result_bytes(self) -> int:
        alphas = len(self.cells) * len(self._estimators) * len(self.fits) * self.realizations
        return alphas * np.dtype(self.precision).itemsize

    @property
    def merging_bytes(self) -> int:
        return 2 * self.realizations * np.dtype(np.uint32).itemsize  # their axis

    def load(self, part: int) -> tuple[Cell, range]:
        return self._plan[part]

    def compute(self, loaded: tuple[Cell, range]) -> Part:
        (_, process, length, estimation), rows = loaded
        batch = Generated(process, length, whole_seed(self.seed), rows, np.dtype(self.precision))
        prepared = estimation.prepared(batch)

        def summarised(call: run.Call) -> tuple[np.ndarray, Sums]:
            plan = prepared.plan_on(call.device)
            known = call.length, np.array(call.count), np.nan_to_num(np.array(process.alpha, float))
            alpha, sums = call.measure(
                prepared.work, lambda measured: call.apply(summarise, plan, measured, *known)
            )
            return call.fetch(alpha), jax.device_get(sums)

        calls = prepared.each_call(batch, summarised, self.part_size(length))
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

    def part_size(self, length: int) -> int:
        """Enough parts to share out, and then parts large enough to keep a GPU busy."""
        least = min(power_of_two(PART_SAMPLES // length), _PART[0])
        most = min(power_of_two(_MOST_SAMPLES // length), _PART[1])
        wanted = min(max(power_of_two(self.realizations // _PARTS), least), most)
        return min(wanted, next_power(self.realizations))

    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        out = Labelled("study", self.config)
        out.add_axis("process", map(str, self._processes))
        out.add_axis("length", self.lengths)
        out.add_axis("method", map(str, self._estimators))
        out.add_axis("fit", self.fits)
        out.add_axis("scale", self._scale_axis)
        out.add_axis("realization", np.arange(self.realizations, dtype=np.uint32))
        out.add("process", true_alpha=np.array([own.alpha for own in self._processes], float))
        shape = len(self._processes), len(self.lengths), len(self._estimators)
        alpha = allocate("alpha", (*shape, len(self.fits), self.realizations), self.precision)
        out.add(_BY_FIT + " realization", alpha=alpha)

        totals: dict[str, np.ndarray] = {}
        for part, (cell, rows) in zip(parts, self._plan, strict=True):
            alpha[*cell.place, :, :, rows.start : rows.stop] = part["alpha"]
            for name in Sums._fields:
                sums = part[name]
                total = totals.setdefault(name, np.zeros((len(sums), *shape, sums.shape[-1])))
                total[:, *cell.place] += sums
        self._add_statistics(out, Sums(**totals))
        return out

    def _add_statistics(self, out: Labelled, sums: Sums) -> None:
        """Where the true α is unknown, errors were counted from 0."""
        true_alpha = out.true_alpha[:, None, None, None]

        def if_known(values: np.ndarray) -> np.ndarray:
            return np.where(np.isnan(true_alpha), np.nan, values)

        error, std, rmse = statistics(sums.errors)
        valid = sums.errors[0].astype(int)
        out.add(_BY_FIT, bias=if_known(error), bias_stderr=std / np.sqrt(valid), std=std)
        out.add(
            _BY_FIT, rmse=if_known(rmse), valid=valid, mean_alpha=np.nan_to_num(true_alpha) + error
        )
        mean, spread, _ = statistics(sums.log_f)
        out.add(_BY_SCALE, log_f_mean=mean, log_f_std=spread)
        out.add(_BY_SCALE, rmse_from_scale=if_known(statistics(sums.trimmed)[2]))
        out.add(_BY_SCALE, log_f_rms=np.log(statistics(sums.f)[2]), log_f_exact=self._exact())
        shares = dict(zip(VERDICTS, sums.verdicts / np.maximum(valid, 1), strict=True))
        shares["coverage"], shares["silent_miss"] = map(
            if_known, [shares["coverage"], shares["silent_miss"]]
        )
        shares["median_width"] = median_width(sums.narrower)
        for name, values in shares.items():
            applies = np.array([_NEEDS[name] in own.estimates for own in self._estimators])
            if applies.any():
                out.add(_BY_FIT, **{name: np.where(applies[:, None], values, np.nan)})

    def merging_seconds(self) -> float:
        return exact.seconds(self._wanted())

    def _wanted(self) -> list[exact.Wanted]:
        """By length, process and method."""
        return [
            exact.Wanted(cell.length, request.task, cell.process)
            for cell in self.cells
            for request in cell.estimation.requests
        ]

    def _exact(self) -> np.ndarray:
        wanted = self._wanted()
        curves = [
            on_axis(self._scale_axis, own.task.scales, curve)
            for own, curve in zip(wanted, exact.log_curves(wanted), strict=True)
        ]
        shape = len(self.lengths), len(self._processes), len(self._estimators), -1
        return np.reshape(curves, shape).swapaxes(0, 1)

    @functools.cached_property
    def _plan(self) -> list[tuple[Cell, range]]:
        everything, plan = range(self.realizations), []
        for cell in self.cells:
            step = self.part_size(cell.length)
            plan += [(cell, everything[start : start + step]) for start in everything[::step]]
        return plan

    def _cell(self, process: Process, length: int) -> Cell:
        requests, fits = self._requests(process, length), map(fit.bounds, self.fits)
        estimation = Estimation(tuple(self._estimators), tuple(requests), tuple(fits))
        place = self._processes.index(process), self.lengths.index(length)
        return Cell(
            place, own_code.pinned_process(process, length), length, estimation.pinned(length)
        )

    def _requests(self, process: Process, length: int, fit: str | None = None) -> list[Request]:
        return [
            estimator.request(self.scales, length, fit, estimator.kind_of(process), True)
            for estimator in self._estimators
        ]


def check_realizations(count: Any) -> None:
    if isinstance(count, numbers.Real):
        limits.REALIZATIONS.check(float(count))
    check_whole("realizations", count, 2)


@contextlib.contextmanager
def _key(name: str) -> Iterator[None]:
    """Say which key of the study an error is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error.__cause__


def _listed(value: Any) -> list[Any]:
    if not (values := as_list(value)):
        raise ValueError("the list is empty; give at least one value")
    return values


def _is_pair(fits: Any) -> bool:
    return isinstance(fits, tuple) and isinstance(fits[0], numbers.Real | None)
