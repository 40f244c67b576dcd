"""What commands print. Tables go to standard output, and progress and remarks to standard error."""

import contextlib
import io
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import gpufluct
from gpufluct import progress
from gpufluct.messages import for_display, printable
from gpufluct.progress import Progress


def say(text: str) -> None:
    """Print a remark to standard error."""
    print(printable(for_display(text)), file=sys.stderr)


def warn(message: Any, *where: Any, **details: Any) -> None:
    """Print a warning without its source line. This can stand in for ``warnings.showwarning``."""
    say(f"warning: {message}")


def print_text(text: str) -> None:
    """Print lines to standard output, with options in place of any Python arguments they name."""
    for line in text.splitlines():
        print(printable(for_display(line)))


def print_file(text: str) -> None:
    """Print the text of a file. Unless it goes to a terminal it is in UTF-8, as TOML must be."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")


def print_result(result: "gpufluct.Labelled") -> None:
    """Print a result's tables and notes to standard output."""
    print(result.to_text())


def print_frame(title: str, frame: Any) -> None:
    """Print a data frame under a title, after an empty line."""
    print()
    print(printable(title))
    cells = frame.map(
        lambda value: f"{round(value, 4):.10g}" if isinstance(value, float) else value
    )
    cells = cells.mask(frame.isna(), "–").astype(str)
    rows = [list(cells.columns), *cells.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))


def deliver(result: "gpufluct.Labelled", outputs: "gpufluct.Outputs") -> None:
    """Print a result and write its files, or say how to keep it if none were asked for."""
    print_result(result)
    if not any(path.suffix == ".png" for path in outputs.write(result)):
        say("Add -o NAME.h5 to keep the result, with its figure in NAME.png.")


@contextlib.contextmanager
def working(device: str, timed: bool = True) -> Iterator[Progress]:
    """Choose the device and show progress. If ``timed``, say afterwards how long the work took."""
    started = time.monotonic()
    with gpufluct.on_device(device) as name, progress.shown(title=f"On {name}") as report:
        yield report
    if timed:
        say(f"Ran on {name} in {time.monotonic() - started:.1f} s")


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


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())
