"""The command ``gpufluct cancel``, which calls `gpufluct.cancel`."""

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = "gpufluct cancel bias.h5"


def command(output: options.Pending) -> None:
    """Cancel a study or a map that was submitted to Slurm.

    The work that is finished stays on disk, so submitting the job again resumes it.
    """
    terminal.print_text(str(gpufluct.cancel(output)))
