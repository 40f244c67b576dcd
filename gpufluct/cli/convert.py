"""The command ``gpufluct convert``, which calls `gpufluct.convert`."""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct convert frames/ -o frames.h5
gpufluct convert sensor.csv --shape 24x32 -o sensor.h5
"""


def command(
    frames: Annotated[
        str,
        typer.Argument(
            metavar="FRAMES",
            help="The recording to convert, in any format that gpufluct map reads. Give a folder "
            "or a quoted pattern with one file for each frame, or one file that holds them all.",
        ),
    ],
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
    """Save a recording as HDF5, so that later maps read it quickly.

    Text frames, pictures and videos must otherwise be parsed again for every map.
    """
    conversion = gpufluct.convert(
        frames,
        output,
        dataset=dataset,
        time_axis=time_axis,
        channel=channel,
        plane=plane,
        shape=shape,
        columns=columns,
        separator=separator,
        decimal=decimal,
        force=force,
    )
    for line in str(conversion).splitlines():
        terminal.say(line)
