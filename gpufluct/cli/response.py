"""gpufluct response"""

from pathlib import Path
from typing import Annotated

from gpufluct import progress
from gpufluct.cli import options, terminal
from gpufluct.cli.outputs import Outputs


def command(
    methods: Annotated[
        list[str] | None, options.method("--method", "-m", help="By default dfa, dma and cdfa.")
    ] = None,
    scales: options.Scales = "3,5,9,13,17,21,35,61,101",
    length: Annotated[int, options.method(help="M, for Ψ.", show_default=True)] = 1024,
    matrix_length: Annotated[int, options.method(help="M, for W.", show_default=True)] = 60,
    signal: Annotated[
        Path | None, options.reading(help="A series whose Wigner–Ville distribution to add.")
    ] = None,
    column: options.Column = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    output: options.Output = Path("response.h5"),
    csv: options.Csv = None,
    force: options.Force = False,
) -> None:
    """Compute and draw each method's exact frequency response and weighting matrix."""
    if (column or separator or decimal) and not signal:
        raise ValueError("--column, --separator and --decimal belong to --signal; add that")
    from gpufluct.analysis.responses import responses
    from gpufluct.preprocessing.reader import Reader, paths_in

    series, paths = None, paths_in(signal) if signal else []
    outputs = Outputs.checked(output, csv, force, paths)
    if signal:
        record = Reader.from_options(column, None, separator, decimal).load(paths).only("--signal")
        terminal.say(f"Read {record.description}.")
        series = record.values
    with progress.shown(title="Computing"):
        methods = methods or ["dfa", "dma", "cdfa"]
        result = responses(methods, str(scales), length, matrix_length, series)
    terminal.say(f"Ran on {result.attrs['device']}")
    outputs.deliver(result)
