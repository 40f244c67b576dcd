"""Match the subjects of two groups by their labels."""

import collections
import re
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import NamedTuple

from gpufluct.io import words

_SEPARATORS = re.compile(r"[/\\_\-.: ]+")


class Pairs(NamedTuple):
    """The positions of the subjects that are in both groups, in the order of the first group."""

    first: list[int]
    second: list[int]


def match(first: Sequence[str], second: Sequence[str], what: str) -> Pairs:
    """Match labels that are equal, or else equal once what each group's labels share is removed.

    The second rule pairs rest/s01.txt with task/s01.txt, and s01_rest with s01_task.

    Args:
        first: The labels of one group.
        second: Those of the other.
        what: The argument that asked for pairs, for the error message.
    """
    for labels in first, second:
        if repeated := [label for label, count in collections.Counter(labels).items() if count > 1]:
            raise ValueError(
                f"{what} matches subjects by label, and {words.some(repeated)} occurs more than "
                "once in a group; give each group as a dict by subject"
            )
    if len(first) != len(second) and _are_positions(first) and _are_positions(second):
        raise ValueError(
            f"{what} got {len(first)} and {len(second)} subjects without labels, so it cannot tell "
            "which has no partner; give each group as a dict by subject"
        )
    rules: list[Callable[[Sequence[str]], list[str]]] = [list, _stems, _distinctive_parts]
    for rule in rules:
        keys = rule(first), rule(second)
        if any(len(set(each)) < len(each) for each in keys):
            continue
        position = {key: k for k, key in enumerate(keys[1])}
        found = [(k, position[key]) for k, key in enumerate(keys[0]) if key in position]
        if found:
            return Pairs(*map(list, zip(*found, strict=True)))
    raise ValueError(
        f"{what} matches subjects by label, and none of {words.some(list(first))} is among "
        f"{words.some(list(second))}; give a subject the same label or file name in both"
    )


def _are_positions(labels: Sequence[str]) -> bool:
    """Return whether labels only count the rows of an array."""
    return list(labels) == list(map(str, range(len(labels))))


def _stems(labels: Sequence[str]) -> list[str]:
    return [
        PurePath(label).stem if re.search(r"\.[^\W\d]\w*$", label) else label for label in labels
    ]


def _distinctive_parts(labels: Sequence[str]) -> list[str]:
    """Remove from each label the words that all the labels begin or end with."""
    parts = [_SEPARATORS.split(label) for label in labels]
    for end in 0, -1:
        while min(map(len, parts), default=0) > 1 and len({each[end] for each in parts}) == 1:
            for each in parts:
                each.pop(end)
    return [" ".join(each) for each in parts]
