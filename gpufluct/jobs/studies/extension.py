"""Decide whether a study is an extension of a saved one, and say why if it is not."""

import json
import logging

from gpufluct.io.words import some
from gpufluct.jobs.studies.job import Study
from gpufluct.jobs.studies.saved import Saved

_FIXED_KEYS = "seed", "precision", "scales", "fits"
_KEY_OF_AXIS = {"process": "processes", "length": "lengths", "method": "methods"}
_OTHER_WAYS = "or leave out `extend` and choose another `output`"


def check_settings(study: Study, saved: Saved) -> None:
    """Raise a ValueError unless the study repeats everything in the file, realizations aside."""
    name = saved.path.name
    for key in _FIXED_KEYS:
        old, new = saved.result.config.get(key), study.config[key]
        if old != new:
            raise ValueError(
                f"{name} was made with {_setting(key, old)}, so a study with {_setting(key, new)} "
                f"cannot extend it; keep the old {key}, {_OTHER_WAYS}"
            )
    for dim, labels in study.labels.items():
        if lost := [str(old) for old in saved.result.read(dim).tolist() if old not in labels]:
            raise ValueError(
                f"this study lacks {some(lost)}, which {name} holds, and an extension drops "
                f"nothing; list the old {_KEY_OF_AXIS[dim]} beside the new ones, {_OTHER_WAYS}"
            )
    code = study.own_code()
    for label, digest in json.loads(saved.result.attrs.get("own_code", "{}")).items():
        if code.get(label, digest) != digest:
            raise ValueError(
                f"the code of {label.rpartition(' at ')[0]} has changed since {name} was made; "
                f"restore it, {_OTHER_WAYS}"
            )


def extend(study: Study, saved: Saved) -> Study:
    """Return the study with parts only for what the file lacks, or whole if none can be reused."""
    name = saved.path.name
    if study.realizations < saved.realizations:
        raise ValueError(
            f"{name} has {saved.realizations:,} realizations, and an extension cannot have fewer; "
            f"use at least `realizations={saved.realizations}`, {_OTHER_WAYS}"
        )
    if saved.is_reusable:
        return study.extending(saved)
    logging.getLogger("gpufluct").warning(
        "%s is from another release, or is part of a study, so all of it is computed again.", name
    )
    return study


def _setting(key: str, value: object) -> str:
    return f"the default {key}" if value is None else f"{key} = {json.dumps(value)}"
