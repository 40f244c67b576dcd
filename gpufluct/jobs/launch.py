"""The steps that `gf.study` and `gf.map` share once their job is planned."""

import logging
import shlex
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from gpufluct.io import files
from gpufluct.jobs import runner
from gpufluct.jobs.base import Job
from gpufluct.jobs.forecast import Forecast, forecast
from gpufluct.jobs.runner import Shard
from gpufluct.progress import Progress, shown
from gpufluct.reporting.outputs import check_job_outputs, write_beside
from gpufluct.results.labelled import Labelled


def launch(
    job: Job,
    output: str | PathLike[str] | None,
    inputs: Sequence[Path],
    *,
    force: bool,
    shard: str | None,
    dry_run: bool,
    figure: bool,
    progress: bool | Progress,
) -> Labelled | Forecast | None:
    """Run a job and return its result, or None for a shard, or a `Forecast` for a dry run.

    ``inputs`` are the files that must never be replaced. The other arguments are those of
    `gf.study` and `gf.map`.
    """
    share = None if shard is None else Shard.parse(shard)
    if dry_run:
        with shown(progress) as report:
            return forecast(job, share.total if share else 1, report)
    if output is None:
        if share:
            raise ValueError("`shard` needs an `output`, beside which its parts are kept")
        if figure:
            raise ValueError("`figure` needs an `output`, beside which the figure is written")
        with shown(progress) as report:
            return runner.run_without_output(job, report)

    path = Path(output).expanduser()
    if figure:
        check_job_outputs(path, force, list(inputs))
    else:
        files.check_name(path)
        # An existing file is allowed here, because it may be this job's finished result.
        files.check_output(path, True, inputs)
    with shown(progress) as report:
        result = runner.run_or_load(job, path, force, share, report)
    if result is None:
        logging.getLogger("gpufluct").info(
            "Shard %s is done. When all are, run `gf.merge` %s", shard, shlex.quote(str(path))
        )
    elif figure:
        write_beside(result, path)
    return result
