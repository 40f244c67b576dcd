"""The command ``gpufluct study``, which calls `gpufluct.study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct study --print-config > mine.toml
gpufluct study mine.toml --realizations 500 -o mine.h5
"""


def command(
    study: Annotated[
        str,
        typer.Argument(
            metavar="STUDY",
            help="A TOML file that lists the processes, lengths and methods to combine, or the "
            "name of a built-in study. These are lambda (the bias of regularized DFA against its "
            "λ), methods (every method), sensors (confidence intervals on contaminated data), "
            "calibration (the calibrated fit), and the published tables rdfa-table-1, "
            "cdfa-table-2 and cdfa-table-3. The default is lambda.",
        ),
    ] = "lambda",
    realizations: Annotated[
        int | None,
        options.method(
            metavar="COUNT",
            help="Simulate this many series for each process and length, instead of the number "
            "that the study gives.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        options.method(
            metavar="NUMBER",
            help="Start the random numbers from this seed, instead of the one that the study "
            "gives. The same seed always simulates the same series.",
        ),
    ] = None,
    print_config: Annotated[
        bool,
        options.writing(
            "--print-config",
            help="Do not run the study. Print its TOML file instead, so that you can edit a copy.",
        ),
    ] = False,
    output: options.Output = Path("bias.h5"),
    force: options.Force = False,
    device: options.Device = "auto",
    shard: options.Shard = None,
    dry_run: options.DryRun = False,
) -> None:
    """Measure each method's bias and spread on simulated series.

    The study simulates series whose exponent is known, and estimates it with every method. It
    prints a table, saves the result as HDF5, and draws a PNG of the same name. If it is
    interrupted, repeat the command to resume it.
    """
    if print_config:
        print(gpufluct.study_config(study), end="")
        return
    overrides: dict[str, Any] = {"realizations": realizations, "seed": seed}
    keys = {name: value for name, value in overrides.items() if value is not None}
    with terminal.working(device, timed=not dry_run) as progress:
        result = gpufluct.study(
            study,
            output,
            force=force,
            shard=shard,
            dry_run=dry_run,
            figure=True,
            progress=progress,
            **keys,
        )
    if dry_run:
        terminal.print_text(str(result))
    elif result is not None:
        terminal.print_result(result)
