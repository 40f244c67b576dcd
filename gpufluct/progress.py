"""Show the progress of long work: a bar in a terminal or notebook, or occasional lines in a log.

Work is divided into named *stages*, such as "Measuring". Use `shown` to silence the display, or
to send the progress to a function of yours.
"""

import contextlib
import contextvars
import dataclasses
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

Progress = Callable[[str, int, int], None]
"""A callback that receives the name of a stage, the amount that is done, and the total amount."""

_LOG_INTERVAL_SECONDS = 10.0
_REDRAW_INTERVAL_SECONDS = 0.2
_SLOW_SECONDS = 3.0  # shorter work shows nothing, and a rate is measured for at least this long
_MAX_TOTAL_AS_COUNT = 10**6  # a larger total is shown as a percentage

_current: contextvars.ContextVar[Progress | None] = contextvars.ContextVar("progress", default=None)


def quiet(stage: str, done: int, total: int) -> None:
    """Ignore a progress report."""


@contextlib.contextmanager
def shown(wanted: bool | Progress = True, title: str = "") -> Iterator[Progress]:
    """Choose how the progress of all work inside a `with` block is shown.

    Most analyses report their progress only once they have run for about three seconds. A function
    that is given `progress=False` or a callback follows that argument instead.

    Args:
        wanted: `False` shows nothing. `True` keeps the choice of an enclosing block, or else shows
            a bar in a terminal or notebook, and an occasional line if standard error is a file or
            a pipe. A function is called as `wanted(stage, done, total)`, with the name of the
            stage, the amount that is done and the total amount.
        title: A heading above the bars. It appears only in a terminal.

    Returns:
        A context manager. It yields the function of `(stage, done, total)` that receives the
        reports, which you can also call to report the progress of your own loop.

    Examples:
        >>> import gpufluct as gf
        >>> with gf.progress.shown(False):
        ...     result = gf.estimate(gf.simulate("fgn(0.7)", 1024))
        >>> with gf.progress.shown(print) as report:
        ...     report("Subjects", 3, 20)
        Subjects 3 20
    """
    with shown_alone(wanted, title) as report:
        token = _current.set(report)
        try:
            yield report
        finally:
            _current.reset(token)


def shown_alone(
    wanted: bool | Progress = True, title: str = ""
) -> contextlib.AbstractContextManager[Progress]:
    """Open a display as `shown` does, but without directing other work in the block to it.

    A generator needs this, because its caller's code runs while the block is still open.
    """
    if callable(wanted):
        return contextlib.nullcontext(wanted)
    if not wanted:
        return contextlib.nullcontext(quiet)
    if current := _current.get():
        return contextlib.nullcontext(current)
    if _is_notebook():
        return _notebook_display()
    if sys.stderr.isatty():
        return _terminal_display(title)
    return contextlib.nullcontext(_log_display())


@contextlib.contextmanager
def if_slow(stage: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show the progress of a stage, but only once it has run for a few seconds.

    Yields a function to call with the size of each finished step. The sizes add up to ``total``.
    """
    started = time.monotonic()
    done = 0
    report: Progress | None = None

    def advance(step: int) -> None:
        nonlocal done, report
        done = min(done + step, total)
        if report is None and done < total and time.monotonic() > started + _SLOW_SECONDS:
            report = stack.enter_context(shown_alone())
        if report is not None:
            report(stage, done, total)

    with contextlib.ExitStack() as stack:
        yield advance


def roughly(seconds: float) -> str:
    """Format a duration as a whole number of a suitable unit, such as ``5 min``."""
    for unit, seconds_per_unit in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * seconds_per_unit:
            return f"{seconds / seconds_per_unit:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


@dataclasses.dataclass
class _StageTimer:
    """An estimator of the time that one stage still needs.

    The first step includes compilation, so the rate is measured from the end of that step. If the
    later steps are slow to arrive, the rate since the start is used in the meantime.
    """

    started: float
    done_at_start: int
    first_step: tuple[float, int] | None = None
    """The time at which the first step ended, and the amount that was done by then."""

    def seconds_left(self, done: int, total: int) -> float | None:
        """Return the estimate, or None if the stage is finished or it is too early to tell."""
        now = time.monotonic()
        if done <= self.done_at_start or done == total:
            return None
        self.first_step = self.first_step or (now, done)
        first_time, first_done = self.first_step
        if done > first_done and now - first_time > _SLOW_SECONDS:
            return (now - first_time) * (total - done) / (done - first_done)
        if now - self.started > 2 * _LOG_INTERVAL_SECONDS:
            return (now - self.started) * (total - done) / (done - self.done_at_start)
        return None


class _StageTimers(dict[str, _StageTimer]):
    """A timer for each stage, by name. A stage that finishes or starts again gets a new timer."""

    def describe(self, stage: str, done: int, total: int) -> tuple[str, float | None]:
        """Return the line to show, and the seconds that are left if they are known."""
        if stage not in self or done < self[stage].done_at_start or done == total:
            self[stage] = _StageTimer(time.monotonic(), done)
        seconds_left = self[stage].seconds_left(done, total)
        amount = f"{done / total:.0%}" if total > _MAX_TOTAL_AS_COUNT else f"{done:,} of {total:,}"
        estimate = "" if seconds_left is None else f", about {roughly(seconds_left)} left"
        return f"{stage}: {amount}{estimate}", seconds_left


def _is_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _notebook_display() -> Iterator[Progress]:
    """Draw a bar in plain HTML, which needs no notebook widgets, and erase it at the end."""
    from IPython.display import HTML, display

    output = None
    drawn_at = 0.0
    drawn_stage = ""
    timers = _StageTimers()

    def draw(stage: str, done: int, total: int) -> None:
        nonlocal output, drawn_at, drawn_stage
        if stage == drawn_stage and time.monotonic() < drawn_at + _REDRAW_INTERVAL_SECONDS:
            return
        drawn_at = time.monotonic()
        drawn_stage = stage
        line, _ = timers.describe(stage, done, total)
        bar = HTML(f'<progress value="{done}" max="{total}"></progress> {html.escape(line)}')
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
def _terminal_display(title: str) -> Iterator[Progress]:
    """Draw a bar for each stage on standard error, and erase them at the end."""
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bars:
        tasks = {title: bars.add_task(title, total=None)} if title else {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, completed=done)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw


def _log_display() -> Progress:
    """Return a callback that prints lines to standard error, more rarely as time goes on.

    The first estimate of the time that a long stage needs is printed as soon as it is known.
    """
    started = time.monotonic()
    timers = _StageTimers()
    next_line_at: dict[str, float] = {}
    estimated_stages: set[str] = set()

    def log(stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        line, seconds_left = timers.describe(stage, done, total)
        is_long = seconds_left is not None and seconds_left > _SLOW_SECONDS
        is_first_estimate = is_long and stage not in estimated_stages
        if total > 1 and (is_first_estimate or now >= next_line_at.get(stage, 0)):
            next_line_at[stage] = now + max(_LOG_INTERVAL_SECONDS, (now - started) / 10)
            if is_first_estimate:
                estimated_stages.add(stage)
            print(line, file=sys.stderr, flush=True)

    return log
