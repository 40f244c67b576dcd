"""Random series with known exponents, as pure JAX."""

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
from gpufluct.processes.weierstrass import Weierstrass
from gpufluct.processes.white import White
from gpufluct.specs import Registry

PROCESSES: Registry[Process] = Registry(
    "process",
    [White, FGN, FBM, ARFIMA, Weierstrass, Levy, Cascade, Contaminated],
    bases=Process,
    wrap=process,
)

ProcessLike = Process | str | Callable[..., Any]
"""A process, its spelling, or a JAX function from a key and a length to one realization."""
