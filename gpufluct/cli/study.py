"""The command ``gpufluct study``, which calls `gpufluct.study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct study --print-config > mine.toml
gpufluct study mine.toml --realizations 500 -o mine.h5
gpufluct study -o mine.h5 --extend --tolerance 0.0002 --within 0.05
"""


def command(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="STUDY",
            help="A TOML file that lists the processes, lengths and methods to combine, or the "
            "name of a built-in study. These are lambda (the bias of regularized DFA against its "
            "λ), methods (every method), sensors (confidence intervals on contaminated data), "
            "calibration (the calibrated fit), and the published tables rdfa-table-1, "
            "cdfa-table-2 and cdfa-table-3. The default is lambda or, with --extend, the saved "
            "study.",
        ),
    ] = None,
    realizations: Annotated[
        int | None,
        options.method(
            metavar="COUNT",
            help="Simulate this many series for each process and length, instead of the number "
            "that the study gives.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        options.method(
            metavar="ERROR",
            help="Simulate as many series as are needed for every bias to have this standard "
            "error, such as 0.001. A short pilot run finds the number.",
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
    extend: Annotated[
        bool,
        options.writing(
            "--extend",
            help="Grow the study in the output file by more processes, lengths, methods or "
            "realizations. Only what the file lacks is computed.",
        ),
    ] = False,
    process: Annotated[
        str | None,
        options.writing(
            metavar="PROCESS",
            help="Also print the best setting for this one of the study's processes, such as "
            "'fgn(0.7)'. With --within, print the lengths for it alone.",
        ),
    ] = None,
    within: Annotated[
        float | None,
        options.writing(
            metavar="DISTANCE",
            help="Also print the length at which 95% of each method's estimates are within this "
            "distance of the true exponent, such as 0.05.",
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
    prints the best method and range of scales, saves the result as HDF5, and draws a PNG of the
    same name. If it is interrupted, repeat the command to resume it. To print the advice of a
    finished study again, add --extend.
    """
    if print_config:
        terminal.print_file(gpufluct.study_config(study or "lambda"))
        return
    overrides: dict[str, Any] = {"realizations": realizations, "tolerance": tolerance, "seed": seed}
    keys = {name: value for name, value in overrides.items() if value is not None}
    with terminal.working(device, timed=not dry_run) as progress:
        result = gpufluct.study(
            study,
            output,
            force=force,
            extend=extend,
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
        if process is not None:
            terminal.print_frame(f"Best setting for {process}", result.best(process))
        if within is not None:
            title = f"Length at which 95% of estimates are within {within:g}"
            terminal.print_frame(title, result.length_for(within, process))
