"""The command ``gpufluct merge``, which calls `gpufluct.merge`."""

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = """
for i in 0 1; do gpufluct study --shard $i/2 -o bias.h5; done
gpufluct merge bias.h5
"""


def command(output: options.Pending, force: options.Force = False) -> None:
    """Join the shards of a study or a map into its result.

    Run this once every share of a job that was split with --shard has finished. It writes the
    result and its figure, and deletes the partial files. A job from gpufluct submit merges itself.
    """
    terminal.print_result(gpufluct.merge(output, force=force, figure=True))
