"""The command ``gpufluct hrv``, which calls `gpufluct.hrv`."""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct hrv rr.txt --clean
gpufluct hrv task/ --reference rest.txt -o task.h5
"""


def command(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES...",
            help="The files or folders to read. A file may hold RR intervals, the times of the "
            "beats, beat annotations (.atr), or an ECG.",
        ),
    ],
    methods: Annotated[
        list[str] | None,
        options.method(
            "--method",
            "-m",
            metavar="METHOD",
            help="The method for the short-term (4 to 16 beats) and long-term (16 to 64 beats) "
            "exponents. Repeat the option for several. The default is dfa and dma. The method "
            "infer gives one exponent for all scales instead, with a confidence interval.",
        ),
    ] = None,
    lf: Annotated[
        str | None,
        options.method(
            metavar="LOW:HIGH", help="The low-frequency band in Hz. The default is 0.04:0.15."
        ),
    ] = None,
    hf: Annotated[
        str | None,
        options.method(
            metavar="LOW:HIGH", help="The high-frequency band in Hz. The default is 0.15:0.4."
        ),
    ] = None,
    reference: Annotated[
        Path | None,
        options.reading(
            metavar="FILE",
            help="A baseline record, such as one at rest. Each record's features are then also "
            "given as differences from the baseline's. With a folder or a quoted glob, each "
            "subject's own baseline is found by its file name.",
        ),
    ] = None,
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    time_column: options.TimeColumn = None,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    by: options.By = None,
    skip_lines: options.SkipLines = 0,
    date_order: options.DateOrder = None,
    rate: Annotated[
        float | None,
        options.reading(
            metavar="HZ",
            help="Take a table or an array to be a raw ECG with this many samples per second, and "
            "find its beats.",
        ),
    ] = None,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
    detrend: options.Detrend = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Compute heart rate variability from the intervals between heartbeats (RR intervals).

    For each record it gives the mean interval, SDNN, RMSSD, pNN50, the low- and high-frequency
    power and their ratio, the multiscale entropy, and the scaling exponents α.
    """
    outputs = gpufluct.Outputs(output, csv, force, [*files, reference] if reference else files)
    keywords = options.for_reading(context) | options.for_analysis(context, "files", "methods")
    with terminal.working(device):
        result = gpufluct.hrv(files, methods or ["dfa", "dma"], **keywords)
    terminal.deliver(result, outputs)
