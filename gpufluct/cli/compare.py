"""The command ``gpufluct compare``, which calls `gpufluct.compare`."""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct compare healthy/ ill/ --rr --clean -o groups.h5
gpufluct compare 'rest=eeg/*_rest.txt' 'task=eeg/*_task.txt' --method dfa --method dma
"""


def command(
    context: typer.Context,
    groups: Annotated[
        list[str],
        typer.Argument(
            metavar="GROUPS...",
            help="Two or more groups. Each is a folder, or LABEL=PATH where the path is a file, a "
            "folder or a quoted glob. Paths with the same label form one group.",
        ),
    ],
    methods: options.Methods = None,
    eeg: Annotated[
        bool,
        options.method(
            "--eeg",
            help="Compare the three EEG features of Gao, Hu and Tung: the slopes of the "
            "fluctuation curve at short and at long scales, and the level at which it saturates. "
            "H is then compared only if --method is given too.",
        ),
    ] = False,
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
    time_axis: options.TimeAxis = None,
    by: options.By = None,
    skip_lines: options.SkipLines = 0,
    unstack: options.Unstack = False,
    date_order: options.DateOrder = None,
    rate: Annotated[
        float | None,
        options.reading(
            metavar="HZ",
            help="The number of samples per second, by which durations in --scales and --fit are "
            "converted if the files have no times of their own.",
        ),
    ] = None,
    rr: Annotated[
        bool,
        options.heartbeats(
            "--rr",
            help="Analyse the intervals between heartbeats (RR intervals). A file may hold the "
            "intervals, the times of the beats, or an ECG that states its rate.",
        ),
    ] = False,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Test whether the Hurst exponent differs between independent groups of records.

    Each series counts as one subject. It prints each group's mean and spread, the p-values of
    ANOVA and of Welch's test, effect sizes, and how accurately the exponent tells the groups apart.
    """
    by_label = _parse_groups(groups)
    files = [path for paths in by_label.values() for path in paths]
    outputs = gpufluct.Outputs(
        output, csv, force, inputs=[*files, *options.preparation_files(context)]
    )
    keywords = options.for_reading(context) | options.for_analysis(context, "groups", "methods")
    with terminal.working(device):
        result = gpufluct.compare(by_label, methods or ([] if eeg else ["dfa"]), **keywords)
    terminal.deliver(result, outputs)


def _parse_groups(groups: list[str]) -> dict[str, list[Path]]:
    by_label: dict[str, list[Path]] = {}
    for text in groups:
        label, equals, path = text.partition("=")
        if not equals or Path(text).exists():
            label = path = text
        by_label.setdefault(label, []).append(Path(path).expanduser())
    if len(by_label) < 2:
        raise ValueError("a comparison needs two groups, such as healthy=folder1 ill=folder2")
    return by_label
