"""The channels of MNE's Raw, Epochs and Evoked objects, as an array with time last.

Stimulus channels are left out, and samples under annotations that start with BAD are NaN.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.io import words
from gpufluct.io.arrays.axes import Coordinate, even_times
from gpufluct.io.arrays.lazy import LazyArray, is_instance
from gpufluct.io.arrays.stack import Box
from gpufluct.io.arrays.stored import Stored

_JOIN = re.compile(r"edge|boundary|new segment", re.IGNORECASE)
"""The start of an annotation that marks where two stretches of a recording were joined."""
_SAMPLES_PER_CHUNK = 2**12


def is_mne(x: Any) -> bool:
    """Return whether ``x`` is a Raw, an Epochs or an Evoked."""
    return (
        is_raw(x)
        or is_instance(x, "mne.epochs", "BaseEpochs")
        or is_instance(x, "mne.evoked", "Evoked")
    )


def is_raw(x: Any) -> bool:
    """Return whether ``x`` is one of MNE's continuous recordings."""
    return is_instance(x, "mne.io.base", "BaseRaw")


def stimulus_channels(recording: Any) -> list[int]:
    """Return the indices of the channels that hold event codes, and not a signal."""
    return [k for k, kind in enumerate(recording.get_channel_types()) if kind == "stim"]


def samples(recording: Any, picks: Sequence[int]) -> Any:
    """Return some channels in SI units, with the axes (channel, time) or (epoch, channel, time)."""
    if is_raw(recording):
        return _RawChannels(recording, picks)
    if is_instance(recording, "mne.evoked", "Evoked"):
        return recording.get_data(list(picks))
    return recording.get_data(list(picks), verbose="error")


def warnings(recording: Any, picks: Sequence[int]) -> list[str]:
    """Return the warnings about bad stretches, joins, and bad channels among ``picks``."""
    texts = []
    if is_raw(recording):
        marks = recording.annotations
        is_bad = np.array([text.upper().startswith("BAD") for text in marks.description], bool)
        if count := np.count_nonzero(is_bad & (marks.duration > 0)):
            texts.append(
                f"the samples under {words.counted(count, 'BAD annotation')} count as missing, "
                f"{marks.duration[is_bad].sum():.4g} s in all; `nan_policy` decides how they are "
                "treated"
            )
        onsets = marks.onset - recording.first_time
        is_inside = (onsets > 0) & (onsets < recording.times[-1])
        is_join = np.array([bool(_JOIN.match(text)) for text in marks.description], bool)
        if len(joins := np.unique(onsets[is_join & is_inside])):
            texts.append(
                f"the recording is cut in {words.counted(len(joins), 'place')}, first at "
                f"{joins[0]:.4g} s, and its samples are joined across the cuts"
            )
    names = [recording.ch_names[k] for k in picks]
    if bad := [name for name in names if name in recording.info["bads"]]:
        texts.append(f"the channels that are marked as bad are analysed too: {words.some(bad)}")
    return texts


def from_object(recording: Any) -> Stored:
    """Return all but the stimulus channels, with their names, their epochs and their times."""
    stimuli = stimulus_channels(recording)
    picks = [k for k in range(len(recording.ch_names)) if k not in stimuli]
    if not picks:
        raise ValueError("the recording has only stimulus channels; pick some that hold a signal")
    values = samples(recording, picks)  # this drops rejected epochs, so it precedes their labels
    dims = ("epoch", "channel", "time")[-values.ndim :]
    coords = {
        "channel": Coordinate(("channel",), np.array(recording.ch_names)[picks], {}),
        "time": even_times(values.shape[-1], 1 / recording.info["sfreq"]),
    }
    if "epoch" in dims:
        names = {code: name for name, code in recording.event_id.items()}
        conditions = [names.get(code, str(code)) for code in recording.events[:, 2]]
        coords["epoch"] = Coordinate(("epoch",), np.asarray(recording.selection), {})
        coords["condition"] = Coordinate(("epoch",), np.array(conditions), {})
    return Stored(values, dims, coords, warnings=warnings(recording, picks))


class _RawChannels(LazyArray):
    """Some channels of a Raw, which may still be on disk."""

    dtype = np.dtype(float)

    def __init__(self, raw: Any, picks: Sequence[int]) -> None:
        self._raw = raw
        self._picks = list(picks)
        self.shape = len(picks), int(raw.n_times)
        self.chunks = None if raw.preload else (len(picks), _SAMPLES_PER_CHUNK)

    def _read(self, box: Box) -> np.ndarray:
        start, stop, step = box[1].indices(self.shape[1])
        picks = self._picks[box[0]]
        block = self._raw.get_data(picks, start, stop, reject_by_annotation="NaN", verbose="error")
        return block[:, ::step]
