"""A quick way through the frames that most cameras write: plain decimals of up to eight characters.

Each cell is loaded as one 64-bit word, and all the words are turned into numbers together. Every
byte is checked and any doubt declines, so the general reader has the last word on every odd file
and every error.
"""

import numpy as np

_WORD = 8
_ZERO, _MINUS = b"0-"
_CELLS_AT_ONCE = 2**19  # fewer would spend more time in passing the GIL between threads
_DIVISORS = np.array([1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1, 1], np.float32)
"""By the byte that holds the mark. The last is for no mark."""


def parse(
    lines: list[bytes], separator: str, decimal: str, shape: tuple[int, ...]
) -> np.ndarray | None:
    """The float32 frame in these lines, or ``None``."""
    between = separator.encode()
    rows = [line.rstrip().removesuffix(between) for line in lines if not line.isspace()]
    if len(rows) != shape[0]:
        return None
    frame, step = np.empty(shape, np.float32), -(-_CELLS_AT_ONCE // shape[1])
    for top in range(0, len(rows), step):
        some = slice(top, top + step)
        if not _fill(frame[some], rows[some], between, ord(decimal)):
            return None
    return frame


def _fill(out: np.ndarray, rows: list[bytes], between: bytes, mark: int) -> bool:
    cells = _cells(rows, between, out.shape[1])
    if cells is None:
        return False
    words, negative = cells
    divisor = _drop_marks(words, mark ^ _ZERO)
    if divisor is None or words.view(np.uint8).max() > 9:
        return False
    for size in 1, 2, 4:  # neighbouring groups of so many digits become one number
        pairs = words.view(f"<u{2 * size}")
        pairs *= 1 + (10**size << 8 * size)
        pairs >>= 8 * size
    if negative is not None:
        divisor = divisor * (1 - 2 * negative.view(np.int8))
    np.divide(words.view("<i4")[::2], divisor, out.reshape(-1), dtype=np.float32)
    return True


def _cells(
    rows: list[bytes], between: bytes, width: int
) -> tuple[np.ndarray, np.ndarray | None] | None:
    """A word for each cell, with a digit's value in each byte, and which cells had a minus."""
    joined = between.join([b"", *rows, bytes(_WORD)])
    text = np.frombuffer(joined, np.uint8)
    word_after = np.ndarray(len(text) - _WORD, "<u8", text ^ _ZERO, offset=1, strides=(1,))
    row_bounds = np.cumsum([0, *(len(row) + 1 for row in rows)])
    pitch, signed = row_bounds[1] // width, _MINUS in joined

    even = 1 < pitch <= _WORD + 1 and (np.diff(row_bounds) == pitch * width).all()
    if even and not signed and (text[:-_WORD:pitch] == between[0]).all():
        return word_after[:-1:pitch] << np.uint64(8 * (_WORD + 1 - pitch)), None

    bounds = np.flatnonzero(text == between[0])
    if len(bounds) != len(rows) * width + 1 or (bounds[::width] != row_bounds).any():
        return None
    negative = text[1:].take(bounds[:-1]) == _MINUS if signed else None
    before = bounds[:-1] if negative is None else bounds[:-1] + negative
    spare = before - bounds[1:] + (_WORD + 1)
    if spare.min() < 0 or spare.max() >= _WORD:
        return None
    words = word_after[before]
    words <<= (8 * spare).view(np.uint64)  # out go the next cells; in come zeros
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
