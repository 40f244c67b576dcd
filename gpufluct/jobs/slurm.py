"""Submit a job as one Slurm array, with a merge job that waits for it."""

import contextlib
import dataclasses
import io
import os
import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import submitit
from submitit.core.utils import FailedJobError

from gpufluct.engine import compiler, devices
from gpufluct.io import files
from gpufluct.jobs import runner
from gpufluct.jobs.runner import Shard
from gpufluct.jobs.store import Store
from gpufluct.jobs.submission import Submission

_MOST_TIMEOUTS = 50
_DEFAULT_SHARDS = 16


@dataclasses.dataclass(frozen=True)
class Resources:
    """What each shard asks for. The merge asks for the same, without GPUs."""

    shards: int | None = None
    partition: str | None = None
    account: str | None = None
    gpus: int = 0
    cpus: int = 4
    memory: str | None = None
    time: str = "60"
    setup: Sequence[str] = ()
    sbatch: Sequence[str] = ()

    def __post_init__(self) -> None:
        if (self.shards is not None and self.shards < 1) or self.cpus < 1 or self.gpus < 0:
            raise ValueError("--shards and --cpus must be 1 or more, and --gpus 0 or more")
        for value in self.partition, self.account, self.memory, *self.sbatch:
            if value and not value.isprintable():
                raise ValueError(f"{value!r} cannot go into a job script; keep it to one line")
        self.parameters(merging=False)

    @property
    def minutes(self) -> int:
        if match := re.fullmatch(r"(\d+)|(?:(\d+)-)?(\d+):(\d\d):(\d\d)", self.time):
            plain, days, hours, minutes, seconds = map(int, match.groups("0"))
            if total := plain + (days * 24 + hours) * 60 + minutes + (seconds > 0):
                return total
        raise ValueError(f"--time {self.time} must be minutes, HH:MM:SS or DAYS-HH:MM:SS")

    def parameters(self, merging: bool) -> dict[str, Any]:
        """As submitit takes them."""
        extra: dict[str, Any] = {"requeue": True}
        for option in self.sbatch:
            name, equals, value = option.lstrip("-").partition("=")
            if not re.fullmatch(r"[a-z][a-z-]+", name) or name in ("array", "output", "error"):
                raise ValueError(
                    f"--sbatch {option}: write a long option, such as qos=high or exclusive; "
                    "array, output and error are set by gpufluct"
                )
            if not (merging and re.search("gpu|gres|dependency", name)):
                extra[name.replace("-", "_")] = value if equals else True
        return {
            "job_name": "gpufluct-merge" if merging else "gpufluct",
            "partition": self.partition,
            "account": self.account,
            "gpus_per_node": None if merging else self.gpus or None,
            "cpus_per_task": self.cpus,
            "mem": self.memory,
            "time": self.minutes,
            "signal_delay_s": min(90, self.minutes * 10),
            "setup": list(self.setup),
            "wckey": None,
            "additional_parameters": extra,
        }


@dataclasses.dataclass
class Plan:
    """What a submission would do."""

    store: Store
    resources: Resources
    shards: int
    todo: list[int]
    """The shards to submit."""
    running: dict[int, str]
    """The Slurm jobs of an earlier submission that are still at work, by shard."""
    missing: int
    earlier: Submission | None

    def script(self) -> str:
        return _Preview(self.store, self.resources, merging=not self.todo).text(len(self.todo))


def plan(store: Store, resources: Resources) -> Plan:
    if re.search(r"[%\\]", str(store.output)) or not str(store.output).isprintable():
        raise ValueError(
            f"Slurm cannot log beside {str(store.output)!r}; choose a path without % or \\"
        )
    earlier, running = Submission.load(store.output), {}
    shards = min(resources.shards or _DEFAULT_SHARDS, store.parts)
    if earlier:
        states = earlier.states()
        running = {shard: job for shard, job in earlier.tasks.items() if job in states}
        if running and earlier.fingerprint != store.fingerprint:
            raise ValueError(
                f"another job is at work on {store.output.name}; end it with gpufluct cancel"
            )
        shards = earlier.shards if running else shards
    missing = store.missing()
    todo = sorted({part % shards for part in missing} - running.keys())
    return Plan(store, resources, shards, todo, running, len(missing), earlier)


def submit(planned: Plan, device: str, finish: Callable[[Path], None]) -> Submission:
    """Queue the shards and the merge, which ends by calling ``finish`` on the result."""
    if not (shutil.which("sbatch") and shutil.which("srun")):
        raise ValueError(
            "Slurm's sbatch is not on the PATH; submit from a login node, or use --shard I/N"
        )
    store, resources = planned.store, planned.resources
    device = "gpu" if resources.gpus and device == "auto" else device
    store.create()
    if planned.earlier:
        planned.earlier.cancel(merge_only=True)
    submission = Submission(store.output, store.fingerprint, planned.shards, dict(planned.running))
    try:
        tasks = [_Task(store, Shard(shard, planned.shards), device) for shard in planned.todo]
        jobs = _Executor(store, resources, merging=False).submit_array(tasks) if tasks else []
        submission.tasks |= {
            shard: job.job_id for shard, job in zip(planned.todo, jobs, strict=True)
        }
        submission.save()
        after = [*planned.running.values(), *(job.job_id.partition("_")[0] for job in jobs[:1])]
        merge = _Executor(store, resources, merging=True, after=after)
        submission.merge = merge.submit(_Task(store, None, device, finish)).job_id
        submission.save()
    except FailedJobError as error:
        raise ValueError(f"Slurm refused the job: {error}".replace("sbatch: error: ", "")) from None
    return submission


@dataclasses.dataclass
class _Task:
    """What a Slurm job runs: a shard, or with none the merge."""

    store: Store
    shard: Shard | None
    device: str
    finish: Callable[[Path], None] | None = None

    def __call__(self) -> None:
        try:
            compiler.keep_compilations()
            if self.shard is None:
                runner.merge(self.store)
            else:
                devices.require(self.device)
                print(
                    f"Shard {self.shard.number}/{self.shard.of} on {devices.describe()}", flush=True
                )
                runner.compute(runner.rebuild(self.store), self.store, self.shard, _log)
            if self.finish:
                self.finish(self.store.output)
        except Exception as error:
            os.write(2, f"error: {files.explain(error)}\n".encode(errors="replace"))
            raise

    def checkpoint(self) -> submitit.helpers.DelayedSubmission:
        """Having this makes submitit requeue the job. The finished parts are the checkpoint."""
        return submitit.helpers.DelayedSubmission(self)


def _log(stage: str, done: int, total: int) -> None:
    print(f"{stage}: {done} of {total}", flush=True)


class _Executor(submitit.SlurmExecutor):
    def __init__(
        self, store: Store, resources: Resources, merging: bool, after: Sequence[str] = ()
    ):
        super().__init__(Submission.folder(store.output), max_num_timeout=_MOST_TIMEOUTS)
        parameters = resources.parameters(merging)
        if after:
            waiting = {"dependency": ":".join(["afterok", *after]), "kill_on_invalid_dep": "yes"}
            parameters["additional_parameters"] |= waiting
        self.update_parameters(**parameters)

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
