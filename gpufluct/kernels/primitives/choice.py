"""Which form the kernels take. This is the one place that chooses, and no method sees it.

The *parallel* kernel works on whole arrays. It suits a GPU, is differentiable, and is accurate on
any data. The *serial* kernel walks along time with a row of series in its SIMD lanes, in loops
that XLA compiles as one function. It is the faster on a CPU, and says which series it may have got
wrong; the engine gives those to the parallel kernel.
"""

import contextlib
import contextvars
import enum
from collections.abc import Callable, Iterator

from gpufluct.kernels.primitives.loops import tag_is_heeded


class Kernel(enum.Enum):
    PARALLEL = enum.auto()
    SERIAL = enum.auto()


_current = contextvars.ContextVar("kernel", default=Kernel.PARALLEL)


def choose(platform: str, compiled_probe: Callable[[], str]) -> Kernel:
    """The faster kernel on a platform, given a way to see what XLA makes of `loops.probe`."""
    if platform == "cpu" and tag_is_heeded(compiled_probe()):
        return Kernel.SERIAL
    return Kernel.PARALLEL


@contextlib.contextmanager
def using(kernel: Kernel) -> Iterator[None]:
    """Plan and trace for this kernel."""
    token = _current.set(kernel)
    try:
        yield
    finally:
        _current.reset(token)


def is_serial() -> bool:
    return _current.get() is Kernel.SERIAL
