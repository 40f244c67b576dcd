"""The command ``gpufluct response``, which calls `gpufluct.response`."""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct import progress
from gpufluct.cli import options, terminal

EXAMPLE = "gpufluct response --method dfa --method 'rdfa(lam=1)' --scales 9,21,61 -o filters.h5"


def command(
    context: typer.Context,
    methods: Annotated[
        list[str] | None,
        options.method(
            "--method",
            "-m",
            metavar="METHOD",
            help="A detrending method. Repeat the option for several. The default is dfa, dma and "
            "cdfa.",
        ),
    ] = None,
    scales: Annotated[
        str,
        options.method(
            metavar="SCALES",
            help="The window sizes in samples, as a list or as SMALLEST:LARGEST:COUNT.",
            show_default=True,
        ),
    ] = "3,5,9,13,17,21,35,61,101",
    length: Annotated[
        int,
        options.method(
            metavar="SAMPLES",
            help="The length of the series for which the frequency response is computed.",
            show_default=True,
        ),
    ] = 1024,
    matrix_length: Annotated[
        int,
        options.method(
            metavar="SAMPLES",
            help="The length of the series for which the weighting matrix is computed. It may be "
            "at most 128, and only scales up to half of it get a matrix.",
            show_default=True,
        ),
    ] = 60,
    signal: Annotated[
        Path | None,
        options.reading(
            metavar="FILE",
            help="A file with one series. Its Wigner–Ville distribution, which shows its power by "
            "time and frequency, is added to the result.",
        ),
    ] = None,
    column: options.Column = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    output: options.Output = Path("response.h5"),
    csv: options.Csv = None,
    force: options.Force = False,
) -> None:
    """Compute which frequencies each detrending method measures at each scale.

    At one scale a method acts as a band-pass filter. This computes that filter's exact frequency
    response, and the weighting matrix, which says how much each pair of samples contributes to the
    squared fluctuation. It needs no data, and saves a figure beside the result.
    """
    if (column or separator or decimal) and not signal:
        raise ValueError("--column, --separator and --decimal apply only to --signal; add that")
    outputs = gpufluct.Outputs(output, csv, force, inputs=[signal] if signal else [])
    record = gpufluct.read(signal, **options.for_reading(context)) if signal else None
    with progress.shown(title="Computing"):
        result = gpufluct.response(
            methods or ["dfa", "dma", "cdfa"],
            scales,
            length=length,
            matrix_length=matrix_length,
            signal=record,
        )
    terminal.say(f"Ran on {result.attrs['device']}")
    terminal.deliver(result, outputs)
