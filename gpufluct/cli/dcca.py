"""gpufluct dcca"""

from typing import Annotated

from gpufluct.cli import options, terminal
from gpufluct.cli.outputs import Outputs


def command(
    files: options.Files,
    reference: Annotated[
        str | None,
        options.reading(help="One of the columns, or a file. Without it, all pairs are taken."),
    ] = None,
    method: Annotated[
        str, options.method("--method", "-m", help="A detrender; by default dfa.")
    ] = "dfa",
    scales: options.Scales = None,
    fit: options.Fit = None,
    kind: options.Kind = "noise",
    integrate: options.Integrate = True,
    nan_policy: options.NanPolicy = "propagate",
    rate: options.Rate = None,
    season: options.Season = None,
    test: Annotated[bool, options.method(help="Test ρ against independent series.")] = True,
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
) -> None:
    """Measure how columns move together at each scale: detrended cross-correlation."""
    from gpufluct.analysis.estimators.settings import Settings
    from gpufluct.preprocessing.reader import paths_in
    from gpufluct.recordings import channels

    paths, of_reference = paths_in(files), channels.file_of(reference)
    outputs = Outputs.checked(output, csv, force, [*paths, *of_reference])
    of_files = missing, separator, decimal, time_column, dataset, time_axis
    settings = Settings(method, scales, fit, kind, integrate, nan_policy, rate, season)
    with terminal.working(device) as progress:
        records = channels.reader(column or "all", *of_files).load(paths, progress=progress)
        partner: channels.Reference = reference
        if of_reference:
            partner = (
                channels.reader(None, missing, separator, decimal, time_column)
                .load(of_reference)
                .only("--reference")
            )
        result = channels.cross_correlated(records, partner, settings, test)
    outputs.deliver(result)
