"""gpufluct hrv"""

from pathlib import Path
from typing import Annotated

import typer

from gpufluct.cli import options, sources, terminal
from gpufluct.cli.outputs import Outputs


def command(
    files: Annotated[
        list[Path],
        typer.Argument(help="RR text, WFDB annotations (.atr), WFDB ECG (.hea), or folders."),
    ],
    methods: Annotated[
        list[str] | None, options.method("--method", "-m", help="By default dfa and dma.")
    ] = None,
    reference: Annotated[
        Path | None, options.reading(help="A record to take differences from.")
    ] = None,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rate: Annotated[float | None, options.reading(help="Text is raw ECG, at this many Hz.")] = None,
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Heart rate variability: RMSSD, LF/HF, multiscale entropy and scaling exponents."""
    from gpufluct.recordings.hrv import hrv

    selection = options.selection(column, missing, separator, decimal)
    source = sources.Source(selection, rr=True, unit=unit, normal_only=beats == "normal", rate=rate)
    outputs = Outputs(output, csv, force)
    records, baseline = source.load(files, outputs, timed=True), None
    if reference:
        baseline = source.load([reference], outputs, timed=True).only("--reference")
    with terminal.working(device):
        contents = hrv(records, methods or ["dfa", "dma"], clean, baseline)
    outputs.deliver(contents)
