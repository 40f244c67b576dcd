"""gpufluct convert"""

from pathlib import Path
from typing import Annotated

import typer

from gpufluct import progress
from gpufluct.arguments import as_axis
from gpufluct.cli import options, terminal


def command(
    frames: Annotated[str, typer.Argument(help="Anything that gpufluct map reads.")],
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    channel: options.Channel = None,
    plane: options.Plane = None,
    shape: options.Shape = None,
    columns: options.Columns = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    output: options.Output = Path("frames.h5"),
    force: options.Force = False,
) -> None:
    """Parse a recording once, and keep it as HDF5 for later maps."""
    from gpufluct.io.recording import Recording
    from gpufluct.jobs.convert import convert

    of_table = shape, columns, separator, decimal
    stack = Recording(frames, dataset, as_axis(time_axis), *of_table, channel, plane).open()
    for doubt in stack.about.warnings:
        terminal.warn(f"{stack.name}: {doubt}")
    with progress.shown() as report:
        convert(stack, output, force, report)
    terminal.say(f"Read {stack.description}.")
    terminal.say(f"Wrote {output}")
