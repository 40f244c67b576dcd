"""The command ``gpufluct map``, which calls `gpufluct.map`."""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct map --demo -o demo.h5
gpufluct map frames/ -m dfa -m dma --skip auto --roi 100:200,300:400 -o map.h5
gpufluct map rest/ --each --motion --regions 'regions/{}.png' -o rest.h5
"""

_PASSED_SEPARATELY = "frames", "methods", "output", "device"


def command(
    context: typer.Context,
    frames: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FRAMES",
            show_default=False,
            help="The recording to map. Give a folder or a quoted pattern such as 'run1/*.csv' "
            "with one file for each frame, or one file that holds all the frames: NumPy, MATLAB, "
            "HDF5, NetCDF, Zarr, TIFF, NIfTI, FLIR, a video or a table. With --each, give the "
            "recordings, or a folder that holds them.",
        ),
    ] = None,
    methods: options.Methods = None,
    scales: options.Scales = None,
    fit: options.Fit = None,
    kind: options.Kind = "noise",
    integrate: options.Integrate = True,
    nan_policy: options.NanPolicy = "propagate",
    censor: options.Censor = None,
    log: options.Log = False,
    season: options.Season = None,
    confounds: options.Confounds = None,
    confound_columns: options.ConfoundColumns = None,
    envelope: options.Envelope = None,
    rate: options.Rate = None,
    calibrated: options.Calibrated = False,
    model: options.Model = None,
    level: options.Level = None,
    demo: Annotated[
        bool,
        options.reading(
            "--demo", help="Map a simulated thermal camera with known faults, instead of FRAMES."
        ),
    ] = False,
    skip: Annotated[
        str | None,
        options.reading(
            metavar="COUNT|auto",
            help="Leave out this many frames at the start, while the sensor warms up. With auto, "
            "the end of the warm-up is detected. The default is 0, or auto with --demo.",
        ),
    ] = None,
    stop: Annotated[
        int | None,
        options.reading(
            metavar="FRAME",
            help="Use only the frames before this one, counted from the recording's first as 0.",
        ),
    ] = None,
    roi: Annotated[
        str | None,
        options.reading(
            metavar="Y0:Y1,X0:X1",
            help="Map only this region of interest. Give one range for each axis of a frame. "
            "Ranges count from 0 and exclude their end.",
        ),
    ] = None,
    stride: Annotated[
        int,
        options.reading(
            metavar="PIXELS",
            help="Map only pixels that are this far apart along each axis, for a quick look. The "
            "default, 1, maps them all.",
        ),
    ] = 1,
    saturation: Annotated[
        float | None,
        options.reading(
            metavar="VALUE",
            help="The highest value that the sensor can report. A pixel that reaches it gets no "
            "estimate. By default it is detected, if the recording shows clipping.",
        ),
    ] = None,
    common_mode: Annotated[
        bool,
        options.reading(
            "--common-mode",
            help="Regress each frame's mean out of every pixel, which removes the signal that they "
            "all share.",
        ),
    ] = False,
    motion: Annotated[
        bool,
        options.reading(
            "--motion",
            help="Estimate how far each frame is shifted, and regress that out of every pixel. It "
            "corrects shifts of up to 2 pixels. Without it, the affected pixels are flagged.",
        ),
    ] = False,
    each: Annotated[
        bool,
        options.reading(
            "--each",
            help="Map several recordings into one result. Each file or subfolder in FRAMES is one "
            "recording. In the name of a file for another option, {} stands for its label.",
        ),
    ] = False,
    regions: Annotated[
        str | None,
        options.reading(
            metavar="FILE",
            help="Also give the mean exponent of each region. The file is a picture, an array or a "
            "NIfTI that labels the regions by whole numbers or by colours, with 0 for none.",
        ),
    ] = None,
    mask: Annotated[
        str | None,
        options.reading(
            metavar="FILE",
            help="Skip the pixels at which this file is 0 or NaN. It may be a NIfTI, an array, a "
            "picture or a table, and must have the shape of a frame.",
        ),
    ] = None,
    missing: options.Missing = None,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    channel: options.Channel = None,
    plane: options.Plane = None,
    shape: options.Shape = None,
    columns: options.Columns = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    output: options.Output = Path("map.h5"),
    force: options.Force = False,
    device: options.Device = "auto",
    shard: options.Shard = None,
    dry_run: options.DryRun = False,
    window: Annotated[
        str | None,
        options.method(
            metavar="SIZE",
            help="Also map how the exponent changes over time, in windows of this size. Give a "
            "number of frames, or a duration such as 30s.",
        ),
    ] = None,
    step: Annotated[
        str | None,
        options.method(
            metavar="SIZE",
            help="Move the --window this far each time, in frames or as a duration. By default "
            "it moves by its own size, so windows do not overlap.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        options.method(
            metavar="Y,X|FILE",
            help="Also map each pixel's detrended cross-correlation with a reference. Give a "
            "pixel, counted from 0 before any --roi, or a file with one sample for each frame.",
        ),
    ] = None,
) -> None:
    """Map the Hurst exponent, mean and variance of every pixel of a recording.

    Each pixel's values over time are analysed as one series. The command prints a summary, saves
    the maps as HDF5, and draws a PNG of the same name. If it is interrupted, repeat the command to
    resume it.
    """
    given = options.values(context)
    keywords = {name: value for name, value in given.items() if name not in _PASSED_SEPARATELY}
    with terminal.working(device, timed=not dry_run) as progress:
        result = gpufluct.map(frames, methods, output, figure=True, progress=progress, **keywords)
    if dry_run:
        terminal.print_text(str(result))
    elif result is not None:
        terminal.print_result(result)
