"""Find the files that hold series, and read each with its format's reader."""

from collections.abc import Sequence
from pathlib import Path

from gpufluct.io import folders, formats
from gpufluct.io.missing import blank
from gpufluct.io.series import wfdb_files
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text.lines import STDIN

_BEAT_SUFFIXES = formats.suffixes(formats.ANNOTATIONS)
_WFDB_SUFFIXES = _BEAT_SUFFIXES | {".hea", ".dat"}


def files(sources: Sequence[Path]) -> list[Path]:
    """Return every file of series that these names, folders and globs stand for."""
    return _without_companions([path for source in sources for path in _expand(source)])


def read(path: Path, selection: Selection, normal_only: bool = False) -> list[Record]:
    """Return the selected series of one file, with NaN for the values in ``selection.missing``.

    Args:
        path: The file, or ``-`` for standard input.
        selection: Which series to take, and how to parse them.
        normal_only: Whether to keep only the intervals between two beats that are labelled normal.
    """
    entry = formats.TEXT if path == STDIN else formats.detect(path)
    accepted = entry.series.options if entry.series else ()
    for option in "dataset", "time_axis", "by", "skip_lines", "unstack":
        value = getattr(selection, option)
        is_given = value is not None if option == "time_axis" else bool(value)
        if is_given and option not in accepted:
            raise ValueError(
                f"`{option}` does not apply to {path}, which is {entry.name}; leave it out"
            )
    if normal_only and "beats" not in accepted:
        raise ValueError(f"{path} has no beat labels for `beats='normal'`; try `clean=True`")
    if entry.series is None:
        raise ValueError(f"{path} is {entry.name}, whose pixels are many series; use `gf.map`")
    if "beats" in accepted:  # the intervals are computed from labels, so none is a sentinel
        return entry.series(path, selection, normal_only)
    records = entry.series(path, selection)
    if not selection.missing:
        return records
    return [record.changed(values=blank(record.values, selection.missing)) for record in records]


def everything_read(paths: Sequence[Path]) -> list[Path]:
    """Return every file that reading these paths touches.

    That includes companion files, such as a WFDB record's, and ``/dev/stdin`` for ``-``.
    """
    touched = [Path("/dev/stdin") if path == STDIN else path for path in paths]
    for path in paths:
        has_header = path.suffix and (header := path.with_suffix(".hea")).is_file()
        if has_header and _is_of_wfdb_record(path):
            touched += wfdb_files.record_files(header)
        touched += formats.companions(path)
    return touched


def _expand(source: Path) -> list[Path]:
    if source == STDIN:
        return [source]
    entries = [entry for entry in formats.FORMATS if entry.holds_series]
    paths = folders.expand(source, formats.suffixes(*entries), _has_other_annotator)
    if paths == [source]:
        return paths
    # Files of named arrays are a last resort: results are HDF5, and often lie beside the data.
    paths = [path for path in paths if not formats.by_suffix(path).arrays] or paths
    return _one_file_per_wfdb_record(paths)


def _without_companions(paths: list[Path]) -> list[Path]:
    """Drop the files that are read as part of another of these, such as the .eeg of a .vhdr."""
    if len(paths) < 2:
        return paths
    mains = set(paths)
    kept = []
    for path in paths:
        main = formats.main_file(path)
        if main == path or main not in mains:
            kept.append(path)
            mains.add(main)
    parts = {
        part.resolve()
        for path in kept
        for part in formats.companions(path)
        if formats.main_file(part) == part
    }
    return [path for path in kept if not parts or path.resolve() not in parts]


def _has_other_annotator(path: Path) -> bool:
    """Return whether a file holds WFDB annotations, under a suffix that does not say so."""
    return formats.by_suffix(path) is formats.TEXT and wfdb_files.is_annotation_file(path)


def _is_of_wfdb_record(path: Path) -> bool:
    """Return whether a file is of a kind that WFDB records have."""
    is_usual = path.suffix.lower() in _WFDB_SUFFIXES
    return is_usual or wfdb_files.is_signal_file(path) or _has_other_annotator(path)


def _one_file_per_wfdb_record(paths: list[Path]) -> list[Path]:
    """Keep the file that stands best for each WFDB record, and drop its other files."""

    def rank(path: Path) -> tuple[int, Path]:
        """Prefer the usual annotators of beats, and then signals, as others may mark anything."""
        suffix = path.suffix.lower()
        if suffix == ".hea":
            return 2 if wfdb_files.has_signals(path) else 4, path
        if suffix == ".dat" or wfdb_files.is_signal_file(path):
            return 5, path
        return 0 if suffix in _BEAT_SUFFIXES else 1 if suffix == ".ecg" else 3, path

    members = set(filter(_is_of_wfdb_record, paths))
    best_by_stem: dict[Path, Path] = {}
    for path in sorted(members, key=rank):
        best_by_stem.setdefault(path.with_suffix(""), path)
    headers = [path for path in paths if path.suffix.lower() == ".hea"]
    segments = {segment for header in headers for segment in wfdb_files.segments(header)}
    best = set(best_by_stem.values()) - segments
    return [path for path in paths if path in best or path not in members]
