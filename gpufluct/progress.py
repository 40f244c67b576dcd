"""Progress of long work: a bar in a terminal or a notebook, and an occasional line in a log."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

Progress = Callable[[str, int, int], None]
"""Told what is being done, how much of it is finished, and how much there is."""

_LOG_EVERY = 10.0  # seconds
_REDRAW_EVERY = 0.2


def quiet(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


@contextlib.contextmanager
def shown(wanted: bool | Progress = True, title: str = "") -> Iterator[Progress]:
    """What suits the place where Python runs; or nothing, or the caller's own function."""
    if callable(wanted):
        yield wanted
    elif not wanted:
        yield quiet
    elif _is_notebook():
        with _in_notebook() as progress:
            yield progress
    elif sys.stderr.isatty():
        with _in_terminal(title) as progress:
            yield progress
    else:
        yield _in_log()


def _is_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _in_notebook() -> Iterator[Progress]:
    """Plain HTML, which needs no widgets."""
    from IPython.display import HTML, display

    output, drawn_at, drawn_stage = None, 0.0, ""

    def draw(stage: str, done: int, total: int) -> None:
        nonlocal output, drawn_at, drawn_stage
        if stage == drawn_stage and time.monotonic() < drawn_at + _REDRAW_EVERY:
            return
        drawn_at, drawn_stage = time.monotonic(), stage
        words = html.escape(f"{stage}: {done:,} of {total:,}")
        bar = HTML(f'<progress value="{done}" max="{total}"></progress> {words}')
        if output is None:
            output = display(bar, display_id=True)
        else:
            output.update(bar)

    try:
        yield draw
    finally:
        if output is not None:
            output.update(HTML(""))


@contextlib.contextmanager
def _in_terminal(title: str) -> Iterator[Progress]:
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bars:
        tasks = {title: bars.add_task(title, total=None)} if title else {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, completed=done)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw


def _in_log() -> Progress:
    due: dict[str, float] = {}

    def log(stage: str, done: int, total: int) -> None:
        if total > 1 and time.monotonic() >= due.get(stage, 0):
            due[stage] = time.monotonic() + _LOG_EVERY
            print(f"{stage}: {done} of {total}", file=sys.stderr)

    return log
