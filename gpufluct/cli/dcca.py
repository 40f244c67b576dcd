"""The command ``gpufluct dcca``, which calls `gpufluct.dcca`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct dcca channels.csv -o pairs.h5
gpufluct dcca stations.csv --reference nino34.csv --season 12
"""


def command(
    context: typer.Context,
    files: options.Files,
    reference: Annotated[
        str | None,
        options.reading(
            metavar="COLUMN|FILE",
            help="Pair every series with this one, which is the name of a column or a signal, or a "
            "file of its own. By default every series is paired with every other.",
        ),
    ] = None,
    method: Annotated[
        str,
        options.method(
            "--method",
            "-m",
            metavar="METHOD",
            help="How the series are detrended: dfa (the default), dma, afa, rdfa or cdfa.",
        ),
    ] = "dfa",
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
    test: Annotated[
        bool,
        options.method(
            help="By default each correlation is tested against simulated independent series. "
            "--no-test skips the simulation, which is slow for long series."
        ),
    ] = True,
    column: Annotated[
        list[str] | None,
        options.reading(
            "--column",
            "-c",
            metavar="COLUMN",
            help="A column or signal to read, by name or by number counted from 1. Repeat the "
            "option for several. The default is all of them.",
        ),
    ] = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    time_column: options.TimeColumn = None,
    dataset: options.Dataset = None,
    by: options.By = None,
    skip_lines: options.SkipLines = 0,
    unstack: options.Unstack = False,
    date_order: options.DateOrder = None,
    time_axis: options.TimeAxis = None,
    rate: options.Rate = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Measure how series move together at each scale, by detrended cross-correlation analysis.

    It gives the correlation ρ of each pair's detrended series at every scale, and its mean over
    the scales, which is called the coupling. It also gives the scaling exponent of their
    covariance. All the columns or signals of the files are read unless --column chooses some. The
    series must have been sampled at the same times.
    """
    reference_file = Path(reference).expanduser() if reference else None
    reference_files = [reference_file] if reference_file and reference_file.is_file() else []
    reading = options.for_reading(context)
    reading.update(column=column or "all", keep_ecg=True)
    outputs = gpufluct.Outputs(
        output, csv, force, inputs=[*files, *reference_files, *options.preparation_files(context)]
    )
    with terminal.working(device):
        records = gpufluct.read(files, **reading)
        partner: Any = reference
        if reference_files:
            reading.update(column=None, dataset=None, time_axis=None, by=None, skip_lines=0)
            partner = _read_reference(reference_files, reading)
        analysis = options.for_analysis(context, "files", "reference")
        result = gpufluct.dcca(records, partner, **analysis)
    terminal.deliver(result, outputs)


def _read_reference(files: list[Path], reading: dict[str, Any]) -> Any:
    """Read the reference's file, which may be a plain series even if the others are unstacked."""
    try:
        return gpufluct.read(files, **reading)
    except ValueError:
        if not reading["unstack"]:
            raise
        plain: dict[str, Any] = reading | {"unstack": False}
        return gpufluct.read(files, **plain)
