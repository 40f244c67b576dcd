"""Write a table as a LaTeX ``tabular`` with the rules of the booktabs package.

The file is a fragment for ``\\input``, so that the paper supplies the float and its caption.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pylatexenc.latexencode import UnicodeToLatexEncoder

from gpufluct.reporting.formatting import show
from gpufluct.reporting.table import Table

_SIGNIFICANT_DIGITS = 3  # in a column's median value
_MAX_DECIMALS = 6
_MIN_P = 0.001
_P_VALUE = re.compile(r"(.*[_ ])?[pq](_whole)?")
_FIXED_RANGE = 1e-4, 1e6  # a column of values beyond this is written with powers of ten
_SUBSCRIPTS = {ord(digit): f"\\textsubscript{{{k}}}" for k, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}

_encoder = UnicodeToLatexEncoder(
    replacement_latex_protection="braces-all", unknown_char_warning=False
)


def render(table: Table, warning: str = "") -> str:
    """Return the LaTeX source of a table, without its empty columns.

    A ``warning``, such as that the result is partial, is printed below the last rule.
    """
    columns = {name: _cells(name, values) for name, values in table.columns.items()}
    columns = {name: cells for name, cells in columns.items() if any(cells) or not cells}
    alignment = "".join("l" if table.is_text(name) else "r" for name in columns)
    lines = [
        f"% {escape(table.title)}",
        "% This table needs \\usepackage{booktabs}.",
        f"\\begin{{tabular}}{{{alignment}}}",
        "\\toprule",
        _row([escape(name.replace("_", " ")) for name in columns]),
        "\\midrule",
        *(_row([cell or "--" for cell in row]) for row in zip(*columns.values(), strict=True)),
        "\\bottomrule",
    ]
    if warning:
        lines.append(f"\\multicolumn{{{len(columns)}}}{{l}}{{{escape(warning)}}} \\\\")
    return "\n".join([*lines, "\\end{tabular}", ""])


def escape(text: str) -> str:
    """Return LaTeX that prints any text literally, on one line."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    encoded = _encoder.unicode_to_latex(printable).translate(_SUBSCRIPTS)
    encoded = encoded.replace("|", "{\\textbar}")
    return re.sub(r"(?<=[-`'!?,])(?=[-`',])", "{}", encoded)  # these pairs would be ligatures


def _row(cells: Sequence[str]) -> str:
    line = " & ".join(cells)
    # The rule or the line break before it would take a bracket or a star for its own argument.
    protection = "{}" if line.lstrip().startswith(("[", "*", "(")) else ""
    return f"{protection}{line} \\\\"


def _cells(name: str, values: Any) -> list[str]:
    """Format one column. Its numbers share their decimals, and a missing value is ""."""
    numbers = np.array([value for value in values if isinstance(value, float | np.floating)], float)
    numbers = numbers[np.isfinite(numbers)]
    is_p_value = bool(_P_VALUE.fullmatch(name)) and bool(np.all((numbers >= 0) & (numbers <= 1)))
    decimals = _decimals(numbers)

    def cell(value: Any) -> str:
        if isinstance(value, int | np.integer) and not isinstance(value, bool):
            return f"${value}$"
        if not isinstance(value, float | np.floating):
            return escape(show(value))
        if math.isnan(value):
            return ""
        if math.isinf(value):
            return "$\\infty$" if value > 0 else "$-\\infty$"
        if is_p_value:
            return f"$<{_MIN_P}$" if value < _MIN_P else f"${value:.3f}$"
        if decimals is None:
            mantissa, exponent = f"{value:.{_SIGNIFICANT_DIGITS - 1}e}".split("e")
            return f"${mantissa} \\times 10^{{{int(exponent)}}}$" if value else "$0$"
        return f"${value:z.{decimals}f}$"

    return list(map(cell, values))


def _decimals(numbers: np.ndarray) -> int | None:
    """Return the decimals for a column of finite numbers, or None if it needs powers of ten."""
    sizes = np.abs(numbers[numbers != 0])
    if not len(sizes):
        return 0
    typical = float(np.median(sizes))
    is_whole = bool(np.all(numbers == numbers.round())) and sizes.max() < 1e10
    if not is_whole and (sizes.max() < _FIXED_RANGE[0] or typical >= _FIXED_RANGE[1]):
        return None
    wanted = min(max(_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(typical)), 0), _MAX_DECIMALS)
    # Labels such as λ = 0.5 need no trailing zeros.
    exact = (k for k in range(wanted) if np.allclose(numbers, numbers.round(k), 1e-7, 0))
    return next(exact, wanted)
