"""Read a text file, decompress it if necessary, and split its text into numbered lines."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import sys
import zlib
from pathlib import Path

from gpufluct.io import foreign, limits

STDIN = Path("-")
"""The path that stands for standard input."""

_BLANK_CHARACTERS = ' \t,;|"\u00a0'  # a line of only these is empty
_DECOMPRESSORS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;|\t ]))"(?:[^"]++|"")*+"(?=[,;|\t ]|$)')
_CHUNK_BYTES = 2**24


def content(path: Path) -> tuple[str, bytes]:
    """Return the name and the decompressed bytes of a file, or of standard input.

    Raises a ValueError if the text exceeds the size limits, or is in a known unsupported format.
    """
    if path == STDIN:
        name = "standard input"
        data = sys.stdin.buffer.read(limits.TEXT_BYTES + 1)
    else:
        name = str(path)
        limits.check_text(name, path.stat().st_size)
        data = path.read_bytes()
    limits.check_text(name, len(data))
    for signature, open_stream in _DECOMPRESSORS.items():
        if data.startswith(signature):
            data = _decompress(name, open_stream(io.BytesIO(data)))  # type: ignore[operator]
    foreign.refuse(name, data[:512])
    limits.check_lines(name, data)
    return name, data


def _decompress(name: str, stream: io.BufferedIOBase) -> bytes:
    """Read a compressed stream in chunks, so that the size limit applies before memory runs out."""
    output = io.BytesIO()
    try:
        while chunk := stream.read(_CHUNK_BYTES):
            output.write(chunk)
            limits.check_text(name, output.tell())
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{name} is damaged or cut short ({error}); copy it again") from None
    return output.getvalue()


def split(name: str, text: str, skip: int = 0) -> tuple[list[str], list[int], dict[int, int]]:
    """Split text into its non-empty lines. Lines that a quoted cell spans are joined into one.

    The first ``skip`` lines are left out, whether or not they are empty.

    Returns:
        The lines; their line numbers in the file, counted from 1; and a dict from the number of
        each joined line to how many further lines it absorbed.
    """
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if skip and not any(map(str.strip, lines[skip:])):
        raise ValueError(f"{name} has nothing below line {skip:,}; lower `skip_lines`")
    lines[:skip] = [""] * skip
    continuations = _join_quoted_lines(name, lines) if '"' in text else {}
    # A CSV writer writes "" to distinguish a row of one empty cell from an empty line.
    numbers = [
        k for k, line in enumerate(lines, 1) if line.strip(_BLANK_CHARACTERS) or line == '""'
    ]
    return [lines[k - 1] for k in numbers], numbers, continuations


def _join_quoted_lines(name: str, lines: list[str]) -> dict[int, int]:
    """Join the lines of each multi-line cell in place, leaving empty lines so that none moves.

    A quote in the middle of a cell, as in 5" pipe, does not open a quoted cell. Returns the dict
    that `split` describes.
    """
    unbalanced = [k for k, line in enumerate(lines) if line.count('"') % 2]
    continuations = {}
    last_joined = -1
    for first, last in itertools.pairwise(unbalanced):
        if first <= last_joined:
            continue
        joined = " ".join(lines[first : last + 1])
        if '"' in _QUOTED_CELL.sub("", joined):
            continue
        if any(_looks_like_row(line, joined) for line in lines[first + 1 : last]):
            raise ValueError(
                f"{name}, line {first + 1}: a quote opens here and encloses rows of data up to "
                f"line {last + 1}; close the quote or remove it"
            )
        lines[first : last + 1] = [joined] + [""] * (last - first)
        continuations[first + 1] = last - first
        last_joined = last
    return continuations


def _looks_like_row(line: str, row: str) -> bool:
    """Return whether a line in a quoted cell starts with a digit and is as wide as ``row``."""
    unquoted = _QUOTED_CELL.sub("", row)
    separator = max(",;|\t", key=unquoted.count)
    return line[:1].isdigit() and line.count(separator) == unquoted.count(separator)
