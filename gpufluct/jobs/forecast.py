"""What a job will take, from a short trial on this machine."""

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
from gpufluct.jobs.base import Job, Load
from gpufluct.jobs.runner import PARTS_AT_ONCE
from gpufluct.messages import in_bytes
from gpufluct.processes import FGN
from gpufluct.progress import Progress, quiet, roughly

_TRIALS = 3  # lengths; the others are interpolated
_LONGEST_TRIAL = 2**18
_TRIAL_SAMPLES = 2**24, 2**27  # on a CPU and on a GPU, shared between the methods
_MERGING = 50e6  # bytes a second, on a shared disk
_DRAWING = 3e8  # bytes, for the table and the figure
_MARGIN = 1.5


class Forecast(NamedTuple):
    series: int
    samples: int
    parts: int
    memory: float
    disk: float
    starting: float
    """The seconds that each shard spends before it computes."""
    computing: float
    merging: float

    def lines(self, shards: int = 1) -> list[str]:
        shards = min(shards, self.parts)
        share = math.ceil(self.parts / shards) / self.parts
        seconds = self.starting + self.computing * share + self.merging
        parts = counted(self.parts, "part")
        whose = f"for each of {shards} shards" if shards > 1 else "in all"
        asked = f"--memory {math.ceil(_MARGIN * self.memory / 2**30)}G"
        asked += f" --time {math.ceil(2 * _MARGIN * seconds / 60) + 1}"
        return [
            f"size    {self.series:,} series, {self.samples:,} samples, {parts}",
            f"memory  about {in_bytes(self.memory)}",
            f"disk    about {in_bytes(self.disk)}, and half of that once it is merged",
            f"time    about {roughly(seconds)} {whose}, by a trial on {devices.describe()}",
            f"On nodes like this one, {asked} leaves a margin.",
        ]


class _Timed(NamedTuple):
    compiling: float
    sample: float
    """Seconds for each."""


def forecast(job: Job, progress: Progress = quiet) -> Forecast:
    loads = job.loads()
    by_length = {load.length: load for load in reversed(loads)}
    lengths = sorted(by_length)
    tried = sorted({lengths[round(k)] for k in np.linspace(0, len(lengths) - 1, _TRIALS)})
    trials = []
    for done, length in enumerate(tried):
        progress("Trying", done, len(tried))
        trials.append(_trial(by_length[length]))
    compiling, sample = np.transpose(trials)

    def seconds(samples: float, length: int) -> float:
        return samples * float(np.interp(math.log(length), np.log(tried), sample))

    calibrating = sum(seconds(_simulated(load), load.length) for load in by_length.values())
    parsing, reading = job.reading_seconds()
    return Forecast(
        series=sum(load.series for load in loads),
        samples=sum(load.series * load.length for load in loads),
        parts=job.parts,
        memory=psutil.Process().memory_info().rss + _working_memory(job, by_length[lengths[-1]]),
        disk=2 * job.result_bytes,
        starting=compiling.mean() * len(lengths) + calibrating + parsing,
        computing=reading + sum(seconds(load.series * load.length, load.length) for load in loads),
        merging=job.result_bytes / _MERGING + job.merging_seconds(),
    )


def _simulated(load: Load) -> float:
    """The samples of any calibration, as if they went through all the methods."""
    estimators = load.estimation.estimators
    return sum(own.simulated(load.length) for own in estimators) / len(estimators)


def _working_memory(job: Job, longest: Load) -> float:
    parts = min(PARTS_AT_ONCE * len(devices.active()), job.parts)
    calls = parts * devices.threads(devices.active())
    return longest.memory(calls) + parts * job.loaded_bytes + job.merging_bytes + _DRAWING


def _trial(load: Load) -> _Timed:
    estimation = _uncalibrated(load.estimation, load.length)
    needed = max(request.needs[0] for request in estimation.requests)
    length = min(load.length, max(_LONGEST_TRIAL, 4 * int(needed)))
    samples = _TRIAL_SAMPLES[0 if devices.is_cpu(devices.active()[0]) else 1]
    count = min(power_of_two(samples // (length * len(estimation.requests))), load.series)
    drawn = Generated(load.process or FGN(0.7), length, 0, range(count), load.dtype)
    batch: Batch = drawn if load.process else Dense(np.ascontiguousarray(drawn.array().T).T)
    prepared = estimation.prepared(batch)

    def estimate(call: run.Call) -> None:
        plan = prepared.plan_on(call.device)
        found = call.measure(prepared.work, lambda own: call.apply(kept, plan, own, call.length))
        call.fetch(found.values)

    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        prepared.each_call(batch, estimate, None)
        seconds.append(time.perf_counter() - started)
    first, second = seconds
    return _Timed(max(first - second, 0), second / (count * length))


def _uncalibrated(estimation: Estimation, length: int) -> Estimation:
    """A calibration would take far longer than the trial."""
    pairs = zip(estimation.estimators, estimation.requests, strict=True)
    plain = [Slope(request.task.method) if own.simulated(length) else own for own, request in pairs]
    return dataclasses.replace(estimation, estimators=tuple(plain))
