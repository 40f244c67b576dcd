"""`gf.cancel`: stop a job that was submitted to Slurm."""

import dataclasses
from os import PathLike
from pathlib import Path

from gpufluct.io.words import counted
from gpufluct.jobs.slurm.record import SubmissionRecord


@dataclasses.dataclass(frozen=True)
class Cancellation:
    """What `gf.cancel` did.

    Attributes:
        output: The result file of the study or the map.
        job_ids: Slurm's IDs of the jobs that were still in the queue, and were cancelled.
    """

    output: Path
    job_ids: tuple[str, ...]

    def __str__(self) -> str:
        jobs = counted(len(self.job_ids), "Slurm job")
        return f"Cancelled {jobs}. Submitting again resumes the work."


def cancel(output: str | PathLike[str]) -> Cancellation:
    """Cancel the Slurm jobs of a submitted study or map.

    The parts that are finished stay on disk, so submitting again resumes the work.

    Args:
        output: The `output` that was given to `gf.submit`.

    Returns:
        A `Cancellation`, whose `job_ids` are the Slurm jobs that were cancelled.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.cancel("bias.h5"))  # doctest: +SKIP
        Cancelled 4 Slurm jobs. Submitting again resumes the work.
    """
    path = Path(output).expanduser()
    record = SubmissionRecord.load(path)
    if record is None:
        raise ValueError(f"nothing was submitted for {path}; give the name of the job's `output`")
    return Cancellation(path, tuple(record.cancel()))
