"""Turn a table with a row for each year and a column for each month into one monthly series."""

import re
from typing import NamedTuple

import numpy as np

from gpufluct.io import grid, missing, words
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import groups
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.timing import DAY, Times, days_since_1970
from gpufluct.io.words import Description

_MONTHS = 12
_MAX_YEAR = 9999
_MIN_UNNAMED_YEAR = 1000
_YEAR_NAME = re.compile(r"years?|yr|yyyy|jahr|ann?[ée]e|a[nñ]n?o|jaar|år")
_MONTH_NUMBER = re.compile(r"(?:m|mon|month|x|v)?[ _]?(\d\d?)(?:\.0)?月?")


class Layout(NamedTuple):
    """The columns of a year-by-month table."""

    year: int
    months: list[int]
    """The twelve columns, in order of time."""
    first_month: int
    """The month of the first of them, which is 1 for January."""


def layout(table: NumericTable, year_column: str | None = None) -> Layout | None:
    """Return the layout of a table, or ``None`` if it is not one of years by months."""
    headers = ([grid.key(name) for name in line] for line in table.aliases or [table.names])
    return next(filter(None, (_layout(table, names, year_column) for names in headers)), None)


def _layout(table: NumericTable, names: list[str], year_column: str | None) -> Layout | None:
    from gpufluct.io.text.stamps import month_number  # Polars is slow to import

    numbers = [
        float(match[1]) if (match := _MONTH_NUMBER.fullmatch(name)) else month_number(name)
        for name in names
    ]
    if "".join(names).count("jfmamjjasond") and "j" in names:
        numbers[names.index("j") : names.index("j") + _MONTHS] = range(1, _MONTHS + 1)
    year = table.find(year_column) if year_column else _year_column(table, names)
    if year is None:
        return None
    for start in range(len(names) - _MONTHS + 1):
        months = list(range(start, start + _MONTHS))
        steps = np.diff(numbers[start : start + _MONTHS]) % _MONTHS
        if year not in months and np.all(steps == 1) and 1 <= numbers[start] <= _MONTHS:
            return Layout(year, months, int(numbers[start]))
    if set(range(1, _MONTHS + 1)) <= set(numbers):  # as after a pivot, which sorts the names
        return Layout(year, [numbers.index(month) for month in range(1, _MONTHS + 1)], 1)
    if not any(names) and len(names) - year - 1 in (_MONTHS, _MONTHS + 1):
        return Layout(year, list(range(year + 1, year + 1 + _MONTHS)), 1)
    return None


def record(name: str, table: NumericTable, selection: Selection) -> Record:
    """Return the monthly series of a table, from its first known month to its last."""
    if selection.columns and not selection.takes_all:
        raise ValueError("`unstack` reads the columns of all twelve months; leave out `column`")
    named_year = selection.time_column if selection.time_column != "none" else None
    columns = layout(table, named_year)
    if columns is None:
        raise ValueError(
            f"{table.name}: `unstack` needs a column of years, and twelve columns that are named "
            "Jan to Dec or 1 to 12; name the years with `time_column`, or leave it out"
        )
    skipped = list(table.skipped)
    rows = _rows_of_years(table, columns)
    if len(rows) < len(table.values):
        skipped.append(f"{words.counted(len(table.values) - len(rows), 'row')} without a year")
    by_year = table.take(rows[np.argsort(table.values[rows, columns.year], kind="stable")])
    years = by_year.numbers([columns.year])[:, 0]
    _check_years(by_year, years, selection)
    by_year.take(np.arange(max(len(years) - 1, 1))).check_rows(columns.months)

    values = missing.blank(by_year.values[:, columns.months].ravel(), selection.missing)
    start, stop = _known_range(values, _has_digits(by_year, columns.months))
    if stop == start:
        raise ValueError(f"{name} has no number in the columns of its months")
    for row in sorted({start // _MONTHS, (stop - 1) // _MONTHS}):  # these years may be partial
        inside = [k for m, k in enumerate(columns.months) if start <= row * _MONTHS + m < stop]
        by_year.take(np.array([row])).numbers(inside)
    by_year.take(np.arange(start // _MONTHS + 1, (stop - 1) // _MONTHS)).numbers(columns.months)
    if unused := len(values) - (stop - start):
        skipped.append(f"{words.counted(unused, 'month')} without a value at the ends")
    others = [k for k in range(len(table.names)) if k not in (columns.year, *columns.months)]
    if others:
        skipped.append(table.listed(others))

    months = (_MONTHS * years[:, None] + columns.first_month - 1 + np.arange(_MONTHS)).ravel()
    year, month = np.divmod(months[start:stop], _MONTHS)
    seconds = DAY * days_since_1970(year, month + 1, np.ones(len(year)))
    clock = Times(f"{table.called(columns.year)} and the months", seconds, is_dated=True)
    review = clock.review(lambda k: by_year.place((start + k) // _MONTHS), may_reorder=False)
    warnings = review.warnings
    if columns.first_month != 1:
        first = table.names[columns.months[0]]
        warnings.append(f"each row starts with {first}, which is taken to lie in that row's year")
    first, last = (grid.label(table.names, columns.months[k]) for k in (0, -1))
    count = words.counted(stop - start, "sample")
    taken = [*table.taken, f"columns {first} to {last}, year by year", count, review.description]
    return Record(
        name,
        values[start:stop],
        clock=clock,
        description=Description(table.name, taken, skipped),
        warnings=tuple(f"{name}: {warning}" for warning in warnings),
    )


def _year_column(table: NumericTable, names: list[str]) -> int | None:
    numeric = table.numeric()
    for k in numeric:
        if _YEAR_NAME.fullmatch(names[k]):
            return k
    for k in numeric[:3]:
        values = table.values[:, k]
        is_year = (values >= _MIN_UNNAMED_YEAR) & (values <= _MAX_YEAR) & (values % 1 == 0)
        if is_year.mean() > 0.5 and np.mean(np.abs(np.diff(values)) == 1) > 0.5:
            return k
    return None


def _rows_of_years(table: NumericTable, columns: Layout) -> np.ndarray:
    """Return the rows, without any at the ends that give a range of years, a code or a mean."""
    years = table.values[:, columns.year]
    months = table.values[:, columns.months]
    is_year = (years >= 1) & (years <= _MAX_YEAR) & (years % 1 == 0)
    counts = np.isfinite(months).sum(1)
    is_range = counts[0] == 1 and months[0, 0] >= np.nanmedian(years) and months[0, 0] in years
    is_year[0] &= not is_range
    rows = np.flatnonzero(is_year & (counts > 0))
    if not len(rows):
        raise ValueError(f"{table.name}: {table.called(columns.year)} holds no years")
    return np.arange(rows[0], rows[-1] + 1)


def _check_years(table: NumericTable, years: np.ndarray, selection: Selection) -> None:
    if (is_wrong := ~(years % 1 == 0)).any():
        raise table.fault(int(is_wrong.argmax()), "the row has no year; correct it or remove it")
    if (repeats := np.diff(years) == 0).any():
        row = int(repeats.argmax()) + 1
        evidence = groups.several_series(
            table, (), None, None, groups.find_columns(table, selection.by)
        )
        fix = evidence.finding if evidence else "name the column that tells them apart with `by`"
        raise table.fault(row, f"the year {years[row]:g} occurs again, as in several series: {fix}")


def _has_digits(table: NumericTable, months: list[int]) -> np.ndarray:
    """Return whether each month is unread although it has a digit, as a mistyped number has."""
    cells = np.transpose([table.labels(k) for k in months]).ravel()
    has_digit = np.array([any(map(str.isdigit, cell)) for cell in cells])
    return has_digit & np.isnan(table.values[:, months].ravel())


def _known_range(values: np.ndarray, is_mistyped: np.ndarray) -> tuple[int, int]:
    """Return the range of the samples, without the blanks and codes that pad the end years."""
    is_padding = np.isnan(values) & ~is_mistyped
    codes = [code for code in missing.sentinels(values) if abs(code) > 1]
    is_code = np.isin(values, codes) & missing.is_code(values)
    is_padding |= is_code
    known = np.flatnonzero(~is_padding)
    return (int(known[0]), int(known[-1]) + 1) if len(known) else (0, 0)
