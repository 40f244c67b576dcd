"""`gf.job_status`: how far a study or a map has come."""

import dataclasses
import shlex
from os import PathLike
from pathlib import Path

from gpufluct.jobs.slurm.record import SubmissionRecord
from gpufluct.jobs.store import Store
from gpufluct.reporting.table import Table
from gpufluct.results.file import load

_STATES_OUTSIDE_THE_QUEUE = "done", "failed", "not submitted"


@dataclasses.dataclass(frozen=True)
class ShardStatus:
    """The state of one shard of a job that was submitted to Slurm.

    Attributes:
        shard: The shard's number, from 0.
        job_id: Slurm's ID of the shard's job, or `""` if it has none.
        parts_done: The number of the shard's parts that are finished.
        parts: The number of parts that belong to the shard.
        state: `"done"`, `"failed"` or `"not submitted"`; Slurm's state in lower case, such as
            `"pending"`, while the job is in the queue; or `"unknown"` if Slurm cannot be asked.
        error: The reason why the shard failed, taken from its log, or `""`.
        log: The path of a failed shard's log, or None.
    """

    shard: int
    job_id: str
    parts_done: int
    parts: int
    state: str
    error: str = ""
    log: Path | None = None


@dataclasses.dataclass(frozen=True)
class JobStatus:
    """The state of a study or a map, as `gf.job_status` reports it.

    Attributes:
        output: The job's result file.
        kind: The kind of the job or of its result, such as `"study"` or `"map"`.
        is_finished: Whether the result has been written.
        parts_done: The number of finished parts, or None once they are merged.
        parts: The number of parts in the job, or None once they are merged.
        shards: The state of each shard, if the job was submitted to Slurm and is not finished.
        device: The devices that computed a finished result, or None.
    """

    output: Path
    kind: str
    is_finished: bool
    parts_done: int | None = None
    parts: int | None = None
    shards: tuple[ShardStatus, ...] = ()
    device: str | None = None

    def __str__(self) -> str:
        if self.is_finished:
            return f"{self.output} is a finished {self.kind}, made on {self.device}."
        lines = [f"{self.parts_done} of {self.parts} parts of the {self.kind} are done."]
        if self.shards:
            lines.append(self._table().to_text())
        if advice := self._advice():
            lines.append(advice)
        return "\n".join(lines)

    def _table(self) -> Table:
        columns = {
            "shard": [str(shard.shard) for shard in self.shards],
            "job": [shard.job_id for shard in self.shards],
            "parts": [f"{shard.parts_done}/{shard.parts}" for shard in self.shards],
            "state": [shard.state for shard in self.shards],
            "error": [shard.error for shard in self.shards],
            "log": [str(shard.log or "") for shard in self.shards],
        }
        return Table("", columns)

    def _advice(self) -> str:
        """Return what to do next, or "" if the user need only wait."""
        states = {shard.state for shard in self.shards}
        is_queued = any(state not in _STATES_OUTSIDE_THE_QUEUE for state in states)
        if "unknown" in states:
            return "Slurm is not on the PATH; run this on a login node to see the shards' states."
        if self.parts_done != self.parts and ("failed" in states or not is_queued):
            return "Run its other shards, or the whole job again: only missing parts are computed."
        if not is_queued:
            return f"To finish, run `gf.merge` {shlex.quote(str(self.output))}"
        return ""


def job_status(output: str | PathLike[str]) -> JobStatus:
    """Report how far a study or a map has come, and why any shard failed.

    This works for any job that has an output, whether it runs locally, in shards or on Slurm.

    Args:
        output: The `output` that was given to `gf.study`, `gf.map` or `gf.submit`.

    Returns:
        A `JobStatus`. It says whether the job `is_finished`, and otherwise counts `parts_done` out
            of `parts`. For a job on Slurm, `shards` has one `ShardStatus` for each shard.

    Examples:
        >>> import tempfile, gpufluct as gf
        >>> frames = gf.simulate("fgn(hurst=0.7)", length=1024, count=8).T.reshape(1024, 2, 4)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gf.map(frames, output=f"{folder}/map.h5", shard="0/2")
        ...     status = gf.job_status(f"{folder}/map.h5")
        >>> status.is_finished, status.parts_done, status.parts
        (False, 1, 1)
    """
    path = Path(output).expanduser()
    if Store.is_merged(path):
        result = load(path)
        return JobStatus(path, result.kind, is_finished=True, device=result.attrs["device"])
    store = Store.load(path)
    missing = store.missing()
    return JobStatus(
        path,
        store.kind,
        is_finished=False,
        parts_done=store.parts - len(missing),
        parts=store.parts,
        shards=tuple(_shard_statuses(store, missing)),
    )


def _shard_statuses(store: Store, missing: list[int]) -> list[ShardStatus]:
    """Return the state of each shard in the latest submission of an unfinished job."""
    record = SubmissionRecord.load(store.output)
    if record is None or record.fingerprint != store.fingerprint:
        return []
    states = record.states()
    # With every part done and no job queued, the merge must have failed in the last job.
    failed_merge = None if missing or states else record.last_to_log()
    statuses = []
    for shard in range(record.shards):
        parts = range(shard, store.parts, record.shards)
        parts_left = sum(part in parts for part in missing)
        job_id = record.tasks.get(shard, "")
        error = ""
        log = None
        if job_id in states:
            state = states[job_id]
        elif job_id and (parts_left or job_id == failed_merge):
            state = "failed"
            error = record.error(job_id)
            log = record.log(job_id)
        else:
            state = "not submitted" if parts_left else "done"
        parts_done = len(parts) - parts_left
        statuses.append(ShardStatus(shard, job_id, parts_done, len(parts), state, error, log))
    return statuses
