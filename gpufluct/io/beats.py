"""The intervals between heartbeats: from text, from WFDB annotations, or from raw ECG."""

import dataclasses
import importlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gpufluct.io import columns
from gpufluct.io.columns import Record, Selection

_ANNOTATIONS = frozenset([".atr", ".qrs", ".wqrs", ".sqrs", ".gqrs"])
_BEATS = list("NLRBAaJSVrFejnE/fQ?")  # WFDB's other marks are rhythms, noise and comments


@dataclasses.dataclass(frozen=True)
class BeatReader:
    """Gives records of intervals in ms, with the time at which each begins."""

    selection: Selection = Selection()  # noqa: RUF009 (frozen)
    unit: Literal["ms", "s"] | None = None
    normal_only: bool = False
    ecg_rate: float | None = None
    """If given, text and arrays are ECG at this many samples a second."""

    def __call__(self, path: Path) -> list[Record]:
        if path.suffix.lower() in _ANNOTATIONS:
            return [self._annotated(path)]
        self._check_unlabelled(str(path))
        if is_wfdb(path):
            return [_detected(str(path), *self._ecg(path))]
        return [self.of_series(record) for record in columns.read(path, self.selection)]

    def of_series(self, record: Record) -> Record:
        self._check_unlabelled(record.name)
        if self.ecg_rate:
            return _detected(record.name, record.values, self.ecg_rate)
        return as_intervals(record, self.unit)

    def _check_unlabelled(self, name: str) -> None:
        if self.normal_only:
            raise ValueError(f"{name} has no beat labels for --beats normal; try --clean")

    def _annotated(self, path: Path) -> Record:
        marks = _wfdb("rdann", path, extension=path.suffix[1:])
        if not marks.fs:
            raise ValueError(
                f"{path} does not give its sampling rate; put {path.stem}.hea beside it"
            )
        beat = np.isin(marks.symbol, _BEATS)
        normal = np.array(marks.symbol)[beat] == "N"
        kept = normal[1:] & normal[:-1] if self.normal_only else slice(None)
        _, intervals, times = _between(str(path), marks.sample[beat] / marks.fs)
        return Record(str(path), intervals[kept], None if times is None else times[kept])

    def _ecg(self, path: Path) -> tuple[np.ndarray, float]:
        names = [(name or "").lower() for name in _wfdb("rdheader", path).sig_name or []]
        wanted = [each.lower() for each in self.selection.columns]
        if wanted:
            found = [k for k, name in enumerate(names) if name in wanted or str(k + 1) in wanted]
        else:
            found = [k for k, name in enumerate(names) if re.search("e[ck]g|ii", name)]
        if not found and (wanted or len(names) != 1):
            raise ValueError(
                f"{path} has the signals {', '.join(names)}; name the ECG with --column"
            )
        record = _wfdb("rdrecord", path, channels=found[:1] or [0], smooth_frames=False)
        return record.e_p_signal[0], record.fs * record.samps_per_frame[0]


def files(sources: Sequence[Path]) -> list[Path]:
    """The files meant. For a WFDB record in a folder: its annotations, or else its header."""
    found = []
    for source in sources:
        paths = columns.files([source], columns.SUFFIXES | _ANNOTATIONS | {".hea"})
        best: dict[Path, Path] = {}
        for path in sorted(
            filter(is_wfdb, paths), key=lambda p: (p.suffix not in _ANNOTATIONS, p.suffix)
        ):
            best.setdefault(path.with_suffix(""), path)
        found += [path for path in paths if not is_wfdb(path) or path in best.values()]
    return found


def is_wfdb(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in {*_ANNOTATIONS, ".hea"} or (
        suffix == ".dat" and path.with_suffix(".hea").exists()
    )


def as_intervals(record: Record, unit: str | None) -> Record:
    """A column of intervals in ms or s. A missing one is left out, and takes the usual time."""
    values = np.asarray(record.values, float)
    known = np.isfinite(values)
    usual = np.median(values[known]) if known.any() else np.nan
    unit = unit or ("s" if 0.2 <= usual <= 3 else "ms" if 200 <= usual <= 3000 else None)
    if unit is None:
        raise ValueError(
            f"{record.name}: a median of {usual:g} is no RR interval in ms or s; give --unit if it "
            "is one, or --rate for a signal"
        )
    per_second = 1 if unit == "s" else 1000
    if usual > 0 and not 0.02 <= usual / per_second <= 20:
        raise ValueError(f"{record.name}: no heart beats every {usual:g} {unit}; check --unit")
    seconds = np.where(known, values, usual).clip(0) / per_second
    times = np.cumsum(seconds) - seconds if record.times is None else record.times
    return Record(record.name, values[known] * (1000 // per_second), times[known])


def r_peaks(ecg: np.ndarray, rate: float) -> np.ndarray:
    """The sample of each R peak, by SleepECG's form of the Pan–Tompkins detector."""
    known, time = np.isfinite(ecg), np.arange(len(ecg))
    return _physio("sleepecg").detect_heartbeats(np.interp(time, time[known], ecg[known]), rate)


def _detected(name: str, ecg: np.ndarray, rate: float) -> Record:
    if rate <= 60 or np.isfinite(ecg).sum() < 4 * rate:
        raise ValueError(f"{name}: finding beats needs 4 s of ECG at over 60 Hz; check --rate")
    return _between(name, r_peaks(np.asarray(ecg, float), rate) / rate)


def _between(name: str, beats: np.ndarray) -> Record:
    return Record(name, 1000 * np.diff(beats), beats[:-1])


def _wfdb(function: str, path: Path, **options: Any) -> Any:
    read = getattr(_physio("wfdb"), function)
    try:
        return read(str(path.absolute().with_suffix("")), **options)
    except OSError:
        raise
    except Exception as error:  # damage surfaces as many kinds
        raise ValueError(f"{path} is no readable WFDB file: {error}") from None


def _physio(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(
            f"WFDB files and raw ECG need {name}; pip install wfdb sleepecg, which are the "
            "physio extra"
        ) from None
