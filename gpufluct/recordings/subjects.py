"""Decide which subject, and which channel, each series in a group belongs to.

Channels of one subject are not independent. Counting them as subjects would make chance differences
significant, so input whose unit is not clear is refused.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from gpufluct.io import formats, limits
from gpufluct.io.recording import Recording, holds_frames
from gpufluct.io.series import reading
from gpufluct.preprocessing.containers import Axis, unpack
from gpufluct.preprocessing.frames import Frames
from gpufluct.preprocessing.inputs import is_ragged
from gpufluct.preprocessing.read import as_records
from gpufluct.preprocessing.records import Records

SubjectUnit = Literal["files", "series"]

SUBJECT_AXES = "subject", "subjects", "participant", "record"
"""The names by which a labelled array marks its axis of subjects. The default is its first."""
PIXEL_AXES = "x", "y", "z", "lat", "lon"

# An unlabelled last axis is time only if it is this much longer than the others.
_MIN_TIME_RATIO = 4
_MAP_FIRST = "map each group's recordings with `gf.map` and `each=True`, and compare the maps"


class Members(NamedTuple):
    """The series of one group."""

    records: Records
    subjects: list[str]
    """The subject of each series."""
    channels: list[Any] | None = None
    """The channel of each series, or None if each subject has one series."""


def members(
    group: Any, options: Mapping[str, Any], axis: Axis, unit: SubjectUnit | None
) -> Members:
    """Read a group, with the ``options`` of `gpufluct.read`, and label its series."""
    if isinstance(group, Frames):
        _check_not_frames([Path(group.recording.source)], options)
    items = group if isinstance(group, list | tuple) else [group]
    if items and all(isinstance(item, str | PathLike) for item in items):
        _check_not_frames([Path(item).expanduser() for item in items], options)
    elif unit != "series" and (by_subject := _recordings_by_subject(group)):
        return _from_recordings(by_subject, options, axis)
    elif not isinstance(group, Records | Frames | Mapping | list | tuple) and not options.get("by"):
        labels = _array_labels(group, axis) if unit != "series" else None
        records = as_records(group, options, axis=axis)
        return Members(records, *labels) if labels else Members(records, records.names)
    records = as_records(group, options, axis=axis)
    return _from_files(records, unit, is_split=bool(options.get("by")))


def _check_not_frames(paths: list[Path], options: Mapping[str, Any]) -> None:
    """Refuse videos before their pixels are read as series. One array of channels is allowed."""
    dataset = options.get("dataset")
    for path in paths:
        if holds_frames(path, dataset) and not path.is_file():
            raise ValueError(f"{path} holds frames; {_MAP_FIRST}")
    files = reading.files(paths)
    recordings = [path for path in files if holds_frames(path, dataset)]
    if not recordings:
        return
    if len(files) > 1 or not formats.detect(files[0]).arrays:
        raise ValueError(f"{recordings[0]} holds frames; {_MAP_FIRST}")
    if options.get("time_axis") is None:
        _check_shape(Recording(str(files[0]), dataset).open().shape, None, 3, "time_axis")


def _check_shape(shape: Sequence[int], time: int | None, axes: int, argument: str = "axis") -> None:
    """Check that an array has channels and time, and is no video. ``time`` is None if unknown."""
    layout = "(subject, channel, time)" if axes == 3 else "(channel, time)"
    if len(shape) > axes or (time == 0 and axes == 3):
        raise ValueError(
            f"an array of {limits.shown(shape)} is not {layout}; if it holds frames, {_MAP_FIRST}"
        )
    if time is None and shape[-1] < _MIN_TIME_RATIO * max(shape[:-1]):
        raise ValueError(
            f"an array of {limits.shown(shape)} may not have time last; if it holds frames, "
            f"{_MAP_FIRST}; if it is {layout}, add `{argument}=-1`"
        )


def _array_labels(array: Any, axis: Axis, axes: int = 3) -> tuple[list[str], list[Any]] | None:
    """Return the subject and the channel of each series, or None if the array has no channels.

    With ``axes=2`` the array is one subject's, and all its series are channels.
    """
    unpacked = unpack(array, axis, quiet=True)
    if is_ragged(unpacked.values) or len(shape := np.shape(unpacked.values)) < axes:
        return None
    is_marked = axis is not None or bool(unpacked.clocks) or "time" in getattr(array, "dims", ())
    time = unpacked.axis % len(shape)
    is_labelled = unpacked.labels is not None and hasattr(array, "dims")
    _check_shape(shape, (-1 if is_labelled else time) if is_marked else None, axes)

    sizes = [size for k, size in enumerate(shape) if k != time]
    dims = unpacked.labels.dims if unpacked.labels else tuple(map(str, range(len(sizes))))
    coords = unpacked.labels.coords if unpacked.labels else {}
    labels = [
        coords[dim].values.tolist() if dim in coords else list(range(size))
        for dim, size in zip(dims, sizes, strict=True)
    ]
    if axes == 2:
        return [], labels[0]
    subject = next((k for k, dim in enumerate(dims) if dim in SUBJECT_AXES), 0)
    if dims[subject] in PIXEL_AXES:
        raise ValueError(f"an array with the axes {', '.join(dims)} holds frames; {_MAP_FIRST}")
    grid = list(np.ndindex(*sizes))
    subjects = [str(labels[subject][index[subject]]) for index in grid]
    return subjects, [labels[1 - subject][index[1 - subject]] for index in grid]


def _recordings_by_subject(group: Any) -> dict[str, Any]:
    """Return a list's or a dict's items by label if each has channels, and otherwise nothing."""
    if not isinstance(group, Mapping | list | tuple):
        return {}
    items = group.items() if isinstance(group, Mapping) else enumerate(group)
    by_label = {str(label): item for label, item in items}

    def has_channels(item: Any) -> bool:
        if isinstance(item, Records):
            return len(item) > 1 and isinstance(group, Mapping)
        if isinstance(item, Frames):
            raise ValueError(f"{item.recording.source} holds frames; {_MAP_FIRST}")
        shape = getattr(item, "shape", None) or (np.shape(item) if isinstance(item, list) else ())
        return len(shape) > 1 or hasattr(item, "ch_names")

    return by_label if any(map(has_channels, by_label.values())) else {}


def _from_recordings(by_subject: dict[str, Any], options: Mapping[str, Any], axis: Axis) -> Members:
    parts, subjects = [], []
    channels: list[Any] = []
    for subject, recording in by_subject.items():
        labels = None if isinstance(recording, Records) else _array_labels(recording, axis, axes=2)
        records = as_records(recording, options, axis=axis)
        parts.append(records)
        subjects += [subject] * len(records)
        channels += labels[1] if labels else [_within_file(*each) for each in records.origins]
    return Members(Records.combine(parts), subjects, channels)


def _from_files(records: Records, unit: SubjectUnit | None, is_split: bool) -> Members:
    files = [source for source, _ in records.origins]
    if unit == "series" or len(set(files)) == len(files) or (is_split and unit is None):
        return Members(records, records.names)
    if not records.paths:  # rows of an array in memory, which may share their numbers
        return Members(records, records.names)
    within = [_within_file(*each) for each in records.origins]
    if len(set(files)) == 1 and unit is None:
        if ", " not in within[0] or not records.names[0].endswith("]"):
            return Members(records, records.names)
        subjects, channels = zip(*(name.split(", ", 1) for name in within), strict=True)
        return Members(records, list(subjects), list(map(int, channels)))
    named = {name for name, problem in zip(within, records.problems, strict=True) if not problem}
    are_shared_names = len(named) <= max(map(files.count, set(files)))
    if unit is None and (not are_shared_names or any(map(str.isdecimal, named))):
        raise ValueError(
            "the files hold several series each; if each file is one subject with several "
            "channels, add `subjects='files'`, and if each series is a subject, `subjects='series'`"
        )
    channels_or_none = [
        None if problem else name for name, problem in zip(within, records.problems, strict=True)
    ]
    return Members(records, files, channels_or_none)


def _within_file(source: str, name: str) -> str:
    """Return the column, the signal or the index that a record's name adds to that of its file."""
    return name.removeprefix(source).removeprefix(":").strip("[]")
