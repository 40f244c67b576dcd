"""The folder ``OUTPUT.parts``, in which an unfinished job keeps its plan and its finished parts.

The plan, ``plan.json``, holds what another process needs to rebuild the job. The parts are in a
subfolder named by a *fingerprint*: a hash of the configuration, the input, any custom methods and
gpufluct's version. Parts of different jobs are therefore never mixed.

Nothing here takes a lock, because locks are unreliable on cluster file systems. Instead, every file
is written under a unique name and then renamed, so several runs of one job can share its folder.
"""

import contextlib
import dataclasses
import hashlib
import json
import shutil
from pathlib import Path
from typing import Any, Self

from gpufluct.io import files
from gpufluct.jobs.base import Job, Part
from gpufluct.progress import Progress, quiet
from gpufluct.version import __version__

# Increase this when the contents of a part change. It goes into the fingerprint and each stamp.
_PART_FORMAT = 7


@dataclasses.dataclass(frozen=True)
class Store:
    """A job's plan, and access to its parts on disk. All fields but ``output`` are saved."""

    output: Path
    kind: str
    config: dict[str, Any]
    parts: int
    fingerprint: str
    force: bool
    """Whether the result may replace an existing file."""

    @classmethod
    def for_job(
        cls, job: Job, output: Path, force: bool = False, progress: Progress = quiet
    ) -> Self:
        """Return the store for a job, without writing anything."""
        input_stats = []
        for path in job.inputs():
            stat = path.stat()
            input_stats.append((str(path), stat.st_size, stat.st_mtime_ns))
        whole = job.from_scratch()
        plan = [__version__, _PART_FORMAT, job.kind, whole.config, whole.parts]
        fingerprint = _hash([*plan, input_stats, job.digests(progress)])
        if whole is not job:  # the same result, from other parts
            fingerprint += "-" + _hash(job.config)
        return cls(output.absolute(), job.kind, job.config, job.parts, fingerprint, force)

    @staticmethod
    def is_merged(output: Path) -> bool:
        """Return whether the output exists, and no job is under way to replace it."""
        return output.exists() and not Store.is_under_way(output)

    @staticmethod
    def is_under_way(output: Path) -> bool:
        """Return whether a job for this output was started, and has not been merged."""
        return (_root(output) / "plan.json").exists()

    @classmethod
    def load(cls, output: Path) -> Self:
        """Return the store of the job that was last started for this output."""
        plan_path = _root(output) / "plan.json"
        try:
            return cls(output.absolute(), **json.loads(plan_path.read_text()))
        except FileNotFoundError:
            raise ValueError(
                f"no job is under way for {output}; check the name, or start one"
            ) from None
        except (ValueError, TypeError):
            raise ValueError(
                f"{plan_path} is damaged; start the job again with the same arguments"
            ) from None

    @property
    def result_fingerprint(self) -> str:
        """The fingerprint of the result, which is the same whether or not it extends another."""
        return self.fingerprint.partition("-")[0]

    @property
    def root(self) -> Path:
        """The folder ``OUTPUT.parts``."""
        return _root(self.output)

    @property
    def folder(self) -> Path:
        """The subfolder that holds this job's parts."""
        return self.root / self.fingerprint

    def create(self) -> None:
        """Create the folders, and save the plan."""
        with files.writing_to(self.root):
            self.folder.mkdir(parents=True, exist_ok=True)
        plan = {key: value for key, value in vars(self).items() if key != "output"}
        with files.atomic_write(self.root / "plan.json", via=self.folder) as temporary:
            temporary.write_text(json.dumps(plan, indent=1))

    def path(self, part: int) -> Path:
        return self.folder / f"part-{part:06}.npz"

    def write(self, part: int, arrays: Part) -> None:
        files.write_arrays(self.path(part), {**arrays, "stamp": self._stamp(part)})

    def read(self, part: int) -> Part | None:
        """Return a part, or None if its file is absent, is damaged or holds another part."""
        arrays = files.read_arrays(self.path(part))
        return arrays if arrays and arrays.get("stamp") == self._stamp(part) else None

    def missing(self, among: range | None = None) -> list[int]:
        """Return the parts that must still be computed. This reads and checks every file."""
        parts = range(self.parts) if among is None else among
        return [part for part in parts if self.read(part) is None]

    def absent(self) -> list[int]:
        """Return the parts that have no file, without checking the others for damage."""
        # NFS caches the lookup of a single file, so one listing is more up to date.
        present = set(self.folder.iterdir()) if self.folder.exists() else set()
        return [part for part in range(self.parts) if self.path(part) not in present]

    def remove(self) -> None:
        """Delete this job's parts.

        If the plan in the folder is still this job's, the whole folder goes, with any parts that
        abandoned jobs left in it.
        """
        with contextlib.suppress(ValueError):
            if self.load(self.output).fingerprint == self.fingerprint:
                shutil.rmtree(self.root, ignore_errors=True)
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def _stamp(self, part: int) -> str:
        """Return the text that is saved in a part to say which job and part it is."""
        return f"{self.fingerprint} {part} {_PART_FORMAT}"


def _hash(identity: Any) -> str:
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:20]


def _root(output: Path) -> Path:
    return output.with_name(output.name + ".parts")
