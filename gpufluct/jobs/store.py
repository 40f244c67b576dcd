"""The folder beside an output, in which a job keeps its plan and its finished parts.

Nothing here takes a lock, because locks are unreliable on cluster file systems. Every file is
written under a name of its own and then renamed, and parts are filed under a fingerprint of the
configuration, the input, the user's own code and the version. Runs can therefore meet without harm.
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

_LAYOUT = 4  # part of the fingerprint and of each stamp; raise it if what a part holds changes


@dataclasses.dataclass(frozen=True)
class Store:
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
        stats = [(str(path), (s := path.stat()).st_size, s.st_mtime_ns) for path in job.inputs()]
        plan = [__version__, _LAYOUT, job.kind, job.config, job.parts]
        identity = json.dumps([*plan, stats, job.digests(progress)])
        fingerprint = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return cls(output.absolute(), job.kind, job.config, job.parts, fingerprint, force)

    @staticmethod
    def exists(output: Path) -> bool:
        return (_root(output) / "plan.json").exists()

    @classmethod
    def load(cls, output: Path) -> Self:
        """The job that was last started for this output."""
        plan = _root(output) / "plan.json"
        try:
            return cls(output.absolute(), **json.loads(plan.read_text()))
        except FileNotFoundError:
            raise ValueError(
                f"no job is under way for {output}; check the name, or start one"
            ) from None
        except (ValueError, TypeError):
            raise ValueError(
                f"{plan} is damaged; repeat the command that started the job"
            ) from None

    @property
    def root(self) -> Path:
        return _root(self.output)

    @property
    def folder(self) -> Path:
        return self.root / self.fingerprint

    def create(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        plan = {key: value for key, value in vars(self).items() if key != "output"}
        with files.whole(self.root / "plan.json", via=self.folder) as temporary:
            temporary.write_text(json.dumps(plan, indent=1))

    def path(self, part: int) -> Path:
        return self.folder / f"part-{part:06}.npz"

    def write(self, part: int, arrays: Part) -> None:
        files.write_arrays(self.path(part), {**arrays, "stamp": self._stamp(part)})

    def read(self, part: int) -> Part | None:
        """A part, or ``None`` if it is missing, damaged or foreign."""
        arrays = files.read_arrays(self.path(part))
        return arrays if arrays and arrays.get("stamp") == self._stamp(part) else None

    def missing(self, among: range | None = None) -> list[int]:
        parts = range(self.parts) if among is None else among
        return [part for part in parts if self.read(part) is None]

    def absent(self) -> list[int]:
        """The parts with no file. One listing is fresher than a look for each, which NFS caches."""
        present = set(self.folder.iterdir()) if self.folder.exists() else set()
        return [part for part in range(self.parts) if self.path(part) not in present]

    def remove(self) -> None:
        """Delete this job's parts, and the whole folder unless another job has taken it over."""
        with contextlib.suppress(ValueError):
            if self.load(self.output).fingerprint == self.fingerprint:
                shutil.rmtree(self.root, ignore_errors=True)
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def _stamp(self, part: int) -> str:
        return f"{self.fingerprint} {part} {_LAYOUT}"


def _root(output: Path) -> Path:
    return output.with_name(output.name + ".parts")
