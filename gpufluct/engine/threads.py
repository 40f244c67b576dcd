"""Run functions in threads, with results in order and only a few tasks in flight."""

import collections
import contextlib
import contextvars
import functools
import itertools
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

_worker = threading.local()
"""A worker thread's state. Its ``stopped`` event is set when its pool is shutting down."""


def once(maxsize: int | None = None) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Return a decorator like ``functools.lru_cache(maxsize)`` that admits one thread at a time.

    A thread therefore waits for a result that another is computing, instead of repeating the work.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        cached = functools.lru_cache(maxsize)(function)
        lock = threading.RLock()

        @functools.wraps(function)
        def locked(*args: P.args, **kwargs: P.kwargs) -> R:
            with lock:
                return cached(*args, **kwargs)  # type: ignore[arg-type]

        locked.cache_clear = cached.cache_clear  # type: ignore[attr-defined]
        return locked

    return decorate


@contextlib.contextmanager
def in_background(function: Callable[..., R], *arguments: Any) -> Iterator[Future[R]]:
    """Call a function in another thread while a block runs, and wait for it when the block ends.

    The function sees the caller's context variables, and so reports progress where the caller does.
    """
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(contextvars.copy_context().run, function, *arguments)


def in_threads(
    function: Callable[[T], R], items: Iterable[T], threads: int
) -> Generator[R, None, None]:
    """Yield ``function(item)`` for each item in order, computing them in several threads.

    At most two items for each thread are in flight, which bounds the memory. An error or an
    interrupt cancels the remaining items, and also any `in_threads` that the workers have started.
    """
    remaining = iter(items)
    in_flight: collections.deque[Future[R]] = collections.deque()
    stopped = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_worker, "stopped", stopped))
    try:
        while True:
            # This thread may itself be a worker of an outer pool.
            if hasattr(_worker, "stopped") and _worker.stopped.is_set():
                raise CancelledError
            next_items = itertools.islice(remaining, 2 * threads - len(in_flight))
            in_flight.extend(pool.submit(function, item) for item in next_items)
            if not in_flight:
                return
            yield in_flight.popleft().result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


def all_in_threads(
    function: Callable[[int], R],
    items: range,
    threads: int,
    finished: Callable[[int], None] | None = None,
) -> list[R]:
    """Return the results of `in_threads` as a list. A single item runs in the caller's thread.

    ``finished`` is called with each finished item, in order and in the caller's thread.
    """
    if len(items) == 1:
        pending = (function(item) for item in items)
    else:
        pending = in_threads(function, items, threads)
    results = []
    with contextlib.closing(pending):
        for item, result in zip(items, pending, strict=True):
            results.append(result)
            if finished:
                finished(item)
    return results
