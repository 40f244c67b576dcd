"""The command ``gpufluct compare``, which calls `gpufluct.compare`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
gpufluct compare healthy/ ill/ --rr --clean -o groups.h5
gpufluct compare 'rest=eeg/*_rest.txt' 'task=eeg/*_task.txt' --method dfa --method dma
gpufluct compare rest=rest.h5 task=task.h5 --paired -o change.h5
"""


def command(
    context: typer.Context,
    groups: Annotated[
        list[str],
        typer.Argument(
            metavar="GROUPS...",
            help="Two or more groups. Each is a folder, or LABEL=PATH where the path is a file, a "
            "folder or a quoted glob. Paths with the same label form one group. A file may also "
            "be a result of map, hrv or estimate.",
        ),
    ],
    methods: options.Methods = None,
    paired: Annotated[
        bool,
        options.method(
            "--paired",
            help="The two groups hold the same subjects, which are matched by label or by file "
            "name. Any that have no partner are named, and left out.",
        ),
    ] = False,
    subjects: Annotated[
        Literal["files", "series"] | None,
        options.method(
            metavar="files|series",
            help="What a subject is, if files hold several series each. With files, the series are "
            "its channels. With series, each is a subject.",
        ),
    ] = None,
    permutations: Annotated[
        int | None,
        options.method(
            metavar="COUNT",
            help="Relabel the subjects this many times for the corrected p-values. The default is "
            "10,000, or 1,000 for large maps.",
        ),
    ] = None,
    seed: Annotated[
        int, options.method(metavar="NUMBER", help="Start the permutations from this seed.")
    ] = 0,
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
    """Test whether the Hurst exponent differs between groups of subjects, or between conditions.

    A subject is one series, several channels, or a map. The command prints the difference with its
    interval, an effect size, and a p-value that is corrected for all the channels, pixels or
    regions. For independent series it adds ANOVA, and how well the exponent tells the groups apart.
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
            path = text
            label = text.removesuffix(".h5")
        by_label.setdefault(label, []).append(Path(path).expanduser())
    if len(by_label) < 2:
        raise ValueError("a comparison needs two groups, such as healthy=folder1 ill=folder2")
    return by_label
