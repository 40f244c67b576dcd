"""Random series with known scaling exponents, in pure JAX.

To add a process, write a file in this folder and register its class below.
"""

from collections.abc import Callable
from typing import Any

from gpufluct.processes.arfima import ARFIMA
from gpufluct.processes.base import Process
from gpufluct.processes.cascade import Cascade
from gpufluct.processes.contaminated import Contaminated
from gpufluct.processes.fractional import FBM, FGN
from gpufluct.processes.gaussian import Gaussian
from gpufluct.processes.levy import Levy
from gpufluct.processes.own import process
from gpufluct.processes.registry import PROCESSES
from gpufluct.processes.weierstrass import Weierstrass
from gpufluct.processes.white import White

PROCESSES.register([White, FGN, FBM, ARFIMA, Weierstrass, Levy, Cascade, Contaminated])

ProcessLike = Process | str | Callable[..., Any]
"""A process, a specification such as ``"fgn(hurst=0.7)"``, or a user's function.

The function is written in JAX. It takes a random key and a length, and returns one realization.
"""
