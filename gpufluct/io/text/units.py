"""Numbers with a currency, a unit or a percent sign. Python and Polars share these patterns."""

import re

_SIGN = "[-+−]"
_SPACE = "[ \u00a0\u202f]"
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|JPY|CHF|CNY|INR|CAD|AUD|Rs\.?|kr\.?"
_DIGITS = "[.,]?[0-9](?:[0-9.,' \u00a0\u202f]*[0-9])?(?:[eE][-+]?[0-9]+)?"
_LETTER = "A-Za-zµμΩÅА-яł%‰°º℃$€£¥₹₩₽₺₪¢"
_UNIT = f"[{_LETTER}][{_LETTER}/·²³.]{{0,11}}[23]?"

MEASURE = (
    rf"^(?P<open>\(?)(?P<sign>{_SIGN}?)(?P<before>{_CURRENCY}|){_SPACE}*(?P<inner>{_SIGN}?)"
    rf"(?P<digits>{_DIGITS}){_SPACE}?(?P<after>{_UNIT}|)(?P<close>\)?)$"
)
"""Such as 863 ms, -$5.20, 12,5 % or an accountant's (5.20)."""

NEARLY = rf"^(?:{_CURRENCY}|[^0-9A-Za-z]{{0,3}}){_SPACE}*{_SIGN}?({_DIGITS})[^0-9]{{0,12}}[23]?$"
"""Those, and the likes of <0.5, ~863, 1.2K and 5.0*: meant as a number, even if not read."""

_LONGEST = 64
_MEASURE, _NEARLY = re.compile(MEASURE), re.compile(NEARLY)


def parts(cell: str) -> tuple[str, str] | None:
    """The digits of a cell, and its unit, which may be empty."""
    match = _MEASURE.match(cell) if len(cell) < _LONGEST else None
    return (match["digits"], match["before"] + match["after"]) if match else None


def is_nearly_a_number(cell: str) -> bool:
    return len(cell) < _LONGEST and bool(_NEARLY.match(cell) or _MEASURE.match(cell))


def bare(cell: str) -> str:
    """A cell without its unit, if it is a number that has one."""
    found = parts(cell)
    return found[0] if found and found[1] else cell
