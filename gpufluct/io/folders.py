"""List the files that a name, a folder or a glob stands for, and put frames in order of time."""

import collections
import errno
import glob
import itertools
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.timing import DAY, Times, days_since_1970
from gpufluct.messages import warn

_DAY_FIRST = re.compile(r"(?<![\d.])(\d\d)\.(\d\d)\.((?:19|20)\d\d)(?!\d)")
_YEAR = r"((?:19|20)\d\d)(?!\d)"
_YEAR_LAST = re.compile(rf"(?<!\d)(?:(\d\d?)[-_.](?:(\d\d?)[-_.])?|(\d\d)(\d\d)){_YEAR}")
_TWELVE_HOURS = re.compile(r"(?<!\d)(\d\d?)((?:[-_.:]\d\d){1,2})[ _]?([ap])m(?![a-z])")
_CHANNEL_TAG = re.compile(r"(?<![a-z])(c|ch|channel|w|z|pos|cam)[-_]?([0-9]+)", re.IGNORECASE)
"""The part of a name that numbers a channel, a plane or a position, and not a time."""
_NOT_DATA = re.compile(r"[.~]|(readme|license|licence|notes?|desktop|thumbs)\b", re.IGNORECASE)
"""The start of the name of a file that holds no data, such as a hidden file or a README."""


def natural(name: Path | str) -> tuple[list[str | int], str]:
    """Return a sort key that puts frame2 before frame10, and 31.01.2024 before 01.02.2024."""
    pieces = re.split(r"([0-9]+)", _DAY_FIRST.sub(r"\3-\2-\1", _in_24_hours(str(name))))
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], str(name)


def _in_24_hours(name: str) -> str:
    """Return a name in lower case, with times such as 1.30pm rewritten as 13.30."""

    def converted(match: re.Match[str]) -> str:
        return f"{int(match[1]) % 12 + (12 if match[3] == 'p' else 0)}{match[2]}"

    return _TWELVE_HOURS.sub(converted, name.lower())


def may_be_data(path: Path) -> bool:
    """Return whether a name is not that of a hidden file, or of notes such as a README."""
    return not _NOT_DATA.match(path.name)


def expand(
    source: Path, suffixes: Collection[str], also: Callable[[Path], bool] = lambda path: False
) -> list[Path]:
    """Return a file itself, or the files with these suffixes in a folder or a glob.

    They come in natural order. Hidden files and notes, such as a README, are left out. A file
    with another suffix is taken if ``also`` accepts it.
    """
    if source.is_dir() and not formats.is_zarr(source):
        candidates = list(source.iterdir())
    elif source.exists():
        return [source]
    elif re.search(r"[*?\[]", str(source)):
        candidates = [Path(match) for match in glob.glob(str(source))]  # noqa: PTH207 (may be absolute)
    else:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(source))
    wanted = [
        p for p in candidates if may_be_data(p) and (formats.suffix(p) in suffixes or also(p))
    ]
    files = sorted((p for p in wanted if p.is_file() or formats.is_zarr(p)), key=natural)
    if not files:
        raise ValueError(f"{source} has no files of type {', '.join(sorted(suffixes))}")
    return files


def sequence(files: list[Path]) -> list[Path]:
    """Return the files that are frames, in order of time.

    The frames are the files whose names share the most common pattern, apart from their numbers.
    Any other files, and any gaps in the numbering, are warned of.
    """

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
        warn(f"left out, as not named like {usual}: {words.some(strays)}")
        files = [path for path in files if pattern(path) == usual]
    if usual.count("#") == 2 and "#.#" in usual:
        files = _sort_by_decimals(files)
    _check_one_series(files)
    if dated := _sort_by_dates(files):
        return dated
    _warn_of_gaps(files)
    return files


def _warn_of_gaps(files: list[Path]) -> None:
    """Warn if a number in the names rises by one constant step, except in a few places."""
    numbers = [[int(n) for n in re.findall(r"[0-9]+", path.name)] for path in files]
    for column in zip(*numbers, strict=False):
        steps = [b - a for a, b in itertools.pairwise(column)]
        if not steps:
            continue
        usual_step, usual_count = collections.Counter(steps).most_common(1)[0]
        if min(steps) > 0 and len(steps) > usual_count >= len(steps) / 2:
            gaps = [path.name for path, n in zip(files, steps, strict=False) if n != usual_step]
            warn(
                f"the numbering has a gap after {words.some(gaps)}; frames are taken as "
                "evenly spaced"
            )
            return


def _check_one_series(files: list[Path]) -> None:
    """Refuse names such as t1_c1 and t1_c2, which would mix two channels in one series."""
    tags = [
        {match[1].lower(): match for match in _CHANNEL_TAG.finditer(path.name)} for path in files
    ]
    for tag, first in tags[0].items():
        values = {by_tag[tag][2] for by_tag in tags if tag in by_tag}
        if 1 < len(values) <= len(files) / 2:
            raise ValueError(
                f"{files[0].parent} holds {len(values)} series, which differ in the number after "
                f"{tag!r}; choose one with a quoted glob, such as '{files[0].parent}/*{first[0]}*'"
            )


def _sort_by_dates(files: list[Path]) -> list[Path]:
    """Sort files by dates that end with the year, or return no files if the names have none.

    Whether the day or the month comes first is decided by which gives the more even steps.
    """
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
    dates = Times("the names' date", DAY * np.unique(days), is_dated=True)
    for warning in dates.review(str).warnings:
        warn(re.sub(r", first at \d+", "", warning))
    return [files[k] for k in np.argsort(days, kind="stable")]


def _sort_by_decimals(files: list[Path]) -> list[Path]:
    """Sort names such as t0.25 and t0.5 as decimal numbers, unless the fraction is a counter."""
    texts = {path: re.findall(r"[0-9]+\.[0-9]+", _in_24_hours(path.name)) for path in files}
    if not all(texts.values()):
        return files
    fractions = [int(numbers[0].partition(".")[2]) for numbers in texts.values()]
    is_counter = 2 * sum(b == a + 1 for a, b in itertools.pairwise(fractions)) >= len(files)
    is_padded = any(re.search(r"\.0[0-9]", numbers[0]) for numbers in texts.values())
    return (
        files if is_counter and not is_padded else sorted(files, key=lambda p: float(texts[p][0]))
    )
