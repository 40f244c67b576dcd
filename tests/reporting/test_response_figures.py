"""What the figures of methods' frequency responses show."""

import itertools

import numpy as np
import pytest

from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers


def assert_responses(axes, lines, result, k):
    curves = dict(zip(result.method, result.response[:, k], strict=True))
    curves |= {"Kiyono": result.kiyono[k], "Höll, as printed": result.holl[k]}
    assert lines.keys() == curves.keys()
    for name, values in curves.items():
        assert_points(lines[name], result.frequency, values)
    assert axes.get_title() == f"N = {result.scale[k]}"
    assert read.labels(axes) == ("frequency, cycles a sample", "Ψ(f)")
    read.assert_in_view(axes, [0, 2 / result.scale[k]], result.response[:, k])


@covers("response", "Frequency responses")
def test_responses_resonances_and_distances(draw):
    result = examples.responses()
    panels = draw(result).axes
    for axes, k in zip(panels[:4], [0, 2, 4, 6], strict=True):
        assert_responses(axes, read.named_lines(axes, panels[3].get_legend()), result, k)

    def by_pair(values):
        return {
            "dma against dfa": values[0, 1],
            "dma against afa": values[0, 2],
            "dfa against afa": values[1, 2],
        }

    def by_method(values):
        return dict(zip(result.method, values, strict=True))

    expected = {
        "resonance, cycles a sample": (result.scale, by_method(result.resonance)),
        "−3 dB band, cycles a sample": (result.scale, by_method(result.bandwidth)),
        "LSD, dB": (result.scale, by_pair(result.lsd)),
        "LSD₂, dB": (result.matrix_scale, by_pair(result.lsd2)),
        "D": (result.matrix_scale, by_pair(result.d)),
    }
    for axes, (label, (scales, curves)) in zip(panels[4:], expected.items(), strict=True):
        assert read.labels(axes) == ("scale N, samples", label)
        lines = read.named_lines(axes)
        assert lines.keys() == curves.keys()
        for name, values in curves.items():
            assert_points(lines[name], scales, values)


@pytest.mark.parametrize("count", [5, 7])
@covers("response", "Frequency responses")
def test_no_two_pairs_of_methods_look_alike(count, draw):
    methods = examples.names(count)
    result = examples.invented("response", {"method": methods, "other": methods})
    figure = draw(result)
    lines = read.named_lines(figure.axes[-1], figure.legends[0])
    for a, b in itertools.combinations(range(count), 2):
        line = lines[f"{methods[a]} against {methods[b]}"]
        assert_points(line, result.matrix_scale, result.d[a, b])
    assert len({line.get_marker() for line in lines.values()}) == min(len(lines), 15)


@covers("response", PANEL)
def test_the_responses_at_one_scale_on_a_users_axes(draw):
    result = examples.responses()
    axes = draw(result.sel(scale=21))
    assert_responses(axes, read.named_lines(axes, axes.legend()), result, 3)


@covers("response", "Weighting matrices")
def test_weighting_matrices_and_their_spectra(draw):
    result = examples.responses()
    pairs = np.reshape(draw(result).axes, (6, 2))
    cells = [(method, scale) for method in range(3) for scale in (2, 3)]
    for (matrix, spectrum), cell in zip(pairs, cells, strict=True):
        assert matrix.get_title() == f"{result.method[cell[0]]}, N = {result.matrix_scale[cell[1]]}"
        weights = result.weighting[cell]
        read.assert_image(matrix, result.time, result.lag, weights, "W")
        read.assert_cells_centred(matrix, result.time, result.lag)
        read.assert_cells_centred(spectrum, result.u, result.v)
        read.assert_red_is_positive(matrix)
        assert_close(read.colour_bar(matrix).limits[1], np.abs(weights).max())
        assert read.labels(matrix) == ("time, samples", "lag, samples")
        size = np.log10(result.weighting_spectrum[cell])
        read.assert_image(spectrum, result.u, result.v, size, "log₁₀ |FT of W|")
        assert_close(read.colour_bar(spectrum).limits, [size.max() - 3, size.max()])
        assert read.labels(spectrum) == ("u", "v")


@covers("response", "Wigner–Ville distribution")
def test_the_wigner_ville_distribution_is_below_its_signal(draw):
    result = examples.responses()
    signal, plane = draw(result).axes
    assert_points(*signal.lines, result.sample, result.signal)
    read.assert_image(plane, result.sample, result.signal_frequency, result.wigner_ville, "power")
    assert_close(read.colour_bar(plane).limits, [0, np.quantile(result.wigner_ville, 0.998)])
    read.assert_cells_centred(plane, result.sample, result.signal_frequency)
    assert signal.get_xlim() == plane.get_xlim()
    assert (signal.get_ylabel(), read.labels(plane)) == ("signal", ("sample", "cycles a sample"))
