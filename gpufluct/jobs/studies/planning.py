"""Turn the arguments of `gf.study` into a job."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.arguments import whole_seed
from gpufluct.jobs.studies import study_file
from gpufluct.jobs.studies.job import REQUIRED_KEYS, Study, check_realizations

Config = str | PathLike[str] | Mapping[str, Any] | None


def plan_study(config: Config, **keys: Any) -> Study:
    """Return the checked study, without running it. ``keys`` override those of ``config``."""
    # These two are checked first, so that a mistake in them is not blamed on the study's file.
    if "realizations" in keys:
        check_realizations(keys["realizations"])
    if "seed" in keys:
        keys["seed"] = whole_seed(keys["seed"])
    if config is None:
        config = {} if keys.keys() & REQUIRED_KEYS else "lambda"
    if isinstance(config, Mapping):
        return Study.from_config({**config, **keys})
    return study_file.load(str(config), **keys)


def config_files(config: Config) -> list[Path]:
    """Return the study's TOML file, if it has one, so that it is never overwritten.

    The file is not among `Job.inputs`, because only its keys decide the result.
    """
    if not isinstance(config, str | PathLike):
        return []
    path = Path(config).expanduser()
    return [path] if path.is_file() else []
