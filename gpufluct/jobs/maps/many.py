"""The job that maps several recordings into one result, along an axis of records.

Each recording is a `Map` of its own, and this job's parts are all of theirs, one recording after
another. Only the recordings whose parts are in progress are open, so the memory is that of one. A
recording that cannot be read has a *problem*, which its record in the result names.
"""

import collections
import contextlib
import errno
import functools
import json
import statistics
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from gpufluct import messages
from gpufluct.io import words
from gpufluct.jobs.base import Allocate, Job, Merge, Part, Sizes
from gpufluct.jobs.maps import listing, stacking
from gpufluct.jobs.maps.job import Map
from gpufluct.jobs.maps.planning import plan_map
from gpufluct.progress import Progress
from gpufluct.results.labelled import Labelled

_MIN_RELATIVE_LENGTH = 1 / 16  # of the median length; a shorter recording would take most scales
_DISK_ERRORS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def plan_maps(source: Any, methods: Any = None, *, each: bool = False, **options: Any) -> Job:
    """Return the checked map of one recording or of several. The arguments are `gf.map`'s."""
    recordings = listing.by_label(source, each)
    if recordings is None:
        return plan_map(listing.only_recording(source), methods, **options)
    maps: dict[str, Map] = {}
    problems: dict[str, str] = {}
    errors = []
    for label, recording in recordings.items():
        own_options = listing.options_for(label, options)
        try:
            maps[label] = plan_map(recording, methods, **own_options)
        except (ValueError, OSError) as error:
            problems[label] = messages.explain(error)
            errors.append(error)
    if not maps:  # the options are then the likelier cause
        raise errors[0]
    _share_scales(maps, problems)
    _check_axes(maps)
    for label, problem in problems.items():
        messages.warn(f"{label} is left out: {problem}")
    return Maps({label: maps.get(label) or problems[label] for label in recordings})


def _share_scales(maps: dict[str, Map], problems: dict[str, str]) -> None:
    """Give all the maps the default scales of the shortest, since a slope depends on its scales."""
    usual = statistics.median(each.least_length for each in maps.values())
    for label, each in list(maps.items()):
        if each.settings.scales is None and each.least_length < _MIN_RELATIVE_LENGTH * usual:
            problems[label] = f"its {each.least_length} frames are too few to share the scales"
            del maps[label]
    shortest = min(each.least_length for each in maps.values())
    for each in maps.values():
        if each.settings.scales is None:
            each.share_scales(shortest)


def _check_axes(maps: Mapping[str, Map]) -> None:
    """Check that the frames can share their axes. A smaller frame is padded at its far ends."""
    labels = {label: each.frame_labels for label, each in maps.items()}
    (first, expected), *others = labels.items()
    for label, found in others:
        matches = found.dims == expected.dims and found.coords.keys() == expected.coords.keys()
        for name, coordinate in expected.coords.items() if matches else ():
            ours, theirs = coordinate.values, found.coords[name].values
            shared = tuple(slice(size) for size in np.minimum(ours.shape, theirs.shape))
            matches &= np.array_equal(ours[shared], theirs[shared], ours.dtype.kind == "f")
        if not matches:
            raise ValueError(
                f"the frames of {first} and of {label} have different axes or coordinates, so they "
                "cannot share a result; map them separately, and compare them by `regions`"
            )


class Maps(Job):
    """The maps of several recordings.

    Args:
        records: Each recording's map, or why it has none, by label.
    """

    kind: ClassVar[str] = "maps"

    def __init__(self, records: Mapping[str, Map | str]) -> None:
        self._records = dict(records)
        self._maps = {label: each for label, each in records.items() if isinstance(each, Map)}
        self._part_contents = [
            (label, part) for label, each in self._maps.items() for part in range(each.parts)
        ]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        return cls(
            {
                label: each.get("problem") or Map.from_config(each)
                for label, each in config["records"].items()
            }
        )

    @functools.cached_property
    def config(self) -> dict[str, Any]:
        records = {
            label: each.config if isinstance(each, Map) else {"problem": each}
            for label, each in self._records.items()
        }
        first, *others = (each.config for each in self._maps.values())
        shared = {
            name: value
            for name, value in first.items()
            if name != "recording" and all(other[name] == value for other in others)
        }
        part_counts = {label: each.parts for label, each in self._maps.items()}
        return json.loads(json.dumps(shared | {"records": records, "parts": part_counts}))

    @property
    def parts(self) -> int:
        return len(self._part_contents)

    @property
    def description(self) -> str:
        first = next(iter(self._maps.values())).description
        return f"{words.counted(len(self._maps), 'recording')}, the first being {first}"

    @property
    def parses_input(self) -> bool:
        return any(each.parses_input for each in self._maps.values())

    def sizes(self) -> Sizes:
        sizes = [each.sizes() for each in self._maps.values()]
        return Sizes(
            [workload for each in sizes for workload in each.workloads],
            result_bytes=sum(each.result_bytes for each in sizes),
            merging_bytes=max(each.merging_bytes for each in sizes),
            loaded_bytes=max(each.loaded_bytes for each in sizes),
        )

    def reading_seconds(self) -> tuple[float, float]:
        by_every_shard, divided = next(iter(self._maps.values())).reading_seconds()
        return len(self._maps) * by_every_shard, len(self._maps) * divided

    def inputs(self) -> list[Path]:
        return [path for each in self._maps.values() for path in each.inputs()]

    def digests(self, progress: Progress) -> list[str]:
        return [digest for each in self._maps.values() for digest in each.digests(progress)]

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        self._open = _OpenMaps(self._maps, scratch, progress)
        with contextlib.closing(self._open):
            yield

    def load(self, part: int) -> tuple[str, int]:
        """Return which part of which recording this is. `compute` reads it, and notes a failure."""
        return self._part_contents[part]

    def compute(self, loaded: tuple[str, int]) -> Part:
        label, part = loaded
        with contextlib.ExitStack() as stack:
            try:
                job = stack.enter_context(self._open.using(label))
                pixels = job.load(part)
            except (ValueError, OSError) as error:
                if getattr(error, "errno", None) in _DISK_ERRORS:  # no fault of the recording
                    raise
                return {"problem": np.array(messages.explain(error))}
            return job.compute(pixels)

    def merge(self, parts: Iterator[Part], allocate: Allocate) -> Labelled:
        return stacking.assemble(self.config, parts, allocate)

    @classmethod
    def merger(cls, config: Mapping[str, Any]) -> Merge:
        return functools.partial(stacking.assemble, config)


class _OpenMaps:
    """Opens each map when one of its parts is first wanted, and closes it once the next begins."""

    def __init__(self, maps: Mapping[str, Map], scratch: Path, progress: Progress) -> None:
        self._maps = maps
        self._scratch = scratch
        self._progress = progress
        self._lock = threading.Lock()
        self._stacks: dict[str, contextlib.ExitStack] = {}
        self._users: collections.Counter[str] = collections.Counter()
        self._failures: dict[str, Exception] = {}
        self._latest = ""

    @contextlib.contextmanager
    def using(self, label: str) -> Iterator[Map]:
        with self._lock:
            self._latest = label
            self._close_idle()
            self._ensure_open(label)
            self._users[label] += 1
        try:
            yield self._maps[label]
        finally:
            with self._lock:
                self._users[label] -= 1
                self._close_idle()

    def close(self) -> None:
        while self._stacks:
            self._stacks.popitem()[1].close()

    def _ensure_open(self, label: str) -> None:
        if label in self._failures:
            raise self._failures[label]
        if label not in self._stacks:
            stack = contextlib.ExitStack()
            try:
                stack.enter_context(self._maps[label].opened(self._scratch, self._progress))
            except (ValueError, OSError) as error:
                self._failures[label] = error
                raise
            self._stacks[label] = stack

    def _close_idle(self) -> None:
        for label in list(self._stacks):
            if label != self._latest and not self._users[label]:
                self._stacks.pop(label).close()
