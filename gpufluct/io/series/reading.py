"""The series in a file, whatever its format."""

from collections.abc import Sequence
from pathlib import Path

from gpufluct.io import folders, formats
from gpufluct.io.arrays import containers
from gpufluct.io.formats import Format
from gpufluct.io.missing import blank
from gpufluct.io.series import arrays, columns, polar, signals
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text import table
from gpufluct.io.text.lines import STDIN

_OF_WFDB = Format.ANNOTATIONS, Format.WFDB
_USUAL = formats.suffixes(Format.TEXT, Format.WORKBOOK, Format.NPY, *_OF_WFDB)
_FURTHER = formats.suffixes(Format.PARQUET, Format.POLAR, Format.EDF, Format.BDF)
_CONTAINERS = formats.suffixes(*containers.FORMATS)


def files(sources: Sequence[Path]) -> list[Path]:
    """Every file that the names, folders and globs stand for."""
    return [path for source in sources for path in _files(source)]


def read(path: Path, selection: Selection, normal_only: bool = False) -> list[Record]:
    """The chosen series, with NaN for the samples that are named as missing."""
    kind = Format.TEXT if path == STDIN else formats.detect(path)
    if selection.dataset is not None and kind not in (*containers.FORMATS, Format.WORKBOOK):
        raise ValueError(f"--dataset does not apply to {path}, which is {kind.value}; leave it out")
    if selection.time_axis is not None and kind not in (*containers.FORMATS, Format.NPY):
        raise ValueError(f"--time-axis does not apply to {path}, which is no array; leave it out")
    if kind is Format.ANNOTATIONS:
        return [signals.of_annotations(path, normal_only)]
    if normal_only:
        raise ValueError(f"{path} has no beat labels for --beats normal; try --clean")
    records = _records(path, kind, selection)
    if not selection.missing:
        return records
    return [record.changed(values=blank(record.values, selection.missing)) for record in records]


def everything_read(paths: Sequence[Path]) -> list[Path]:
    """With the files that go with them: a WFDB record's signals, and what standard input is."""
    found = [Path("/dev/stdin") if path == STDIN else path for path in paths]
    of_wfdb = formats.suffixes(*_OF_WFDB) | {".dat"}
    for path in paths:
        if path.suffix.lower() in of_wfdb and (header := path.with_suffix(".hea")).is_file():
            found += signals.files_of(header)
    return found


def _records(path: Path, kind: Format, selection: Selection) -> list[Record]:
    if kind in (Format.TEXT, Format.WORKBOOK):
        found = table.read(path, selection.dialect, selection.dataset)
        return columns.records(found.with_numeric_header(), selection)
    if kind is Format.PARQUET:
        from gpufluct.io.series import parquet  # Polars is slow to load

        return columns.records(parquet.read(path, selection.dialect.decimal), selection)
    if kind is Format.POLAR:
        return polar.records(path, selection)
    if kind is Format.WFDB:
        return signals.of_wfdb(path, selection)
    if kind in (Format.EDF, Format.BDF):
        return signals.of_edf(path, kind, selection)
    if kind is Format.NPY:
        return arrays.of_npy(path, selection)
    if kind in containers.FORMATS:
        return arrays.of_container(path, selection)
    raise ValueError(f"{path} is {kind.value}, whose pixels are many series; use gpufluct map")


def _files(source: Path) -> list[Path]:
    """Of a WFDB record in a folder: its annotations, or else its header."""
    if source == STDIN:
        return [source]
    paths = folders.expand(source, _USUAL | _FURTHER | _CONTAINERS)
    if paths == [source]:
        return paths
    # Results are HDF5 too, and are often written beside the data.
    paths = [path for path in paths if formats.suffix(path) not in _CONTAINERS] or paths
    ranks = [formats.suffixes(kind) for kind in _OF_WFDB]
    best: dict[Path, Path] = {}
    for suffixes in ranks:
        for path in sorted(path for path in paths if path.suffix.lower() in suffixes):
            best.setdefault(path.with_suffix(""), path)
    headers = [path for path in paths if path.suffix.lower() == ".hea"]
    parts = {part for header in headers for part in signals.segments(header)}

    def is_meant(path: Path) -> bool:
        is_wfdb = any(path.suffix.lower() in suffixes for suffixes in (*ranks, [".dat"]))
        stem = path.with_suffix("")
        return not (is_wfdb and stem in best) or (best[stem] == path and path not in parts)

    return list(filter(is_meant, paths))
