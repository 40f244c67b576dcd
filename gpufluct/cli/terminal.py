"""Tables go to standard output; progress and remarks go to standard error."""

import contextlib
import itertools
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpufluct.results.pages.page import Page, Sheet

Progress = Callable[[str, int, int], None]

_FEW_FILES = 20
_MOST_ROWS = 2000
_LOG_EVERY = 10.0  # seconds between lines of progress in a log file


def say(text: str) -> None:
    print(text, file=sys.stderr)


class Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def warn(message: Any, *where: Any, **more: Any) -> None:
    say(f"warning: {message}")


@contextlib.contextmanager
def working(device: str) -> Iterator[Progress]:
    """Choose the device, show progress, and say at the end which device did the work."""
    from gpufluct.engine import compiler, devices

    devices.require(device)
    compiler.keep_compilations()
    started = time.monotonic()
    with progress(f"On {devices.describe()}") as report:
        yield report
    say(f"Ran on {devices.describe()} in {time.monotonic() - started:.1f} s")


def track(paths: Sequence[Path]) -> Iterator[Path]:
    """The files, with progress if there are many."""
    with progress() as report:
        for done, path in enumerate(paths):
            if done >= _FEW_FILES:
                report("Reading", done, len(paths))
            yield path


def print_page(page: "Page") -> None:
    for number, sheet in enumerate(page.sheets):
        print("\n" * (number > 0) + f"{sheet.title}\n" * (len(page.sheets) > 1), end="")
        print_sheet(sheet)
    for note in page.notes:
        print(note)


def print_sheet(sheet: "Sheet") -> None:
    """Aligned columns that are never wrapped or cut, without those that are empty."""
    from gpufluct.results.pages.page import show

    columns = []
    for name, values in sheet.columns.items():
        cells = [name, *map(show, itertools.islice(values, _MOST_ROWS))]
        cells = ["".join(c if c.isprintable() else "?" for c in cell) for cell in cells]
        if any(cells[1:]):
            align, width = str.ljust if sheet.is_text(name) else str.rjust, max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())
    if len(sheet) > _MOST_ROWS:
        print(f"… and {len(sheet) - _MOST_ROWS} more rows; --csv exports them all")


@contextlib.contextmanager
def progress(title: str = "") -> Iterator[Progress]:
    """A bar in a terminal, and an occasional line anywhere else."""
    if not sys.stderr.isatty():
        last: dict[str, float] = {}

        def log(stage: str, done: int, total: int) -> None:
            if time.monotonic() > last.get(stage, -_LOG_EVERY) + _LOG_EVERY and total > 1:
                last[stage] = time.monotonic()
                say(f"{stage}: {done} of {total}")

        yield log
        return

    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bars:
        tasks = {title: bars.add_task(title, total=None)} if title else {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, completed=done)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw
