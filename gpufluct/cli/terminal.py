"""Tables go to standard output; progress and remarks go to standard error."""

import contextlib
import itertools
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import gpufluct
from gpufluct import progress
from gpufluct.messages import for_display, printable
from gpufluct.progress import Progress

if TYPE_CHECKING:
    from gpufluct.reporting.page import Page
    from gpufluct.reporting.table import Table

_MOST_ROWS = 2000


def say(text: str) -> None:
    print(printable(for_display(text)), file=sys.stderr)


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def showing_remarks() -> Iterator[None]:
    """Show warnings, and what the package logs, on standard error."""
    logger, handler = logging.getLogger("gpufluct"), _Remarks()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def warn(message: Any, *where: Any, **more: Any) -> None:
    say(f"warning: {message}")


@contextlib.contextmanager
def working(device: str, timed: bool = True) -> Iterator[Progress]:
    """Choose the device, show progress, and say at the end which device did the work."""
    from gpufluct.engine import cache, devices

    devices.require(device)
    started = time.monotonic()
    with cache.keeping_kernels(), progress.shown(title=f"On {devices.describe()}") as report:
        yield report
    if timed:
        say(f"Ran on {devices.describe()} in {time.monotonic() - started:.1f} s")


def print_text(text: str) -> None:
    """Print lines to standard output, with options in place of any Python arguments they name."""
    for line in text.splitlines():
        print(printable(for_display(line)))


def print_result(result: "gpufluct.Labelled") -> None:
    """Print a result's tables and notes to standard output."""
    print_page(result.page())


def print_page(page: "Page") -> None:
    for number, sheet in enumerate(page.sheets):
        if number:
            print()
        if len(page.sheets) > 1:
            print(printable(sheet.title))
        print_sheet(sheet)
    for note in page.notes:
        print(printable(for_display(note)))


def print_sheet(sheet: "Table") -> None:
    """Aligned columns that are never wrapped or cut, without those that are empty."""
    from gpufluct.reporting.table import show

    columns = []
    for name, values in sheet.columns.items():
        cells = [name, *map(show, itertools.islice(values, _MOST_ROWS))]
        cells = list(map(printable, cells))
        if any(cells[1:]):
            align, width = str.ljust if sheet.is_text(name) else str.rjust, max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())
    if len(sheet) > _MOST_ROWS:
        print(f"… and {len(sheet) - _MOST_ROWS} more rows; --csv exports them all")
