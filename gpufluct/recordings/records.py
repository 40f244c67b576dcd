"""Users' files as named series. A file that cannot be read is a record that says why."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.analysis.estimate import sweep
from gpufluct.analysis.pipeline.inputs import Kind, NanPolicy
from gpufluct.io import files
from gpufluct.io.columns import Record
from gpufluct.kernels.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import Method
from gpufluct.results.faces import Result
from gpufluct.status import Status

_WHY = {
    Status.CONSTANT: "nothing is left after detrending",
    Status.MISSING: "try --nan-policy omit or interpolate",
    Status.TOO_SHORT: "too few samples for these scales",
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `gpufluct.sweep`, for the commands that pass them on."""

    methods: Sequence[Method | str] = ("dfa",)
    scales: Scales = None
    fit: FitRange = None
    kind: Kind = "noise"
    integrate: bool = True
    nan_policy: NanPolicy = "propagate"

    def sweep(self, x: Any) -> dict[str, Result]:
        return sweep(x, **vars(self))

    def without(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in names}


@dataclasses.dataclass
class Records:
    items: list[Record] = dataclasses.field(default_factory=list)
    problems: list[str] = dataclasses.field(default_factory=list)
    """For each item, why it is empty, or nothing."""

    @classmethod
    def load(cls, paths: Iterable[Path], read: Callable[[Path], Sequence[Record]]) -> "Records":
        """Read every file. Only if none can be read is that an error."""
        records = cls()
        for path in paths:
            try:
                found, problem = read(path), ""
            except (ValueError, OSError) as error:
                found, problem = [Record(str(path), np.empty(0, np.float32))], files.explain(error)
            records.items += found
            records.problems += [problem] * len(found)
        if all(records.problems):
            raise ValueError(records.problems[0])
        return records

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.items]

    @property
    def series(self) -> list[np.ndarray]:
        return [record.values for record in self.items]

    def only(self, option: str) -> Record:
        if len(self.items) > 1:
            raise ValueError(
                f"{option} gives {len(self.items)} series; name one file and one column"
            )
        return self.items[0]

    def verdicts(self, status: np.ndarray) -> dict[str, np.ndarray]:
        """The ``status`` and a ``note`` for an array whose first axis is the record."""
        problems = np.array(self.problems, object).reshape(-1, *[1] * (status.ndim - 1))
        why = np.array([_WHY.get(each, "") for each in Status], object)[status]
        return {
            "status": np.where(problems != "", np.uint8(Status.UNREADABLE), status),
            "note": np.where(problems != "", problems, why),
        }
