"""Choose between the parallel and the serial implementation of the kernels.

The *parallel* kernel works on whole arrays. It suits a GPU, is differentiable, and is accurate on
any data. The *serial* kernel steps through time with one row of series in its SIMD lanes, in loops
that XLA compiles as one function. It is faster on a CPU. It also reports the series whose results
rounding may have spoilt, and the engine computes those again with the parallel kernel.

The choice is a context variable that is read while code is planned and traced. Only the building
blocks in `primitives/` and `windows/` read it, so a method is written once for both kernels.
"""

import contextlib
import contextvars
import enum
from collections.abc import Callable, Iterator

from gpufluct.kernels.primitives.loops import tag_is_supported


class Kernel(enum.Enum):
    """The two implementations of the kernels."""

    PARALLEL = enum.auto()
    SERIAL = enum.auto()


_current = contextvars.ContextVar("kernel", default=Kernel.PARALLEL)


def choose(platform: str, compiled_probe: Callable[[], str]) -> Kernel:
    """Return the faster kernel for a platform.

    Args:
        platform: JAX's name for the platform, such as ``"cpu"``.
        compiled_probe: A function that returns the compiled text of `loops.probe`. It is called
            only for a CPU, to check that XLA can compile the serial kernel's loops well.
    """
    if platform == "cpu" and tag_is_supported(compiled_probe()):
        return Kernel.SERIAL
    return Kernel.PARALLEL


@contextlib.contextmanager
def using(kernel: Kernel) -> Iterator[None]:
    """Use this kernel for everything that is planned or traced within the block."""
    token = _current.set(kernel)
    try:
        yield
    finally:
        _current.reset(token)


def is_serial() -> bool:
    """Return whether code is being planned or traced for the serial kernel."""
    return _current.get() is Kernel.SERIAL
