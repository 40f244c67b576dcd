"""Submit a job as one Slurm array. The shard that finishes last merges the parts.

A merge job of its own would need a partition that takes jobs without a GPU, and a second wait.
"""

import contextlib
import dataclasses
import io
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import submitit
from submitit.core.utils import FailedJobError, FailedSubmissionError

from gpufluct import progress
from gpufluct.engine import cache, devices
from gpufluct.io import files
from gpufluct.jobs import runner
from gpufluct.jobs.runner import Shard
from gpufluct.jobs.slurm import scheduler
from gpufluct.jobs.slurm.resources import Resources
from gpufluct.jobs.slurm.submission import Submission
from gpufluct.jobs.store import Store

_MOST_TIMEOUTS = 50
_DEFAULT_SHARDS = 16


@dataclasses.dataclass
class SubmissionPlan:
    """What a submission would do."""

    store: Store
    resources: Resources
    shards: int
    todo: list[int]
    """The shards to submit."""
    running: dict[int, str]
    """The Slurm jobs of an earlier submission that are still at work, by shard."""
    missing: int

    def script(self) -> str:
        return _Preview(self.store, self.resources).text(len(self.todo))


def plan(store: Store, resources: Resources) -> SubmissionPlan:
    if re.search(r"[%\\]", str(store.output)) or not str(store.output).isprintable():
        raise ValueError(
            f"Slurm cannot log beside {str(store.output)!r}; choose a path without % or \\"
        )
    earlier = Submission.load(store.output)
    running = earlier.running() if earlier else {}
    shards = min(resources.shards or _DEFAULT_SHARDS, store.parts)
    if earlier and running:
        if earlier.fingerprint != store.fingerprint:
            raise ValueError(
                f"another job is at work on {store.output.name}; end it with gpufluct cancel"
            )
        shards, resources = earlier.shards, _on_the_cluster_of(earlier, resources)
    missing = store.missing()
    todo = sorted({part % shards for part in missing} - running.keys())
    if not todo and not running:
        todo = [0]  # which only merges
    return SubmissionPlan(store, resources, shards, todo, running, len(missing))


def submit(planned: SubmissionPlan, device: str, finish: Callable[[Path], None]) -> None:
    """Queue the shards. The last of them calls ``finish`` on the result."""
    if not scheduler.is_here():
        raise ValueError(
            "Slurm's sbatch is not on the PATH; submit from a login node, or use --shard I/N"
        )
    if not planned.todo:
        return
    store, resources = planned.store, planned.resources
    device = "gpu" if resources.has_gpus and device == "auto" else device
    tasks = [_Task(store, Shard(shard, planned.shards), device, finish) for shard in planned.todo]
    with _all_or_nothing(store, resources):
        store.create()
        try:
            with scheduler.clean_environment():
                jobs = _Executor(store, resources).submit_array(tasks)
        except (FailedJobError, FailedSubmissionError) as error:
            reason = str(error).replace("sbatch: error: ", "")
            raise ValueError(f"Slurm refused the job: {reason}") from None
        new = {shard: job.job_id for shard, job in zip(planned.todo, jobs, strict=True)}
        cluster = _chosen_cluster(store, resources)
        tracked = planned.running | new
        Submission(store.output, store.fingerprint, planned.shards, tracked, cluster).save()


def _on_the_cluster_of(earlier: Submission, resources: Resources) -> Resources:
    if earlier.cluster not in resources.clusters:
        raise ValueError(
            f"shards of {earlier.output.name} are at work on {earlier.cluster or 'this cluster'}; "
            "submit there too, or end them with gpufluct cancel"
        )
    if not earlier.cluster:
        return resources
    return dataclasses.replace(resources, sbatch=[*resources.sbatch, f"clusters={earlier.cluster}"])


def _chosen_cluster(store: Store, resources: Resources) -> str | None:
    """Of several, Slurm takes the one that can start first."""
    if len(resources.clusters) > 1:
        for cluster in resources.clusters:
            if _queued_for(store, cluster):
                return cluster
    return resources.clusters[0]


def _queued_for(store: Store, cluster: str | None) -> set[str]:
    """The jobs whose scripts are this output's, whether or not their numbers were noted."""
    folder = Submission.folder(store.output).resolve()
    return {row.job for row in scheduler.queue(cluster) if Path(row.script).parent == folder}


@contextlib.contextmanager
def _all_or_nothing(store: Store, resources: Resources) -> Iterator[None]:
    """An error or an interrupt can come after sbatch has queued the array, even sbatch's own."""
    before = {cluster: _queued_for(store, cluster) for cluster in resources.clusters}
    try:
        yield
    except BaseException:
        for cluster, earlier in before.items():
            with contextlib.suppress(ValueError):  # the first error says more
                scheduler.cancel(cluster, sorted(_queued_for(store, cluster) - earlier))
        raise


@dataclasses.dataclass
class _Task:
    """What a Slurm job runs."""

    store: Store
    shard: Shard
    device: str
    finish: Callable[[Path], None]

    def __call__(self) -> None:
        try:
            devices.require(self.device)
            print(f"Shard {self.shard.number}/{self.shard.of} on {devices.describe()}", flush=True)
            with cache.keeping_kernels(), progress.shown() as report:
                has_merged = runner.share(self.store, self.shard, report)
            if has_merged:
                self.finish(self.store.output)
        except Exception as error:
            os.write(2, f"error: {files.explain(error)}\n".encode(errors="replace"))
            raise

    def checkpoint(self) -> submitit.helpers.DelayedSubmission:
        """Having this makes submitit requeue the job. The finished parts are the checkpoint."""
        return submitit.helpers.DelayedSubmission(self)


class _Executor(submitit.SlurmExecutor):
    def __init__(self, store: Store, resources: Resources):
        super().__init__(Submission.folder(store.output), max_num_timeout=_MOST_TIMEOUTS)
        self.update_parameters(**resources.parameters())

    def _internal_process_submissions(self, delayed_submissions: Any) -> Any:
        with contextlib.redirect_stderr(io.StringIO()):  # sbatch's errors are in the exception too
            return super()._internal_process_submissions(delayed_submissions)


class _Preview(_Executor):
    """Writes the script without Slurm."""

    @classmethod
    def affinity(cls) -> int:
        return 1

    def text(self, tasks: int) -> str:
        self.parameters["map_count"] = tasks if tasks > 1 else None
        return self._make_submission_file_text(self._submitit_command_str, "")
