"""What a result records about its input: each file's description, and the reader's warnings."""

import re

import numpy as np

from gpufluct.results.store import Store

MAX_DESCRIBED_FILES = 6
_COUNT = re.compile(r"\b(?<!column )(?<!signal )\d[\d,.]*")
"""A number in a description, other than that of a column or a signal."""


def notes(result: Store) -> list[str]:
    """Return a sentence for each input file.

    Among many files, those whose descriptions differ only in their numbers share a sentence.
    """
    sources = descriptions(result)
    is_many = len(sources) > MAX_DESCRIBED_FILES
    alike: dict[str, list[str]] = {}
    for source in sources:
        key = _COUNT.sub("", source.partition(": ")[2]) if is_many else source
        alike.setdefault(key, []).append(source)
    groups = list(alike.values())
    lines = [
        f"Read {first}." + (f" {len(more):,} more files were read in the same way." if more else "")
        for first, *more in groups[:MAX_DESCRIBED_FILES]
    ]
    if remaining := sum(map(len, groups[MAX_DESCRIBED_FILES:])):
        lines.append(f"{remaining:,} more files were read in other ways, which the report lists.")
    if is_part(result):
        count = result.attrs["of_records"]
        lines.append(f"This is a part of {count:,} records. Tests and shares cover all of them.")
    if "beats" in result.attrs:
        lines.append(result.attrs["beats"])
    return lines


def is_part(result: Store) -> bool:
    """Return whether records were selected from a result whose totals still cover them all."""
    return "of_records" in result.attrs and result.attrs["of_records"] != result.size("record")


def descriptions(result: Store) -> list[str]:
    """Return the reader's description of each input file."""
    return _distinct_texts(result, "source")


def warnings(result: Store) -> list[str]:
    """Return the warnings that the reader gave."""
    return _distinct_texts(result, "doubts")


def _distinct_texts(result: Store, name: str) -> list[str]:
    """Collect texts from an array with one for each record, and from the lines of an attribute."""
    texts = np.ravel(result.read(name)).tolist() if name in result.arrays else []
    # A record's text joins its sentences with ". ", and the attribute may repeat any of them.
    joined = ". ".join(["", *texts, ""])
    texts += [
        line for line in result.attrs.get(name, "").splitlines() if f". {line}. " not in joined
    ]
    return list(dict.fromkeys(filter(None, texts)))
