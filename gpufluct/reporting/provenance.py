"""What a result says of the files that it came from."""

import re

import numpy as np

from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

_MOST_LINES = 6


def notes(result: Labelled) -> list[str]:
    """A line for each file; or among many, one for all that differ in their numbers alone."""
    sources = _distinct(result, "source")
    alike: dict[str, list[str]] = {}
    for source in sources:
        pattern = re.sub(r"\b(?<!column )(?<!signal )\d[\d,.]*", "", source.partition(": ")[2])
        alike.setdefault(pattern if len(sources) > _MOST_LINES else source, []).append(source)
    groups = list(alike.values())
    lines = [
        f"Read {first}." + (f" So were {len(more):,} more files." if more else "")
        for first, *more in groups[:_MOST_LINES]
    ]
    if rest := sum(map(len, groups[_MOST_LINES:])):
        lines.append(f"{rest:,} more files were read in other ways, which the report lists.")
    if is_part(result):
        count = result.attrs["of_records"]
        lines.append(f"This is a part of {count:,} records. Any tests and shares are of them all.")
    return [*lines, result.attrs["beats"]] if "beats" in result.attrs else lines


def is_part(result: Labelled) -> bool:
    return "of_records" in result.attrs and result.attrs["of_records"] != result.size("record")


def tables(result: Labelled) -> list[Table]:
    """The doubts, which a command gave as warnings; and every source, if the notes lack some."""
    found = []
    sources = _distinct(result, "source")
    if doubts := _distinct(result, "doubts"):
        found.append(Table("Doubts about the input", {"warning": doubts}))
    if len(sources) > _MOST_LINES:
        found.append(Table("What was read", {"source": sources}))
    return found


def _distinct(result: Labelled, name: str) -> list[str]:
    """The texts that differ. A map has its own as an attribute, and records have one each."""
    if name in result.arrays:
        texts = np.ravel(result.read(name)).tolist()
    else:
        texts = result.attrs.get(name, "").splitlines()
    return list(dict.fromkeys(filter(None, texts)))
