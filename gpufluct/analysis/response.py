"""Gather the exact frequency responses of several methods and scales into one result."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from gpufluct import limits, theory
from gpufluct.arguments import check_whole
from gpufluct.io.series.record import Record
from gpufluct.kernels.scales import Scales, resolve
from gpufluct.methods import METHODS, Method, MethodLike
from gpufluct.preprocessing.read import as_records
from gpufluct.results.labelled import Labelled
from gpufluct.theory import operators, time_frequency

_FREQUENCY_COUNT = 512
_FFT_SIZE = 256  # along each axis of a weighting matrix's two-dimensional spectrum


def response(
    methods: Iterable[MethodLike] | MethodLike = ("dfa", "dma", "cdfa"),
    scales: Scales = "3,5,9,13,17,21,35,61,101",
    *,
    length: int = 1024,
    matrix_length: int = 60,
    signal: Any = None,
) -> Labelled:
    """Compute the exact frequency responses of detrending methods, as ``gpufluct response`` does.

    F²(N) is a quadratic form of the series, so each method acts at each scale as a filter. This
    gathers the functions of `gpufluct.theory` that describe those filters into one result, which
    can be plotted and saved. Nothing is simulated.

    Args:
        methods: One linear detrending method or several.
        scales: The scales, which all the methods share. A range gives odd scales if any method
            needs them.
        length: The length of the series for which the frequency response is computed.
        matrix_length: The length of the series for which the weighting matrix is computed. Only
            scales up to half of it get a matrix.
        signal: One series, or what `read` returned for it, whose Wigner–Ville distribution is
            added for comparison with the weighting matrices.

    Returns:
        A `Labelled` result, in which frequencies are in cycles per sample. Its arrays are:

        - ``response`` (method, scale, frequency): the frequency response Ψ(f).
        - ``kiyono`` and ``holl`` (scale, frequency): two published approximations of Ψ for DFA.
        - ``resonance``, ``low``, ``high`` and ``bandwidth`` (method, scale): the peak of Ψ, and
          the ends and the width of its −3 dB band.
        - ``lsd`` (method, other, scale): the log-spectral distance between two methods.
        - ``weighting`` (method, matrix_scale, lag, time): the weighting matrix.
        - ``weighting_spectrum`` (method, matrix_scale, v, u): its two-dimensional spectrum.
        - ``lsd2`` and ``d`` (method, other, matrix_scale): two distances between those spectra.
        - ``signal`` (sample,) and ``wigner_ville`` (signal_frequency, sample), if a signal is
          given.

    Examples:
        >>> import gpufluct as gf
        >>> gf.response("dfa", [5, 9], length=128, matrix_length=20).resonance.shape
        (1, 2)

    References:
        Berthelot, Grivel, Legrand, André and Mazoyer (2020). Alternative ways to compare the DFA
        and its variants. Digital Signal Processing.
    """
    check_whole("length", length, 4)
    check_whole("matrix_length", matrix_length, 0)
    record = None if signal is None else as_records(signal).only("signal")
    limits.RESPONSE.check(length)
    chosen = METHODS.many(methods)
    strictest = max(chosen, key=lambda method: method.odd_scales)
    shared_scales = resolve(scales, strictest, length)
    for method, scale in itertools.product(chosen, shared_scales):
        operators.checked(method, scale, length)
    min_matrix_length = 2 * shared_scales[0]
    if not min_matrix_length <= matrix_length <= _FFT_SIZE // 2:
        raise ValueError(
            f"`matrix_length={matrix_length}` must be from {min_matrix_length} to {_FFT_SIZE // 2}"
        )
    matrix_scales = [scale for scale in shared_scales if 2 * scale <= matrix_length]

    config = {
        "methods": list(map(str, chosen)),
        "scales": scales if isinstance(scales, str) else list(shared_scales),
        "length": length,
        "matrix_length": matrix_length,
    }
    out = Labelled("response", config, device="cpu (NumPy)")
    frequencies = np.append(0, np.geomspace(0.02 / shared_scales[-1], 0.5, _FREQUENCY_COUNT))
    matrix_frequencies = np.fft.fftshift(np.fft.fftfreq(_FFT_SIZE))
    axes: dict[str, Any] = {
        "method": config["methods"],
        "other": config["methods"],
        "scale": shared_scales,
        "frequency": frequencies,
        "matrix_scale": matrix_scales,
        "lag": range(1 - matrix_length, matrix_length),
        "time": range(matrix_length),
        "v": matrix_frequencies,
        "u": matrix_frequencies,
    }
    for name, values in axes.items():
        out.add_axis(name, values)

    _add_responses(out, chosen, shared_scales, length, frequencies)
    _add_weightings(out, chosen, matrix_scales, matrix_length)
    if record is not None:
        _add_signal(out, record)
    return out


def _add_responses(
    out: Labelled,
    methods: Sequence[Method],
    scales: Sequence[int],
    length: int,
    frequencies: np.ndarray,
) -> None:
    """Add the frequency responses, their pass bands, and the distances between them."""
    gains = _tabulate(theory.response, methods, scales, length=length, frequencies=frequencies)
    out.add("method scale frequency", response=gains)
    out.add("scale frequency", kiyono=_tabulate(theory.kiyono, scales, frequencies=frequencies))
    out.add("scale frequency", holl=_tabulate(theory.holl, scales, frequencies=frequencies))
    bands = _tabulate(theory.band, methods, scales, length=length)
    resonance, low, high = np.moveaxis(bands, -1, 0)
    out.add("method scale", resonance=resonance, low=low, high=high, bandwidth=high - low)
    distances = _tabulate(theory.log_spectral_distance, methods, methods, scales, length=length)
    out.add("method other scale", lsd=distances)


def _add_weightings(
    out: Labelled, methods: Sequence[Method], scales: Sequence[int], length: int
) -> None:
    """Add the weighting matrices, their spectra, and the distances between those spectra."""
    weighting = _tabulate(theory.weighting, methods, scales, length=length)
    out.add("method matrix_scale lag time", weighting=weighting)
    spectra = _tabulate(theory.weighting_spectrum, methods, scales, length=length, size=_FFT_SIZE)
    out.add("method matrix_scale v u", weighting_spectrum=spectra.astype("f4"))

    def distances_by_scale(first: np.ndarray, second: np.ndarray) -> list[Any]:
        return list(map(time_frequency.distances, first, second))

    distances = _tabulate(distances_by_scale, list(spectra), list(spectra))
    out.add("method other matrix_scale", lsd2=distances[..., 0], d=distances[..., 1])


def _add_signal(out: Labelled, record: Record) -> None:
    """Add a series, its Wigner–Ville distribution, and what its reader said about it."""
    if record.description:
        out.attrs["source"] = str(record.description)
    if record.warnings:
        out.attrs["doubts"] = "\n".join(record.warnings)
    distribution = theory.wigner_ville(record.values)
    out.add_axis("signal_frequency", distribution.frequencies)
    out.add_axis("sample", range(len(record.values)))
    out.add("sample", signal=record.values)
    out.add("signal_frequency sample", wigner_ville=distribution.power.astype("f4"))


def _tabulate(function: Callable[..., Any], *lists: Sequence[Any], **options: Any) -> np.ndarray:
    """Call a function on every combination of the lists' items, with an axis for each list."""
    values = np.array([function(*items, **options) for items in itertools.product(*lists)])
    return values.reshape(*map(len, lists), *values.shape[1:])
