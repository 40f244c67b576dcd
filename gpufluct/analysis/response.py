"""The theory of several methods at several scales, as one result."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from gpufluct import limits, theory
from gpufluct.arguments import check_whole
from gpufluct.kernels.scales import Scales, resolve
from gpufluct.methods import METHODS, MethodLike
from gpufluct.preprocessing.read import as_records
from gpufluct.results.labelled import Labelled
from gpufluct.theory import operators, time_frequency

_FREQUENCIES = 512
_SPECTRUM = 256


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
        A `Labelled` result. ``response`` has the axes (method, scale, frequency). ``resonance``,
        ``low``, ``high`` and ``bandwidth`` describe each pass band, by (method, scale).
        ``weighting`` has the axes (method, matrix_scale, lag, time), and ``lsd`` is the
        log-spectral distance between methods, by (method, other, scale).

    Examples:
        >>> import gpufluct as gf
        >>> gf.response("dfa", [5, 9], length=128, matrix_length=20).resonance.shape
        (1, 2)
    """
    check_whole("length", length, 4)
    check_whole("matrix_length", matrix_length, 0)
    record = None if signal is None else as_records(signal).only("signal")
    limits.RESPONSE.check(length)
    chosen = METHODS.many(methods)
    strictest = max(chosen, key=lambda method: method.odd_scales)
    common = resolve(scales, strictest, length)
    for method, scale in itertools.product(chosen, common):
        operators.checked(method, scale, length)
    if not 2 * common[0] <= matrix_length <= _SPECTRUM // 2:
        raise ValueError(
            f"`matrix_length={matrix_length}` must be from {2 * common[0]} to {_SPECTRUM // 2}"
        )
    small = [scale for scale in common if 2 * scale <= matrix_length]

    config = {
        "methods": list(map(str, chosen)),
        "scales": scales if isinstance(scales, str) else list(common),
        "length": length,
        "matrix_length": matrix_length,
    }
    out = Labelled("response", config, device="cpu (NumPy)")
    frequencies = np.append(0, np.geomspace(0.02 / common[-1], 0.5, _FREQUENCIES))
    spatial = np.fft.fftshift(np.fft.fftfreq(_SPECTRUM))
    axes: dict[str, Any] = {
        "method": config["methods"],
        "other": config["methods"],
        "scale": common,
        "frequency": frequencies,
        "matrix_scale": small,
        "lag": range(1 - matrix_length, matrix_length),
        "time": range(matrix_length),
        "v": spatial,
        "u": spatial,
    }
    for name, values in axes.items():
        out.add_axis(name, values)

    def each(function: Callable[..., Any], *lists: Sequence[Any], **options: Any) -> np.ndarray:
        values = np.array([function(*cell, **options) for cell in itertools.product(*lists)])
        return values.reshape(*map(len, lists), *values.shape[1:])

    at_length = functools.partial(each, length=length)
    gains = at_length(theory.response, chosen, common, frequencies=frequencies)
    out.add("method scale frequency", response=gains)
    for approximation in theory.kiyono, theory.holl:
        values = each(approximation, common, frequencies=frequencies)
        out.add("scale frequency", **{approximation.__name__: values})
    resonance, low, high = np.moveaxis(at_length(theory.band, chosen, common), -1, 0)
    band = {"resonance": resonance, "low": low, "high": high, "bandwidth": high - low}
    out.add("method scale", **band)
    distances = at_length(theory.log_spectral_distance, chosen, chosen, common)
    out.add("method other scale", lsd=distances)

    weighting = each(theory.weighting, chosen, small, length=matrix_length)
    out.add("method matrix_scale lag time", weighting=weighting)
    spectra = each(theory.weighting_spectrum, chosen, small, length=matrix_length, size=_SPECTRUM)
    out.add("method matrix_scale v u", weighting_spectrum=spectra.astype("f4"))
    pairs = each(lambda a, b: [*map(time_frequency.distances, a, b)], [*spectra], [*spectra])
    out.add("method other matrix_scale", lsd2=pairs[..., 0], d=pairs[..., 1])
    if record is not None:
        signal = record.values
        if record.description:
            out.attrs["source"] = str(record.description)
        if record.warnings:
            out.attrs["doubts"] = "\n".join(record.warnings)
        distribution = theory.wigner_ville(signal)
        out.add_axis("signal_frequency", distribution.frequencies)
        out.add_axis("sample", range(len(signal)))
        out.add("sample", signal=signal)
        out.add("signal_frequency sample", wigner_ville=distribution.power.astype("f4"))
    return out
