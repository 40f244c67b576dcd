"""gpufluct hrv"""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal
from gpufluct.cli.outputs import Outputs

_PASSED_APART = "files", "methods", "output", "csv", "force", "device"


def command(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(help="RR intervals, beat times, annotations (.atr) or ECG; or folders."),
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
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
    lf: Annotated[str | None, options.method(help="LOW:HIGH in Hz, by default 0.04:0.15.")] = None,
    hf: Annotated[str | None, options.method(help="LOW:HIGH in Hz, by default 0.15:0.4.")] = None,
    rate: Annotated[float | None, options.reading(help="Text is raw ECG, at this many Hz.")] = None,
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    time_column: options.TimeColumn = None,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
    detrend: options.Detrend = None,
) -> None:
    """Heart rate variability: RMSSD, LF/HF, multiscale entropy and scaling exponents."""
    from gpufluct.preprocessing.reader import paths_in

    inputs = paths_in([*files, reference] if reference else files)
    outputs = Outputs.checked(output, csv, force, inputs)
    chosen = {name: value for name, value in context.params.items() if name not in _PASSED_APART}
    with terminal.working(device) as progress:
        result = gpufluct.hrv(files, methods or ["dfa", "dma"], progress=progress, **chosen)
    outputs.deliver(result)
