"""The theory of several methods at several scales, as one result."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpufluct import limits, theory
from gpufluct.arguments import check_whole
from gpufluct.kernels.scales import resolve
from gpufluct.methods import METHODS
from gpufluct.results.labelled import Labelled
from gpufluct.theory import operators, time_frequency

_FREQUENCIES = 512
_SPECTRUM = 256


def responses(
    methods: Sequence[str], scales: str, length: int, matrix_length: int, signal: np.ndarray | None
) -> Labelled:
    """The result of ``gpufluct response``. All methods take the same scales: odd, if one must."""
    check_whole("--length", length, 4)
    limits.RESPONSE.check(length)
    chosen = METHODS.many(methods)
    strictest = max(chosen, key=lambda method: method.odd_scales)
    common = resolve(scales, strictest, length)
    for method, scale in itertools.product(chosen, common):
        operators.checked(method, scale, length)
    if not 2 * common[0] <= matrix_length <= _SPECTRUM // 2:
        raise ValueError(
            f"--matrix-length {matrix_length} must be from {2 * common[0]} to {_SPECTRUM // 2}"
        )
    small = [scale for scale in common if 2 * scale <= matrix_length]

    config = {
        "methods": list(map(str, chosen)),
        "scales": scales,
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
    response = at_length(theory.response, chosen, common, frequencies=frequencies)
    out.add("method scale frequency", response=response)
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
    if signal is not None:
        distribution = theory.wigner_ville(signal)
        out.add_axis("signal_frequency", distribution.frequencies)
        out.add_axis("sample", range(len(signal)))
        out.add("sample", signal=signal)
        out.add("signal_frequency sample", wigner_ville=distribution.power.astype("f4"))
    return out
