"""Read EEGLAB, BrainVision and FIF recordings, with MNE.

Channels are chosen like the signals of an EDF file, and keep the units of their file. A recording
that is cut into epochs gives a record for each channel and epoch.
"""

import contextlib
import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats, limits
from gpufluct.io.arrays import channels
from gpufluct.io.formats import Format
from gpufluct.io.series import signals
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.series.signals import Signal

_FIF_UNITS = {6: "mol", 107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
"""The names of the usual units, by their codes in FIF."""
_NAMED_FILE = re.compile(r"^(?:Data|Marker)File=(.+?)\s*$", re.MULTILINE | re.IGNORECASE)


def read_eeglab(path: Path, selection: Selection) -> list[Record]:
    """Return the selected channels of an EEGLAB dataset, in µV."""
    return _read(path, formats.EEGLAB, _open_eeglab, selection)


def read_brainvision(path: Path, selection: Selection) -> list[Record]:
    """Return the selected channels of a BrainVision recording."""
    return _read(path, formats.BRAINVISION, _open_brainvision, selection)


def read_fif(path: Path, selection: Selection) -> list[Record]:
    """Return the selected channels of a FIF file of raw data or of epochs, in SI units."""
    return _read(path, formats.FIF, _open_fif, selection)


def eeglab_companions(path: Path) -> list[Path]:
    """Return the .fdt file named like a dataset, or else every one that the dataset may name."""
    usual = path.with_suffix(".fdt")
    return [usual] if usual.exists() else sorted(path.parent.glob("*.fdt"))


def brainvision_companions(path: Path) -> list[Path]:
    """Return the files of samples and of markers that a header names."""
    names = _NAMED_FILE.findall(path.read_text(errors="replace"))
    return [path.parent / name for name in names]


def fif_companions(path: Path) -> list[Path]:
    """Return the further parts of a recording that was split over several files."""
    with contextlib.suppress(Exception):  # the reader will report it
        mne = extras.library("mne", formats.FIF.name)
        with mne.use_log_level("error"):
            recording = _open_fif(mne, path)
        if channels.is_raw(recording):
            return list(map(Path, recording.filenames[1:]))
        return [Path(part.fid.name) for part in recording._raw[1:]]
    return []


def _open_eeglab(mne: Any, path: Path) -> Any:
    try:  # MNE can defer the reading of samples only in a file that is named .set
        return mne.io.read_raw_eeglab(path, preload=path.suffix != ".set")
    except TypeError as error:
        if "trials" not in str(error):
            raise
    return mne.io.read_epochs_eeglab(path)


def _open_brainvision(mne: Any, path: Path) -> Any:
    return mne.io.read_raw_brainvision(path)


def _open_fif(mne: Any, path: Path) -> Any:
    with contextlib.suppress(ValueError):
        return mne.read_epochs(path, proj=False, preload=False)
    return mne.io.read_raw_fif(path, allow_maxshield="yes")


def _read(
    path: Path, entry: Format, opener: Callable[[Any, Path], Any], selection: Selection
) -> list[Record]:
    mne = extras.library("mne", entry.name)
    main_file = entry.main_file(path) or path
    main_file.stat()  # report a missing file as such
    with mne.use_log_level("error"), formats.reading(path, entry):
        try:
            recording = opener(mne, main_file)
        except FileNotFoundError as error:  # a companion, which the message names
            raise ValueError(str(error)) from None
    names = recording.ch_names
    kinds = recording.get_channel_types()
    ecgs = [k for k, name in enumerate(names) if kinds[k] == "ecg" or signals.is_ecg(name)]
    ecgs = ecgs if selection.for_beats else []
    stimuli = channels.stimulus_channels(recording)
    chosen = signals.choose(str(path), names, selection, ecgs, stimuli)
    limits.check_loaded(str(path), [len(chosen), len(recording.times)])
    distinct = sorted(set(chosen))
    with mne.use_log_level("error"), formats.reading(path, entry):
        values = np.asarray(channels.samples(recording, distinct))

    def signal(index: int) -> Signal:
        unit, size = _unit(recording, entry, index)
        return Signal(values[..., distinct.index(index), :] / size, recording.info["sfreq"], unit)

    records = signals.as_records(str(path), names, chosen, list(map(signal, chosen)), ecgs)
    warnings = tuple(f"{path}: {text}" for text in channels.warnings(recording, distinct))
    return [dataclasses.replace(record, warnings=warnings) for record in records]


def _unit(recording: Any, entry: Format, index: int) -> tuple[str, float]:
    """Return the unit of a channel in its file, and the size of that unit in MNE's SI units."""
    channel = recording.info["chs"][index]
    if entry is formats.EEGLAB:
        return "µV", 1e-6
    if entry is formats.BRAINVISION:
        unit = getattr(recording, "_orig_units", {}).get(channel["ch_name"], "")
        return unit.replace("n/a", ""), channel["range"]
    return _FIF_UNITS.get(int(channel["unit"]), ""), 1.0
