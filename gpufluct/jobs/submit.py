"""`gf.submit`: run a study or a map on a Slurm cluster."""

import dataclasses
import shlex
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from gpufluct import messages
from gpufluct.analysis.estimators.settings import ESTIMATORS
from gpufluct.arguments import as_list, check_choice
from gpufluct.jobs import runner
from gpufluct.jobs.base import Job
from gpufluct.jobs.forecast import Forecast, forecast
from gpufluct.jobs.maps.job import uses_arrays
from gpufluct.jobs.maps.many import plan_maps
from gpufluct.jobs.slurm import job_array
from gpufluct.jobs.slurm.resources import Resources
from gpufluct.jobs.studies.planning import config_files, plan_study
from gpufluct.processes import PROCESSES
from gpufluct.progress import Progress, shown
from gpufluct.reporting.outputs import check_job_outputs

JobKind = Literal["study", "map"]
DeviceName = Literal["auto", "cpu", "gpu"]

_DEFAULT_OUTPUTS = {"study": "bias.h5", "map": "map.h5"}


@dataclasses.dataclass(frozen=True)
class Submission:
    """What `gf.submit` queued, or in a dry run what it would queue.

    Attributes:
        output: The result file, which the last shard to finish writes.
        description: One line that says what a map reads. It is `""` for a study.
        parts: The number of parts in the job.
        parts_to_do: The number of parts that are not finished yet.
        shards: The number of shards that share the parts.
        new_shards: The numbers of the shards that this submission adds to the queue. It leaves out
            those that are done, or still queued from an earlier submission.
        job_ids: Slurm's ID for each of the new shards. It is empty in a dry run.
        script: The batch script of a dry run, or None.
        forecast: The `Forecast` of a dry run, or None.
    """

    output: Path
    description: str
    parts: int
    parts_to_do: int
    shards: int
    new_shards: tuple[int, ...]
    job_ids: tuple[str, ...] = ()
    script: str | None = None
    forecast: Forecast | None = None

    def __str__(self) -> str:
        lines = [f"Read {messages.printable(self.description)}."] if self.description else []
        lines.append(
            f"{self.parts_to_do} of {self.parts} parts are to do, in {len(self.new_shards)} new "
            f"shards of {self.shards}. The last to finish writes {self.output}."
        )
        if self.script is None:
            output = shlex.quote(str(self.output))
            lines.append(f"Submitted. You may log out. To follow it, run `gf.job_status` {output}")
        else:
            lines += [str(self.forecast), "", self.script]
        return "\n".join(lines)


def submit(
    kind: JobKind,
    /,
    source: Any = None,
    *,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    device: DeviceName = "auto",
    shards: int | None = None,
    partition: str | None = None,
    account: str | None = None,
    gpus: int | str = 0,
    cpus: int = 4,
    memory: str | None = None,
    time: int | str = 60,
    setup: str | Sequence[str] = (),
    sbatch: str | Sequence[str] = (),
    dry_run: bool = False,
    progress: bool | Progress = True,
    **options: Any,
) -> Submission:
    """Queue a study or a map on a Slurm cluster, and return without waiting for it.

    The work is shared among the tasks of one job array, which are called shards. The last shard to
    finish writes the result and its figure. Submitting again queues only the shards that are
    neither done nor still in the queue. The nodes must see your Python environment and your files
    at the same paths.

    Args:
        kind: `"study"` or `"map"`.
        source: The first argument of `gf.study` or `gf.map`: a study's name, file or dict of keys,
            or the path of a recording.
        output: The HDF5 file to write. The default is `bias.h5` for a study and `map.h5` for a map.
        force: Replace the output if it exists.
        device: The device that the shards use: `"cpu"`, `"gpu"` or `"auto"`. If GPUs are
            requested, `"auto"` means `"gpu"`.
        shards: The number of shards. The default is 16, and there are never more than the parts.
        partition: The Slurm partition.
        account: The Slurm account.
        gpus: The GPUs for each shard: a count, or a kind and a count such as `"a100:1"`.
        cpus: The CPU cores for each shard.
        memory: The memory for each shard, such as `"8G"`.
        time: The time limit for each shard: minutes, `"HH:MM:SS"` or `"DAYS-HH:MM:SS"`. A shard
            that runs out of time is requeued, up to 50 times.
        setup: Shell lines to run before each shard, such as `"module load cuda"`.
        sbatch: Further long options of sbatch, such as `"qos=high"` or `"exclusive"`.
        dry_run: Submit nothing, and return the batch script and a forecast from a short trial on
            this machine.
        progress: Whether to show the progress of that trial, or a function to call with the name
            of the current stage, the count done and the total.
        **options: The keys of `gf.study` and its `extend`, or the options of `gf.map` that describe
            the analysis, such as `methods` and `skip`.
            Arrays must be saved to files first, and your own methods
            and processes must be named so that a node can import them, as in `"mylab.trend"`.

    Returns:
        A `Submission`, with the `new_shards` and their `job_ids`. A dry run has a `script` and a
            `forecast` in place of the IDs.

    Examples:
        >>> import gpufluct as gf
        >>> gf.submit("study", "lambda", output="bias.h5", shards=2).job_ids  # doctest: +SKIP
        ('41_0', '41_1')
    """
    check_choice("kind", kind, JobKind)
    check_choice("device", device, DeviceName)
    if options.pop("shard", None):
        raise ValueError("`shard` is for other schedulers; with `gf.submit`, use `shards`")
    resources = Resources(
        shards=shards,
        partition=partition,
        account=account,
        gpus=str(gpus),
        cpus=cpus,
        memory=memory,
        time=str(time),
        setup=as_list(setup),
        sbatch=as_list(sbatch),
    )
    path = Path(_DEFAULT_OUTPUTS[kind] if output is None else output).expanduser()
    job: Job
    if kind == "study":
        extended = path if options.pop("extend", False) and path.exists() else None
        job = plan_study(source, extended, progress, **options)
        force = force or extended is not None
        if not job.parts:
            raise ValueError(f"{path} already holds all of this study, so nothing is submitted")
        inputs = config_files(source)
    else:
        job = plan_maps(source, **options)
        inputs = job.inputs()
    _check_nodes_can_rebuild(job)
    check_job_outputs(path, force, inputs)

    plan = job_array.plan(runner.prepare(job, path, force), resources)
    if job.parses_input and len(plan.new_shards) > 1:
        messages.warn("each shard parses every frame; run `gf.convert` first, and map its file")
    submission = Submission(
        path, job.description, job.parts, plan.parts_to_do, plan.shards, tuple(plan.new_shards)
    )
    if dry_run:
        with shown(progress) as report:
            expected = forecast(job, plan.shards, report)
        return dataclasses.replace(submission, script=plan.script(), forecast=expected)
    runner.check_disk(job, plan.store)
    return dataclasses.replace(submission, job_ids=tuple(job_array.submit(plan, device)))


def _check_nodes_can_rebuild(job: Job) -> None:
    """Refuse a job that depends on objects in this process. A node gets only its configuration."""
    if job.kind != "study" and uses_arrays(job.config):
        raise ValueError("an array cannot be sent to a cluster; save it, and give the file's path")
    try:
        ESTIMATORS.many(job.config["methods"])
        if job.kind == "study":
            PROCESSES.many(job.config["processes"])
    except ValueError as error:
        raise ValueError(
            "your own function or class cannot be sent to a cluster; put it in a module, and name "
            "it by a specification such as mylab.trend"
        ) from error
