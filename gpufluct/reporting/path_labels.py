"""Paths as labels: the shortest part of each that tells it from the others."""

import os
import re
from collections.abc import Iterable

import numpy as np

from gpufluct.results.labelled import Labelled

_FILE = re.compile(r"(.*?\.\w{1,8})((?::|\[).*)?", re.DOTALL)
"""A file, and then a column or an index, whose own slashes are no folders."""
_SEPARATOR = re.compile(r"[/\\]" if os.sep == "\\" else "/")


def shortened(result: Labelled) -> Labelled:
    """With short labels for its records and groups; or itself, if they are no paths."""
    records = _texts(result, "record")
    paths = [name for name in records if _SEPARATOR.search(name)]
    is_of_files = "source" in result or all(map(_FILE.fullmatch, paths))
    if not paths or not is_of_files:
        return result
    short = result.plain()
    reference = [result.config["reference"]] if result.config.get("reference") else []
    labels = distinct([*records, *reference])
    short.config["reference"] = labels[reference[0]] if reference else None
    _rename(short, "record", labels)
    if result.kind == "dcca" and "other" in result:
        _rename(short, "other", labels)
    if "group" in result:
        groups = _texts(result, "group")
        are_paths = any(own.startswith(name) for name in groups for own in paths)
        folders = distinct(groups if are_paths else [])
        _rename(short, "group", folders)
        _rename(short, "label", folders)
    return short


def distinct(names: Iterable[str]) -> dict[str, str]:
    """The last folders that differ, and the file. Like folders between those become an ellipsis."""
    parts, tails = {}, {}
    for name in names:
        match = _FILE.fullmatch(name)
        path, tails[name] = (match[1], match[2] or "") if match else (name, "")
        parts[name] = [part for part in _SEPARATOR.split(path) if part][::-1] or [path]

    def label(name: str, depths: list[int]) -> str:
        last = parts[name][: depths[-1] + 1]
        kept = [part if depth in depths else "…" for depth, part in enumerate(last)]
        return re.sub("(…/)+", "…/", "/".join(reversed(kept))).removeprefix("…/") + tails[name]

    depths = [0]
    for depth in range(1, max(map(len, parts.values()), default=0)):
        count = len({label(name, depths) for name in parts})
        if count == len(parts):
            break
        if len({label(name, [*depths, depth]) for name in parts}) > count:
            depths.append(depth)
    found = {name: label(name, depths) for name in parts}
    return found if len(set(found.values())) == len(found) else {name: name for name in parts}


def _texts(result: Labelled, name: str) -> list[str]:
    values = np.ravel(result.read(name)).tolist() if name in result else []
    return values if all(isinstance(value, str) for value in values) else []


def _rename(result: Labelled, name: str, labels: dict[str, str]) -> None:
    group = result.coords if name in result.coords else result.arrays
    values = np.array([labels.get(own, own) for own in result.read(name)], object)
    group[name] = group[name]._replace(values=values)
