"""Short labels for records that are named by their paths."""

import os
import re
from collections.abc import Iterable

import numpy as np

from gpufluct.results.labelled import Labelled

_FILE = re.compile(r"(.*?\.\w{1,8})((?::|\[).*)?", re.DOTALL)
"""A file's path, and then perhaps a column or an index, in which a slash is not a separator."""
_SEPARATOR = re.compile(r"[/\\]" if os.sep == "\\" else "/")


def shortened(result: Labelled) -> Labelled:
    """Return a copy whose record and group labels are shortened to the part that differs.

    If the labels are not paths, return the result itself.
    """
    records = _text_labels(result, "record")
    paths = [name for name in records if _SEPARATOR.search(name)]
    are_files = "source" in result or all(map(_FILE.fullmatch, paths))
    if not paths or not are_files:
        return result
    short = result.plain()
    reference = result.config.get("reference")
    labels = distinct([*records, reference] if reference else records)
    short.config["reference"] = labels[reference] if reference else None
    _rename(short, "record", labels)
    if _text_labels(result, "other"):  # the second record of each pair
        _rename(short, "other", labels)
    if "group" in result:
        groups = _text_labels(result, "group")
        are_folders = any(path.startswith(group) for group in groups for path in paths)
        folders = distinct(groups if are_folders else [])
        _rename(short, "group", folders)
        _rename(short, "label", folders)
    return short


def distinct(names: Iterable[str]) -> dict[str, str]:
    """Map each path to its file name, with as few folders as it takes to tell the paths apart.

    Folders that are skipped between those become an ellipsis, as in ``s1/…/rr.txt``. If no choice
    of folders tells the paths apart, they stay whole.
    """
    parts = {}  # from the file name upwards
    suffixes = {}
    for name in names:
        match = _FILE.fullmatch(name)
        path = match[1] if match else name
        suffixes[name] = name.removeprefix(path)
        parts[name] = [part for part in _SEPARATOR.split(path) if part][::-1] or [path]

    def label(name: str, depths: list[int]) -> str:
        last_parts = parts[name][: depths[-1] + 1]
        shown = [part if depth in depths else "…" for depth, part in enumerate(last_parts)]
        path = re.sub("(…/)+", "…/", "/".join(reversed(shown)))
        return path.removeprefix("…/") + suffixes[name]

    def count_distinct(depths: list[int]) -> int:
        return len({label(name, depths) for name in parts})

    depths = [0]
    for depth in range(1, max(map(len, parts.values()), default=0)):
        count = count_distinct(depths)
        if count == len(parts):
            break
        if count_distinct([*depths, depth]) > count:
            depths.append(depth)
    if count_distinct(depths) < len(parts):
        return {name: name for name in parts}
    return {name: label(name, depths) for name in parts}


def _text_labels(result: Labelled, name: str) -> list[str]:
    """Return the values of a coordinate if it exists and holds only text, or else nothing."""
    values = np.ravel(result.read(name)).tolist() if name in result else []
    return values if all(isinstance(value, str) for value in values) else []


def _rename(result: Labelled, name: str, labels: dict[str, str]) -> None:
    group = result.coords if name in result.coords else result.arrays
    old = result.read(name)
    values = np.array([labels.get(label, label) for label in old.flat], object).reshape(old.shape)
    group[name] = group[name]._replace(values=values)
