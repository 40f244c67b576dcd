"""Realizations of a process."""

import numpy as np
from numpy.typing import DTypeLike

from gpufluct.arguments import Seed, check_whole, whole_seed
from gpufluct.engine.generated import Generated
from gpufluct.processes import PROCESSES, ProcessLike


def simulate(
    process: ProcessLike,
    length: int,
    count: int = 1,
    seed: Seed = 0,
    *,
    start: int = 0,
    dtype: DTypeLike = np.float32,
) -> np.ndarray:
    """``count`` realizations of a process, as an array of shape (count, length).

    Realization i depends only on the seed, the process, the length, the type and i, so a study
    with the same seed sees the very same series. ``start`` is the first i, and ``seed=None`` draws
    fresh series. The process may be your own JAX function of a key and a length.

    >>> import gpufluct as gf
    >>> few = gf.simulate("fgn(hurst=0.7)", length=64, count=3)
    >>> many = gf.simulate("fgn(hurst=0.7)", length=64, count=1000)
    >>> bool((few == many[:3]).all())
    True
    """
    limits = {"length": (length, 2), "count": (count, 0), "start": (start, 0)}
    for name, (value, least) in limits.items():
        check_whole(name, value, least)
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype={np.dtype(dtype)} must be float32 or float64")
    rows = range(start, start + count)
    return Generated(
        PROCESSES.one(process), int(length), whole_seed(seed), rows, np.dtype(dtype)
    ).array()
