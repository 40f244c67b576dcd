"""A fast parser for the text frames that most cameras write: decimals of up to eight characters.

Each cell is loaded as one little-endian 64-bit *word*, so its first character is the lowest byte.
An XOR with ``00000000`` turns the digits into bytes from 0 to 9, and a shift moves the cell to the
top of the word, behind leading zeros. The decimal mark is then removed, neighbouring digits are
combined into an integer, and that is divided by a power of ten. Each step works on all the cells
at once.

Every byte is checked, and anything unexpected makes the parser give up. The general reader in
`table` therefore handles every unusual file, and reports every error.
"""

import io

import numpy as np

_WORD_BYTES = 8
_ZERO = ord("0")
_MINUS = ord("-")
_ZEROS = np.frombuffer(b"0" * _WORD_BYTES, "<u8")
_DIVISORS = np.array([1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1, 1], np.float32)
"""The divisor for a decimal mark in each byte of a word. The last entry is for no mark."""

_Words = tuple[np.ndarray, np.ndarray | None]
"""The word of each cell, and whether each is negative (or None if the text has no minus sign)."""


def parse(body: bytes, separator: str, decimal: str, shape: tuple[int, ...]) -> np.ndarray | None:
    """Parse lines of pixels as a float32 frame of the given (rows, columns).

    Returns None if the text is anything but short, plain decimals in exactly that shape.
    """
    delimiter = separator.encode()
    loaded = _load_fixed_width(body, delimiter, *shape) or _load_any_width(body, delimiter, *shape)
    if loaded is None:
        return None
    words, negative = loaded
    divisor = _remove_decimal_marks(words, ord(decimal) ^ _ZERO)
    if divisor is None or words.view(np.uint8).max() > 9:
        return None
    for digits in 1, 2, 4:  # combine each pair of neighbouring numbers of this many digits
        pairs = words.view(f"<u{2 * digits}")
        pairs *= 1 + (10**digits << 8 * digits)
        pairs >>= 8 * digits
    if negative is not None:
        divisor = divisor * (1 - 2 * negative.view(np.int8))
    values = words.view("<i8").astype(np.float32)
    return np.divide(values, divisor, values).reshape(shape)


def _load_fixed_width(body: bytes, delimiter: bytes, height: int, width: int) -> _Words | None:
    """Load unsigned cells that all have the same width, which needs no search for separators."""
    first_line = body[: body.find(b"\n") + 1]
    row_bytes = len(first_line.rstrip().removesuffix(delimiter))
    pitch, remainder = divmod(row_bytes + 1, width)  # the bytes of one cell and its separator
    if remainder or not 1 < pitch <= _WORD_BYTES + 1 or _MINUS in body:
        return None
    total_bytes = height * len(first_line)
    line_ending = first_line[row_bytes:]
    last_cell_end = total_bytes - len(line_ending)
    if len(body) < last_cell_end or body[last_cell_end:].strip().removesuffix(delimiter):
        return None
    # The extra bytes let the last cell be loaded as a whole word.
    text = b"".join([memoryview(body)[:last_cell_end], line_ending, bytes(_WORD_BYTES)])
    characters = np.frombuffer(text, np.uint8, total_bytes).reshape(height, -1)
    has_separators = (characters[:, pitch - 1 : row_bytes : pitch] == delimiter[0]).all()
    if not has_separators or characters[:, row_bytes:].tobytes() != line_ending * height:
        return None
    words = np.ndarray((height, width), "<u8", text, strides=(len(first_line), pitch)).flatten()
    words ^= _ZEROS
    words <<= 8 * (_WORD_BYTES + 1 - pitch)
    return words, None


def _load_any_width(body: bytes, delimiter: bytes, height: int, width: int) -> _Words | None:
    """Load cells of varying width or sign, by finding every separator."""
    lines = (line for line in io.BytesIO(body) if not line.isspace())
    rows = [line.rstrip().removesuffix(delimiter) for line in lines]
    text = np.frombuffer(delimiter.join([b"", *rows, bytes(_WORD_BYTES)]), np.uint8)
    separators = np.flatnonzero(text == delimiter[0])
    row_bounds = np.cumsum([0, *(len(row) + 1 for row in rows)])
    if len(rows) != height or not np.array_equal(separators[::width], row_bounds):
        return None
    before_digits = separators[:-1]
    negative = None
    if _MINUS in body:
        negative = text[1:].take(before_digits) == _MINUS
        before_digits = before_digits + negative
    shift = before_digits - separators[1:]
    shift += _WORD_BYTES + 1  # the bytes of each word that lie beyond its cell
    if shift.min() < 0 or shift.max() >= _WORD_BYTES:
        return None
    word_after_each_byte = np.ndarray(len(text) - _WORD_BYTES, "<u8", text, offset=1, strides=(1,))
    words = word_after_each_byte[before_digits]
    words ^= _ZEROS
    shift *= 8
    words <<= shift.view(np.uint64)
    return words, negative


def _remove_decimal_marks(words: np.ndarray, mark: int) -> np.ndarray | None:
    """Remove each word's decimal mark in place, and return the power of ten to divide it by.

    Returns None if a cell has two marks, or ends with one.
    """
    all_marks = (words.view(np.uint8) == mark).view("<u8")  # a 1 in the byte that holds the mark
    marks = all_marks[:1].copy() if (all_marks == all_marks[0]).all() else all_marks
    if np.bitwise_count(marks).max() > 1 or marks.max() >> 8 * (_WORD_BYTES - 1):
        return None
    divisor = _DIVISORS.take(np.bitwise_count(marks - 1) // 8)
    words -= marks * mark
    integer_part = np.bitwise_and(words, marks - (marks > 0), out=all_marks)
    integer_part *= 255  # x + 255x = 256x, so the addition moves it up a byte, into the gap
    words += integer_part
    return divisor
