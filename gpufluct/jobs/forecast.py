"""Predict the memory, disk space and time of a job, from a short trial on this machine."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np
import psutil

from gpufluct.analysis.estimators.estimation import Estimation, kept
from gpufluct.analysis.estimators.estimator import Slope
from gpufluct.engine import devices, run
from gpufluct.engine.batches import Batch, Dense
from gpufluct.engine.generated import Generated
from gpufluct.engine.tiling import power_of_two
from gpufluct.io.words import counted
from gpufluct.jobs.base import Job, Sizes, Workload
from gpufluct.jobs.runner import PARTS_PER_DEVICE
from gpufluct.messages import in_bytes
from gpufluct.processes import FGN
from gpufluct.progress import Progress, quiet, roughly

_MAX_TRIALS = 3  # lengths that are timed; the others are interpolated
_MAX_TRIAL_LENGTH = 2**18
# The samples in a trial, which are divided among the methods.
_CPU_TRIAL_SAMPLES = 2**24
_GPU_TRIAL_SAMPLES = 2**27
_MERGE_BYTES_PER_SECOND = 50e6  # on a shared disk
_REPORTING_BYTES = 3e8  # for the table and the figure
_SAFETY_FACTOR = 1.5


@dataclasses.dataclass(frozen=True)
class Forecast:
    """The size of a study or a map, and the resources that it is expected to need.

    A dry run of `gf.study`, `gf.map` or `gf.submit` makes one. The times come from a short trial,
    so they hold for machines like this one, to within a factor of about two.

    Attributes:
        series: The number of series to analyse.
        samples: The total number of samples in those series.
        parts: The number of parts that the job is split into.
        shards: The number of shards that share the parts.
        memory_bytes: The memory that each shard needs.
        disk_bytes: The disk space for the parts and the result. Half is freed after the merge.
        startup_seconds: The time that each shard spends compiling, calibrating and parsing.
        compute_seconds: The time to read and compute all the parts, which the shards divide.
        merge_seconds: The time to merge the parts.
        device: The devices that ran the trial.
    """

    series: int
    samples: int
    parts: int
    shards: int
    memory_bytes: float
    disk_bytes: float
    startup_seconds: float
    compute_seconds: float
    merge_seconds: float
    device: str

    @property
    def seconds(self) -> float:
        """The total time for the largest shard, including the merge."""
        share = math.ceil(self.parts / self.shards) / self.parts
        return self.startup_seconds + self.compute_seconds * share + self.merge_seconds

    def __str__(self) -> str:
        parts = counted(self.parts, "part")
        scope = f"for each of {self.shards} shards" if self.shards > 1 else "in all"
        gigabytes = math.ceil(_SAFETY_FACTOR * self.memory_bytes / 2**30)
        minutes = math.ceil(2 * _SAFETY_FACTOR * self.seconds / 60) + 1
        lines = [
            f"size    {self.series:,} series, {self.samples:,} samples, {parts}",
            f"memory  about {in_bytes(self.memory_bytes)}",
            f"disk    about {in_bytes(self.disk_bytes)}, and half of that once it is merged",
            f"time    about {roughly(self.seconds)} {scope}, by a trial on {self.device}",
            f"On nodes like this one, `memory='{gigabytes}G'` `time={minutes}` leaves a margin.",
        ]
        return "\n".join(lines)


class _Timing(NamedTuple):
    compile_seconds: float
    seconds_per_sample: float


def forecast(job: Job, shards: int = 1, progress: Progress = quiet) -> Forecast:
    """Time a few of a job's lengths, and extrapolate to the whole job."""
    sizes = job.sizes()
    workloads = sizes.workloads
    first_by_length = {workload.length: workload for workload in reversed(workloads)}
    lengths = sorted(first_by_length)
    positions = np.linspace(0, len(lengths) - 1, _MAX_TRIALS)
    trial_lengths = sorted({lengths[round(position)] for position in positions})
    timings = []
    for done, length in enumerate(trial_lengths):
        progress("Trying", done, len(trial_lengths))
        timings.append(_time_trial(first_by_length[length]))
    compile_seconds, seconds_per_sample = np.transpose(timings)

    def seconds_for(samples: float, length: int) -> float:
        per_sample = np.interp(math.log(length), np.log(trial_lengths), seconds_per_sample)
        return samples * float(per_sample)

    calibration_seconds = sum(
        seconds_for(_calibration_samples(workload), length)
        for length, workload in first_by_length.items()
    )
    analysis_seconds = sum(seconds_for(workload.samples, workload.length) for workload in workloads)
    parsing_seconds, reading_seconds = job.reading_seconds()
    host_seconds = parsing_seconds + job.preparing_seconds()
    current_memory = psutil.Process().memory_info().rss
    working_memory = _working_memory(sizes, job.parts, first_by_length[lengths[-1]])
    total_compile_seconds = float(compile_seconds.mean()) * len(lengths)
    return Forecast(
        series=sum(workload.series for workload in workloads),
        samples=sum(workload.samples for workload in workloads),
        parts=job.parts,
        shards=min(shards, job.parts),
        memory_bytes=current_memory + working_memory,
        disk_bytes=2 * sizes.result_bytes,
        startup_seconds=total_compile_seconds + calibration_seconds + host_seconds,
        compute_seconds=reading_seconds + analysis_seconds,
        merge_seconds=sizes.result_bytes / _MERGE_BYTES_PER_SECOND,
        device=devices.describe(),
    )


def _calibration_samples(workload: Workload) -> float:
    """Return the samples that calibrations simulate, averaged over the methods.

    The mean is needed because the trial's time per sample covers all the methods together.
    """
    estimators = workload.estimation.estimators
    return sum(estimator.simulated(workload.length) for estimator in estimators) / len(estimators)


def _working_memory(sizes: Sizes, parts: int, longest: Workload) -> float:
    parts_in_flight = min(PARTS_PER_DEVICE * len(devices.active()), parts)
    calls = parts_in_flight * devices.threads(devices.active())
    input_bytes = parts_in_flight * sizes.loaded_bytes
    return longest.memory(calls) + input_bytes + sizes.merging_bytes + _REPORTING_BYTES


def _time_trial(workload: Workload) -> _Timing:
    """Analyse a small simulated batch twice. Only the first run includes compilation."""
    estimation = _without_calibration(workload.estimation, workload.length)
    min_length = max(request.needs[0] for request in estimation.requests)
    length = min(workload.length, max(_MAX_TRIAL_LENGTH, 4 * int(min_length)))
    samples = _CPU_TRIAL_SAMPLES if devices.is_cpu(devices.active()[0]) else _GPU_TRIAL_SAMPLES
    count = min(power_of_two(samples // (length * len(estimation.requests))), workload.series)
    generated = Generated(workload.process or FGN(0.7), length, 0, range(count), workload.dtype)
    batch: Batch = generated
    if not workload.process:  # a map's samples come from the host, with time as the slowest axis
        batch = Dense(np.ascontiguousarray(generated.array().T).T)
    prepared = estimation.prepared(batch)

    def estimate(call: run.Call) -> None:
        plan = prepared.plan_on(call.device)
        estimates = call.measure(
            prepared.work, lambda measured: call.apply(kept, plan, measured, call.length)
        )
        call.fetch(estimates.values)

    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        prepared.each_call(batch, estimate, None)
        seconds.append(time.perf_counter() - started)
    first, second = seconds
    return _Timing(max(first - second, 0), second / (count * length))


def _without_calibration(estimation: Estimation, length: int) -> Estimation:
    """Replace calibrated fits with plain slopes, since calibrating takes longer than the trial."""
    estimators = [
        Slope(request.task.method) if estimator.simulated(length) else estimator
        for estimator, request in zip(estimation.estimators, estimation.requests, strict=True)
    ]
    return dataclasses.replace(estimation, estimators=tuple(estimators))
