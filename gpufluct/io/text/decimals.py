"""A quick way through the frames that most cameras write: plain decimals of up to eight characters.

Each cell is loaded as one 64-bit word, and all the words are turned into numbers together. Every
byte is checked and any warning declines, so the general reader has the last word on every odd file
and every error.
"""

import io

import numpy as np

_WORD = 8
_ZERO, _MINUS = b"0-"
_ZEROS = np.frombuffer(b"0" * _WORD, "<u8")
_DIVISORS = np.array([1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1, 1], np.float32)
"""By the byte that holds the mark. The last is for no mark."""

Cells = tuple[np.ndarray, np.ndarray | None]
"""Each cell's digits at the end of a word, after zeros; and which cells had a minus, if any."""


def parse(body: bytes, separator: str, decimal: str, shape: tuple[int, ...]) -> np.ndarray | None:
    """The float32 frame in the lines of ``body``, or ``None``."""
    between = separator.encode()
    cells = _of_one_width(body, between, *shape) or _of_any_width(body, between, *shape)
    if cells is None:
        return None
    words, negative = cells
    divisor = _drop_marks(words, ord(decimal) ^ _ZERO)
    if divisor is None or words.view(np.uint8).max() > 9:
        return None
    for size in 1, 2, 4:  # neighbouring groups of so many digits become one number
        pairs = words.view(f"<u{2 * size}")
        pairs *= 1 + (10**size << 8 * size)
        pairs >>= 8 * size
    if negative is not None:
        divisor = divisor * (1 - 2 * negative.view(np.int8))
    values = words.view("<i8").astype(np.float32)
    return np.divide(values, divisor, values).reshape(shape)


def _of_one_width(body: bytes, between: bytes, height: int, width: int) -> Cells | None:
    """Cells that lie on a grid, and so need no search."""
    line = body[: body.find(b"\n") + 1]
    filled = len(line.rstrip().removesuffix(between))
    pitch, rest = divmod(filled + 1, width)
    if rest or not 1 < pitch <= _WORD + 1 or _MINUS in body:
        return None
    size, ending = height * len(line), line[filled:]
    last = size - len(ending)
    if len(body) < last or body[last:].strip().removesuffix(between):
        return None
    text = b"".join([memoryview(body)[:last], ending, bytes(_WORD)])
    grid = np.frombuffer(text, np.uint8, size).reshape(height, -1)
    separated = (grid[:, pitch - 1 : filled : pitch] == between[0]).all()
    if not separated or grid[:, filled:].tobytes() != ending * height:
        return None
    words = np.ndarray((height, width), "<u8", text, strides=(len(line), pitch)).flatten()
    words ^= _ZEROS
    words <<= 8 * (_WORD + 1 - pitch)
    return words, None


def _of_any_width(body: bytes, between: bytes, height: int, width: int) -> Cells | None:
    rows = [line.rstrip().removesuffix(between) for line in io.BytesIO(body) if not line.isspace()]
    text = np.frombuffer(between.join([b"", *rows, bytes(_WORD)]), np.uint8)
    bounds = np.flatnonzero(text == between[0])
    row_bounds = np.cumsum([0, *(len(row) + 1 for row in rows)])
    if len(rows) != height or not np.array_equal(bounds[::width], row_bounds):
        return None
    before, negative = bounds[:-1], None
    if _MINUS in body:
        negative = text[1:].take(before) == _MINUS
        before = before + negative
    spare = before - bounds[1:]
    spare += _WORD + 1
    if spare.min() < 0 or spare.max() >= _WORD:
        return None
    words = np.ndarray(len(text) - _WORD, "<u8", text, offset=1, strides=(1,))[before]
    words ^= _ZEROS
    spare *= 8
    words <<= spare.view(np.uint64)
    return words, negative


def _drop_marks(words: np.ndarray, mark: int) -> np.ndarray | None:
    """Close the gap of each word's decimal mark, and return the power of ten that it stood for."""
    found = (words.view(np.uint8) == mark).view("<u8")
    marks = found[:1].copy() if (found == found[0]).all() else found
    if np.bitwise_count(marks).max() > 1 or marks.max() >> 8 * (_WORD - 1):  # two, or a last one
        return None
    divisor = _DIVISORS.take(np.bitwise_count(marks - 1) // 8)
    words -= marks * mark
    whole = np.bitwise_and(words, marks - (marks > 0), out=found)
    whole *= 255  # adding this moves it up by a byte
    words += whole
    return divisor
