"""Recognise numbers that carry a unit, a currency or a percent sign.

The patterns are plain strings, because both Python's ``re`` and Polars use them.
"""

import re
from typing import NamedTuple

_SIGN = "[-+−]"
_SPACE = "[ \u00a0\u202f]"
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|JPY|CHF|CNY|INR|CAD|AUD|Rs\.?|kr\.?"
_DIGITS = "[.,]?[0-9](?:[0-9.,' \u00a0\u202f]*[0-9])?(?:[eE][-+]?[0-9]+)?"
_LETTER = "A-Za-zµμΩÅА-яł%‰°º℃$€£¥₹₩₽₺₪¢"
_UNIT = f"[{_LETTER}][{_LETTER}/·²³.]{{0,11}}[23]?"

QUANTITY = (
    rf"^(?P<open>\(?)(?P<sign>{_SIGN}?)(?P<before>{_CURRENCY}|){_SPACE}*(?P<inner>{_SIGN}?)"
    rf"(?P<digits>{_DIGITS}){_SPACE}?(?P<after>{_UNIT}|)(?P<close>\)?)$"
)
"""A number with an optional unit: 863 ms, -$5.20, 12,5 % or an accountant's negative (5.20)."""

NUMBER_LIKE = (
    rf"^(?:{_CURRENCY}|[^0-9A-Za-z]{{0,3}}){_SPACE}*{_SIGN}?({_DIGITS})[^0-9]{{0,12}}[23]?$"
)
"""A cell that is meant as a number even if it cannot be read, such as <0.5, ~863, 1.2K or 5.0*."""

_MAX_CELL_CHARACTERS = 63
_QUANTITY = re.compile(QUANTITY)
_NUMBER_LIKE = re.compile(NUMBER_LIKE)


class Quantity(NamedTuple):
    """The text of a number, without its sign, and its unit, which may be empty."""

    digits: str
    unit: str


def digits_and_unit(cell: str) -> Quantity | None:
    """Split a cell into its digits and its unit, or return None if it is not a number."""
    match = _QUANTITY.match(cell) if len(cell) <= _MAX_CELL_CHARACTERS else None
    return Quantity(match["digits"], match["before"] + match["after"]) if match else None


def resembles_number(cell: str) -> bool:
    """Return whether a cell seems to be meant as a number, even if it cannot be read as one."""
    if len(cell) > _MAX_CELL_CHARACTERS:
        return False
    return bool(_NUMBER_LIKE.match(cell) or _QUANTITY.match(cell))


def without_unit(cell: str) -> str:
    """Return only the digits of a number that has a unit, and any other cell unchanged."""
    quantity = digits_and_unit(cell)
    return quantity.digits if quantity and quantity.unit else cell
