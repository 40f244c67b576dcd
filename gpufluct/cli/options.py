"""The options that several commands share, so that each has one name and one meaning.

Each is a type annotation from which Typer builds the option. A command's parameter has the same
name as the keyword of the Python function that it is passed to.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Context, Option


def panel(title: str) -> Callable[..., Any]:
    """Return a function that declares options, which the help lists together under a title."""

    def declare(
        *names: str, help: str, metavar: str | None = None, show_default: bool = False
    ) -> Any:
        return Option(
            *names, help=help, metavar=metavar, rich_help_panel=title, show_default=show_default
        )

    return declare


method = panel("Method")
preparing = panel("Preparation (in this order)")
reading = panel("Input")
heartbeats = panel("Heartbeats")
writing = panel("Output")
running = panel("Running")

# How to estimate

Methods = Annotated[
    list[str] | None,
    method(
        "--method",
        "-m",
        metavar="METHOD",
        help="The estimator. The default is dfa, detrended fluctuation analysis. For measured data "
        "use infer, whose confidence interval allows for noise, filtering and drift. Others are "
        "dma (moving average), afa (adaptive), rdfa (regularised), cdfa (continuous), rs, whittle, "
        "wavelet, higuchi, fa, aggvar, absval, diffvar and dea. Parameters go in brackets, as in "
        "'dfa(order=2)', and a list runs each value, as in 'rdfa(lam=[1, 2])'. Repeat the option "
        "to run several methods.",
    ),
]
Scales = Annotated[
    str | None,
    method(
        metavar="SCALES",
        help="The window sizes at which the fluctuation is measured, in samples or as durations. "
        "Give a list such as 4,8,16, or SMALLEST:LARGEST:COUNT for sizes that are evenly spaced "
        "on a log axis, such as 4:450:20 or 2s:20s:10. The default runs from 4 samples to a "
        "quarter of the length.",
    ),
]
Fit = Annotated[
    str | None,
    method(
        metavar="LOW:HIGH",
        help="Fit the exponent only to the scales in this range, in samples or as durations, "
        "such as 4:16 or 2s:20s. Either end may be left out.",
    ),
]
Kind = Annotated[
    Literal["noise", "walk"],
    method(
        metavar="noise|walk",
        help="Whether the series is a stationary noise (the default), whose Hurst exponent H is "
        "the scaling exponent α, or a random walk, whose H is α − 1.",
    ),
]
Integrate = Annotated[
    bool,
    method(
        help="By default the running sum of the series is analysed, as is usual in DFA. With "
        "--no-integrate the series itself is, and H is the slope of its curve whatever --kind is."
    ),
]
NanPolicy = Annotated[
    Literal["propagate", "omit", "interpolate", "raise"],
    method(
        metavar="POLICY",
        help="What to do with a series that has missing samples: propagate (the default) gives "
        "it no estimate, omit joins the remaining samples, interpolate fills the gaps with "
        "straight lines, and raise stops with an error.",
    ),
]
Calibrated = Annotated[
    bool,
    method(
        "--calibrated",
        help="Correct the method's bias by simulating a model of the series. This adds a "
        "confidence interval, which holds only if the data follow that model; otherwise use "
        "--method infer. The default method is then dma.",
    ),
]
Model = Annotated[
    Literal["fgn", "fbm", "arfima"] | None,
    method(
        metavar="MODEL",
        help="The model that --calibrated assumes: fgn (fractional Gaussian noise, the default), "
        "fbm (fractional Brownian motion, the default with --kind walk) or arfima.",
    ),
]
Level = Annotated[
    float | None,
    method(
        metavar="PROBABILITY",
        help="The confidence level of the interval from --calibrated or --method infer. The "
        "default is 0.95.",
    ),
]

# How to prepare the samples, in the order in which that is done

Censor = Annotated[
    str | None,
    preparing(
        metavar="POSITIONS|FILE",
        help="Leave these samples or frames out of every series. Count from 0, as in "
        "50,51,200:210, where a range excludes its end. A file may list them instead.",
    ),
]
Log = Annotated[
    bool,
    preparing(
        "--log", help="Analyse the logarithm of each series, as is usual for prices that grow."
    ),
]
Season = Annotated[
    str | None,
    preparing(
        metavar="PERIOD",
        help="Remove a known cycle, by subtracting the mean at each of its phases. Give its period "
        "in samples or as a duration, such as 12, 1d or 1y. The phase comes from the file's dates "
        "or times if it has any.",
    ),
]
Confounds = Annotated[
    Path | None,
    preparing(
        metavar="FILE",
        help="Regress the columns of this table, such as head motion, out of every series. It "
        "needs one row for each sample or frame.",
    ),
]
ConfoundColumns = Annotated[
    list[str] | None,
    preparing(
        metavar="NAMES",
        help="Which columns of --confounds to use, by name, by number from 1, or by a quoted "
        "pattern, as in 'trans_?,rot_?,csf'. The default is all of them.",
    ),
]
Envelope = Annotated[
    str | None,
    preparing(
        metavar="LOW:HIGH",
        help="Analyse the amplitude envelope of this band in Hz, such as 8:13 for the alpha rhythm "
        "of an EEG. The default scales then start above the reach of the filter.",
    ),
]

# How to read series

Files = Annotated[
    list[Path],
    Argument(
        metavar="FILES...",
        help="The files or folders to read: text tables, Excel, Parquet, NumPy, MATLAB, HDF5, "
        "NetCDF, EDF, WFDB or Polar .hrm. A dash reads a table from standard input.",
    ),
]
Column = Annotated[
    list[str] | None,
    reading(
        "--column",
        "-c",
        metavar="COLUMN",
        help="The column or signal to read: its name, its number counted from 1, or all. Repeat "
        "the option for several. It is needed only if the file has more than one column of data.",
    ),
]
Missing = Annotated[
    list[str] | None,
    reading(
        metavar="VALUE",
        help="A value that marks a lost sample, such as -9999, or a word that does so in a table, "
        "such as M. Such samples count as missing, so add --nan-policy omit to get an estimate "
        "from the rest. Repeat the option for several.",
    ),
]
Rate = Annotated[
    float | None,
    reading(
        metavar="HZ",
        help="The number of samples per second. It is needed for durations such as 2s if the "
        "file has no times of its own.",
    ),
]
Separator = Annotated[
    str | None,
    reading(
        metavar="NAME",
        help="What separates the cells of a text table: comma, semicolon, tab, space or bar. By "
        "default it is detected.",
    ),
]
Decimal = Annotated[
    str | None,
    reading(
        metavar="point|comma", help="The decimal mark of a text table. By default it is detected."
    ),
]
TimeColumn = Annotated[
    str | None,
    reading(
        metavar="COLUMN",
        help="The column that holds the dates or times, or none to ignore any such column. By "
        "default it is detected.",
    ),
]
Dataset = Annotated[
    str | None,
    reading(
        metavar="NAME",
        help="Which array, worksheet, table or TIFF series to read, if the file holds several. A "
        "worksheet or a table may be given by its number, counted from 1.",
    ),
]
By = Annotated[
    list[str] | None,
    reading(
        metavar="COLUMN",
        help="Split a long table into one series for each value of this column, such as subject. "
        "Repeat the option to split by several columns.",
    ),
]
SkipLines = Annotated[
    int,
    reading(
        metavar="COUNT", help="Leave out this many lines at the top of a text file or a worksheet."
    ),
]
Unstack = Annotated[
    bool,
    reading(
        "--unstack",
        help="Read a table with a row for each year and a column for each month as one monthly "
        "series.",
    ),
]
DateOrder = Annotated[
    Literal["day-first", "month-first", "year-first"] | None,
    reading(
        metavar="ORDER",
        help="How to read a date such as 01/02/2024: day-first, month-first or year-first. By "
        "default it is detected.",
    ),
]
TimeAxis = Annotated[
    str | None,
    reading(
        metavar="AXIS",
        help="The axis of an array along which time runs: its name, or its number counted from 0. "
        "It is needed only if the file does not say and the default is wrong.",
    ),
]

# How to read heartbeats

Rr = Annotated[
    bool,
    heartbeats(
        "--rr",
        help="Analyse the intervals between heartbeats (RR intervals). The file may hold the "
        "intervals, the times of the beats, or an ECG. For an ECG in a table, add --rate.",
    ),
]
KeepEcg = Annotated[
    bool,
    heartbeats(
        "--keep-ecg",
        help="Analyse the ECG of a WFDB record as a signal. That one format gives RR intervals "
        "even without --rr.",
    ),
]
Unit = Annotated[
    Literal["ms", "s"] | None,
    heartbeats(
        metavar="ms|s",
        help="The unit of the RR intervals or beat times. By default it follows from their size.",
    ),
]
Beats = Annotated[
    Literal["all", "normal"],
    heartbeats(
        metavar="all|normal",
        help="Which beats of an annotation file to use: all of them (the default), or only the "
        "intervals between two beats that are labelled normal.",
    ),
]
Clean = Annotated[
    bool,
    heartbeats(
        "--clean",
        help="Delete implausible RR intervals, as --rr-limits and --rr-jump define them, and join "
        "the rest. Without this option they are counted and kept.",
    ),
]
RrLimits = Annotated[
    str | None,
    heartbeats(
        metavar="LOW:HIGH",
        help="The shortest and the longest plausible RR interval, in ms. The default is 300:2000.",
    ),
]
RrJump = Annotated[
    float | None,
    heartbeats(
        metavar="FRACTION",
        help="An RR interval is also implausible if it differs from the median of its neighbours "
        "by more than this fraction. The default is 0.3.",
    ),
]
Detrend = Annotated[
    float | None,
    heartbeats(
        metavar="LAMBDA",
        help="Subtract a smooth trend from the RR intervals before estimating exponents "
        "(smoothness priors). A larger LAMBDA removes only slower changes, and 500 is usual.",
    ),
]

# How to read frames

Channel = Annotated[
    str | None,
    reading(
        metavar="NUMBER",
        help="The colour or channel of a picture or a video to read, counted from 1.",
    ),
]
Plane = Annotated[
    str | None,
    reading(
        metavar="NUMBER|all",
        help="The z plane of a TIFF to read, counted from 1, or all to read a volume.",
    ),
]
Shape = Annotated[
    str | None,
    reading(
        metavar="ROWSxCOLUMNS",
        help="The size of a frame, such as 24x32, for a table that has one frame in each row.",
    ),
]
Columns = Annotated[
    str | None,
    reading(
        metavar="FIRST:LAST",
        help="With --shape, the columns that hold the pixels, by name or by number counted from 1.",
    ),
]

# What to write, and where to run

Output = Annotated[
    Path,
    writing("--output", "-o", metavar="FILE.h5", help="The HDF5 file to write.", show_default=True),
]
MaybeOutput = Annotated[
    Path | None,
    writing(
        "--output",
        "-o",
        metavar="FILE.h5",
        help="Save the result as HDF5, and its figure as a PNG of the same name.",
    ),
]
Csv = Annotated[
    Path | None, writing("--csv", metavar="FILE.csv", help="Save the result's table as CSV.")
]
Force = Annotated[bool, writing("--force", help="Replace output files that already exist.")]
Pending = Annotated[
    Path,
    Argument(
        metavar="FILE.h5", help="The output file of the study or the map, as it was given to -o."
    ),
]
Device = Annotated[
    Literal["auto", "cpu", "gpu"],
    running(
        metavar="auto|cpu|gpu",
        help="Where to compute. The default, auto, uses a GPU if there is one.",
    ),
]
DryRun = Annotated[
    bool,
    running(
        "--dry-run",
        help="Do not run the job. Estimate its size, memory and time from a short trial instead.",
    ),
]
Shard = Annotated[
    str | None,
    running(
        metavar="I/N",
        help="Compute only share I of N equal shares, with I counted from 0, so that several "
        "machines can split the job. Join the shares afterwards with gpufluct merge.",
    ),
]

_READING_OPTIONS = (
    *("column", "missing", "separator", "decimal", "time_column", "dataset", "time_axis", "rate"),
    *("by", "skip_lines", "unstack", "date_order"),
    *("rr", "keep_ecg", "unit", "beats", "clean", "rr_limits", "rr_jump"),
)
_COMMAND_LINE_ONLY = "output", "csv", "force", "device", "as_json"


def values(context: Context) -> dict[str, Any]:
    """Return the parsed options, with ``None`` for a repeatable option that was not given."""
    return {name: None if value == () else value for name, value in context.params.items()}


def preparation_files(context: Context) -> list[Path]:
    """Return the files that --confounds and --censor name, so that no output replaces them."""
    names = filter(None, map(context.params.get, ("confounds", "censor")))
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113 (it may be too long for a path)


def for_reading(context: Context) -> dict[str, Any]:
    """Return the options of the running command that `gpufluct.read` takes."""
    return {name: value for name, value in values(context).items() if name in _READING_OPTIONS}


def for_analysis(context: Context, *passed_separately: str) -> dict[str, Any]:
    """Return the options of the running command that concern neither reading nor writing."""
    others = {*_READING_OPTIONS, *_COMMAND_LINE_ONLY, *passed_separately}
    return {name: value for name, value in values(context).items() if name not in others}
