"""A Monte Carlo study of methods on processes."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct import progress as progressing
from gpufluct.io import files
from gpufluct.jobs import runner
from gpufluct.jobs.studies import study_file
from gpufluct.jobs.studies.job import REQUIRED, Study
from gpufluct.progress import Progress


def study(
    config: str | PathLike[str] | Mapping[str, Any] | None = None,
    output: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    shard: str | None = None,
    progress: bool | Progress = True,
    **keys: Any,
) -> Any:
    """Measure each method's bias and spread on simulated series.

    Args:
        config: A named study, a TOML file, or a dict of its keys. With neither this nor a required
            key, the study is ``"lambda"``.
        output: The HDF5 file to write. The same call then resumes, or loads the finished result.
        force: Replace a file that holds something else.
        shard: ``"I/N"``, to compute one share and return ``None``.
        progress: ``False``, or your own function of the stage, the count done and the total.
        keys: As in a study file, whose own they replace: ``lengths``, ``processes`` and
            ``methods``, which are required; ``scales``, ``fits``, ``realizations``, ``seed`` and
            ``precision``. Methods and processes may be objects, or your own functions.

    Returns:
        A `Labelled` result, whose ``bias`` has the axes (process, length, method, fit).

    >>> import gpufluct as gf
    >>> found = gf.study(lengths=1024, processes=gf.FGN(0.7), methods="dfa", realizations=500)
    >>> print(f"{found.mean_alpha.item():.1f}")
    0.7
    """
    job = planned(config, **keys)
    if output is not None:
        files.check_output(Path(output).expanduser(), True, files_of(config))
    with progressing.shown(progress) as report:
        return runner.result_of(job, output, force, shard, report)


def files_of(config: str | PathLike[str] | Mapping[str, Any] | None) -> list[Path]:
    """The study's own file. It is no `Job.inputs`: its keys alone decide the result."""
    path = Path(config).expanduser() if isinstance(config, str | PathLike) else None
    return [path] if path and path.is_file() else []


def planned(config: str | PathLike[str] | Mapping[str, Any] | None, **keys: Any) -> Study:
    """The job, checked and not yet run."""
    if config is None:
        config = {} if keys.keys() & REQUIRED else "lambda"
    if isinstance(config, Mapping):
        return Study.from_config({**config, **keys})
    return study_file.load(str(config), **keys)
