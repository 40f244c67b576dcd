"""The command ``gpufluct estimate``, which calls `gpufluct.survey`."""

from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct estimate gaze.csv --column x --missing -9999 --nan-policy omit
gpufluct estimate subjects/ --method infer -o subjects.h5
"""


def command(
    context: typer.Context,
    files: options.Files,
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
    calibrated: options.Calibrated = False,
    model: options.Model = None,
    level: options.Level = None,
    q: Annotated[
        str | None,
        options.method(
            metavar="ORDERS",
            help="Add a multifractal analysis at these orders q. Give a list such as -4,0,2,4, or "
            "FIRST:LAST:COUNT such as -4:4:9.",
        ),
    ] = None,
    surrogates: Annotated[
        int,
        options.method(
            metavar="COUNT",
            help="With --q, test whether the multifractal spectrum is wider than those of this "
            "many surrogate series, which have the same values and power spectrum. Use 19 or more.",
        ),
    ] = 0,
    crossover: Annotated[
        str | None,
        options.method(
            metavar="SCALE|auto",
            help="Also fit separate exponents below and above this scale, in samples, and test "
            "whether the bend is real. With auto, the best scale is searched for.",
        ),
    ] = None,
    column: options.Column = None,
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
    rr: options.Rr = False,
    keep_ecg: options.KeepEcg = False,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
    as_json: Annotated[
        bool,
        options.writing(
            "--json", help="Print JSON in place of the table, including each fluctuation curve."
        ),
    ] = False,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Estimate the Hurst exponent of each series in some files.

    It prints a row for each series and method, with the scaling exponent α, the Hurst exponent H,
    and a flag on any number that is in doubt. A file that cannot be read gets a row that says why.
    """
    outputs = gpufluct.Outputs(
        output, csv, force, inputs=[*files, *options.preparation_files(context)]
    )
    with terminal.working(device):
        records = gpufluct.read(files, **options.for_reading(context))
        result = gpufluct.survey(records, **options.for_analysis(context, "files"))
    if not as_json:
        terminal.deliver(result, outputs)
        return
    print(result.to_json())
    for line in result.input_notes():
        terminal.say(line)
    outputs.write(result)
