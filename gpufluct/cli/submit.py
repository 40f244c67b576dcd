"""gpufluct submit"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from gpufluct.cli import outputs, terminal
from gpufluct.messages import printable

if TYPE_CHECKING:
    from gpufluct.jobs.base import Job

SETTINGS = {"context_settings": {"allow_extra_args": True, "ignore_unknown_options": True}}


def command(
    context: typer.Context,
    kind: Annotated[
        Literal["study", "map"], Argument(help="Followed by that command's arguments.")
    ],
    shards: Annotated[int | None, Option(help="Array tasks; at most 16 unless given.")] = None,
    partition: str | None = None,
    account: str | None = None,
    gpus: Annotated[
        str, Option(help="For each shard: a count, or KIND:COUNT such as a100:1.")
    ] = "0",
    cpus: Annotated[int, Option(help="For each shard.")] = 4,
    memory: Annotated[str | None, Option(help="For each shard, such as 8G.")] = None,
    time: Annotated[
        str, Option(help="Minutes or HH:MM:SS. A shard that runs out requeues.")
    ] = "60",
    setup: Annotated[
        list[str] | None, Option(help="A shell line to run first. Repeatable.")
    ] = None,
    sbatch: Annotated[list[str] | None, Option(help="Any long option, such as qos=high.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the size, memory, time and script.")
    ] = False,
) -> None:
    """Run a study or a map on Slurm. Submitting again runs only what is missing."""
    from gpufluct.jobs import runner
    from gpufluct.jobs.slurm import job_array
    from gpufluct.jobs.slurm.resources import Resources

    resources = Resources(
        shards, partition, account, gpus, cpus, memory, time, setup or (), sbatch or ()
    )

    def submit(job: "Job", output: Path, force: bool, device: str, shard: str | None) -> None:
        if shard:
            raise ValueError("--shard is for other schedulers; with submit, use --shards N")
        outputs.check_job(output, force, job.inputs())
        if job.description:
            print(f"Read {printable(job.description)}.")
        plan = job_array.plan(runner.prepare(job, output, force), resources)
        print(
            f"{plan.missing} of {job.parts} parts are to do, in {len(plan.todo)} new shards of "
            f"{plan.shards}. The last to finish writes {output}."
        )
        if job.parses_input and len(plan.todo) > 1:
            terminal.warn(
                "each shard parses every frame; run gpufluct convert first, and map its file"
            )
        if dry_run:
            outputs.print_forecast(job, "cpu" if device == "cpu" else "auto", f"0/{plan.shards}")
            print(f"\n{plan.script()}")
            return
        runner.check_disk(job, plan.store)
        job_array.submit(plan, device, outputs.end_job)
        print(
            f"Submitted. You may log out; to follow it: gpufluct status {shlex.quote(str(output))}"
        )

    root: Any = context.find_root()
    inner = root.command.get_command(root, kind)
    with inner.make_context(kind, context.args, parent=context, obj=submit) as inside:
        inner.invoke(inside)
