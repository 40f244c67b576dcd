"""The command ``gpufluct status``, which calls `gpufluct.job_status`."""

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = "gpufluct status bias.h5"


def command(output: options.Pending) -> None:
    """Show how far a study or a map has come.

    The command counts the finished parts of the job. For a job on Slurm, it also lists the state
    of each task (shard), with the error and the log of any that failed.
    """
    terminal.print_text(str(gpufluct.job_status(output)))
