"""The suite that judges `gf.infer` must itself be right."""

import math

import numpy as np
import pytest
from scipy import signal

from benchmarks.instruments import generators as g
from benchmarks.instruments import held_out, tuning


def gain(f, *terms):
    return abs(np.polyval(terms[::-1], np.exp(-2j * np.pi * f))) ** 2


def fgn_spectrum(f, hurst):
    power, terms = 2 * hurst + 1, 200
    aliases = (abs(f[:, None] + np.arange(-terms, terms + 1)) ** -power).sum(axis=1)
    constant = math.gamma(power) * np.sin(np.pi * hurst) / (2 * np.pi) ** power
    return constant * gain(f, 1, -1) * aliases


def fractional_spectrum(f, d):
    return gain(f, 1, -1) ** -d * math.gamma(1 - d) ** 2 / math.gamma(1 - 2 * d)


SPECTRA = {
    "fGn": (g.fgn(0.8), lambda f: fgn_spectrum(f, 0.8)),
    "1/f": (g.fractional(0.5), lambda f: fractional_spectrum(f, -0.5) / gain(f, 1, -1)),
    "ARFIMA": (
        g.arfima(0.3, [0.5], [0.4]),
        lambda f: fractional_spectrum(f, 0.3) * gain(f, 1, 0.4) / gain(f, 1, -0.5) * 0.75 / 1.56,
    ),
    "sum": (
        g.mix((1, g.arma([0.9])), (2, g.white())),
        lambda f: 0.19 / gain(f, 1, -0.9) + 4,
    ),
    "high-pass": (
        g.iir(g.white(), "highpass", 2, 20),
        lambda f: 1 / (1 + (np.tan(np.pi / 20) / np.tan(np.pi * f)) ** 4),
    ),
    "hold": (g.upsampled(g.white(), 2, 0), lambda f: gain(f, 1, 1) / 2),
    "random offsets": (g.offsets(5, regular=False), lambda f: 0.36 / gain(f, 1, -0.8)),
    "held gaps": (g.filled(g.white(), "last", 0.5, 2), lambda f: 0.75 / gain(f, 1, -0.5)),
    "GARCH": (g.garch(0.1, 0.8), np.ones_like),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_a_generator_has_the_spectrum_of_its_closed_form(name):
    draw, spectrum = SPECTRA[name]
    x = draw(np.random.default_rng(0), 100, 2048)
    f, density = signal.welch(x, nperseg=256)
    inner = slice(6, 118)
    ratio = density.mean(axis=0)[inner] / (2 * spectrum(f[inner]))
    np.testing.assert_allclose(ratio.reshape(-1, 8).mean(axis=1), 1, atol=0.05)


def test_every_kind_is_in_one_half_and_draws_finite_series():
    kinds = tuning.KINDS + held_out.KINDS
    assert len({kind.name for kind in kinds}) == len(kinds)
    for kind in kinds:
        x = kind.draw(np.random.default_rng(0), 2, 101)
        assert x.shape == (2, 101)
        assert np.isfinite(x).all()
