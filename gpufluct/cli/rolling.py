"""The command ``gpufluct rolling``, which calls `gpufluct.over_time`."""

import re
from typing import Annotated, Any, Literal

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct rolling returns.csv --window 1000 --step 250
gpufluct rolling drivers/ --window 6min --step 1min --section drive=15min:-15min -o drive.h5
"""

windows = options.panel("Windows")


def command(
    context: typer.Context,
    files: options.Files,
    window: Annotated[
        str | None,
        windows(
            metavar="SIZE",
            help="The size of the sliding window, in samples or as a duration such as 6min or 90s.",
        ),
    ] = None,
    step: Annotated[
        str | None,
        windows(
            "--step",
            "--slide",
            metavar="SIZE",
            help="How far the window moves each time. The default is the window's size.",
        ),
    ] = None,
    cumulative: Annotated[
        bool,
        windows(
            "--cumulative",
            help="Keep the window's start at the start of the record, so that it grows by --step.",
        ),
    ] = False,
    section: Annotated[
        list[str] | None,
        windows(
            metavar="NAME=START:END",
            help="Estimate a named part of each record, such as drive=15min:-15min. A negative "
            "time counts back from the end, and either time may be left out. Repeat the option "
            "for several parts. The default is the whole record.",
        ),
    ] = None,
    search: Annotated[
        str | None,
        windows(
            metavar="FIRST:LAST:STEP",
            help="In place of --window, try every combination of a window and a step among these "
            "sizes, and report the one with the steadiest exponent. An example is 1min:10min:1min.",
        ),
    ] = None,
    criterion: Annotated[
        Literal["variance", "rmse"],
        windows(
            metavar="variance|rmse",
            help="What --search minimises: the variance of the windows' exponents (the default), "
            "or their root mean square difference from the exponent of the whole section.",
        ),
    ] = "variance",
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
    detrend: options.Detrend = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Follow the Hurst exponent over time, in sliding or growing windows or in named sections.

    Give --window, --step, --section and --search all in samples, or all as durations. --scales and
    --fit may be in samples either way, so --window 5min --fit 4:16 gives a heart's short-term α.

    Durations need the samples' times, which come from the file or from --rate. A series that has
    neither is taken as RR intervals if its values suit those, and the output says so.
    """
    sections = dict(map(_parse_section, section or []))
    analysis = options.for_analysis(context, "files", "methods", "section")
    outputs = gpufluct.Outputs(
        output, csv, force, inputs=[*files, *options.preparation_files(context)]
    )
    with terminal.working(device):
        records = gpufluct.read(files, **options.for_reading(context))
        result = gpufluct.over_time(records, methods or "dfa", sections=sections, **analysis)
    terminal.deliver(result, outputs)


def _parse_section(text: str) -> tuple[str, Any]:
    match = re.fullmatch(r"(.+)=([^:=]*):([^:=]*)", text)
    if not match:
        raise ValueError(f"--section {text} must be NAME=START:END, such as rest=0:15min")
    name, start, end = match.groups()
    return name, (start or None, end or None)
