"""Decode the bytes of a text file whose encoding is unknown."""

import codecs
import re

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gb18030", "cp949", "cp950"]


def decode(data: bytes, name: str) -> str:
    """Return the text of a file, or raise a ValueError that mentions ``name`` if it is binary.

    Unicode is tried first, and then a legacy code page. A wrong guess at the code page can garble
    a name, but never a number.
    """
    try:
        text = data.decode(_guess_unicode_encoding(data))
    except UnicodeDecodeError:
        text = data.decode(_guess_code_page(data), errors="replace")
    text = text.removeprefix("\ufeff").rstrip("\x1a")  # a byte order mark, and DOS's end of file
    if "\0" in text:
        line = len(re.findall("\r\n?|\n", text[: text.index("\0")])) + 1
        if line == 1 or (line < 3 and re.search("[\x01-\x08\ufffd]", text[:64])):
            raise ValueError(
                f"{name} is in an unknown binary format; export it as CSV, or load it in Python "
                "and save the samples as a .npy file"
            )
        raise ValueError(
            f"{name}, line {line}: binary data among the text; the file is damaged, or is in a "
            "format that must first be exported as CSV"
        )
    return text


def _guess_unicode_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero high byte of each ASCII character.
    head = data[:4096]
    for encoding, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    """Assume Western European, unless runs of non-ASCII bytes suggest another alphabet."""
    import charset_normalizer

    head = data[:65536]
    if not re.search(rb"[\x80-\xff]{3}", head):
        return "cp1252"
    non_ascii_lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(non_ascii_lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
