"""The one reader of users' files, which scripts and commands share."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct import messages
from gpufluct import progress as progress_display
from gpufluct.arguments import as_axis
from gpufluct.flags import Flag
from gpufluct.io import formats
from gpufluct.io import recording as recordings
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording
from gpufluct.io.series import reading
from gpufluct.io.series.beats import SPACING_WARNING
from gpufluct.io.series.calendar import DateOrder
from gpufluct.io.series.record import Record
from gpufluct.preprocessing import index_clock
from gpufluct.preprocessing.containers import Axis, combined
from gpufluct.preprocessing.frames import Frames
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.preprocessing.reader import Beats, Reader, Unit
from gpufluct.preprocessing.records import Records, Source
from gpufluct.progress import Progress

_FILES_BEFORE_PROGRESS = 20


def read(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    column: Any = None,
    missing: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
    time_column: int | str | None = None,
    dataset: int | str | None = None,
    by: Any = None,
    skip_lines: int = 0,
    unstack: bool = False,
    date_order: DateOrder | None = None,
    time_axis: Axis = None,
    rate: float | None = None,
    rr: bool = False,
    keep_ecg: bool = False,
    unit: Unit | None = None,
    beats: Beats = "all",
    clean: bool = False,
    rr_limits: Any = None,
    rr_jump: float | None = None,
    channel: int | str | None = None,
    plane: int | str | None = None,
    shape: str | tuple[int, int] | None = None,
    columns: str | None = None,
    progress: bool | Progress = True,
) -> Records | Frames:
    """Read series or frames from files, exactly as the commands do.

    Pass what it returns to any analysis. The result then has the files' names as labels, uses
    their clock for durations such as ``"2s"``, and keeps their warnings.

    Args:
        path: A file, a folder, a glob, or a list of them. ``"-"`` is standard input.
        column: The column or signal to read: its name, its number counted from 1, a list of
            those, or ``"all"``. It is needed only if a file has several columns of data.
        missing: A value that marks a lost sample, such as -9999, a word that does so in a
            table, such as ``"M"``, or a list of them. Those samples become NaN.
        separator: What separates the cells of a text table: ``"comma"``, ``"semicolon"``,
            ``"tab"``, ``"space"`` or ``"bar"``. By default it is detected.
        decimal: The decimal mark, ``"point"`` or ``"comma"``. By default it is detected.
        time_column: The column of dates or times, or ``"none"`` to ignore any such column. By
            default it is detected.
        dataset: Which array, worksheet, table or TIFF series to read, if a file holds several. A
            worksheet or a table may be given by its number, counted from 1.
        by: The column whose labels split a long table into series, such as ``"subject"``, or a
            list of columns. Each label gives a record, which has its own clock.
        skip_lines: The number of lines to leave out at the top of a text file or a worksheet.
        unstack: Read a table with a row for each year and a column for each month as one monthly
            series.
        date_order: How to read a date such as 01/02/2024: ``"day-first"``, ``"month-first"`` or
            ``"year-first"``. By default it is detected.
        time_axis: The axis of an array along which time runs, by name or by number from 0.
        rate: Samples per second, if the file has no times. With ``rr`` it is the rate of an ECG.
        rr: Return the intervals between heartbeats, in ms. The file may hold those intervals,
            the times of the beats, or an ECG. Each of ``unit``, ``beats``, ``clean``,
            ``rr_limits`` and ``rr_jump`` implies it.
        keep_ecg: Return the ECG of a WFDB record as a signal, and not as its RR intervals.
        unit: The unit of RR intervals or beat times, ``"ms"`` or ``"s"``. By default it follows
            from their size.
        beats: ``"normal"`` keeps only the intervals between two beats that an annotation file
            labels as normal.
        clean: Remove implausible RR intervals. By default they are counted and kept.
        rr_limits: The shortest and the longest plausible interval, by default ``(300, 2000)`` ms.
        rr_jump: The fraction by which a plausible interval may differ from the median of its
            neighbours, by default 0.3.
        channel: The colour or channel of a picture or a video, counted from 1.
        plane: The z plane of a TIFF, counted from 1, or ``"all"`` for a volume.
        shape: The rows and columns of a frame, for a table that has one frame in each row.
        columns: With ``shape``, the columns that hold the pixels, as ``"FIRST:LAST"``.
        progress: ``False`` shows no progress. A function is called with the stage, the count done
            and the total.

    Returns:
        `Records` for tables, signals and arrays of one or two axes. `Frames` for pictures, videos,
        arrays of three or more axes, and folders that hold a frame in each file.

    Raises:
        ValueError: If no file can be read. If only some fail, they become empty records.

    Examples:
        >>> import pathlib, tempfile, pandas, gpufluct as gf
        >>> left, right = gf.simulate("fgn(hurst=0.7)", length=1024, count=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "gaze.csv")
        ...     pandas.DataFrame({"left": left, "right": right}).to_csv(path, index=False)
        ...     records = gf.read(path, column="all", rate=100)
        >>> gf.estimate(records, fit=("0.1s", "2s")).hurst.shape
        (2,)
    """
    names = _as_paths(path)
    if not names:
        raise ValueError(f"`path` must be a file, a folder or a list of them, not {path!r:.60}")
    dataset = None if dataset is None else str(dataset)
    table_options = column, missing, separator, decimal, time_column, dataset, time_axis
    reader = Reader(
        *table_options,
        rate,
        rr,
        keep_ecg,
        unit,
        beats,
        clean,
        rr_limits,
        rr_jump,
        by=by,
        skip_lines=skip_lines,
        unstack=unstack,
        date_order=date_order,
    )
    recording = Recording(
        source=str(names[0]),
        dataset=dataset,
        time_axis=as_axis(time_axis),
        shape="{}x{}".format(*shape) if isinstance(shape, tuple | list) else shape,
        columns=columns,
        separator=separator,
        decimal=decimal,
        channel=None if channel is None else str(channel),
        plane=None if plane is None else str(plane),
    )
    asks_for_frames = any(option is not None for option in (channel, plane, shape, columns))
    asks_for_series = column or time_column or reader.selection.by or skip_lines or unstack
    may_be_frames = len(names) == 1 and not (asks_for_series or reader.seeks_beats)
    if asks_for_frames and not may_be_frames:
        raise ValueError(
            "`channel`, `plane`, `shape` and `columns` describe one recording of frames; give one "
            "`path`, and leave out the options for columns and heartbeats"
        )
    frames = None
    if asks_for_frames:
        frames = Frames(recording, reader)
    elif may_be_frames and _holds_frames(recording, reader):
        frames = _frames_unless_series(recording, reader)
    if frames is not None:
        for text in frames.warnings:
            messages.warn(text)
        return frames
    with progress_display.shown(progress) as report:
        return _read_files(reading.files(names), reader, False, report)


def as_records(
    given: Any,
    options: Mapping[str, Any] | None = None,
    timed: bool = False,
    axis: Axis = None,
) -> Records:
    """Return paths, arrays, or what `read` returned, as records.

    Args:
        given: Anything that an analysis of records accepts.
        options: Options of `read`, which are added to any that ``given`` was read with.
        timed: Whether each record needs the time of every sample.
        axis: The time axis, if ``given`` is an array.
    """
    options = {name: value for name, value in (options or {}).items() if value is not None}
    given = combined(given)
    if isinstance(given, Frames):
        given = given.as_records()
    if isinstance(given, Records):
        return given.with_options(timed, **options) if timed or options else given
    reader = Reader(**options)
    if names := _as_paths(given):
        with progress_display.shown() as report:
            return _read_files(reading.files(names), reader, timed, report)
    if isinstance(given, Mapping) and any(map(_as_paths, given.values())):
        raise ValueError("a dict must hold series; list the files, or read each with `gf.read`")
    with warnings.catch_warnings():  # these wait until it is known whether the values are beats
        warnings.filterwarnings("ignore", SPACING_WARNING.pattern)
        inputs = gather(given, axis, by=options.get("by"))
    records = _in_memory(inputs)
    if reader.seeks_beats and not inputs.clocks:
        records = index_clock.attached(records, given)
    sources = (Source.from_record(record, reader, timed) for record in records)
    issued = [text for text in inputs.warnings if not SPACING_WARNING.match(text)]
    return Records(sources).announced(already_given=issued)


def _as_paths(given: Any) -> list[Path]:
    """Return the names as paths, or an empty list if something other than names is given."""
    names = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | PathLike) for name in names):
        return []
    return [Path(name).expanduser() for name in names]


def _read_files(paths: list[Path], reader: Reader, timed: bool, progress: Progress) -> Records:
    sources = []
    for done, path in enumerate(paths):
        if done >= _FILES_BEFORE_PROGRESS:
            progress("Reading", done, len(paths))
        sources.append(Source.from_file(path, reader, timed))
    return Records(sources).announced()


def _holds_frames(recording: Recording, reader: Reader) -> bool:
    source = Path(recording.source)
    return recordings.holds_frames(source, recording.dataset) or _are_text_frames(recording, reader)


def _frames_unless_series(recording: Recording, reader: Reader) -> Frames | None:
    """Open the frames, or return ``None`` if that fails and the files may still give series."""
    try:
        return Frames(recording, reader)
    except ValueError:
        if formats.detect(recording.files()[0]).holds_series:
            return None
        raise


def _are_text_frames(recording: Recording, reader: Reader) -> bool:
    """Return whether a folder's tables are frames: not series, and all of one size."""
    with contextlib.suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
        paths = recording.files()
        if len(paths) < 2 or not formats.detect(paths[0]).holds_series:
            return False
        probes = paths[0], paths[len(paths) // 2], paths[-1]
        if any(Source.from_file(path, reader, False).raw for path in probes):
            return False
        stack = recording.open()
        last_frame = stack.read(slice(stack.shape[0] - 1, None), ALL)
        return min(last_frame.shape[1:]) > 1
    return False


def _in_memory(inputs: Inputs) -> list[Record]:
    """Return the series of an array or a container as records, with its labels and its clock."""
    clocks = [clock.as_times() for clock in inputs.clocks] or [None]
    joins_series = bool(np.any(inputs.flags & Flag.SEVERAL_SERIES))
    shared: dict[str, Any] = {"warnings": inputs.warnings, "joins_series": joins_series}
    return [
        Record(name or "0", series, clock=clocks[row % len(clocks)], **shared)
        for row, (name, series) in enumerate(zip(inputs.names(), inputs.series, strict=False))
    ]
