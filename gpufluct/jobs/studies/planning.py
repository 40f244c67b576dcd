"""Turn the arguments of `gf.study` into a job."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.arguments import whole_seed
from gpufluct.jobs.studies import extension, pilot, study_file
from gpufluct.jobs.studies.job import REQUIRED_KEYS, Study, check_realizations, checked_tolerance
from gpufluct.jobs.studies.saved import Saved
from gpufluct.progress import Progress

Config = str | PathLike[str] | Mapping[str, Any] | None


def plan_study(
    config: Config, extended: Path | None = None, progress: bool | Progress = False, /, **keys: Any
) -> Study:
    """Return the checked study. Nothing is computed, except the pilot for a ``tolerance``.

    Args:
        config: The study's name, file or keys.
        extended: The file of a finished study to extend. Its keys are the default ``config``.
        progress: How to show the progress of a pilot.
        **keys: Keys that override those of ``config``.
    """
    _check_overrides(keys)
    saved = Saved(extended) if extended else None
    if config is None and saved:
        config = saved.result.config
    elif config is None:
        config = {} if keys.keys() & REQUIRED_KEYS else "lambda"
    if isinstance(config, Mapping):
        study = Study.from_config({**config, **keys})
    else:
        study = study_file.load(str(config), **keys)

    if saved:
        extension.check_settings(study, saved)
    if study.tolerance is not None:
        needed = pilot.realizations_needed(study, study.tolerance, progress)
        study = study.with_realizations(max(needed, saved.realizations if saved else 0))
    return extension.extend(study, saved) if saved else study


def _check_overrides(keys: dict[str, Any]) -> None:
    """Check and convert the simple keys first, so that a mistake is not blamed on a file."""
    if keys.get("tolerance") is not None:
        checked_tolerance(keys["tolerance"])
        if "realizations" in keys:
            raise ValueError("`tolerance` chooses the number of `realizations`; give only one")
    if "realizations" in keys:
        check_realizations(keys["realizations"])
        keys["tolerance"] = None
    if "seed" in keys:
        keys["seed"] = whole_seed(keys["seed"])


def config_files(config: Config) -> list[Path]:
    """Return the study's TOML file, if it has one, so that it is never overwritten.

    The file is not among `Job.inputs`, because only its keys decide the result.
    """
    if not isinstance(config, str | PathLike):
        return []
    path = Path(config).expanduser()
    return [path] if path.is_file() else []
