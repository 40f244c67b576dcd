"""Compute the missing parts of a job, and merge them."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import jax
import numpy as np

from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io import files
from gpufluct.jobs.base import Job, Part, Progress, quiet
from gpufluct.jobs.map import Map
from gpufluct.jobs.store import Store
from gpufluct.jobs.study import Study
from gpufluct.results import file as results

JOBS: dict[str, type[Job]] = {job.kind: job for job in (Study, Map)}
_PARTS_AT_ONCE = 2  # for each device


class Shard(NamedTuple):
    """One machine's share of a job: every ``of``-th part from ``number`` on."""

    number: int
    of: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
        if not match or int(match[1]) >= int(match[2]):
            raise ValueError(f"--shard {text}: write I/N with I from 0 to N − 1, such as 0/4")
        return cls(int(match[1]), int(match[2]))

    def parts(self, store: Store) -> range:
        return range(self.number, store.parts, self.of)


def run(
    job: Job,
    output: Path,
    force: bool = False,
    shard: Shard | None = None,
    progress: Progress = quiet,
) -> None:
    """Finish a job from wherever it stopped. With a shard, compute that share and do not merge."""
    store = prepare(job, output, force)
    with _unless_finished_elsewhere(store):
        store.create()
        try:
            compute(job, store, shard or Shard(0, 1), progress)
        except (ValueError, OSError):  # with no part to resume from, leave nothing behind
            if not any(store.folder.iterdir()):
                store.remove()
            raise
        if shard is None:
            merge(store, progress=progress)


def prepare(job: Job, output: Path, force: bool) -> Store:
    """Check the output, before anything is written."""
    files.check_output(output, force, job.inputs())
    return Store.of(job, output, force)


def compute(job: Job, store: Store, shard: Shard, progress: Progress = quiet) -> None:
    """Compute and keep those of a shard's parts that are missing or damaged."""
    share = shard.parts(store)
    missing = store.missing(share)
    if not missing:
        return
    stage = "Computing" if len(missing) == len(share) else "Resuming"
    device, chosen = np.array(devices.describe()), jax.default_device.value

    def computed(part: int) -> Part | None:
        if store.read(part) is not None:  # another run has got there first
            return None
        with jax.default_device(chosen):
            return job.compute(job.load(part))

    # While one thread reads its part, another's is on a device, and this one writes.
    threads = _PARTS_AT_ONCE * len(devices.active())
    with (
        job.opened(store.folder, progress),
        contextlib.closing(in_threads(computed, missing, threads)) as parts,
    ):
        for done, part in enumerate(missing, len(share) - len(missing)):
            progress(stage, done, len(share))
            if (arrays := next(parts)) is not None:
                store.write(part, {**arrays, "device": device})
    progress(stage, len(share), len(share))


def rebuild(store: Store) -> Job:
    """The job of a stored plan, provided that it still means the same."""
    job = JOBS[store.kind].from_config(store.config)
    if Store.of(job, store.output).fingerprint != store.fingerprint:
        raise ValueError(
            f"the input or gpufluct has changed since {store.output.name} was planned; "
            "repeat the command that started the job"
        )
    return job


def merge(store: Store, force: bool = False, progress: Progress = quiet) -> None:
    """Write the result from the parts, recomputing any damaged one, and delete them."""
    store = dataclasses.replace(store, force=store.force or force)
    files.check_output(store.output, store.force)
    absent = [part for part in range(store.parts) if not store.path(part).exists()]
    if absent:
        raise ValueError(
            f"{len(absent)} of {store.parts} parts of {store.output.name} are missing, the first "
            f"being part {absent[0]}; run the other shards, or the job again, to compute those"
        )
    if store.missing():
        compute(rebuild(store), store, Shard(0, 1), progress)
    used = set()

    def parts() -> Iterator[Part]:
        for number in range(store.parts):
            progress("Merging", number, store.parts)
            if (part := store.read(number)) is None:
                raise ValueError(f"{store.path(number)} changed during the merge; merge again")
            used.add(str(part["device"]))
            yield part
        progress("Merging", store.parts, store.parts)

    size = sum(store.path(part).stat().st_size for part in range(store.parts))
    files.check_space(store.folder, size + size // 8 + 2**17)
    with results.write(
        store.output, store.kind, store.config, "", store.force, store.folder
    ) as out:
        JOBS[store.kind].merge(store.config, parts(), out)
        out.attrs.update(device="; ".join(sorted(used)), fingerprint=store.fingerprint)
    store.remove()


@contextlib.contextmanager
def _unless_finished_elsewhere(store: Store) -> Iterator[None]:
    """A twin run that finishes first takes the parts away. Its result is ours, so all is well."""

    def identity() -> tuple[int, int] | None:
        if not store.output.exists():
            return None
        return (stat := store.output.stat()).st_ino, stat.st_mtime_ns

    before = identity()
    try:
        yield
    except (OSError, ValueError):
        if identity() == before:
            raise
        with results.read(store.output) as stored:
            if stored.attrs.get("fingerprint") != store.fingerprint:
                raise
        store.remove()
