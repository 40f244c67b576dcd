"""gpufluct convert"""

from pathlib import Path
from typing import Annotated

import typer

from gpufluct import progress
from gpufluct.cli import options, terminal


def command(
    frames: Annotated[str, typer.Argument(help="Anything that gpufluct map reads.")],
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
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

    stack = Recording(frames, dataset, time_axis, shape, columns, separator, decimal).open()
    with progress.shown() as report:
        convert(stack, output, force, report)
    terminal.say("Wrote {}: {} frames of {} rows × {} columns".format(output, *stack.shape))
