"""Run Slurm's commands, without letting the caller's environment variables change their meaning."""

import contextlib
import getpass
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import submitit.helpers

# These are needed to reach the controller, so they are never removed.
_CONNECTION_VARIABLES = "SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT"
# Variables that begin so would hide some jobs from squeue and scancel.
_FILTER_PREFIXES = "SQUEUE_", "SCANCEL_"
_VARIABLES_BY_OPTION = {
    "account": ["SBATCH_ACCOUNT"],
    "partition": ["SBATCH_PARTITION"],
    "qos": ["SBATCH_QOS"],
    "reservation": ["SBATCH_RESERVATION"],
    "clusters": ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"],
}


class QueuedJob(NamedTuple):
    """One line of squeue."""

    job_id: str
    state: str
    script: str


def default_options() -> dict[str, str]:
    """Return the options of sbatch that sites often ask users to set as environment variables."""
    options = {}
    for option, variables in _VARIABLES_BY_OPTION.items():
        values = [os.environ[name] for name in variables if os.environ.get(name)]
        if values:
            options[option] = values[0]
    return options


@contextlib.contextmanager
def clean_environment() -> Iterator[None]:
    """Remove Slurm's variables from the environment within this block.

    Slurm lets a variable override an option in a script. Also, a job that is submitted from inside
    another would inherit that job's IDs and sizes.
    """
    connection = {name: os.environ[name] for name in _CONNECTION_VARIABLES if name in os.environ}
    filters = [name for name in os.environ if name.startswith(_FILTER_PREFIXES)]
    with submitit.helpers.clean_env(filters):
        os.environ.update(connection)
        yield


def missing_commands() -> list[str]:
    """Return those of the Slurm commands that gpufluct needs which are not on the PATH."""
    return [name for name in ("sbatch", "srun", "squeue", "scancel") if not shutil.which(name)]


def queue(cluster: str | None) -> list[QueuedJob]:
    """Return the user's jobs that have not ended, including those in hidden partitions."""
    options = "--all", "--array", "--noheader", f"--user={getpass.getuser()}", "--format=%i %T %o"
    jobs = []
    for line in _run("squeue", cluster, options).splitlines():
        job_id, _, rest = line.strip().partition(" ")
        state, _, script = rest.partition(" ")
        if job_id[:1].isdecimal():  # other lines are headings, which name a cluster
            jobs.append(QueuedJob(job_id, state.lower(), script))
    return jobs


def cancel(cluster: str | None, job_ids: Sequence[str]) -> None:
    if job_ids:
        _run("scancel", cluster, job_ids)


def _run(command: str, cluster: str | None, arguments: Sequence[str]) -> str:
    """Run a command on a cluster, or on the local one for None, and return its output."""
    if not shutil.which(command):
        raise ValueError(f"Slurm's {command} is not on the PATH; run this on a login node")
    cluster_option = [f"--clusters={cluster}"] if cluster else []
    with clean_environment():
        process = subprocess.run(
            [command, *cluster_option, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    if process.returncode:
        raise ValueError(f"{command} failed: {process.stderr.strip()}")
    return process.stdout
