"""Find from a small run how many realizations a study needs for a given standard error.

The pilot is the study's own first realizations, so every shard and every repeat finds the same
number, and the study then equals one that was given that number.
"""

import logging
import math

import numpy as np

from gpufluct import limits
from gpufluct.jobs import runner
from gpufluct.jobs.studies.job import Study
from gpufluct.progress import Progress, shown

_PILOT_REALIZATIONS = 512
_MIN_REALIZATIONS = 128  # with fewer, the standard error itself would be too uncertain
# These factors allow for the error of the pilot's variance. What is left after subtracting a
# control variate has heavy tails, so its variance is the less certain one.
_PLAIN_MARGIN = 1.2
_CONTROLLED_MARGIN = 2.0
# The count is rounded up so coarsely that the rounding errors of other devices seldom change it.
_STEPS_PER_DOUBLING = 4


def realizations_needed(study: Study, tolerance: float, progress: bool | Progress) -> int:
    """Return the count at which every bias should have a standard error of at most ``tolerance``.

    That is the standard error of ``bias_cv`` where it exists, and otherwise that of ``bias``.
    """
    pilot = study.with_realizations(_PILOT_REALIZATIONS)
    with shown(progress) as report:

        def report_as_pilot(stage: str, done: int, total: int) -> None:
            report("Pilot run" if stage == "Computing" else stage, done, total)

        result = runner.run_without_output(pilot, report_as_pilot)
    variances = np.where(
        np.isnan(result.bias_cv_stderr),
        _PLAIN_MARGIN * result.bias_stderr**2,
        _CONTROLLED_MARGIN * result.bias_cv_stderr**2,
    )
    if np.isnan(variances).all():
        raise ValueError("the pilot run gave no estimates; use `realizations`, and not `tolerance`")
    needed = max(_PILOT_REALIZATIONS * np.nanmax(variances) / tolerance**2, _MIN_REALIZATIONS)
    limits.REALIZATIONS._replace(fix="use a larger `tolerance`").check(needed)
    step = 2 ** math.floor(math.log2(needed)) // _STEPS_PER_DOUBLING
    count = min(math.ceil(needed / step) * step, limits.REALIZATIONS.maximum)
    logging.getLogger("gpufluct").info(
        "A standard error of %g needs %s realizations.", tolerance, f"{count:,}"
    )
    return count
