"""Draw random series with a known scaling exponent."""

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
    """Draw realizations of a random process.

    Realization i depends only on the seed, the process, the length, the type and i. It is therefore
    the same however many are drawn, and a `study` with the same seed analyses the very same series.

    Args:
        process: A specification such as ``"fgn(hurst=0.7)"``, a `Process` such as ``FGN(0.7)``, or
            your own JAX function of a random key and a length. The built-in names are ``white``,
            ``fgn``, ``fbm``, ``arfima``, ``weierstrass``, ``levy``, ``cascade`` and
            ``contaminated``.
        length: The number of samples in each realization, at least 2.
        count: The number of realizations.
        seed: A whole number, or a NumPy generator from which one is drawn. ``None`` gives different
            series at every call.
        start: The index of the first realization. Use it to draw a large set in several calls.
        dtype: The type of the samples, float32 or float64.

    Returns:
        The realizations, as a NumPy array with shape (count, length).

    Examples:
        >>> import gpufluct as gf
        >>> few = gf.simulate("fgn(hurst=0.7)", length=64, count=3)
        >>> few.shape
        (3, 64)
        >>> many = gf.simulate("fgn(hurst=0.7)", length=64, count=1000)
        >>> bool((few == many[:3]).all())
        True
    """
    check_whole("length", length, 2)
    check_whole("count", count, 0)
    check_whole("start", start, 0)
    dtype = np.dtype(dtype)
    if dtype not in (np.float32, np.float64):
        raise ValueError(f"`dtype={str(dtype)!r}` must be float32 or float64")
    rows = range(start, start + count)
    batch = Generated(PROCESSES.one(process), int(length), whole_seed(seed), rows, dtype)
    return batch.array()
