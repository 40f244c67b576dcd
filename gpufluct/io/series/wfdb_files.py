"""Recognise the files of a WFDB record: its headers, its signals and its annotations.

An annotation file's suffix names its annotator, and can be anything. The file is a run of 16-bit
words, each with a code in its upper 6 bits and a step of time in the rest, and ends with a zero.
"""

import re
from pathlib import Path

import numpy as np

_MAX_LABEL = 49
_SKIP = 59
"""The code of a long step, which fills two further words. Higher codes modify an annotation."""
_AUX = 63
"""The code of a note, whose length in bytes it gives."""
_HEAD_BYTES = 4096
_NOT_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19]")


def segments(header: Path) -> list[Path]:
    """Return the headers of the segments of a multi-segment record, or none for a plain record."""
    first, *rest = _first_words(header) or [""]
    return [header.parent / f"{name}.hea" for name in rest] if "/" in first else []


def record_files(header: Path) -> list[Path]:
    """Return a record's headers, and the signal files that they name."""
    headers = [header, *filter(Path.is_file, segments(header))]
    return headers + [part.parent / name for part in headers for name in _first_words(part)[1:]]


def has_signals(header: Path) -> bool:
    """Return whether any of the signal files that a header names is there."""
    return any(path.suffix.lower() != ".hea" and path.is_file() for path in record_files(header))


def is_signal_file(path: Path) -> bool:
    """Return whether the header of the same name lists a file as one of its signals."""
    header = path.with_suffix(".hea")
    return header.is_file() and path.name in _first_words(header)[1:]


def is_annotation_file(path: Path) -> bool:
    """Return whether a file holds annotations, judging by its contents and not by its suffix.

    It must have a header beside it or state its sampling rate, or else be whole.
    """
    if not path.suffix or not path.is_file() or is_signal_file(path):
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not _NOT_TEXT.search(head):
        return False
    codes, end = _walk(head)
    labels = [code for code in codes if code < _SKIP]
    if not labels or max(labels) > _MAX_LABEL or 2 * labels.count(0) > len(labels):
        return False
    if end is not None and any(head[end:]):
        return False
    is_claimed = path.with_suffix(".hea").is_file() or b"## time resolution" in head
    return is_claimed or (2 * labels.count(1) > len(labels) and _is_whole(path.read_bytes()))


def check_annotations(path: Path) -> None:
    """Check that an annotation file ends where it should. The wfdb library accepts most cuts."""
    if not _is_whole(path.read_bytes()):
        raise ValueError(
            f"{path} is cut short or damaged, as it does not end like a WFDB annotation file; "
            "copy or download it again"
        )


def _is_whole(data: bytes) -> bool:
    end = _walk(data)[1]
    return end is not None and not any(data[end:])


def _walk(data: bytes) -> tuple[list[int], int | None]:
    """Return the codes in annotations, and the position of their end mark if they have one."""
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    codes: list[int] = []
    at = 0
    while at < len(words):
        if not words[at]:
            return codes, 2 * at
        codes.append(code := words[at] >> 10)
        note_words = ((words[at] & 0xFF) + 1) // 2
        at += 1 + (2 if code == _SKIP else note_words if code == _AUX else 0)
    return codes, None


def _first_words(header: Path) -> list[str]:
    """Return the first word of each line of a header, apart from comments."""
    lines = header.read_text(errors="replace").splitlines()
    return [line.split()[0] for line in lines if line.split() and line[0] != "#"]
