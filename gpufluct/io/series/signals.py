"""Read physiological signals, each with a name and a sampling rate.

WFDB records and their annotations are read with the wfdb library, and EDF and BDF with edfio.
"""

import re
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpufluct.io import extras, formats, grid, words
from gpufluct.io.formats import Format
from gpufluct.io.series import wfdb_files
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.words import Description

_BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")  # the other labels are rhythms, noise and comments
_ECG = re.compile(r"(?<![a-z])e[ck]g")
"""The name of a signal that says that it is an ECG."""
_LEAD = re.compile(r"(ml|lead ?|d)?(i{1,3}|av[rlf]|v[1-9]?|v[xyz]|mcl\d?|c[cms]\d)\+?")
"""The name of an ECG lead, such as MLII or V5."""
_NOT_ECG = re.compile(r"(?<![a-z])(e[emo]g|resp|gsr|eda|temp|spo2|pleth|ppg|a?bp|acc)")
"""The name of another kind of signal, such as EEG or respiration."""


class Signal(NamedTuple):
    """The samples of one signal, with their rate in Hz and their physical unit."""

    values: np.ndarray
    """The samples, of shape (time,) or (epoch, time)."""
    rate: float
    unit: str


def is_ecg(name: str) -> bool:
    """Return whether a signal's name is that of an ECG or of one of its leads."""
    return bool(_ECG.search(name.lower()) or _LEAD.fullmatch(name.lower().strip()))


def read_wfdb(path: Path, selection: Selection) -> list[Record]:
    """Return the selected signals of a WFDB record. By default, take its ECG if it has one."""
    header = _call_wfdb("rdheader", path, rd_segments=True)
    names = [name or "" for name in header.sig_name or []]

    def read(index: int) -> Signal:
        record = _call_wfdb("rdrecord", path, channels=[index], smooth_frames=False)
        return Signal(record.e_p_signal[0], record.fs * record.samps_per_frame[0], record.units[0])

    ecgs = [k for k, name in enumerate(names) if is_ecg(name)]
    records = _records(str(path), names, read, selection, ecgs)
    if segments := getattr(header, "n_seg", 0):
        return [record.changed(f"in {segments} segments") for record in records]
    return records


def read_annotations(path: Path, selection: Selection, normal_only: bool) -> list[Record]:
    """Return the intervals in ms between the beats of a WFDB annotation file, as one record.

    With ``normal_only``, keep only the intervals between two beats that are labelled N.
    """
    wfdb_files.check_annotations(path)
    annotations = _call_wfdb("rdann", path, extension=path.suffix[1:])
    if not annotations.fs:
        raise ValueError(f"{path} does not give its sampling rate; put {path.stem}.hea beside it")
    is_beat = np.isin(annotations.symbol, _BEAT_LABELS)
    if not is_beat.any():
        raise ValueError(f"{path} marks no beats; give the record's file of beat annotations")
    is_normal = np.array(annotations.symbol)[is_beat] == "N"
    seconds = annotations.sample[is_beat] / annotations.fs
    intervals = 1000 * np.diff(seconds)
    times = seconds[:-1]
    skipped = []
    if others := np.count_nonzero(~is_beat):
        skipped.append(f"{words.counted(others, 'mark')} of other things than beats")
    if normal_only:
        is_kept = is_normal[1:] & is_normal[:-1]
        skipped.append(
            f"{words.counted(np.count_nonzero(~is_kept), 'interval')} of other beats than N"
        )
        intervals, times = intervals[is_kept], times[is_kept]
    taken = [f"{words.counted(len(intervals), 'interval')} between annotated beats"]
    description = Description(str(path), taken, skipped)
    return [Record(str(path), intervals, times, "intervals", description=description)]


def read_edf(path: Path, selection: Selection) -> list[Record]:
    """Return the selected signals of an EDF file."""
    return _read_with_edfio(path, formats.EDF, selection)


def read_bdf(path: Path, selection: Selection) -> list[Record]:
    """Return the selected signals of a BDF file, which is EDF with samples of 24 bits."""
    return _read_with_edfio(path, formats.BDF, selection)


def _read_with_edfio(path: Path, entry: Format, selection: Selection) -> list[Record]:
    edfio = extras.library("edfio", "EDF or BDF")
    opener = edfio.read_bdf if entry is formats.BDF else edfio.read_edf
    with formats.reading(path, entry), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = opener(path, header_encoding="latin-1")
        is_continuous = file.is_continuous
    remarks = [str(warning.message) for warning in caught]
    if not is_continuous:
        remarks.append("its data records have gaps between them, and are joined across the gaps")

    def read(index: int) -> Signal:
        signal = file.signals[index]
        with formats.reading(path, entry):
            return Signal(signal.data, signal.sampling_frequency, signal.physical_dimension)

    names = [signal.label for signal in file.signals]
    ecgs = [k for k, name in enumerate(names) if is_ecg(name)] if selection.for_beats else []
    records = _records(str(path), names, read, selection, ecgs)
    for warning in remarks:
        records[0] = records[0].changed(warning=f"{path}: {warning}")
    return records


def _records(
    name: str,
    names: list[str],
    read: Callable[[int], Signal],
    selection: Selection,
    ecgs: list[int],
) -> list[Record]:
    """Return a record for each selected signal.

    Args:
        name: The name of the file.
        names: The names of all its signals.
        read: A function that loads a signal, given its index.
        selection: Which signals the user wants.
        ecgs: The indices of the signals that count as ECGs.
    """
    chosen = choose(name, names, selection, ecgs)
    return as_records(name, names, chosen, list(map(read, chosen)), ecgs)


def as_records(
    name: str, names: list[str], chosen: list[int], signals: list[Signal], ecgs: list[int]
) -> list[Record]:
    """Return a record for each of the ``chosen`` signals, or for each of their epochs."""

    def listed(indices: list[int]) -> str:
        noun = "signal" if len(indices) == 1 else "signals"
        return f"{noun} {words.some([grid.label(names, k) for k in indices])}"

    def size(signal: Signal) -> str:
        *epochs, length = signal.values.shape
        in_epochs = f"{words.counted(epochs[0], 'epoch')} of " if epochs else ""
        return f"{in_epochs}{length:,} samples at {signal.rate:g} Hz"

    sizes = dict.fromkeys(map(size, signals))
    unit = f" in {signals[0].unit}" if len(chosen) == 1 and signals[0].unit else ""
    others = [k for k in range(len(names)) if k not in chosen]
    taken = [listed(chosen) + unit, " or ".join(sizes)]
    description = Description(name, taken, [listed(others)] if others else [])
    labels = [name] if len(chosen) == 1 else [f"{name}:{names[k] or k + 1}" for k in chosen]
    kind: Any = "ecg" if set(chosen) <= set(ecgs) else "signal"
    return [
        Record(
            f"{label}{list(epoch) or ''}",
            signal.values[epoch],
            kind=kind,
            rate=signal.rate,
            description=description,
        )
        for label, signal in zip(labels, signals, strict=True)
        for epoch in np.ndindex(signal.values.shape[:-1])
    ]


def choose(
    name: str,
    names: list[str],
    selection: Selection,
    ecgs: list[int],
    stimuli: Collection[int] = (),
) -> list[int]:
    """Return the indices of the signals to read. The ``stimuli`` are read only if named."""
    usable = [k for k in range(len(names)) if k not in stimuli]
    if not usable:
        raise ValueError(f"{name} has no signals")
    if selection.takes_all:
        return ecgs if selection.for_beats and ecgs else usable
    if selection.columns:
        return [grid.find(name, [names], len(names), wanted) for wanted in selection.columns]
    if ecgs:  # lead II shows the R peak best
        return [next((k for k in ecgs if re.search("e[ck]g|ii", names[k].lower())), ecgs[0])]
    listed = words.some([grid.label(names, k) for k in usable], 8)
    if selection.for_beats and (len(usable) > 1 or _NOT_ECG.search(names[usable[0]].lower())):
        raise ValueError(
            f"{name} has no signal named as an ECG, only {listed}; to search one for beats "
            "anyway, name it with `column`"
        )
    if len(usable) > 1:
        raise ValueError(
            f"{name} has {len(usable)} signals: {listed}; choose with `column`, or take them all "
            "with `column='all'`"
        )
    return usable


def _call_wfdb(function: str, path: Path, **options: Any) -> Any:
    read = getattr(extras.library("wfdb", "a WFDB record"), function)
    with formats.reading(path, formats.WFDB):
        return read(str(path.absolute().with_suffix("")), **options)
