"""The command ``gpufluct devices``, which calls `gpufluct.check_devices`."""

import gpufluct
from gpufluct.cli import options, terminal

EXAMPLE = "gpufluct devices --device gpu"


def command(device: options.Device = "auto") -> None:
    """Check that each GPU or CPU computes correctly, and time it.

    Run this first on a new graphics card. It runs every method and every simulated process on the
    device, and then a job of each kind at a realistic size. It compares the numbers and the times
    with the CPU's, and prints a report that you can send us. This takes a few minutes, and ends
    with an error if any check fails.
    """
    report = gpufluct.check_devices(device)
    terminal.print_text(str(report))
    report.raise_if_failed()
