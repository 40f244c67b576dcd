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
    from gpufluct.recordings.sources import paths_in

    inputs = paths_in([*files, reference] if reference else files)
    outputs = Outputs.checked(output, csv, force, inputs)
    chosen = {name: value for name, value in context.params.items() if name not in _PASSED_APART}
    with terminal.working(device) as progress:
        result = gpufluct.hrv(files, methods or ["dfa", "dma"], progress=progress, **chosen)
    outputs.deliver(result)
