"""What was handed to Slurm, and what became of it. It needs squeue, but not sacct."""

import dataclasses
import json
import re
from pathlib import Path
from typing import NamedTuple, Self

from gpufluct.io import files
from gpufluct.jobs.slurm import scheduler
from gpufluct.jobs.store import Store

_LOG_TAIL = 2**16
_NOT_IN_THE_QUEUE = "done", "failed", "not submitted"


@dataclasses.dataclass
class Submission:
    output: Path
    fingerprint: str
    shards: int
    tasks: dict[int, str]
    """Slurm's job for each shard."""
    cluster: str | None = None
    is_cancelled: bool = False

    @staticmethod
    def folder(output: Path) -> Path:
        """Where the scripts and the logs go. Unlike the parts, they outlast the merge."""
        return output.absolute().with_name(output.name + ".logs")

    @classmethod
    def load(cls, output: Path) -> Self | None:
        path = cls.folder(output) / "submission.json"
        if not path.exists():
            return None
        saved = json.loads(path.read_text())
        tasks = {int(shard): job for shard, job in saved["tasks"].items()}
        more = saved.get("cluster"), saved.get("is_cancelled", False)
        return cls(output, saved["fingerprint"], saved["shards"], tasks, *more)

    def save(self) -> None:
        self.folder(self.output).mkdir(exist_ok=True)
        saved = {name: value for name, value in vars(self).items() if name != "output"}
        with files.whole(self.folder(self.output) / "submission.json") as temporary:
            temporary.write_text(json.dumps(saved))

    def states(self) -> dict[str, str]:
        """The state of each of the jobs that is still in the queue."""
        if not scheduler.is_here():
            return dict.fromkeys(self.tasks.values(), "unknown")
        ours = set(self.tasks.values())
        return {row.job: row.state for row in scheduler.queue(self.cluster) if row.job in ours}

    def running(self) -> dict[int, str]:
        """By shard, the jobs that may yet compute. A completing one may be about to requeue."""
        states = {} if self.is_cancelled else self.states()
        return {shard: job for shard, job in self.tasks.items() if job in states}

    def cancel(self) -> int:
        """Cancel what is still queued, and return how many jobs that was."""
        jobs = list(self.states())
        scheduler.cancel(self.cluster, jobs)
        self.is_cancelled = True
        self.save()
        return len(jobs)

    def log(self, job: str) -> Path:
        return self.folder(self.output) / f"{job}_0_log.err"

    def error(self, job: str) -> str:
        """The most telling line at the end of a job's log."""
        if not self.log(job).exists():
            return "it left the queue without starting"
        lines = self.log(job).read_bytes()[-_LOG_TAIL:].decode(errors="replace").splitlines()
        for pattern in r"^error: ", r"\*\*\* (JOB|STEP)|oom|[Oo]ut [Oo]f [Mm]emory", r"\S":
            if found := [line for line in lines if re.search(pattern, line)]:
                return found[-1].rpartition("error: ")[2].strip(" *")
        return "it ended with no message"

    def last_to_log(self) -> str | None:
        logged = [job for job in self.tasks.values() if self.log(job).exists()]
        return max(logged, key=lambda job: self.log(job).stat().st_mtime_ns, default=None)


class Row(NamedTuple):
    shard: str
    job: str
    parts: str
    state: str
    error: str = ""
    log: str = ""

    @property
    def is_queued(self) -> bool:
        return self.state not in _NOT_IN_THE_QUEUE


def status(store: Store, missing: list[int]) -> list[Row]:
    """A row for each shard of the latest submission, of a job that has no result yet."""
    submission = Submission.load(store.output)
    if submission is None or submission.fingerprint != store.fingerprint:
        return []
    states, rows = submission.states(), []
    merging = None if missing or states else submission.last_to_log()
    for shard in range(submission.shards):
        parts = range(shard, store.parts, submission.shards)
        left, job = sum(part in parts for part in missing), submission.tasks.get(shard, "")
        begun = str(shard), job, f"{len(parts) - left}/{len(parts)}"
        if job in states:
            rows.append(Row(*begun, states[job]))
        elif job and (left or job == merging):
            rows.append(Row(*begun, "failed", submission.error(job), str(submission.log(job))))
        else:
            rows.append(Row(*begun, "not submitted" if left else "done"))
    return rows
