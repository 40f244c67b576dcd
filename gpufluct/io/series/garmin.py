"""Read the RR intervals of a Garmin FIT activity, with fitdecode."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats, words
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.words import Description


def read(path: Path, selection: Selection) -> list[Record]:
    """Return the intervals in ms as one record. Its times skip any pauses of the timer."""
    fitdecode = extras.library("fitdecode", "a FIT activity")
    with formats.reading(path, formats.FIT), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with fitdecode.FitReader(path) as file:
            messages = (frame for frame in file if frame.frame_type == fitdecode.FIT_FRAME_DATA)
            seconds, pauses = _intervals_and_pauses(messages)
    if not seconds:
        raise ValueError(
            f"{path} holds no RR intervals; to record them, turn on Log HRV in the device and "
            "wear a chest strap"
        )
    description = Description(str(path), [words.counted(len(seconds), "RR interval")])
    intervals = np.round(1000 * np.array(seconds))
    record = Record(str(path), intervals, kind="intervals", description=description)
    if pauses:
        paused = np.array([pauses.get(k, 0.0) for k in range(len(seconds))])
        times = np.cumsum(seconds + paused) - seconds
        record = record.changed(f"with {words.counted(len(pauses), 'pause')}", times=times)
    if any("CRC" in str(warning.message) for warning in caught):
        record = record.changed(warning=f"{path}: its checksum is wrong, so it may be damaged")
    return [record]


def _intervals_and_pauses(messages: Iterable[Any]) -> tuple[list[float], dict[int, float]]:
    """Return the intervals in seconds, and the length of each pause by the interval after it."""
    seconds: list[float] = []
    pauses: dict[int, float] = {}
    stopped_at = None
    for message in messages:
        if message.name == "hrv":
            values = message.get_value("time", fallback=None)
            values = values if isinstance(values, tuple) else [values]
            seconds += [value for value in values if value is not None]  # None pads a message
            stopped_at = None  # some devices go on recording while the timer is stopped
        elif message.name == "event" and message.get_value("event", fallback=None) == "timer":
            now = message.get_value("timestamp", fallback=None, raw_value=True)
            if message.get_value("event_type", fallback=None) != "start":
                stopped_at = stopped_at or now
            elif stopped_at and now:
                if seconds and now > stopped_at:
                    pauses[len(seconds)] = pauses.get(len(seconds), 0) + now - stopped_at
                stopped_at = None
    return seconds, pauses
