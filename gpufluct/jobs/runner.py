"""Compute the missing parts of a job, and merge them."""

import contextlib
import dataclasses
import re
import tempfile
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import jax
import numpy as np

from gpufluct.engine import devices, memory
from gpufluct.engine.threads import in_threads
from gpufluct.io import files
from gpufluct.jobs.base import Job, Part
from gpufluct.jobs.maps.job import Map
from gpufluct.jobs.store import Store
from gpufluct.jobs.studies.job import Study
from gpufluct.progress import Progress, quiet, shown
from gpufluct.results import file
from gpufluct.results.labelled import Labelled

JOBS: dict[str, type[Job]] = {job.kind: job for job in (Study, Map)}
PARTS_AT_ONCE = 2  # for each device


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


def result_of(
    job: Job,
    output: str | PathLike[str] | None,
    force: bool,
    shard: str | None,
    progress: Progress,
) -> Labelled | None:
    """`run` a job, and load its result. A shard has none. A finished job is not run again."""
    own = None if shard is None else Shard.parse(shard)
    if output is None:
        if own:
            raise ValueError("a shard needs an output, beside which its parts are kept")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, f"{job.kind}.h5")
            _finish(
                job, Store(path, job.kind, job.config, job.parts, "once", False), None, progress
            )
            result = file.load(path)  # what it leaves on disk outlasts the file's name
        del result.attrs["fingerprint"]
        return result
    path = Path(output).expanduser()
    files.check_name(path)
    files.check_output(path, True, job.inputs())
    store = Store.for_job(job, path, force, progress)
    if not force and (finished := file.load_finished(path, store.fingerprint)) is not None:
        return finished
    files.check_output(path, force)
    _finish(job, store, own, progress)
    return None if own else file.load(path)


def run(
    job: Job,
    output: Path,
    force: bool = False,
    shard: Shard | None = None,
    progress: Progress = quiet,
) -> None:
    """Finish a job from wherever it stopped. With a shard, compute that share and do not merge."""
    _finish(job, prepare(job, output, force), shard, progress)


def _finish(job: Job, store: Store, shard: Shard | None, progress: Progress) -> None:
    with _unless_finished_elsewhere(store):
        try:
            check_disk(job, store, shard)
            check_memory(job)
            store.create()
            compute(job, store, shard or Shard(0, 1), progress)
        except (ValueError, OSError, MemoryError):
            if len(store.absent()) == store.parts:  # with nothing to resume, leave nothing behind
                store.remove()
            raise
        if shard is None:
            merge(store, progress=progress, job=job)


def check_disk(job: Job, store: Store, shard: Shard | None = None) -> None:
    """For the parts that are still to come, and for the result unless it is a shard's turn."""
    absent = store.absent()
    coming = len(absent) if shard is None else len(set(absent) & set(shard.parts(store)))
    needed = job.result_bytes * coming // store.parts
    files.check_space(store.output.parent, needed if shard else needed + job.result_bytes)


def check_memory(job: Job) -> None:
    longest = max(job.loads(), key=lambda load: load.length)
    needed = max(longest.memory(calls=1) + job.loaded_bytes, job.merging_bytes)
    memory.check(needed, f"the {job.kind}", "use shorter series or fewer methods, or a larger node")


def share(store: Store, shard: Shard, progress: Progress = quiet) -> bool:
    """Compute a shard of a stored plan, and merge if it was the last. Returns whether it merged."""
    if not store.folder.exists():  # it was requeued after its work, and another has merged
        return False
    with _unless_finished_elsewhere(store):
        job = rebuild(store)
        check_memory(job)
        compute(job, store, shard, progress)
        if not store.absent():
            merge(store, progress=progress, job=job)
            return True
    return False


def prepare(job: Job, output: Path, force: bool) -> Store:
    """Check the output, before anything is written."""
    files.check_output(output, force, job.inputs())
    return Store.for_job(job, output, force)


def compute(job: Job, store: Store, shard: Shard, progress: Progress = quiet) -> None:
    """Compute and keep those of a shard's parts that are missing or damaged."""
    own = shard.parts(store)
    missing = store.missing(own)
    if not missing:
        return
    stage = "Computing" if len(missing) == len(own) else "Resuming"
    device, chosen = np.array(devices.describe()), jax.default_device.value

    def computed(part: int) -> Part | None:
        if store.read(part) is not None:  # another run has got there first
            return None
        with jax.default_device(chosen), shown(progress):
            return job.compute(job.load(part))

    # While one thread reads its part, another's is on a device, and this one writes.
    threads = PARTS_AT_ONCE * len(devices.active())
    with (
        job.opened(store.folder, progress),
        contextlib.closing(in_threads(computed, missing, threads)) as parts,
    ):
        for done, part in enumerate(missing, len(own) - len(missing)):
            progress(stage, done, len(own))
            if (arrays := next(parts)) is not None:
                store.write(part, {**arrays, "device": device})
    progress(stage, len(own), len(own))


def rebuild(store: Store) -> Job:
    """The job of a stored plan, provided that it still means the same."""
    job = JOBS[store.kind].from_config(store.config)
    if Store.for_job(job, store.output).fingerprint != store.fingerprint:
        raise ValueError(
            f"the input, your own code or gpufluct has changed since {store.output.name} was "
            "planned; repeat the command that started the job"
        )
    return job


def merge(
    store: Store, force: bool = False, progress: Progress = quiet, job: Job | None = None
) -> None:
    """Write the result from the parts, recomputing any damaged one, and delete them."""
    store = dataclasses.replace(store, force=store.force or force)
    files.check_output(store.output, store.force)
    if absent := store.absent():
        raise ValueError(
            f"{len(absent)} of {store.parts} parts of {store.output.name} are missing, the first "
            f"being part {absent[0]}; run the other shards, or the job again, to compute those"
        )
    if store.missing():
        compute(job or rebuild(store), store, Shard(0, 1), progress)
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
    files.check_space(store.folder, size + size // 8 + file.OVERHEAD)
    merged = job.merge if job else JOBS[store.kind].merger(store.config)
    with file.creating(store.output, store.force, store.folder) as created:
        result = merged(parts(), created.create_dataset)
        result.attrs.update(device="; ".join(sorted(used)), fingerprint=store.fingerprint)
        file.write(created, result)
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
        if file.load_finished(store.output, store.fingerprint) is None:
            raise
        store.remove()
