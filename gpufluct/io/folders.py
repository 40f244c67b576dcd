"""The files that a name, a folder or a glob stands for, in natural order."""

import collections
import errno
import glob
import itertools
import os
import re
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.timing import DAY, Times, days_since_1970

_DAY_FIRST = re.compile(r"(?<![\d.])(\d\d)\.(\d\d)\.((?:19|20)\d\d)(?!\d)")
_YEAR = r"((?:19|20)\d\d)(?!\d)"
_YEAR_LAST = re.compile(rf"(?<!\d)(?:(\d\d?)[-_.](?:(\d\d?)[-_.])?|(\d\d)(\d\d)){_YEAR}")
_TWELVE_HOURS = re.compile(r"(?<!\d)(\d\d?)((?:[-_.:]\d\d){1,2})[ _]?([ap])m(?![a-z])")
_ACROSS = re.compile(r"(?<![a-z])(c|ch|channel|w|z|pos|cam)[-_]?([0-9]+)", re.IGNORECASE)
"""How a name tells a channel, a plane or a position."""
_STRAY = re.compile(r"[.~]|(readme|license|licence|notes?|desktop|thumbs)\b", re.IGNORECASE)


def natural(name: Path | str) -> tuple[list[str | int], str]:
    """A sort key under which frame2 comes before frame10, and 31.01.2024 before 01.02.2024."""
    pieces = re.split(r"([0-9]+)", _DAY_FIRST.sub(r"\3-\2-\1", _in_24_hours(str(name))))
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], str(name)


def _in_24_hours(name: str) -> str:
    """And in lower case."""

    def converted(match: re.Match[str]) -> str:
        return f"{int(match[1]) % 12 + (12 if match[3] == 'p' else 0)}{match[2]}"

    return _TWELVE_HOURS.sub(converted, name.lower())


def expand(source: Path, suffixes: Collection[str]) -> list[Path]:
    """A file itself, or the files of these types in a folder or matching a glob."""
    if source.is_dir() and not formats.is_zarr(source):
        found = list(source.iterdir())
    elif source.exists():
        return [source]
    elif re.search(r"[*?\[]", str(source)):
        found = [Path(match) for match in glob.glob(str(source))]  # noqa: PTH207 (may be absolute)
    else:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(source))
    wanted = [p for p in found if formats.suffix(p) in suffixes and not _STRAY.match(p.name)]
    files = sorted((p for p in wanted if p.is_file() or formats.is_zarr(p)), key=natural)
    if not files:
        raise ValueError(f"{source} has no files of type {', '.join(sorted(suffixes))}")
    return files


def sequence(files: list[Path]) -> list[Path]:
    """The frames among some files: those named like most others. Warns of the rest, and of gaps."""

    def pattern(path: Path) -> str:
        return re.sub(r"[0-9]+", "#", _in_24_hours(path.name))

    (usual, count), *others = collections.Counter(map(pattern, files)).most_common()
    if others and 2 * others[0][1] > count > 1:
        raise ValueError(
            f"{files[0].parent} holds two sequences, {usual} and {others[0][0]}; choose one with a "
            f"quoted glob, such as '{files[0].parent / usual.replace('#', '*')}'"
        )
    if count > 1 and others:
        strays = [path.name for path in files if pattern(path) != usual]
        warnings.warn(f"left out, as not named like {usual}: {words.some(strays)}", stacklevel=2)
        files = [path for path in files if pattern(path) == usual]
    if usual.count("#") == 2 and "#.#" in usual:
        files = _by_decimals(files)
    _check_one_series(files)
    if dated := _by_dates(files):
        return dated

    numbers = [[int(n) for n in re.findall(r"[0-9]+", path.name)] for path in files]
    for column in zip(*numbers, strict=False):
        steps = [b - a for a, b in itertools.pairwise(column)]
        usual_step, times = collections.Counter(steps).most_common(1)[0] if steps else (0, 0)
        if usual_step > 0 and min(steps) > 0 and len(steps) > times >= len(steps) / 2:
            gaps = [path.name for path, n in zip(files, steps, strict=False) if n != usual_step]
            warnings.warn(
                f"the numbering has a gap after {words.some(gaps)}; frames are taken as "
                "evenly spaced",
                stacklevel=2,
            )
            break
    return files


def _check_one_series(files: list[Path]) -> None:
    """Names such as t1_c1 and t1_c2 would put two channels in one series."""
    tags = [{match[1].lower(): match for match in _ACROSS.finditer(path.name)} for path in files]
    for tag, first in tags[0].items():
        values = {by_tag[tag][2] for by_tag in tags if tag in by_tag}
        if 1 < len(values) <= len(files) / 2:
            raise ValueError(
                f"{files[0].parent} holds {len(values)} series, which differ in the number after "
                f"{tag!r}; choose one with a quoted glob, such as '{files[0].parent}/*{first[0]}*'"
            )


def _by_dates(files: list[Path]) -> list[Path]:
    """If the names have dates that end with the year: by the reading with the evenest steps."""
    matches = [_YEAR_LAST.search(path.name) for path in files]
    fields = []
    for match in matches:
        if not match or re.search(r"\d{4}", match.string[: match.start()]):
            return []
        first, second = match[1] or match[3], match[2] or match[4]
        fields.append([int(match[5]), int(first), int(second or 0)])
    year, first, second = np.transpose(fields)
    orders = [(second, first), (first, second)] if second.all() else [(first, np.ones_like(year))]
    readings = [days_since_1970(year, month, day) for month, day in orders]
    possible = [days for days in readings if np.isfinite(days).all()]
    if not possible:
        return []
    days = min(possible, key=lambda reading: Times("", np.unique(reading)).disorder)
    for warning in (
        Times("the names' date", DAY * np.unique(days), is_dated=True).review(str).warnings
    ):
        warnings.warn(re.sub(r", first at \d+", "", warning), stacklevel=2)
    return [files[k] for k in np.argsort(days, kind="stable")]


def _by_decimals(files: list[Path]) -> list[Path]:
    """Names such as t0.25 and t0.5 in order of time, unless the second number is a counter."""
    texts = {path: re.findall(r"[0-9]+\.[0-9]+", _in_24_hours(path.name)) for path in files}
    if not all(texts.values()):
        return files
    counter = [int(found[0].partition(".")[2]) for found in texts.values()]
    counts = 2 * sum(b == a + 1 for a, b in itertools.pairwise(counter)) >= len(files)
    padded = any(re.search(r"\.0[0-9]", found[0]) for found in texts.values())
    return files if counts and not padded else sorted(files, key=lambda p: float(texts[p][0]))
