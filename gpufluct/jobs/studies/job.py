"""The job behind `gf.study`: a Monte Carlo study of processes × lengths × methods × fit ranges.

A *cell* is one process at one length, and a part is a run of consecutive realizations in one cell.
The realizations are drawn on the device and go through the cell's methods there. Only each α and
the sums of `sums.summarise` come back to the host. A study that extends a saved one has parts only
for the methods and the realizations that the file lacks.
"""

import contextlib
import copy
import dataclasses
import functools
import itertools
import json
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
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
from gpufluct.engine.threads import in_background
from gpufluct.engine.tiling import next_power, power_of_two
from gpufluct.jobs.base import PART_SAMPLES, Allocate, Job, Part, Sizes, Workload
from gpufluct.jobs.studies import exact, sums
from gpufluct.jobs.studies.saved import Saved
from gpufluct.jobs.studies.statistics import FIT_AXES, add_statistics
from gpufluct.jobs.studies.totals import Totals
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.measure import Measured
from gpufluct.messages import suggest
from gpufluct.processes import PROCESSES, Process
from gpufluct.progress import Progress
from gpufluct.results.labelled import Labelled

Precision = Literal["float32", "float64"]
REQUIRED_KEYS = "lengths", "processes", "methods"

# See `Study.part_size` for how these four are used.
_PARTS_PER_CELL = 8
_SMALL_PART_REALIZATIONS = 2**13
_MAX_PART_REALIZATIONS = 2**17
_MAX_PART_SAMPLES = 2**28

# Beyond these sizes, the products of the curves' points are not kept.
_MAX_PRODUCT_SCALES = 128
_MAX_PRODUCTS = 2**25


class Cell(NamedTuple):
    """One process at one length, with the analysis of its realizations by some methods."""

    position: tuple[int, int]
    """The indices of the process and of the length on the result's axes."""
    process: Process
    length: int
    estimation: Estimation
    methods: tuple[int, ...]
    """The index of each of the estimation's methods on the result's axis."""

    @property
    def scales(self) -> dict[int, tuple[int, ...]]:
        """The scales of each method, by its index on the result's axis."""
        scales = (request.task.scales for request in self.estimation.requests)
        return dict(zip(self.methods, scales, strict=True))

    @property
    def cases(self) -> list[exact.Case]:
        """The question that each method puts to the exact theory."""
        tasks = (request.task for request in self.estimation.requests)
        return [exact.Case(self.length, task, self.process) for task in tasks]

    def only(self, methods: Sequence[int]) -> "Cell":
        """Return the same cell with some of its methods, given by their indices."""
        rows = [self.methods.index(method) for method in methods]
        estimation = dataclasses.replace(
            self.estimation,
            estimators=tuple(self.estimation.estimators[row] for row in rows),
            requests=tuple(self.estimation.requests[row] for row in rows),
        )
        return self._replace(estimation=estimation, methods=tuple(methods))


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
    tolerance: float | None = None
    """The standard error from which the number of realizations was found, if it was."""

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        if "extends" in config:
            whole = {key: value for key, value in config.items() if key != "extends"}
            return cls.from_config(whole).extending(Saved.from_config(config["extends"]))
        keys = [field.name for field in dataclasses.fields(cls)]
        if unknown := [key for key in config if key not in keys]:
            raise ValueError(f"unknown key {unknown[0]!r}; {suggest(unknown[0], keys)}")
        if absent := [key for key in REQUIRED_KEYS if key not in config]:
            raise ValueError(
                f"the key {absent[0]!r} is missing; a study needs lengths, processes and methods"
            )
        return cls(**config)

    def __post_init__(self) -> None:
        self._saved: Saved | None = None
        check_realizations(self.realizations)
        if self.tolerance is not None:
            self.tolerance = checked_tolerance(self.tolerance)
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
        self._check_part_count()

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
        config = dataclasses.asdict(self)
        if self.tolerance is None:
            del config["tolerance"]
        return config | {"extends": self._saved.config} if self._saved else config

    @property
    def labels(self) -> dict[str, list[Any]]:
        """The labels of the processes, the lengths and the methods, by the name of their axis."""
        return {
            "process": list(map(str, self._processes)),
            "length": self.lengths,
            "method": list(map(str, self._estimators)),
        }

    def with_realizations(self, count: int) -> Self:
        """Return the same study with another number of realizations, extending no saved one."""
        study = self.extending(None)
        study.realizations = count
        study._check_part_count()
        return study

    def extending(self, saved: Saved | None) -> Self:
        """Return the same study, with parts only for what a saved one lacks."""
        study = copy.copy(self)
        study._saved = saved
        for cached in "_work", "_part_contents", "_cases_by_length":
            vars(study).pop(cached, None)
        return study

    def from_scratch(self) -> Self:
        return self.extending(None) if self._saved else self

    def digests(self, progress: Progress) -> list[str]:
        digests = []
        for cell in self.cells:
            digests.append(own_code.digest_of(cell.process))
            digests += cell.estimation.digests(cell.length)
        return digests

    def own_code(self) -> dict[str, str]:
        """Return a hash of each process and method that runs the user's code, at each length."""
        hashes = {}
        for cell in self.cells:
            hashes[f"{cell.process} at {cell.length}"] = own_code.digest_of(cell.process)
            for method, estimator in zip(cell.methods, self._estimators, strict=True):
                digests = cell.only([method]).estimation.digests(cell.length)
                hashes[f"{estimator} at {cell.length}"] = "".join(digests)
        return {label: digest for label, digest in hashes.items() if digest}

    @property
    def parts(self) -> int:
        return len(self._part_contents)

    def part_size(self, length: int) -> int:
        """Return the number of realizations in one part, which is a power of two.

        A cell gets about `_PARTS_PER_CELL` parts, so that several shards can share it. However, a
        part is kept large enough to keep a GPU busy, and is never larger than the two maxima.
        """
        smallest = min(power_of_two(PART_SAMPLES // length), _SMALL_PART_REALIZATIONS)
        largest = min(power_of_two(_MAX_PART_SAMPLES // length), _MAX_PART_REALIZATIONS)
        preferred = power_of_two(self.realizations // _PARTS_PER_CELL)
        return min(max(preferred, smallest), largest, next_power(self.realizations))

    def _check_part_count(self) -> None:
        sizes = map(self.part_size, self.lengths)
        parts_per_process = sum(math.ceil(self.realizations / size) for size in sizes)
        limits.PARTS.check(len(self._processes) * parts_per_process)

    def sizes(self) -> Sizes:
        dtype = np.dtype(self.precision)
        workloads = [
            Workload(cell.estimation, len(realizations), cell.length, dtype, cell.process)
            for cell, realizations in self._work
        ]
        alpha_count = len(self.cells) * len(self._estimators) * len(self.fits) * self.realizations
        realization_axis_bytes = self.realizations * np.dtype(np.uint32).itemsize
        product_bytes = self._product_count * np.dtype(float).itemsize * self._keeps_curves
        return Sizes(
            workloads,
            result_bytes=alpha_count * dtype.itemsize + product_bytes,
            merging_bytes=2 * realization_axis_bytes + product_bytes,
        )

    def preparing_seconds(self) -> float:
        return exact.estimate_seconds(list(itertools.chain(*self._cases_by_length.values())))

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        for cases in self._cases_by_length.values():
            exact.import_unless_stored(cases)
        yield

    def load(self, part: int) -> tuple[Cell, range]:
        return self._part_contents[part]

    def compute(self, loaded: tuple[Cell, range]) -> Part:
        cell, realizations = loaded
        seed = whole_seed(self.seed)
        batch = Generated(cell.process, cell.length, seed, realizations, np.dtype(self.precision))
        prepared = cell.estimation.prepared(batch)
        true_alpha = np.nan_to_num(np.array(cell.process.alpha, float))

        def summarise_call(call: run.Call) -> tuple[np.ndarray, sums.Sums]:
            plan = prepared.plan_on(call.device)
            first = np.array(realizations[call.rows.start])
            count = np.array(call.count)
            turns = sums.count_turns(plan, call.tiles.series, batch.size * batch.dtype.itemsize)

            def summarise(measured: Measured) -> Any:
                log_f, variance = theory.result()
                known = sums.Known(
                    first, count, true_alpha, log_f, variance, self._keeps_curves, turns
                )
                return call.apply(sums.summarise, plan, measured, call.length, known)

            alpha, call_sums = call.measure(prepared.work, summarise)
            return call.fetch(alpha), jax.device_get(call_sums)

        # The theory is worked out while the first kernels compile and run.
        with in_background(self._theory, cell, prepared.plan.rules.scale.value.shape) as theory:
            by_call = prepared.each_call(batch, summarise_call, self.part_size(cell.length))
        alphas, call_sums = zip(*by_call, strict=True)
        part = {name: np.sum([each[name] for each in call_sums], 0) for name in call_sums[0]}
        return part | theory.result()._asdict() | {"alpha": np.concatenate(alphas, axis=-1)}

    def merge(self, parts: Iterator[Part | None], allocate: Allocate) -> Labelled:
        """Build the result. A part that is None is unfinished, and is left out of it."""
        facts = {"own_code": json.dumps(self.own_code()), "scale_count": len(self._scale_axis)}
        result = Labelled("study", self.from_scratch().config, **facts)
        for dim, labels in (self.labels | {"fit": self.fits, "scale": self._scale_axis}).items():
            result.add_axis(dim, labels)
        result.add_axis("realization", np.arange(self.realizations, dtype=np.uint32))
        true_alpha = np.array([process.alpha for process in self._processes], float)
        result.add("process", true_alpha=true_alpha)
        dims = [*FIT_AXES.split(), "realization"]
        result.add(dims, alpha=allocate("alpha", tuple(map(result.size, dims)), self.precision))

        totals = Totals(result, self._sum_names)
        if self._saved:
            totals.add_saved(self._saved.result)
        for part, (cell, realizations) in zip(parts, self._part_contents, strict=True):
            totals.add_part(part, cell.position, cell.scales, realizations)
        add_statistics(result, totals.sums, self._estimators)
        totals.store()
        return result

    @property
    def _product_count(self) -> int:
        return 2 * len(self.cells) * len(self._estimators) * len(self._scale_axis) ** 2

    @property
    def _keeps_curves(self) -> bool:
        has_few_scales = len(self._scale_axis) <= _MAX_PRODUCT_SCALES
        return has_few_scales and self._product_count <= _MAX_PRODUCTS

    @property
    def _sum_names(self) -> list[str]:
        names = [name for name in sums.AXES if self._keeps_curves or not name.startswith("curve")]
        if not any("low" in estimator.estimates for estimator in self._estimators):
            names.remove("narrower")
        return names

    def _saved_index(self, cell: Cell, method: int) -> tuple[int, ...] | None:
        """Return where the study that this one extends holds a method of a cell, if it does."""
        if self._saved is None:
            return None
        return self._saved.index(cell.process, cell.length, self._estimators[method])

    def _theory(self, cell: Cell, shape: tuple[int, ...]) -> exact.Exact:
        """Return the theory of a cell's methods, padded to the shape (method, scale)."""
        solved = exact.solve(self._cases_by_length[cell.length])
        arrays = np.full((len(exact.Exact._fields), *shape), np.nan)
        for row, (method, case) in enumerate(zip(cell.methods, cell.cases, strict=True)):
            scales = case.task.scales
            if self._saved and (index := self._saved_index(cell, method)):
                arrays[:, row, : len(scales)] = self._saved.theory(index, scales)
            else:
                arrays[:, row, : len(scales)] = solved[case]
        return exact.Exact(*arrays)

    @functools.cached_property
    def _cases_by_length(self) -> dict[int, tuple[exact.Case, ...]]:
        """The theory that is still needed. The cases of one length share much of their work."""
        cases: dict[int, list[exact.Case]] = {length: [] for length in self.lengths}
        for cell in self.cells:
            for method, case in zip(cell.methods, cell.cases, strict=True):
                if not self._saved_index(cell, method):
                    cases[cell.length].append(case)
        return {length: tuple(needed) for length, needed in cases.items()}

    @functools.cached_property
    def _work(self) -> list[tuple[Cell, range]]:
        """The realizations that must be analysed, with the methods that lack them."""
        work = []
        for cell in self.cells:
            new_methods = [method for method in cell.methods if not self._saved_index(cell, method)]
            is_new = len(new_methods) == len(cell.methods)
            done = 0 if is_new or self._saved is None else self._saved.realizations
            if done and new_methods:
                work.append((cell.only(new_methods), range(done)))
            if done < self.realizations:
                work.append((cell, range(done, self.realizations)))
        return work

    @functools.cached_property
    def _part_contents(self) -> list[tuple[Cell, range]]:
        """The cell and the realizations of each part."""
        contents = []
        for cell, realizations in self._work:
            size = self.part_size(cell.length)
            for start in range(0, len(realizations), size):
                contents.append((cell, realizations[start : start + size]))
        return contents

    def _cell(self, process: Process, length: int) -> Cell:
        requests = tuple(self._requests(process, length))
        fits = tuple(map(fit.bounds, self.fits))
        estimation = Estimation(tuple(self._estimators), requests, fits)
        position = self._processes.index(process), self.lengths.index(length)
        pinned_process = own_code.pinned_process(process, length)
        methods = tuple(range(len(requests)))
        return Cell(position, pinned_process, length, estimation.pinned(length), methods)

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


def checked_tolerance(tolerance: Any) -> float:
    if not isinstance(tolerance, numbers.Real) or not 0 < float(tolerance) < math.inf:
        raise ValueError(
            f"`tolerance={tolerance!r}` must be a standard error above 0, such as 0.001"
        )
    return float(tolerance)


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
