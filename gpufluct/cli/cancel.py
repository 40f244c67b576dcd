"""gpufluct cancel"""

from gpufluct.cli import options


def command(output: options.Pending) -> None:
    """Cancel a submitted job. Its finished parts are kept."""
    from gpufluct.jobs.slurm.submission import Submission

    submission = Submission.load(output)
    if submission is None:
        raise ValueError(f"nothing was submitted for {output}; give the name that followed -o")
    print(f"Cancelled {submission.cancel()} Slurm jobs. Submitting again resumes the work.")
