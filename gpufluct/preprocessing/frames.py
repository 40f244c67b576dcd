"""A recording of frames that `gpufluct.read` has opened, and whose samples stay on disk."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct import messages
from gpufluct.engine import memory
from gpufluct.flags import Flag
from gpufluct.io import formats
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.missing import blank
from gpufluct.io.recording import Recording
from gpufluct.io.series import reading
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.containers import Axis, FileData, Unpacked
from gpufluct.preprocessing.reader import Reader
from gpufluct.preprocessing.records import Records, Source
from gpufluct.results.labels import Labels
from gpufluct.results.variable import Variable


class Frames(FileData):
    """A recording that `gpufluct.read` has opened: a video, a volume over time, or a field.

    Its samples stay on disk. `gpufluct.map` and `gpufluct.convert` read them in pieces, in bounded
    memory. Other analyses, and ``numpy.asarray(frames)``, load them all.

    Where an array's file does not mark its time axis and ``time_axis`` was not given, each
    function uses its own default: the first axis in a map, and the last elsewhere.

    Args:
        recording: Where the frames are. Call `gpufluct.read`, and not this constructor.
        reader: The other options of that call.
    """

    def __init__(self, recording: Recording, reader: Reader) -> None:
        self.recording = recording
        self.reader = reader
        self._stack = recording.open()

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of frames, followed by the size of a frame."""
        return self._stack.shape

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes, of which time is the first."""
        return "time", *self._stack.dims

    @property
    def times(self) -> np.ndarray | None:
        """Each frame's time in seconds, or ``None`` if that is not known."""
        if self.reader.rate:
            return np.arange(self.shape[0]) / self.reader.rate
        clock = self._stack.about.times
        return clock.values if clock and clock.in_seconds else None

    @property
    def description(self) -> str:
        """A line that says what was read and what was skipped."""
        return self._stack.description

    @property
    def warnings(self) -> list[str]:
        """The warnings that opening the recording gave."""
        return [f"{self._stack.name}: {text}" for text in self._stack.about.warnings]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        size = math.prod(self.shape) * self._stack.dtype.itemsize
        memory.check(size, f"the frames of {self._stack.name}", "use `gf.map`")
        return np.asarray(blank(self._stack.read(ALL), self.reader.selection.missing), dtype)

    def __repr__(self) -> str:
        return messages.printable(f"<gpufluct frames {self.description}>")

    def as_records(self) -> Records:
        """Read the same files as named series, which is an error for pictures and videos."""
        paths = reading.files([Path(self.recording.source)])
        records = Records(Source.from_file(path, self.reader, False) for path in paths).announced()
        length = len(records.series[0])
        if len(paths) == 1 and length != self.shape[0]:
            messages.warn(
                f"{paths[0]}: time is taken to run along the axis of {length:,} samples, whereas a "
                f"map would take the one of {self.shape[0]:,}; choose with `time_axis`"
            )
        return records

    def unpack(self, axis: Axis, missing: Sequence[float]) -> Unpacked:
        is_table_of_frames = self.recording.shape is not None
        if formats.detect(self.recording.files()[0]).holds_series and not is_table_of_frames:
            return self.as_records().unpack(axis, missing)
        if axis not in (None, 0, "time"):
            raise ValueError(f"`axis={axis!r}` does not apply to frames, whose first axis is time")
        about = self._stack.about
        sizes = dict(zip(self._stack.dims, self.shape[1:], strict=True))
        coords = {
            name: Variable(*coordinate)
            for name, coordinate in about.coords.items()
            if set(coordinate.dims) <= set(sizes)
        }
        return Unpacked(
            np.asarray(self),
            axis=0,
            labels=Labels(sizes, coords),
            clocks=self._clocks(),
            warnings=tuple(self.warnings),
            flags=Flag.LOSSY if about.attrs.get("lossy") else Flag(0),
        )

    def _clocks(self) -> tuple[Clock, ...]:
        """Return the frames' clock, with its dates if the file has any, or no clock."""
        times, stored = self.times, self._stack.about.times
        if times is None:
            return ()
        if self.reader.rate or stored is None:
            return (Clock("time", times),)
        return (Clock.from_times(stored)._replace(name="time"),)
