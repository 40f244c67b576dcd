"""The methods that turn a series into a fluctuation curve F(N), in pure JAX.

Each method measures how much a series fluctuates at each scale N, the size of a window in samples.
F(N) grows as N^α, and α is the slope of ln F against ln N. Many methods work on the *profile*, the
running sum of the series after its mean is subtracted. A *detrender* is a method that subtracts a
trend from the profile and measures the residual.

To add a method, write a file in this folder and list its class in `METHODS`.
"""

from collections.abc import Callable
from typing import Any

from gpufluct.kernels.method import Detrender, Method
from gpufluct.methods.afa import AFA
from gpufluct.methods.aggregated import AbsVal, AggVar, DiffVar
from gpufluct.methods.cdfa import CDFA
from gpufluct.methods.dea import DEA
from gpufluct.methods.dfa import DFA
from gpufluct.methods.dma import DMA
from gpufluct.methods.fa import FA
from gpufluct.methods.higuchi import Higuchi
from gpufluct.methods.own import OwnTrend
from gpufluct.methods.rdfa import RDFA
from gpufluct.methods.rs import RS
from gpufluct.methods.wavelet import Wavelet
from gpufluct.methods.whittle import Whittle
from gpufluct.specs import Registry

METHODS: Registry[Method] = Registry(
    "method",
    [DFA, RDFA, CDFA, DMA, AFA, FA, RS, AggVar, AbsVal, DiffVar, DEA, Whittle, Wavelet, Higuchi],
    bases=Method,
    wrap=OwnTrend.from_function,
    aliases={"peng": DFA},
)
"""The built-in methods, and the parser of their specifications."""

MethodLike = Method | str | Callable[..., Any]
"""A method, a specification such as ``"dfa(order=2)"``, or a user's detrending function.

The function is written in JAX. It takes a profile and a scale, and returns the trend.
"""


def detrender(spec: MethodLike, purpose: str) -> Detrender:
    """Return the method that ``spec`` names, and check that it is a detrender.

    Args:
        spec: A single method, in any of the forms of `MethodLike`.
        purpose: The analysis that needs the detrender, for the error message.
    """
    method = METHODS.one(spec)
    if not isinstance(method, Detrender):
        names = [name for name, cls in METHODS.classes.items() if issubclass(cls, Detrender)]
        raise ValueError(
            f"{purpose} needs a detrender, and {method} is not one; use {', '.join(names)}"
        )
    return method
