"""How a command's files become records: as plain series, or as the intervals between heartbeats."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from gpufluct.cli import terminal
from gpufluct.cli.outputs import Outputs

if TYPE_CHECKING:
    from gpufluct.io.columns import Record, Selection
    from gpufluct.recordings.records import Records


@dataclasses.dataclass(frozen=True)
class Source:
    selection: "Selection"
    rr: bool = False
    unit: Literal["ms", "s"] | None = None
    normal_only: bool = False
    clean: bool = False
    rate: float | None = None

    def load(self, sources: Sequence[Path], outputs: Outputs, timed: bool = False) -> "Records":
        """Check the outputs, and read the files. Records keep their times only if ``timed``."""
        from gpufluct.io import beats
        from gpufluct.recordings.records import Records

        if self.rate is not None and not self.rate > 0:
            raise ValueError(f"--rate {self.rate:g} must be above 0")
        outputs.check(paths := beats.files(sources))
        source = self
        if timed and not (self._beats(paths[0]) or self.rate or self.selection.time_column):
            terminal.say(
                "Taking the values as RR intervals; for a signal, add --rate or --time-column."
            )
            source = dataclasses.replace(self, rr=True)
        return Records.load(terminal.track(paths), lambda path: source._read(path, timed))

    def _beats(self, path: Path) -> bool:
        from gpufluct.io import beats

        return bool(self.rr or self.unit or self.normal_only or self.clean or beats.is_wfdb(path))

    def _read(self, path: Path, timed: bool) -> list["Record"]:
        from gpufluct.io import beats, columns
        from gpufluct.recordings import intervals as heart

        if self._beats(path):
            records = beats.BeatReader(self.selection, self.unit, self.normal_only, self.rate)(path)
            records = list(map(heart.cleaned, records)) if self.clean else records
        else:
            records = columns.read(path, self.selection)
        return [
            columns.clocked(each, self.rate) if timed else each._replace(times=None)
            for each in records
        ]
