"""Each method's residual as a linear map of the profile, in float64 NumPy and SciPy.

The profile is the running sum of the series, and the residual is what a method squares and
averages to get F². `structure` describes that map with filters, sparse matrices and banded solves,
so it suits a series of any length. `dense` writes the same map out as a full matrix.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from gpufluct.kernels import scales
from gpufluct.kernels.primitives import polynomials
from gpufluct.methods import AFA, CDFA, DFA, DMA, FA, METHODS, RDFA, Method

LinearMap = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True)
class Filter:
    """A residual that applies the same weights to the profile at every position.

    Attributes:
        taps: The weights on consecutive samples of the profile.
        rows: The number of positions, and so of residuals.
    """

    taps: np.ndarray
    rows: int


@dataclasses.dataclass(frozen=True)
class Trend:
    """A trend that is linear in the profile y: ``shapes @ solve(probes.T @ y)``.

    Attributes:
        shapes: The basis functions of the trend, as columns.
        probes: The columns onto which the profile is projected.
        solve: The symmetric map from those projections to the coefficients of ``shapes``.
        period: The number of samples from one window to the next.
        settling: The length beyond which the ends of the series do not affect each other. Each
            further period then only repeats the pattern in the middle.
    """

    shapes: csr_array
    probes: csr_array
    solve: LinearMap
    period: int
    settling: int

    def apply(self, y: np.ndarray) -> np.ndarray:
        return self.shapes @ self.solve(self.probes.T @ y)

    def apply_transposed(self, v: np.ndarray) -> np.ndarray:
        return self.probes @ self.solve(self.shapes.T @ v)


@dataclasses.dataclass(frozen=True)
class Segments:
    """A residual whose trend is one polynomial on each segment of the profile.

    Attributes:
        start: The first sample of each segment.
        size: The number of samples in each segment.
        order: The degree of the polynomials.
        rows: The number of residuals.
        trend: The trend, or ``None`` if it is the least-squares fit to each segment separately.
    """

    start: np.ndarray
    size: np.ndarray
    order: int
    rows: int
    trend: Trend | None = None

    def basis(self, length: int) -> csr_array:
        """Return the orthonormal polynomials of all segments, as columns of ``length`` rows."""
        return _segment_basis(self.start, self.size, self.order, length)


def checked(method: Method | str, scale: int, length: int) -> tuple[Method, int]:
    """Return the method and the scale, after checking that the theory covers them."""
    method = METHODS.one(method)
    if not is_quadratic(method):
        raise ValueError(f"{method} has no exact theory; use dfa, rdfa, cdfa, dma, afa or fa")
    return method, scales.resolve([scale], method, length)[0]


def is_quadratic(method: object) -> bool:
    """Return whether a method's F² is a quadratic form in the series."""
    return isinstance(method, DFA | RDFA | CDFA | DMA | AFA | FA)


def structure(method: Method, scale: int, length: int) -> Filter | Segments | None:
    """Return the form of a method's residual, or ``None`` for the weighted DMA, which has none."""
    match method:
        case FA():
            return Filter(np.r_[-1.0, np.zeros(scale - 1), 1.0], length - scale)
        case DMA(weighted=False):
            lead = scale - 1 if method.backward else scale // 2
            taps = np.eye(1, scale, lead)[0] - 1 / scale
            return Filter(taps, length - scale + 1)
        case DFA():
            stride = int(method.windows.strides(np.array(scale)))
            start = np.arange(0, length - scale + 1, stride)
            start = np.append(start, length - scale - start) if method.both_ends else start
            return Segments(start, np.full_like(start, scale), method.order, len(start) * scale)
        case RDFA() | CDFA():
            return _tied_lines(method, scale, length)
        case AFA():
            return _blended_windows(method.order, scale // 2, length)
    return None


def dense(method: Method, scale: int, length: int) -> np.ndarray:
    """Return the matrix that maps the profile to the residual, with shape (residuals, length)."""
    form = structure(method, scale, length)
    if isinstance(form, Filter):
        offsets = np.arange(len(form.taps))
        banded = sparse.diags_array(list(form.taps), offsets=offsets, shape=(form.rows, length))
        return banded.toarray()
    if isinstance(form, Segments) and form.trend:
        return (np.eye(length) - form.trend.apply(np.eye(length)))[: form.rows]
    if isinstance(form, Segments):
        basis = polynomials.values(form.order, scale, np.arange(scale))
        detrend = np.eye(scale) - basis.T @ basis
        padding = ([(0, 0), (start, length - scale - start)] for start in form.start)
        return np.vstack([np.pad(detrend, widths) for widths in padding])
    assert isinstance(method, DMA)
    age = np.subtract.outer(np.arange(length), np.arange(length))
    decay = (scale - 1) / (scale + 1)
    trend = np.tril(decay ** np.abs(age)) * np.where(np.arange(length) > 0, 1 - decay, 1)
    trend = trend if method.backward else (trend + trend[::-1, ::-1]) / 2
    lead = scale - 1 if method.backward else scale // 2
    return (np.eye(length) - trend)[lead : lead + length - scale + 1]


def _segment_basis(start: np.ndarray, size: np.ndarray, order: int, length: int) -> csr_array:
    """Return each segment's orthonormal polynomials, as the columns of a sparse matrix."""
    segment = np.repeat(np.arange(len(start)), size)
    position = np.arange(size.sum()) - (np.cumsum(size) - size)[segment]
    values = polynomials.values(order, size[segment], position)
    columns = segment * (order + 1) + np.arange(order + 1)[:, None]
    indices = np.tile(start[segment] + position, order + 1), columns.ravel()
    return csr_array((values.ravel(), indices), shape=(length, len(start) * (order + 1)))


def _tied_lines(method: RDFA | CDFA, scale: int, length: int) -> Segments:
    """Describe the residual of RDFA or CDFA, whose lines are tied to their neighbours."""
    start = np.arange(length // scale) * scale
    size = np.full_like(start, scale)
    covered = len(start) * scale
    if isinstance(method, RDFA):
        shapes = _segment_basis(start, size, 1, length)
        bend = shapes[: covered - 2] - 2 * shapes[1 : covered - 1] + shapes[2:covered]
        gram = sparse.eye_array(shapes.shape[1]) + method.lam**2 * (bend.T @ bend)
        # The effect of one window on the others dies out within this many windows.
        memory = 60 * np.sqrt(method.lam) / scale**0.75
    else:  # CDFA's basis is triangles that peak where the lines meet
        time = np.arange(covered)
        past_knot = 1 if method.knot == "last" else 0
        knot = time // scale
        rising = (time % scale + past_knot) / scale
        indices = np.tile(time, 2), np.append(knot, knot + 1)
        shapes = csr_array((np.append(1 - rising, rising), indices), shape=(length, len(start) + 1))
        gram = shapes.T @ shapes
        memory = 0
    trend = Trend(shapes, shapes, splu(gram.tocsc()).solve, scale, (36 + int(memory)) * scale)
    return Segments(start, size, 1, covered, trend)


def _blended_windows(order: int, half: int, length: int) -> Segments:
    """Describe the residual of AFA, whose windows have ``2 * half + 1`` samples."""
    start = np.arange(0, length - half - 1, half)
    size = np.minimum(2 * half + 1, length - start)
    fits = _segment_basis(start, size, order, length)
    entries = fits.tocoo()
    window = entries.col // (order + 1)
    from_centre = (entries.row - start[window] - half) / half
    has_no_overlap = np.where(from_centre < 0, window == 0, window == len(start) - 1)
    fade = np.where(has_no_overlap, 1, 1 - abs(from_centre))
    faded = csr_array((entries.data * fade, entries.coords), fits.shape)
    halves = np.append(0, np.arange(1, length, half))
    sizes = np.diff(halves, append=length)
    trend = Trend(faded, fits, solve=np.asarray, period=half, settling=8 * half)
    return Segments(halves, sizes, order + 1, length, trend)
