"""Compute the missing parts of a job, and merge them into its result file.

Each finished part is saved in the job's `Store`, so an interrupted run resumes where it stopped.
`base` defines jobs, parts and shards.
"""

import contextlib
import dataclasses
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from gpufluct.engine import devices, memory
from gpufluct.engine.threads import in_threads
from gpufluct.io import files
from gpufluct.jobs.base import Job, Part
from gpufluct.jobs.store import Store
from gpufluct.progress import Progress, quiet, shown
from gpufluct.results import file, writing
from gpufluct.results.labelled import Labelled

_JOB_CLASSES = {
    "study": "gpufluct.jobs.studies.job:Study",
    "map": "gpufluct.jobs.maps.job:Map",
    "maps": "gpufluct.jobs.maps.many:Maps",
}
"""The class of each kind of job. It is imported only to rebuild such a job from its plan."""
PARTS_PER_DEVICE = 2
"""The number of parts that are in progress at once for each device."""


class Shard(NamedTuple):
    """One machine's share of a job: every ``total``-th part, starting with part ``number``."""

    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
        if not match or int(match[1]) >= int(match[2]):
            raise ValueError(f"`shard={text!r}` must be I/N with I from 0 to N − 1, such as 0/4")
        return cls(int(match[1]), int(match[2]))

    def parts(self, store: Store) -> range:
        return range(self.number, store.parts, self.total)


_ALL_PARTS = Shard(0, 1)


def run(
    job: Job,
    output: Path,
    force: bool = False,
    shard: Shard | None = None,
    progress: Progress = quiet,
) -> None:
    """Finish a job from wherever it stopped. With a shard, compute that share and do not merge."""
    _finish(job, prepare(job, output, force), shard, progress)


def run_or_load(
    job: Job, output: Path, force: bool, shard: Shard | None, progress: Progress
) -> Labelled | None:
    """Run a job and return its result, or None after computing only a shard.

    If the output already holds this job's result, it is loaded instead, unless ``force`` is set.
    """
    store = Store.for_job(job, output, force, progress)
    if not force and (finished := file.load_finished(output, store.result_fingerprint)) is not None:
        return finished
    files.check_output(output, force)
    _finish(job, store, shard, progress)
    return None if shard else file.load(output)


def run_without_output(job: Job, progress: Progress) -> Labelled:
    """Run a job in a temporary folder, and return its result."""
    with files.scratch_folder() as folder:
        path = folder / f"{job.kind}.h5"
        # The job cannot be resumed, so its input need not be hashed for a fingerprint.
        store = Store(path, job.kind, job.config, job.parts, fingerprint="once", force=False)
        _finish(job, store, None, progress)
        result = file.load(path)  # it holds the file open, so large arrays survive the deletion
    del result.attrs["fingerprint"]
    return result


def run_stored_shard(store: Store, shard: Shard, progress: Progress = quiet) -> bool:
    """Compute a shard from a saved plan, and merge if no part is left. Return whether it merged."""
    if not store.folder.exists():  # this shard was requeued after its work, and another has merged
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
    """Check that the output can be written, and return the job's store. Nothing is written."""
    files.check_output(output, force, job.inputs())
    return Store.for_job(job, output, force)


def rebuild(store: Store) -> Job:
    """Return the job of a saved plan, after checking that it would still give the same result."""
    job = _job_class(store).from_config(store.config)
    if Store.for_job(job, store.output).fingerprint != store.fingerprint:
        raise ValueError(
            "the input, your own code or the version of gpufluct has changed since "
            f"{store.output.name} was planned; start the job again"
        )
    return job


def _job_class(store: Store) -> type[Job]:
    return pkgutil.resolve_name(_JOB_CLASSES[store.kind])


def check_disk(job: Job, store: Store, shard: Shard | None = None) -> None:
    """Check the disk space for the remaining parts, and for the result unless this is a shard."""
    remaining = set(store.absent())
    if shard:
        remaining &= set(shard.parts(store))
    result_bytes = job.sizes().result_bytes
    needed = result_bytes * len(remaining) // store.parts
    if not shard:
        needed += result_bytes
    files.check_space(store.output.parent, needed)


def check_memory(job: Job) -> None:
    """Check that there is enough memory for one call on the longest series, and for the merge."""
    sizes = job.sizes()
    longest = max(sizes.workloads, key=lambda workload: workload.length)
    needed = max(longest.memory(calls=1) + sizes.loaded_bytes, sizes.merging_bytes)
    memory.check(needed, f"the {job.kind}", "use shorter series or fewer methods, or a larger node")


def compute(job: Job, store: Store, shard: Shard, progress: Progress = quiet) -> None:
    """Compute and save those of a shard's parts that are absent or damaged."""
    parts = shard.parts(store)
    missing = store.missing(parts)
    if not missing:
        return
    stage = "Computing" if len(missing) == len(parts) else "Resuming"
    device_description = np.array(devices.describe())
    default_device = jax.default_device.value  # new threads do not inherit it

    def compute_part(part: int) -> Part | None:
        if store.read(part) is not None:  # another run has finished it meanwhile
            return None
        with jax.default_device(default_device), shown(progress):
            return job.compute(job.load(part))

    # One thread reads its part while another's is on the device, and this thread writes.
    threads = PARTS_PER_DEVICE * len(devices.active())
    with (
        # Between its small products, BLAS's idle threads would spin on the kernels' cores.
        threadpool_limits(1, "blas") if len(missing) > 1 else contextlib.nullcontext(),
        files.writing_to(store.root),  # a job may make a scratch copy of its input there
        job.opened(store.folder, progress),
        contextlib.closing(in_threads(compute_part, missing, threads)) as computed,
    ):
        for done, part in enumerate(missing, len(parts) - len(missing)):
            progress(stage, done, len(parts))
            if (arrays := next(computed)) is not None:
                store.write(part, {**arrays, "device": device_description})
    progress(stage, len(parts), len(parts))


def merge(
    store: Store, force: bool = False, progress: Progress = quiet, job: Job | None = None
) -> None:
    """Write the result from the parts, and then delete them. Damaged parts are computed again."""
    store = dataclasses.replace(store, force=store.force or force)
    files.check_output(store.output, store.force)
    if absent := store.absent():
        raise ValueError(
            f"{len(absent)} of {store.parts} parts of {store.output.name} are missing, the first "
            f"being part {absent[0]}; run the other shards, or the job again, to compute them"
        )
    if store.missing():
        compute(job or rebuild(store), store, _ALL_PARTS, progress)
    devices_used = set()

    def read_parts() -> Iterator[Part]:
        for number in range(store.parts):
            progress("Merging", number, store.parts)
            if (part := store.read(number)) is None:
                raise ValueError(f"{store.path(number)} changed during the merge; merge again")
            devices_used.add(str(part["device"]))
            yield part
        progress("Merging", store.parts, store.parts)

    size = sum(store.path(part).stat().st_size for part in range(store.parts))
    files.check_space(store.folder, size + size // 8 + writing.OVERHEAD)
    merge_parts = job.merge if job else _job_class(store).merger(store.config)
    with writing.creating(store.output, store.force, store.folder) as result_file:
        result = merge_parts(read_parts(), result_file.create_dataset)
        result.attrs["device"] = "; ".join(sorted(devices_used))
        result.attrs["fingerprint"] = store.result_fingerprint
        writing.write(result_file, result)
    store.remove()


def _finish(job: Job, store: Store, shard: Shard | None, progress: Progress) -> None:
    with _unless_finished_elsewhere(store):
        try:
            check_disk(job, store, shard)
            check_memory(job)
            store.create()
            compute(job, store, shard or _ALL_PARTS, progress)
        except (ValueError, OSError, MemoryError):
            if len(store.absent()) == store.parts:  # with nothing to resume, leave nothing behind
                store.remove()
            raise
        if shard is None:
            merge(store, progress=progress, job=job)


@contextlib.contextmanager
def _unless_finished_elsewhere(store: Store) -> Iterator[None]:
    """Ignore an error if another run of the same job has written the result in the meantime.

    That run deletes the parts when it merges, which makes this one fail.
    """

    def output_identity() -> tuple[int, int] | None:
        if not store.output.exists():
            return None
        stat = store.output.stat()
        return stat.st_ino, stat.st_mtime_ns

    before = output_identity()
    try:
        yield
    except (OSError, ValueError):
        if output_identity() == before:
            raise
        if file.load_finished(store.output, store.result_fingerprint) is None:
            raise
        store.remove()
