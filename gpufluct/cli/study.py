"""gpufluct study"""

from pathlib import Path
from typing import Annotated, Any

import typer

import gpufluct
from gpufluct.cli import options, outputs, terminal

_NAMES = "lambda, sensors, methods, calibration, rdfa-table-1, cdfa-table-2 or cdfa-table-3"


def command(
    context: typer.Context,
    study: Annotated[str, typer.Argument(help=f"A TOML file, or one of {_NAMES}.")] = "lambda",
    realizations: Annotated[int | None, options.method(help="In place of the study's own.")] = None,
    seed: Annotated[int | None, options.method(help="In place of the study's own.")] = None,
    print_config: Annotated[
        bool, options.writing("--print-config", help="Print the study's TOML, to start your own.")
    ] = False,
    output: options.Output = Path("bias.h5"),
    force: options.Force = False,
    device: options.Device = "auto",
    shard: options.Shard = None,
    dry_run: options.DryRun = False,
) -> None:
    """Measure each method's bias and spread on simulated series."""
    from gpufluct.arguments import check_whole
    from gpufluct.jobs.studies import job, study_file
    from gpufluct.jobs.study import files_of, planned

    if print_config:
        print(study_file.text(study), end="")
        return
    keys: dict[str, Any] = {}
    if realizations is not None:
        job.check_realizations("--realizations", realizations)
        keys["realizations"] = realizations
    if seed is not None:
        check_whole("--seed", seed, 0)
        keys["seed"] = seed
    if dry_run:
        outputs.print_forecast(planned(study, **keys), device, shard)
        return
    outputs.check_job(output, force, files_of(study))
    if submit := context.obj:
        submit(planned(study, **keys), output, force, device, shard)
        return
    with terminal.working(device) as progress:
        gpufluct.study(study, output, force=force, shard=shard, progress=progress, **keys)
    outputs.end_job(output, shard)
