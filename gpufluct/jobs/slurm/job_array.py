"""Submit a job as one Slurm array, with one task for each shard.

The shard that finishes last merges the parts. A separate job for the merge would have to wait in
the queue again, and would need a partition that accepts jobs without a GPU.
"""

import contextlib
import dataclasses
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import submitit
from submitit.core.utils import FailedJobError, FailedSubmissionError

from gpufluct import messages, progress
from gpufluct.engine import devices
from gpufluct.jobs import runner
from gpufluct.jobs.runner import Shard
from gpufluct.jobs.slurm import scheduler
from gpufluct.jobs.slurm.record import SubmissionRecord
from gpufluct.jobs.slurm.resources import Resources
from gpufluct.jobs.store import Store
from gpufluct.reporting.outputs import write_beside
from gpufluct.results.file import load

_MAX_TIMEOUTS = 50
_DEFAULT_SHARDS = 16


@dataclasses.dataclass
class SubmissionPlan:
    """What a submission would do."""

    store: Store
    resources: Resources
    shards: int
    new_shards: list[int]
    """The shards to submit."""
    running: dict[int, str]
    """The IDs of an earlier submission's Slurm jobs that are still in the queue, by shard."""
    parts_to_do: int

    def script(self) -> str:
        """Return the batch script that would be submitted."""
        return _ScriptPreview(self.store, self.resources).text(len(self.new_shards))


def plan(store: Store, resources: Resources) -> SubmissionPlan:
    """Decide which shards to submit, leaving out those that are done or still in the queue."""
    output = str(store.output)
    if re.search(r"[%\\]", output) or not output.isprintable():
        raise ValueError(f"Slurm cannot log beside {output!r}; choose a path without % or \\")
    earlier = SubmissionRecord.load(store.output)
    running = earlier.running() if earlier else {}
    shards = min(resources.shards or _DEFAULT_SHARDS, store.parts)
    if earlier and running:
        if earlier.fingerprint != store.fingerprint:
            raise ValueError(
                f"another job is at work on {store.output.name}; stop it with `gf.cancel`"
            )
        shards = earlier.shards
        resources = _on_same_cluster(earlier, resources)
    missing = store.missing()
    new_shards = sorted({part % shards for part in missing} - running.keys())
    if not new_shards and not running:
        new_shards = [0]  # it has nothing to compute, and only merges
    return SubmissionPlan(store, resources, shards, new_shards, running, len(missing))


def submit(planned: SubmissionPlan, device: str) -> list[str]:
    """Queue the plan's new shards, and return the IDs of their Slurm jobs."""
    if missing := scheduler.missing_commands():
        raise ValueError(
            f"Slurm's {missing[0]} is not on the PATH; submit from a login node, or with another "
            "scheduler run `gf.study` or `gf.map` with `shard`"
        )
    if not planned.new_shards:
        return []
    store = planned.store
    resources = planned.resources
    if resources.has_gpus and device == "auto":
        device = "gpu"
    tasks = [_Task(store, Shard(number, planned.shards), device) for number in planned.new_shards]
    with _cancel_on_failure(store, resources):
        store.create()
        try:
            with scheduler.clean_environment():
                jobs = _Executor(store, resources).submit_array(tasks)
        except (FailedJobError, FailedSubmissionError) as error:
            reason = str(error).replace("sbatch: error: ", "")
            raise ValueError(f"Slurm refused the job: {reason}") from None
        job_ids = [job.job_id for job in jobs]
        ids_by_shard = planned.running | dict(zip(planned.new_shards, job_ids, strict=True))
        cluster = _chosen_cluster(store, resources)
        SubmissionRecord(
            store.output, store.fingerprint, planned.shards, ids_by_shard, cluster
        ).save()
    return job_ids


def _on_same_cluster(earlier: SubmissionRecord, resources: Resources) -> Resources:
    """Restrict the resources to the cluster on which an earlier submission is still running."""
    if earlier.cluster not in resources.clusters:
        raise ValueError(
            f"shards of {earlier.output.name} are at work on {earlier.cluster or 'this cluster'}; "
            "submit there too, or stop them with `gf.cancel`"
        )
    if not earlier.cluster:
        return resources
    return dataclasses.replace(resources, sbatch=[*resources.sbatch, f"clusters={earlier.cluster}"])


def _chosen_cluster(store: Store, resources: Resources) -> str | None:
    """Return the cluster that took the job. Given several, Slurm picks the earliest to start."""
    if len(resources.clusters) > 1:
        for cluster in resources.clusters:
            if _queued_job_ids(store, cluster):
                return cluster
    return resources.clusters[0]


def _queued_job_ids(store: Store, cluster: str | None) -> set[str]:
    """Find this output's jobs by the paths of their scripts, even if their IDs were not saved."""
    folder = SubmissionRecord.folder(store.output).resolve()
    return {job.job_id for job in scheduler.queue(cluster) if Path(job.script).parent == folder}


@contextlib.contextmanager
def _cancel_on_failure(store: Store, resources: Resources) -> Iterator[None]:
    """Cancel the jobs that were queued within this block, if it fails or is interrupted.

    Even sbatch itself can report an error after it has queued the array.
    """
    before = {cluster: _queued_job_ids(store, cluster) for cluster in resources.clusters}
    try:
        yield
    except BaseException:
        for cluster, earlier_ids in before.items():
            with contextlib.suppress(ValueError):  # the original error is more useful
                scheduler.cancel(cluster, sorted(_queued_job_ids(store, cluster) - earlier_ids))
        raise


@dataclasses.dataclass
class _Task:
    """The work of one shard. It is pickled here, and called on a node."""

    store: Store
    shard: Shard
    device: str

    def __call__(self) -> None:
        messages.spell_out_symbols()
        try:
            with devices.on_device(self.device) as description, progress.shown() as report:
                print(f"Shard {self.shard.number}/{self.shard.total} on {description}", flush=True)
                has_merged = runner.run_stored_shard(self.store, self.shard, report)
            if has_merged:
                _report_result(self.store.output)
        except Exception as error:
            # `SubmissionRecord.error` looks for this line in the log.
            os.write(2, f"error: {messages.explain(error)}\n".encode(errors="replace"))
            raise

    def checkpoint(self) -> submitit.helpers.DelayedSubmission:
        """Make submitit requeue the task when it is stopped. The finished parts are its state."""
        return submitit.helpers.DelayedSubmission(self)


def _report_result(output: Path) -> None:
    """Print the result's tables and notes to the job's log, and write its figure."""
    result = load(output)
    print(result.to_text())
    write_beside(result, output)


class _Executor(submitit.SlurmExecutor):
    def __init__(self, store: Store, resources: Resources):
        super().__init__(SubmissionRecord.folder(store.output), max_num_timeout=_MAX_TIMEOUTS)
        self.update_parameters(**resources.submitit_parameters())

    def _internal_process_submissions(self, delayed_submissions: Any) -> Any:
        with contextlib.redirect_stderr(io.StringIO()):  # sbatch's errors are in the exception too
            return super()._internal_process_submissions(delayed_submissions)


class _ScriptPreview(_Executor):
    """An executor that only builds the batch script, and so works without Slurm."""

    @classmethod
    def affinity(cls) -> int:
        """Tell submitit that Slurm is present, or it would refuse to create the executor."""
        return 1

    def text(self, tasks: int) -> str:
        self.parameters["map_count"] = tasks if tasks > 1 else None
        return self._make_submission_file_text(self._submitit_command_str, "")
