"""The command ``gpufluct submit``, which calls `gpufluct.submit`.

Arguments that this command does not know are parsed as those of ``study`` or ``map``.
"""

import contextlib
from typing import Annotated, Any, Literal

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct submit study big.toml -o big.h5 --shards 32 --gpus 1 --time 2:00:00
gpufluct submit map frames.h5 --skip auto -o map.h5 --memory 8G --dry-run
"""
SETTINGS = {"context_settings": {"allow_extra_args": True, "ignore_unknown_options": True}}

_SOURCE_ARGUMENTS = {"study": "study", "map": "frames"}
_slurm = options.panel("Slurm")


def command(
    context: typer.Context,
    kind: Annotated[
        Literal["study", "map"],
        typer.Argument(
            metavar="study|map",
            help="The command to run on the cluster. Follow it with that command's own arguments "
            "and options, such as the input and -o.",
        ),
    ],
    shards: Annotated[
        int | None,
        _slurm(
            metavar="COUNT",
            help="Split the work among this many Slurm tasks, which are called shards. The "
            "default is 16, and a small job gets fewer.",
        ),
    ] = None,
    partition: Annotated[
        str | None, _slurm(metavar="NAME", help="Run the shards in this Slurm partition.")
    ] = None,
    account: Annotated[
        str | None, _slurm(metavar="NAME", help="Charge the time to this Slurm account.")
    ] = None,
    gpus: Annotated[
        str,
        _slurm(
            metavar="[KIND:]COUNT",
            help="Request this many GPUs for each shard, such as 1 or a100:1. The default is none.",
        ),
    ] = "0",
    cpus: Annotated[
        int,
        _slurm(
            metavar="COUNT", help="Request this many CPU cores for each shard. The default is 4."
        ),
    ] = 4,
    memory: Annotated[
        str | None,
        _slurm(metavar="SIZE", help="Request this much memory for each shard, such as 8G."),
    ] = None,
    time: Annotated[
        str,
        _slurm(
            metavar="LIMIT",
            help="The time limit of each shard, in minutes or as HH:MM:SS or DAYS-HH:MM:SS. The "
            "default is 60 minutes. A shard that runs out of time is queued again, and resumes.",
        ),
    ] = "60",
    setup: Annotated[
        list[str] | None,
        _slurm(
            metavar="COMMAND",
            help="Run this shell command before each shard, such as 'module load cuda'. Repeat "
            "the option for several.",
        ),
    ] = None,
    sbatch: Annotated[
        list[str] | None,
        _slurm(
            metavar="NAME[=VALUE]",
            help="Pass another long option to Slurm's sbatch, such as qos=high or exclusive. "
            "Repeat the option for several.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        options.running(
            "--dry-run",
            help="Submit nothing. Print the batch script instead, and estimate the job's size, "
            "memory and time from a short trial on this machine.",
        ),
    ] = False,
) -> None:
    """Run a study or a map on a Slurm cluster.

    The command returns once the job is queued. The last shard to finish writes the result and its
    figure. Follow the job with gpufluct status. Submitting again runs only what is missing.
    """
    root: Any = context.find_root()
    job_command = root.command.get_command(root, kind)
    with job_command.make_context(kind, context.args, parent=context) as job_context:
        if job_context.params.get("print_config"):
            job_command.invoke(job_context)
            return
        job_options = {
            name: value
            for name, value in job_context.params.items()
            if value not in (None, ()) and name not in ("print_config", "dry_run")
        }
    if job_options.keys() & {"process", "within"}:
        raise ValueError(
            "--process and --within print advice, so they need a finished study; give them to "
            "gpufluct study --extend afterwards"
        )
    source = job_options.pop(_SOURCE_ARGUMENTS[kind], None)
    # Only a dry run computes here, and a login node may lack the GPU that the shards will use.
    trial_device = "cpu" if job_options["device"] == "cpu" else "auto"
    trial = terminal.working(trial_device, timed=False) if dry_run else contextlib.nullcontext(True)
    with trial as progress:
        submission = gpufluct.submit(
            kind,
            source,
            shards=shards,
            partition=partition,
            account=account,
            gpus=gpus,
            cpus=cpus,
            memory=memory,
            time=time,
            setup=setup or (),
            sbatch=sbatch or (),
            dry_run=dry_run,
            progress=progress,
            **job_options,
        )
    terminal.print_text(str(submission))
