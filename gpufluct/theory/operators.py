"""Each method's residual as a linear map of the profile, in float64 NumPy and SciPy.

Maps are sparse matrices, filters and banded solves, so none of them holds M × M numbers.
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

Map = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True)
class Filter:
    """The same weights on the profile at each position."""

    taps: np.ndarray
    rows: int


@dataclasses.dataclass(frozen=True)
class Trend:
    """The trend of a profile y is ``shapes`` · solve(``probes``ᵀ · y)."""

    shapes: csr_array
    probes: csr_array
    solve: Map
    """A symmetric map."""
    period: int
    settling: int
    """Beyond this length, a period more only repeats what is there."""

    def of(self, y: np.ndarray) -> np.ndarray:
        return self.shapes @ self.solve(self.probes.T @ y)

    def transposed(self, v: np.ndarray) -> np.ndarray:
        return self.probes @ self.solve(self.shapes.T @ v)


@dataclasses.dataclass(frozen=True)
class Segments:
    """A polynomial on each segment. Without a `Trend`, it is the segment's own fit."""

    start: np.ndarray
    size: np.ndarray
    order: int
    rows: int
    trend: Trend | None = None

    def basis(self, length: int) -> csr_array:
        return _basis(self.start, self.size, self.order, length)


def checked(method: Method | str, scale: int, length: int) -> tuple[Method, int]:
    """A method whose F² is a quadratic form, and a scale that suits it."""
    method = METHODS.one(method)
    if not is_quadratic(method):
        raise ValueError(f"{method} has no exact theory; use dfa, rdfa, cdfa, dma, afa or fa")
    return method, scales.resolve([scale], method, length)[0]


def is_quadratic(method: object) -> bool:
    return isinstance(method, DFA | RDFA | CDFA | DMA | AFA | FA)


def structure(method: Method, scale: int, length: int) -> Filter | Segments | None:
    """The form of a method's residual. The weighted DMA has neither of the two."""
    match method:
        case FA():
            return Filter(np.r_[-1.0, np.zeros(scale - 1), 1.0], length - scale)
        case DMA(weighted=False):
            taps = np.eye(1, scale, scale - 1 if method.backward else scale // 2)[0] - 1 / scale
            return Filter(taps, length - scale + 1)
        case DFA():
            start = np.arange(0, length - scale + 1, int(method.windows.strides(np.array(scale))))
            start = np.append(start, length - scale - start) if method.both_ends else start
            return Segments(start, np.full_like(start, scale), method.order, len(start) * scale)
        case RDFA() | CDFA():
            return _joined(method, scale, length)
        case AFA():
            return _blended(method.order, scale // 2, length)
    return None


def dense(method: Method, scale: int, length: int) -> np.ndarray:
    """The matrix that takes the profile to the residual."""
    form = structure(method, scale, length)
    if isinstance(form, Filter):
        offsets = np.arange(len(form.taps))
        return sparse.diags_array(
            list(form.taps), offsets=offsets, shape=(form.rows, length)
        ).toarray()
    if isinstance(form, Segments) and form.trend:
        return (np.eye(length) - form.trend.of(np.eye(length)))[: form.rows]
    if isinstance(form, Segments):
        basis = polynomials.values(form.order, scale, np.arange(scale))
        own = np.eye(scale) - basis.T @ basis
        return np.vstack([np.pad(own, [(0, 0), (at, length - scale - at)]) for at in form.start])
    assert isinstance(method, DMA)
    age, decay = np.subtract.outer(np.arange(length), np.arange(length)), (scale - 1) / (scale + 1)
    trend = np.tril(decay ** np.abs(age)) * np.where(np.arange(length) > 0, 1 - decay, 1)
    trend = trend if method.backward else (trend + trend[::-1, ::-1]) / 2
    lead = scale - 1 if method.backward else scale // 2
    return (np.eye(length) - trend)[lead : lead + length - scale + 1]


def _basis(start: np.ndarray, size: np.ndarray, order: int, length: int) -> csr_array:
    """Each segment's orthonormal polynomials, as columns."""
    segment = np.repeat(np.arange(len(start)), size)
    at = np.arange(size.sum()) - (np.cumsum(size) - size)[segment]
    values = polynomials.values(order, size[segment], at)
    columns = segment * (order + 1) + np.arange(order + 1)[:, None]
    where = np.tile(start[segment] + at, order + 1), columns.ravel()
    return csr_array((values.ravel(), where), shape=(length, len(start) * (order + 1)))


def _joined(method: RDFA | CDFA, scale: int, length: int) -> Segments:
    start = np.arange(length // scale) * scale
    size, used = np.full_like(start, scale), len(start) * scale
    if isinstance(method, RDFA):
        shapes = _basis(start, size, 1, length)
        bend = shapes[: used - 2] - 2 * shapes[1 : used - 1] + shapes[2:used]
        gram = sparse.eye_array(shapes.shape[1]) + method.lam**2 * (bend.T @ bend)
        memory = 60 * np.sqrt(method.lam) / scale**0.75  # windows, until a tie's pull has died out
    else:  # tents that peak where the lines meet
        time = np.arange(used)
        past_knot = 1 if method.knot == "last" else 0
        knot, rising = time // scale, (time % scale + past_knot) / scale
        where = np.tile(time, 2), np.append(knot, knot + 1)
        shapes = csr_array((np.append(1 - rising, rising), where), shape=(length, len(start) + 1))
        gram, memory = shapes.T @ shapes, 0
    trend = Trend(shapes, shapes, splu(gram.tocsc()).solve, scale, (36 + int(memory)) * scale)
    return Segments(start, size, 1, used, trend)


def _blended(order: int, half: int, length: int) -> Segments:
    start = np.arange(0, length - half - 1, half)
    size = np.minimum(2 * half + 1, length - start)
    fits = _basis(start, size, order, length)
    entries = fits.tocoo()
    window = entries.col // (order + 1)
    away = (entries.row - start[window] - half) / half
    alone = np.where(away < 0, window == 0, window == len(start) - 1)
    fade = np.where(alone, 1, 1 - abs(away))
    faded = csr_array((entries.data * fade, entries.coords), fits.shape)
    halves = np.append(0, np.arange(1, length, half))
    sizes = np.diff(halves, append=length)
    trend = Trend(faded, fits, solve=np.asarray, period=half, settling=8 * half)
    return Segments(halves, sizes, order + 1, length, trend)
