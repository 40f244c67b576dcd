"""Slurm's own commands, shielded from the variables of whoever calls them."""

import contextlib
import getpass
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import submitit.helpers

_FINDING_SLURM = "SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT"
_FILTERS = "SQUEUE_", "SCANCEL_"
_DEFAULTS = {
    "account": ["SBATCH_ACCOUNT"],
    "partition": ["SBATCH_PARTITION"],
    "qos": ["SBATCH_QOS"],
    "reservation": ["SBATCH_RESERVATION"],
    "clusters": ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"],
}


class Queued(NamedTuple):
    job: str
    state: str
    script: str


def defaults() -> dict[str, str]:
    """The options of sbatch that sites have users set in their profiles. Any option beats them."""
    found = {}
    for option, names in _DEFAULTS.items():
        if value := next(filter(None, map(os.environ.get, names)), None):
            found[option] = value
    return found


@contextlib.contextmanager
def clean_environment() -> Iterator[None]:
    """Slurm ranks a variable above a script's option, and a job inherits its parent's numbers."""
    kept = {name: os.environ[name] for name in _FINDING_SLURM if name in os.environ}
    filters = [name for name in os.environ if name.startswith(_FILTERS)]
    with submitit.helpers.clean_env(filters):
        os.environ.update(kept)
        yield


def is_here() -> bool:
    return all(map(shutil.which, ["sbatch", "srun", "squeue", "scancel"]))


def queue(cluster: str | None) -> list[Queued]:
    """The user's jobs that have not ended, also in hidden partitions."""
    options = "--all", "--array", "--noheader", f"--user={getpass.getuser()}", "--format=%i %T %o"
    found = []
    for line in _run("squeue", cluster, options).splitlines():
        job, _, rest = line.strip().partition(" ")
        state, _, script = rest.partition(" ")
        if job[:1].isdecimal():  # and is not the title of a cluster
            found.append(Queued(job, state.lower(), script))
    return found


def cancel(cluster: str | None, jobs: Sequence[str]) -> None:
    if jobs:
        _run("scancel", cluster, jobs)


def _run(command: str, cluster: str | None, arguments: Sequence[str]) -> str:
    if not shutil.which(command):
        raise ValueError(f"Slurm's {command} is not on the PATH; run this on a login node")
    where = [f"--clusters={cluster}"] if cluster else []
    with clean_environment():
        done = subprocess.run(
            [command, *where, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    if done.returncode:
        raise ValueError(f"{command} failed: {done.stderr.strip()}")
    return done.stdout
