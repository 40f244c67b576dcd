"""Users' files and arrays as named series. One that cannot be read is a record that says why."""

import dataclasses
import hashlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from gpufluct.flags import Flag, raised
from gpufluct.io import files
from gpufluct.io.series.record import Record
from gpufluct.preprocessing import plausible_intervals
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.preprocessing.plausible_intervals import Limits
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.status import Status

_WHY = {
    Status.CONSTANT: "nothing is left after detrending",
    Status.MISSING: "try --nan-policy omit or interpolate",
    Status.TOO_SHORT: "too few samples for these scales",
}
_MOST_WARNINGS = 10


@dataclasses.dataclass
class Records:
    items: list[Record] = dataclasses.field(default_factory=list)
    problems: list[str] = dataclasses.field(default_factory=list)
    """For each item, why it is empty, or nothing."""
    limits: Limits = Limits()  # noqa: RUF009 (a tuple)
    are_cleaned: bool = False
    """Whether the RR intervals beyond those limits were removed."""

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
        self.limits, self.are_cleaned = more.limits, more.are_cleaned
        return self

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.items]

    @property
    def series(self) -> list[np.ndarray]:
        return [record.values for record in self.items]

    def inputs(self) -> Inputs:
        return dataclasses.replace(gather(self.series), labels=Labels.listed(self.names))

    def clocks(self) -> list[Clock]:
        """The files' own, provided that each has one."""
        found: dict[float, Clock] = {}
        for record in (record for record in self.items if len(record.values)):
            if record.rate:
                found[record.rate] = Clock(record.name, np.arange(2) / record.rate)
            elif record.clock and record.clock.in_seconds and record.kind != "intervals":
                found[id(record.clock)] = Clock(record.clock.name, record.clock.values)
            else:
                return []
        return list(found.values())

    @property
    def has_beats(self) -> bool:
        return any(record.implausible_at is not None for record in self.items)

    @property
    def implausible(self) -> np.ndarray:
        """How many such RR intervals each has, or had."""
        found = [record.implausible_at for record in self.items]
        return np.array([0 if places is None else len(places) for places in found])

    def flags(self) -> np.ndarray:
        """Those that reading raises, for each whole record."""
        used = np.array(list(map(len, self.series)))
        return self.sentinel_flags() | plausible_intervals.flags(
            self.implausible, used, self.are_cleaned
        )

    def sentinel_flags(self) -> np.ndarray:
        return raised({Flag.SENTINEL: np.array([record.has_sentinel for record in self.items])})

    def warn(self) -> None:
        doubts = list(dict.fromkeys(doubt for record in self.items for doubt in record.warnings))
        if len(doubts) > _MOST_WARNINGS:
            more = len(doubts) - _MOST_WARNINGS
            doubts[_MOST_WARNINGS:] = [f"{more:,} more doubts are in the result, and in its report"]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)

    def describe_in(self, result: Labelled) -> None:
        """Add what was read, and what is in doubt, to a result that has an axis of records."""
        if any(record.description for record in self.items):
            sources = [str(record.description or "") for record in self.items]
            result.add("record", source=np.array(sources, object))
        if any(record.warnings for record in self.items):
            doubts = [". ".join(record.warnings) for record in self.items]
            result.add("record", doubts=np.array(doubts, object))
        if self.has_beats:
            result.config |= {"clean": self.are_cleaned, "rr_limits": list(self.limits[:2])}
            result.config["rr_jump"] = self.limits.jump
            result.attrs["beats"] = self._beats_in_words()

    def _beats_in_words(self) -> str:
        count = self.implausible.sum()
        total = sum(len(record.values) for record in self.items if record.kind == "intervals")
        total += count if self.are_cleaned else 0
        line = f"Implausible intervals: {count:,} of {total:,} ({self.limits})."
        if not count:
            return line
        fate = "--clean removed them" if self.are_cleaned else "They are kept; --clean removes them"
        return f"{line} {fate}, and --rr-limits and --rr-jump set the limits."

    def digest(self) -> str:
        facts = self.names, self.problems, self.limits, self.implausible.tolist()
        digest = hashlib.sha256(repr(facts).encode(errors="replace"))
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
        why = np.array([_WHY.get(member, "") for member in Status], object)[status]
        return {
            "status": np.where(problems != "", np.uint8(Status.UNREADABLE), status),
            "note": np.where(problems != "", problems, why),
        }


def by_record(result: Labelled, names: Iterable[str], *axes: str) -> dict[str, np.ndarray]:
    """Those of the arrays that a result has, over (record, method) and any further axes."""
    present = filter(result.__contains__, names)
    return {name: result.read(name, ["record", "method", *axes]) for name in present}
