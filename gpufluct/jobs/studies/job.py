"""The job behind `gf.study`: a Monte Carlo study of processes × lengths × methods × fit ranges.

A *cell* is one process at one length, and a part is a run of consecutive realizations in one cell.
The realizations are drawn on the device and go through every method there. Only each α and the
sums of `sums.Sums` come back to the host.
"""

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
from gpufluct.jobs.base import PART_SAMPLES, Allocate, Job, Part, Sizes, Workload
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

# See `Study.part_size` for how these four are used.
_PARTS_PER_CELL = 8
_SMALL_PART_REALIZATIONS = 2**13
_MAX_PART_REALIZATIONS = 2**17
_MAX_PART_SAMPLES = 2**28

_FIT_AXES = "process length method fit"
_SCALE_AXES = "process length method scale"
# Each of these statistics exists only for the methods that give the estimate beside it.
_REQUIRED_ESTIMATE = {
    "flagged": "alpha",
    "coverage": "low",
    "silent_miss": "low",
    "median_width": "low",
    "rejected": "misfit_p",
    "memory": "memory_p",
}


class Cell(NamedTuple):
    """One process at one length, with the analysis of its realizations."""

    position: tuple[int, int]
    """The indices of the process and of the length on the result's axes."""
    process: Process
    length: int
    estimation: Estimation


@dataclasses.dataclass
class Study(Job):
    """A study, whose fields are the keys that `gf.study` describes.

    Construction converts the fields to plain JSON values, so methods and processes that were given
    as objects become their specifications.
    """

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
                f"the key {absent[0]!r} is missing; a study needs lengths, processes and methods"
            )
        return cls(**config)

    def __post_init__(self) -> None:
        check_realizations(self.realizations)
        check_choice("precision", self.precision, Precision)
        self.realizations = int(self.realizations)
        self.seed = whole_seed(self.seed)
        with _naming_key("lengths"):
            lengths = _nonempty_list(self.lengths)
            for length in lengths:
                check_whole("length", length, 2)
                limits.LENGTH.check(length)
            self.lengths = list(dict.fromkeys(map(int, lengths)))
        with _naming_key("processes"):
            processes = _nonempty_list(self.processes)
            self._processes = PROCESSES.many(processes)
            self.processes = PROCESSES.spellings(processes)
        with _naming_key("methods"):
            methods = _nonempty_list(self.methods)
            self._estimators = estimators(methods)
            self.methods = ESTIMATORS.spellings(methods)
        fits = [self.fits] if _is_one_range(self.fits) else as_list(self.fits)
        counts = map(len, [self._processes, self.lengths, self._estimators, fits])
        limits.COMBINATIONS.check(math.prod(counts))
        limits.PARTS.check(self.parts)

        pairs = list(itertools.product(self.lengths, self._processes))
        all_scales: set[int] = set()
        with _naming_key("scales"):
            for length, process in pairs:
                for request in self._requests(process, length):
                    all_scales.update(request.task.scales)
        self._scale_axis = sorted(all_scales)
        if self.scales is not None and not isinstance(self.scales, str):
            self.scales = np.asarray(self.scales).tolist()
        with _naming_key("fits"):
            self.fits = list(dict.fromkeys(map(fit.label, _nonempty_list(fits))))
            for (length, process), fit_range in itertools.product(pairs, self.fits):
                self._requests(process, length, fit_range)  # checks that the range has scales
        self.cells = [self._cell(process, length) for length, process in pairs]

    @property
    def config(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def digests(self, progress: Progress) -> list[str]:
        digests = []
        for cell in self.cells:
            digests.append(own_code.digest_of(cell.process))
            digests += cell.estimation.digests(cell.length)
        return digests

    @property
    def parts(self) -> int:
        per_process = sum(
            math.ceil(self.realizations / self.part_size(length)) for length in self.lengths
        )
        return len(self._processes) * per_process

    def part_size(self, length: int) -> int:
        """Return the number of realizations in one part, which is a power of two.

        A cell gets about `_PARTS_PER_CELL` parts, so that several shards can share it. However, a
        part is kept large enough to keep a GPU busy, and is never larger than the two maxima.
        """
        smallest = min(power_of_two(PART_SAMPLES // length), _SMALL_PART_REALIZATIONS)
        largest = min(power_of_two(_MAX_PART_SAMPLES // length), _MAX_PART_REALIZATIONS)
        preferred = power_of_two(self.realizations // _PARTS_PER_CELL)
        return min(max(preferred, smallest), largest, next_power(self.realizations))

    def sizes(self) -> Sizes:
        dtype = np.dtype(self.precision)
        workloads = [
            Workload(cell.estimation, self.realizations, cell.length, dtype, cell.process)
            for cell in self.cells
        ]
        alpha_count = len(self.cells) * len(self._estimators) * len(self.fits) * self.realizations
        realization_axis_bytes = self.realizations * np.dtype(np.uint32).itemsize
        return Sizes(
            workloads,
            result_bytes=alpha_count * dtype.itemsize,
            merging_bytes=2 * realization_axis_bytes,
        )

    def merging_seconds(self) -> float:
        return exact.estimate_seconds(self._theory_cases())

    def load(self, part: int) -> tuple[Cell, range]:
        return self._part_contents[part]

    def compute(self, loaded: tuple[Cell, range]) -> Part:
        cell, realizations = loaded
        seed = whole_seed(self.seed)
        batch = Generated(cell.process, cell.length, seed, realizations, np.dtype(self.precision))
        prepared = cell.estimation.prepared(batch)

        def summarise_call(call: run.Call) -> tuple[np.ndarray, Sums]:
            plan = prepared.plan_on(call.device)
            count = np.array(call.count)
            true_alpha = np.nan_to_num(np.array(cell.process.alpha, float))  # 0 if it is unknown
            alpha, sums = call.measure(
                prepared.work,
                lambda measured: call.apply(
                    summarise, plan, measured, call.length, count, true_alpha
                ),
            )
            return call.fetch(alpha), jax.device_get(sums)

        by_call = prepared.each_call(batch, summarise_call, self.part_size(cell.length))
        alphas, call_sums = zip(*by_call, strict=True)
        part = {
            name: np.sum([getattr(sums, name) for sums in call_sums], axis=0)
            for name in Sums._fields
        }
        for name in "log_f", "f", "trimmed":
            part[name] = self._on_scale_axis(part[name], cell.estimation)
        return part | {"alpha": np.concatenate(alphas, axis=-1)}

    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        result = Labelled("study", self.config)
        result.add_axis("process", map(str, self._processes))
        result.add_axis("length", self.lengths)
        result.add_axis("method", map(str, self._estimators))
        result.add_axis("fit", self.fits)
        result.add_axis("scale", self._scale_axis)
        result.add_axis("realization", np.arange(self.realizations, dtype=np.uint32))
        true_alpha = np.array([process.alpha for process in self._processes], float)
        result.add("process", true_alpha=true_alpha)
        shape = len(self._processes), len(self.lengths), len(self._estimators)
        alpha = allocate("alpha", (*shape, len(self.fits), self.realizations), self.precision)
        result.add(_FIT_AXES + " realization", alpha=alpha)

        totals: dict[str, np.ndarray] = {}
        for part, (cell, realizations) in zip(parts, self._part_contents, strict=True):
            alpha[*cell.position, :, :, realizations.start : realizations.stop] = part["alpha"]
            for name in Sums._fields:
                sums = part[name]
                total = totals.setdefault(name, np.zeros((len(sums), *shape, sums.shape[-1])))
                total[:, *cell.position] += sums
        self._add_statistics(result, Sums(**totals))
        return result

    def _on_scale_axis(self, sums: np.ndarray, estimation: Estimation) -> np.ndarray:
        """Move sums over (3, method, scale) from each method's scales to the shared axis."""
        by_method = []
        for method, request in enumerate(estimation.requests):
            scales = request.task.scales
            by_method.append(on_axis(self._scale_axis, scales, sums[:, method, : len(scales)]))
        return np.stack(by_method, axis=1)

    def _add_statistics(self, result: Labelled, sums: Sums) -> None:
        true_alpha = result.true_alpha[:, None, None, None]

        def if_truth_is_known(values: np.ndarray) -> np.ndarray:
            return np.where(np.isnan(true_alpha), np.nan, values)

        error = statistics(sums.errors)
        valid = sums.errors[0].astype(int)
        result.add(
            _FIT_AXES,
            bias=if_truth_is_known(error.mean),
            bias_stderr=error.std / np.sqrt(valid),
            std=error.std,
            rmse=if_truth_is_known(error.rms),
            valid=valid,
            # Where the true α is unknown, the errors were measured from 0.
            mean_alpha=np.nan_to_num(true_alpha) + error.mean,
        )
        log_f = statistics(sums.log_f)
        result.add(
            _SCALE_AXES,
            log_f_mean=log_f.mean,
            log_f_std=log_f.std,
            rmse_from_scale=if_truth_is_known(statistics(sums.trimmed).rms),
            log_f_rms=np.log(statistics(sums.f).rms),
            log_f_exact=self._exact_curves(),
        )
        optional = dict(zip(VERDICTS, sums.verdicts / np.maximum(valid, 1), strict=True))
        for name in "coverage", "silent_miss":
            optional[name] = if_truth_is_known(optional[name])
        optional["median_width"] = median_width(sums.narrower)
        for name, values in optional.items():
            required = _REQUIRED_ESTIMATE[name]
            applies = np.array([required in estimator.estimates for estimator in self._estimators])
            if applies.any():
                result.add(_FIT_AXES, **{name: np.where(applies[:, None], values, np.nan)})

    def _theory_cases(self) -> list[exact.Case]:
        """Return a case for each length, process and method, nested in that order."""
        return [
            exact.Case(cell.length, request.task, cell.process)
            for cell in self.cells
            for request in cell.estimation.requests
        ]

    def _exact_curves(self) -> np.ndarray:
        """Return the theoretical ln F, over (process, length, method, scale)."""
        cases = self._theory_cases()
        curves = [
            on_axis(self._scale_axis, case.task.scales, curve)
            for case, curve in zip(cases, exact.log_curves(cases), strict=True)
        ]
        shape = len(self.lengths), len(self._processes), len(self._estimators), -1
        return np.reshape(curves, shape).swapaxes(0, 1)

    @functools.cached_property
    def _part_contents(self) -> list[tuple[Cell, range]]:
        """The cell and the realizations of each part."""
        contents = []
        for cell in self.cells:
            size = self.part_size(cell.length)
            for start in range(0, self.realizations, size):
                contents.append((cell, range(start, min(start + size, self.realizations))))
        return contents

    def _cell(self, process: Process, length: int) -> Cell:
        requests = tuple(self._requests(process, length))
        fits = tuple(map(fit.bounds, self.fits))
        estimation = Estimation(tuple(self._estimators), requests, fits)
        position = self._processes.index(process), self.lengths.index(length)
        pinned_process = own_code.pinned_process(process, length)
        return Cell(position, pinned_process, length, estimation.pinned(length))

    def _requests(
        self, process: Process, length: int, fit_range: str | None = None
    ) -> list[Request]:
        """Return what each method must measure of a process at a length."""
        return [
            estimator.request(self.scales, length, fit_range, estimator.kind_of(process), True)
            for estimator in self._estimators
        ]


def check_realizations(count: Any) -> None:
    if isinstance(count, numbers.Real):
        limits.REALIZATIONS.check(float(count))
    check_whole("realizations", count, 2)


@contextlib.contextmanager
def _naming_key(key: str) -> Iterator[None]:
    """Prefix any error in this block with the key of the study that caused it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from error.__cause__


def _nonempty_list(value: Any) -> list[Any]:
    if not (values := as_list(value)):
        raise ValueError("the list is empty; give at least one value")
    return values


def _is_one_range(fits: Any) -> bool:
    """Return whether ``fits`` is a single pair (low, high), and not a collection of ranges."""
    return isinstance(fits, tuple) and isinstance(fits[0], numbers.Real | None)
