"""Users' files and arrays as named series. One that cannot be read is a record that says why."""

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from gpufluct.analysis.inputs.gather import Inputs, gather
from gpufluct.io import files
from gpufluct.io.columns import Record
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.status import Status

_WHY = {
    Status.CONSTANT: "nothing is left after detrending",
    Status.MISSING: "try --nan-policy omit or interpolate",
    Status.TOO_SHORT: "too few samples for these scales",
}


@dataclasses.dataclass
class Records:
    items: list[Record] = dataclasses.field(default_factory=list)
    problems: list[str] = dataclasses.field(default_factory=list)
    """For each item, why it is empty, or nothing."""

    @classmethod
    def load(
        cls, sources: Iterable[Path | Record], read: Callable[..., Sequence[Record]]
    ) -> "Records":
        """Read every source. Only if none can be read is that an error."""
        records = cls()
        for source in sources:
            try:
                found, problem = read(source), ""
            except (ValueError, OSError) as error:
                name = source.name if isinstance(source, Record) else str(source)
                found, problem = [Record(name, np.empty(0, np.float32))], files.explain(error)
            records += cls(list(found), [problem] * len(found))
        if all(records.problems):
            raise ValueError(records.problems[0] if records.problems else "no series is given")
        return records

    def __iadd__(self, more: "Records") -> "Records":
        self.items += more.items
        self.problems += more.problems
        return self

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.items]

    @property
    def series(self) -> list[np.ndarray]:
        return [record.values for record in self.items]

    def inputs(self) -> Inputs:
        return dataclasses.replace(gather(self.series), labels=Labels.listed(self.names))

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.names, self.problems)).encode(errors="replace"))
        for record in self.items:
            for values in record.values, () if record.times is None else record.times:
                digest.update(repr(len(values)).encode() + np.asarray(values).tobytes())
        return digest.hexdigest()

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


def by_record(result: Labelled, names: Iterable[str], *axes: str) -> dict[str, np.ndarray]:
    """Those of the arrays that a result has, over (record, method) and any further axes."""
    present = filter(result.__contains__, names)
    return {name: result.read(name, ["record", "method", *axes]) for name in present}
