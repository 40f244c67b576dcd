"""The estimators, as pure JAX. A new one is a file in this folder and a line in `METHODS`."""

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
    wrap=OwnTrend.of,
    aliases={"peng": DFA},
)

MethodLike = Method | str | Callable[..., Any]
"""A method, its spelling, or a JAX function from a profile and a scale to the trend."""


def detrender(spelling: MethodLike, purpose: str) -> Detrender:
    """The one method that is named, which must be a detrender."""
    method = METHODS.one(spelling)
    if not isinstance(method, Detrender):
        able = [name for name, cls in METHODS.classes.items() if issubclass(cls, Detrender)]
        raise ValueError(
            f"{purpose} needs a detrender, and {method} is none; use {', '.join(able)}"
        )
    return method
