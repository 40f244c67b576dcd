"""Helpers for the text of errors, warnings and notes.

Every message is written once, for a Python user. It puts arguments and functions between
backticks, as in `missing=-9999`, `nan_policy` or `gf.map`. The command line rewrites those parts
as ``--missing -9999``, ``--nan-policy`` and ``gpufluct map`` just before the message is shown.
Saved results therefore hold the same text wherever they were made.
"""

import codecs
import contextlib
import contextvars
import difflib
import errno
import io
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

_SPELL_OUT = "gpufluct-spell-out"
_PLAIN_SYMBOLS = {
    **dict.fromkeys("−–—─━", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    **{"×": "x", "·": "*", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "→": "->"},
    **{"√": "sqrt", "∞": "inf", "µ": "u", "°": "deg", "²": "^2", "λ": "lambda"},
}

_translator: contextvars.ContextVar[Callable[[str], str]] = contextvars.ContextVar(
    "translator", default=str
)


def for_display(message: str) -> str:
    """Return a message in the syntax of whoever will read it: Python's, or the command line's."""
    return _translator.get()(message)


@contextlib.contextmanager
def translated_by(translator: Callable[[str], str]) -> Iterator[None]:
    """Make `for_display` pass every message through ``translator`` within this block."""
    token = _translator.set(translator)
    try:
        yield
    finally:
        _translator.reset(token)


def warn(message: str) -> None:
    """Issue a ``UserWarning`` that points at the user's own line, and not into gpufluct."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gpufluct."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def explain(error: BaseException) -> str:
    """Return an error as one line, with advice if the disk is full."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        text += "; free some space and try again. A study or a map then resumes"
    return " ".join(text.splitlines())


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of an error message, which offers the nearest known word or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"


def printable(text: str) -> str:
    """Replace control characters with question marks.

    Labels come from users' files, and could otherwise steer a terminal or break an SVG.
    """
    return "".join(character if character.isprintable() else "?" for character in text)


def spell_out_symbols() -> None:
    """Make the standard streams write "lambda" for λ, and so on, if their encoding lacks it.

    Redirected output on Windows is in cp1252, and a batch job's may be in ASCII.
    """
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


def for_stdout(text: str) -> str:
    """Return text in which any symbol that standard output cannot encode is spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _SPELL_OUT).decode(encoding)


def _spelled_out(character: str) -> str:
    if character in _PLAIN_SYMBOLS:
        return _PLAIN_SYMBOLS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and len(name.split()) == 4:
        letter = name.split()[-1]
        return letter.title() if character.isupper() else letter.lower()
    # This turns ₁ into 1 and é into e. Anything else becomes an escape, so labels stay distinct.
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return plain or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: Any) -> tuple[str, int]:
    return "".join(map(_spelled_out, error.object[error.start : error.end])), error.end


codecs.register_error(_SPELL_OUT, _spell_out)


def in_bytes(size: float) -> str:
    """Format a number of bytes in a suitable unit, such as ``1.5 GB``."""
    for unit, bytes_per_unit in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if size >= bytes_per_unit:
            return f"{size / bytes_per_unit:,.1f} {unit}"
    return f"{size / 1e3:.0f} kB"
