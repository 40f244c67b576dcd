"""gpufluct rolling"""

import re
from typing import Annotated, Any, Literal

import typer

from gpufluct.cli import options, terminal
from gpufluct.cli.outputs import Outputs

windows = options.panel("Windows")


def command(
    context: typer.Context,
    files: options.Files,
    window: Annotated[str | None, windows(help="Samples, or a time such as 6min or 90s.")] = None,
    step: Annotated[
        str | None, windows("--step", "--slide", help="How far it slides; by default, the window.")
    ] = None,
    cumulative: Annotated[
        bool, windows("--cumulative", help="Grow the window from the start.")
    ] = False,
    section: Annotated[
        list[str] | None,
        windows(help="NAME=START:END, such as drive=15min:-15min. Repeat for more."),
    ] = None,
    search: Annotated[
        str | None,
        windows(help="FIRST:LAST:STEP of windows and steps to try, such as 1min:10min:1min."),
    ] = None,
    criterion: Annotated[Literal["variance", "rmse"], windows(help="For --search.")] = "variance",
    methods: options.Methods = None,
    scales: options.Scales = None,
    fit: options.Fit = None,
    kind: options.Kind = "noise",
    integrate: options.Integrate = True,
    nan_policy: options.NanPolicy = "propagate",
    rate: Annotated[
        float | None, options.reading(help="Samples a second; with --rr, of an ECG.")
    ] = None,
    rr: options.Rr = False,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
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
    """Follow the exponent over time: in sliding or growing windows, or in sections."""
    if (search and (window or step or cumulative)) or (not window and (step or cumulative)):
        raise ValueError("--step and --cumulative go with --window, and --search takes its place")
    if criterion != "variance" and not search:
        raise ValueError("--criterion belongs to --search; add that")
    if rate and time_column not in (None, "none"):
        raise ValueError("--rate and --time-column both give the times; choose one")
    from gpufluct.analysis.estimators.settings import Settings
    from gpufluct.preprocessing.reader import Reader, paths_in
    from gpufluct.recordings import smoothness
    from gpufluct.recordings.rolling import over_time
    from gpufluct.recordings.search import searched
    from gpufluct.recordings.timeline import are_durations

    smoothness.check(detrend, methods or "dfa")
    named, sizes = dict(map(_section, section or [])), _sizes(search) if search else []
    spans = [window, step, *sizes, *(end for ends in named.values() for end in ends)]
    timed = are_durations(spans)
    outputs = Outputs.checked(output, csv, force, paths := paths_in(files))
    reader = Reader.from_options(**options.for_reading(context))
    own_rate = reader.rate_of_samples
    settings = Settings(methods or ["dfa"], scales, fit, kind, integrate, nan_policy, own_rate)
    with terminal.working(device) as progress:
        records = reader.load(paths, timed, progress)
        records.items = [
            record.changed(values=smoothness.detrended(record, detrend)) for record in records.items
        ]
        if search:
            result = searched(records, settings, sizes, criterion, named)
        else:
            result = over_time(records, settings, window, step, cumulative, named)
    result.config["detrend"] = detrend
    outputs.deliver(result)


def _section(text: str) -> tuple[str, Any]:
    match = re.fullmatch(r"(.+)=([^:=]*):([^:=]*)", text)
    if not match:
        raise ValueError(f"--section {text} must be NAME=START:END, such as rest=0:15min")
    return match[1], (match[2] or None, match[3] or None)


def _sizes(text: str) -> list[str]:
    """The sizes of a range whose three numbers share a unit, or of a list."""
    if ":" not in text:
        return text.split(",")
    match = re.fullmatch(r"(\d+\.?\d*)([a-z]*):(\d+\.?\d*)\2:(\d+\.?\d*)\2", text)
    first, last, step = map(float, match.group(1, 3, 4)) if match else (0, 0, 0)
    if not match or not 0 < step <= last - first <= 200 * step:
        raise ValueError(
            f"--search {text} must be FIRST:LAST:STEP in one unit, such as 1min:10min:1min"
        )
    return [
        f"{first + k * step:.12g}{match[2]}" for k in range(int((last - first) / step + 1e-9) + 1)
    ]
