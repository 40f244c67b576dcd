"""Hurst exponents of huge batches of series, on CPUs and GPUs.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line
starts without loading JAX.
"""

import lazy_loader

import gpufluct.forks
from gpufluct.version import __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "map"]  # `import *` must not hide Python's own
