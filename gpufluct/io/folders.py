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

from gpufluct.io import formats, words

_DAY_FIRST = re.compile(r"(?<![\d.])(\d\d)\.(\d\d)\.((?:19|20)\d\d)(?!\d)")
_STRAY = re.compile(r"[.~]|(readme|license|licence|notes?|desktop|thumbs)\b", re.IGNORECASE)


def natural(name: Path | str) -> tuple[list[str | int], str]:
    """A sort key under which frame2 comes before frame10, and 31.01.2024 before 01.02.2024."""
    pieces = re.split(r"([0-9]+)", _DAY_FIRST.sub(r"\3-\2-\1", str(name).lower()))
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], str(name)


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
        return re.sub(r"[0-9]+", "#", path.name.lower())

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


def _by_decimals(files: list[Path]) -> list[Path]:
    """Names such as t0.25 and t0.5 in order of time, unless the second number is a counter."""
    texts = {path: re.findall(r"[0-9]+\.[0-9]+", path.name) for path in files}
    if not all(texts.values()):
        return files
    counter = [int(found[0].partition(".")[2]) for found in texts.values()]
    counts = 2 * sum(b == a + 1 for a, b in itertools.pairwise(counter)) >= len(files)
    padded = any(re.search(r"\.0[0-9]", found[0]) for found in texts.values())
    return files if counts and not padded else sorted(files, key=lambda p: float(texts[p][0]))
