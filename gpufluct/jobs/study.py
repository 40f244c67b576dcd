"""`gf.study`: measure the bias and spread of methods on simulated series."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.jobs.launch import launch
from gpufluct.jobs.studies.planning import config_files, plan_study
from gpufluct.progress import Progress
from gpufluct.reporting.outputs import figure_path, write_beside
from gpufluct.results.file import load


def study(
    config: str | PathLike[str] | Mapping[str, Any] | None = None,
    output: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    extend: bool = False,
    shard: str | None = None,
    dry_run: bool = False,
    figure: bool = False,
    progress: bool | Progress = True,
    **keys: Any,
) -> Any:
    """Measure each method's bias and spread on simulated series.

    A study is a Monte Carlo experiment over processes × lengths × methods × fit ranges. Every
    method sees the same realizations, which are those that `gf.simulate` draws from the same seed.

    Args:
        config: The name of a built-in study, the path of a TOML file, or a dict of a study's keys.
            The default is the study `"lambda"`, unless `keys` includes a required key.
            `gf.study_config` returns the TOML of a built-in study.
        output: The HDF5 file to write. Repeating the call then resumes an interrupted study, or
            loads the finished result.
        force: Replace the output if it exists.
        extend: Grow the study in `output` to this one, which may have more processes, lengths,
            methods or realizations. Only what the file lacks is computed, and the result is that
            of a fresh run. Without a `config`, the file's own keys are the default.
        shard: `"I/N"`, with I from 0, to compute only one of N shares of the work. `gf.merge`
            joins the shares. It needs `output`.
        dry_run: Time a short trial and return a `Forecast`, instead of running the study.
        figure: Also write the result's figure beside `output`, as a PNG. If both files exist
            already, `force` is needed.
        progress: Whether to show progress, or a function to call with the name of the current
            stage, the count done and the total.
        **keys: Keys of the study, which override those of `config`. `lengths`, `processes` and
            `methods` are required; `scales`, `fits` (`"all"`), `realizations` (1000), `seed` (0)
            and `precision` (`"float32"`) are optional. In place of `realizations`, `tolerance`
            asks for as many as that standard error of every bias needs. A method or a process may
            be a specification, an object, or your own function.

    Returns:
        A `StudyResult`, whose methods `best` and `length_for` give advice. `alpha` has the axes
            (process, length, method, fit, realization). `mean_alpha`, `bias`, `bias_stderr`, `std`,
            `rmse`, `valid` and `flagged` have the axes (process, length, method, fit), as do
            `coverage` and the other statistics of methods with an interval. So do `bias_cv` and
            `bias_cv_stderr`, a far more precise bias by control variates, which is NaN where there
            is no exact theory. `log_f_mean`, `log_f_std`, `log_f_rms`, `log_f_exact` and
            `rmse_from_scale` have the axes (process, length, method, scale), and `true_alpha` has
            one value for each process. A shard returns None, and a dry run a `Forecast`.

    Examples:
        >>> import gpufluct as gf
        >>> result = gf.study(lengths=1024, processes=gf.FGN(0.7), methods="dfa", realizations=500)
        >>> print(f"{result.mean_alpha.item():.1f}")
        0.7
    """
    if extend and output is None:
        raise ValueError("`extend` needs an `output`, which holds the study to grow")
    path = None if output is None else Path(output).expanduser()
    extended = path if extend and path and path.exists() else None
    job = plan_study(config, extended, progress, **keys)
    if extended and not job.parts:
        if dry_run:
            raise ValueError(f"{extended} already holds all of this study, so nothing would run")
        logging.getLogger("gpufluct").info("%s already holds all of this study.", extended)
        result = load(extended)
        if figure and not shard and not figure_path(extended).exists():
            write_beside(result, extended)
        return None if shard else result
    return launch(
        job,
        output,
        config_files(config),
        force=force or extended is not None,
        shard=shard,
        dry_run=dry_run,
        figure=figure,
        progress=progress,
    )
