"""The record of what was submitted to Slurm, kept with the logs in the folder ``OUTPUT.logs``.

The fate of each Slurm job is found from squeue and from its log, so sacct is not needed.
"""

import dataclasses
import json
import re
from pathlib import Path
from typing import Self

from gpufluct.io import files
from gpufluct.jobs.slurm import scheduler

_LOG_TAIL_BYTES = 2**16
# The lines of a log that explain a failure, best first: our error, Slurm's, and then any line.
_ERROR_PATTERNS = r"^error: ", r"\*\*\* (JOB|STEP)|oom|[Oo]ut [Oo]f [Mm]emory", r"\S"


@dataclasses.dataclass
class SubmissionRecord:
    """The latest submission for an output. All fields but ``output`` are saved as JSON."""

    output: Path
    fingerprint: str
    shards: int
    tasks: dict[int, str]
    """The ID of each shard's Slurm job."""
    cluster: str | None = None
    """The cluster that the jobs went to, or None for the local one."""
    is_cancelled: bool = False

    @staticmethod
    def folder(output: Path) -> Path:
        """Return the folder of scripts and logs. Unlike the parts, it stays after the merge."""
        return output.absolute().with_name(output.name + ".logs")

    @classmethod
    def load(cls, output: Path) -> Self | None:
        """Return the saved record, or None if nothing was submitted for this output."""
        path = cls.folder(output) / "submission.json"
        if not path.exists():
            return None
        saved = json.loads(path.read_text())
        return cls(
            output,
            saved["fingerprint"],
            saved["shards"],
            tasks={int(shard): job_id for shard, job_id in saved["tasks"].items()},
            cluster=saved.get("cluster"),
            is_cancelled=saved.get("is_cancelled", False),
        )

    def save(self) -> None:
        self.folder(self.output).mkdir(exist_ok=True)
        saved = {name: value for name, value in vars(self).items() if name != "output"}
        with files.atomic_write(self.folder(self.output) / "submission.json") as temporary:
            temporary.write_text(json.dumps(saved))

    def states(self) -> dict[str, str]:
        """Return the state of each job that is still in the queue, by its ID.

        If squeue is not available, every job is returned as "unknown".
        """
        if "squeue" in scheduler.missing_commands():
            return dict.fromkeys(self.tasks.values(), "unknown")
        job_ids = set(self.tasks.values())
        queue = scheduler.queue(self.cluster)
        return {job.job_id: job.state for job in queue if job.job_id in job_ids}

    def running(self) -> dict[int, str]:
        """Return the IDs of the jobs that may still compute something, by shard.

        A job in any state counts, because even one that is completing may be about to requeue.
        """
        states = {} if self.is_cancelled else self.states()
        return {shard: job_id for shard, job_id in self.tasks.items() if job_id in states}

    def cancel(self) -> list[str]:
        """Cancel the jobs that are still in the queue, and return their IDs."""
        job_ids = list(self.states())
        scheduler.cancel(self.cluster, job_ids)
        self.is_cancelled = True
        self.save()
        return job_ids

    def log(self, job_id: str) -> Path:
        """Return the path of the file that holds a job's standard error."""
        return self.folder(self.output) / f"{job_id}_0_log.err"

    def error(self, job_id: str) -> str:
        """Return the line near the end of a job's log that best explains why it failed."""
        log = self.log(job_id)
        if not log.exists():
            return "it left the queue without starting"
        lines = log.read_bytes()[-_LOG_TAIL_BYTES:].decode(errors="replace").splitlines()
        for pattern in _ERROR_PATTERNS:
            if matches := [line for line in lines if re.search(pattern, line)]:
                return matches[-1].rpartition("error: ")[2].strip(" *")
        return "it ended with no message"

    def last_to_log(self) -> str | None:
        """Return the ID of the job that wrote to its log most recently, if any has a log."""
        job_ids = [job_id for job_id in self.tasks.values() if self.log(job_id).exists()]
        return max(job_ids, key=lambda job_id: self.log(job_id).stat().st_mtime_ns, default=None)
