"""What the figures of estimates and of surfaces show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpufluct as gf
from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers

CURVE_LABELS = "scale N, samples", "log₁₀ F"


def assert_curves(axes, result, method):
    """Check the points and the line of each record of `examples.few_series`."""
    assert (axes.get_title(), axes.get_xscale()) == (result.method[method], "log")
    assert read.labels(axes) == CURVE_LABELS
    lines = read.named_lines(axes)
    assert len(lines) == len(result.record)
    for k, record in enumerate(result.record):
        alpha, curve = result.alpha[k, method], result.fluctuation[k, method]
        points = lines[f"{record}: " + ("no estimate" if np.isnan(alpha) else f"α = {alpha:.3f}")]
        assert_points(points, result.scale[curve > 0], np.log10(curve[curve > 0]))
        if np.isnan(alpha):
            assert not read.companions(axes, points)
        else:
            (line,) = read.companions(axes, points)
            read.assert_least_squares(line, result.scale[1:-1], curve[1:-1])  # the fit is 6:40
    assert not read.rules(axes)


@covers("estimate", "Fluctuation")
def test_each_record_has_its_curve_and_a_line_over_the_fit_range(draw):
    result = examples.few_series()
    first, second = draw(result).axes
    assert_curves(first, result, 0)
    assert_curves(second, result, 1)


@covers("estimate", PANEL)
def test_curves_on_a_users_axes(draw):
    result = examples.few_series()
    assert_curves(draw(result.sel(method="dma")), result, 1)


@covers("estimate", "Fluctuation")
def test_a_wavelets_line_is_its_weighted_fit(draw):
    result = examples.wavelet()
    (axes,) = draw(result).axes
    for k, points in enumerate(read.named_lines(axes).values()):
        (line,) = read.companions(axes, points)
        assert_allclose(read.power_law(line), [result.alpha[0, k], result.intercept[0, k]], 1e-5)
        assert abs(read.power_law(points)[0] - result.alpha[0, k]) > 1e-3


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("integrated", [True, False])
@covers("estimate", "Fluctuation")
def test_a_line_has_the_reported_slope_though_that_is_not_from_the_curve(
    integrated, is_recorded, draw
):
    result = examples.estimates({"record": ["a"], "method": ["whittle"]})
    # Only a recorded `integrated` can settle a slope that is this far from the curve's.
    slope = result.alpha.item() + ((0.7 if integrated else -0.7) if is_recorded else 0.1)
    result.alpha[:] = slope if integrated else slope + 1
    if is_recorded:
        result.add("method", integrated=np.array([integrated]))
    (axes,) = draw(result).axes
    points, line = read.data_lines(axes)
    assert_close(read.power_law(line)[0], slope)
    heights = np.polyval(read.power_law(line), np.log(result.scale)) / np.log(10)
    assert_close(heights.mean(), points.get_ydata().mean())


@covers("estimate", "Fluctuation")
def test_many_series_are_a_band_and_a_histogram(draw):
    result = examples.many_series()
    for k, (curves, histogram) in enumerate(np.reshape(draw(result).axes, (2, 2))):
        log_f = np.log10(result.fluctuation[:, k])
        read.assert_median_and_band(curves, "40 series", result.scale, log_f)
        assert (curves.get_title(), read.labels(curves)) == (result.method[k], CURVE_LABELS)
        hurst = result.hurst[:, k]
        read.assert_histogram(histogram, hurst)
        assert read.labels(histogram) == ("H", "series")
        assert f"H = {np.nanmean(hurst):.3f}" in histogram.get_title()
        assert f"{np.nanstd(hurst):.3f}" in histogram.get_title()


def assert_grid(axes, result, values, label):
    rows = read.ticks(axes.yaxis)
    read.assert_image(axes, result.depth, [rows[site] for site in result.site], values, label)
    read.assert_colours_suit(axes, values)
    assert read.labels(axes) == ("depth", "site")


@covers("estimate", "Maps")
def test_a_batch_with_two_axes_is_a_map_for_each_method(draw):
    result = examples.grid_of_series()
    panels = draw(result).axes
    assert [axes.get_title() for axes in panels] == ["dfa", "dma"]
    for k, axes in enumerate(panels):
        assert_grid(axes, result, result.hurst[..., k], "H")


@covers("estimate", PANEL)
def test_a_map_of_a_batch_on_a_users_axes(draw):
    result = examples.grid_of_series()
    assert_grid(draw(result.sel(method="dma")), result, result.hurst[..., 1], "H")


@pytest.mark.parametrize(
    ("name", "label"), [("crossover_scale", "crossover scale"), ("width", "spectrum's width")]
)
@covers("estimate", "Maps")
def test_a_map_of_crossovers_or_of_spectra(name, label, draw, rng):
    result = examples.grid_of_series().plain()
    result.add("site depth method", **{name: rng.uniform(6, 40, result.alpha.shape)})
    if name == "width":
        del result.arrays["alpha"], result.arrays["hurst"]
    assert_grid(draw(result).axes[1], result, result.read(name)[..., 1], label)


@covers("estimate", "Fluctuation")
def test_a_crossover_is_marked_between_its_two_lines(draw):
    result = examples.crossovers()
    (axes,) = draw(result).axes
    for k, (text, points) in enumerate(read.named_lines(axes).items()):
        short, long = result.crossover_short[k, 0], result.crossover_long[k, 0]
        assert text == (
            f"{result.record[k]}: α = {result.alpha[k, 0]:.3f}, or {short:.2f} and {long:.2f} "
            f"(p = {result.crossover_p[k, 0]:.2g})"
        )
        scales, crossover = result.scale, result.crossover_scale[k, 0]
        sides = (scales >= 6) & (scales <= crossover), scales >= crossover
        for line, side in zip(read.companions(axes, points), sides, strict=True):
            read.assert_least_squares(line, scales[side], result.fluctuation[k, 0, side])
        assert read.colour(read.rules(axes)[k]) == read.colour(points)
    assert read.vertical_rules(axes) == [20, 25]


@covers("estimate", "Fluctuation")
def test_the_two_lines_have_the_slopes_that_were_computed(draw):
    result = examples.saved("estimate")
    axes = draw(result).axes[0]
    for k, points in enumerate(read.named_lines(axes).values()):
        slopes = [read.power_law(line)[0] for line in read.companions(axes, points)]
        assert_close(slopes, [result.crossover_short[k, 0], result.crossover_long[k, 0]])


def assert_exponents(axes, result, method):
    lines = read.named_lines(axes)
    assert list(lines) == list(result.record)
    for line, h in zip(lines.values(), result.h[:, method], strict=True):
        assert_points(line, result.q, h)
    assert (axes.get_title(), read.labels(axes)) == (result.method[method], ("q", "h(q)"))


@covers("estimate", "Fluctuation")
def test_multifractal_exponents_and_spectra(draw):
    result = examples.spectra()
    for k, row in enumerate(np.reshape(draw(result).axes, (2, 3))):
        assert [axes.get_subplotspec().rowspan.start for axes in row] == [k] * 3
        assert [axes.get_title() for axes in row] == [result.method[k]] * 3
        _, exponents, spectrum = row
        assert_exponents(exponents, result, k)
        lines = read.named_lines(spectrum, exponents.get_legend())
        for i, record in enumerate(result.record):
            assert_points(lines[record], result.strength[i, k], result.spectrum[i, k])
        assert read.labels(spectrum) == ("singularity strength", "spectrum")


@covers("estimate", PANEL)
def test_multifractal_exponents_on_a_users_axes(draw):
    result = examples.spectra().plain()
    del result.arrays["alpha"], result.arrays["hurst"]
    assert_exponents(draw(result.sel(method="dma")), result, 1)


def model_of(axes, result, k):
    """Check one record's legend entry and points, and return its model's curve and band."""
    alpha, hurst, low, high, misfit = (
        result.read(name)[0, k] for name in ("alpha", "hurst", "low", "high", "misfit_p")
    )
    shift = round(alpha - hurst)
    points = read.named_lines(axes)[
        f"{result.record[k]}: α = {alpha:.3f} ({low + shift:.2f} to {high + shift:.2f}), "
        f"misfit p = {misfit:.2g}"
    ]
    measured = result.fluctuation[0, k] > 0
    scales = result.scale[measured]
    assert_points(points, scales, np.log10(result.fluctuation[0, k, measured]))
    assert "95% band" in axes.get_title()
    (model,) = read.companions(axes, points)
    band = read.band(axes, points)
    assert_close([model.get_xdata(), band.x], [scales] * 2)
    return model.get_ydata(), band


def assert_chi_squared(band, centre, measured, freedom):
    """Check that the band holds 95% of F², and that its level is the most likely one."""
    for edge, probability in (band.low, 0.025), (band.high, 0.975):
        expected = np.log10(stats.chi2.ppf(probability, freedom) / freedom) / 2
        # The band's cube-root approximation is rough with very few degrees of freedom.
        assert np.all(abs((edge - centre) / expected - 1) < np.where(freedom < 5, 0.2, 0.05))
    assert_allclose(np.average((measured / 10**centre) ** 2, weights=freedom), 1, atol=0.005)


@covers("estimate", "Fluctuation")
def test_a_calibrated_band_is_the_theory_of_the_estimated_process(draw):
    result = examples.calibrated()
    (axes,) = draw(result).axes
    for k in 0, 2:
        centre, band = model_of(axes, result, k)
        arguments = "dma", result.scale, 1024, f"fgn({result.hurst[0, k]})"
        power = gf.theory.expected_power(*arguments)
        assert np.ptp(centre - np.log10(power) / 2) < 0.002
        freedom = 2 * power**2 / np.diag(gf.theory.power_covariance(*arguments))
        assert_chi_squared(band, centre, result.fluctuation[0, k], freedom)


@pytest.mark.slow
@covers("estimate", "Fluctuation")
def test_an_inferred_band_follows_alpha_for_a_noise_and_a_walk(draw):
    result = examples.inferred()
    assert np.round(result.alpha - result.hurst).tolist() == [[0, 1]]
    (axes,) = draw(result).axes
    scales = result.scale
    periods = 2 * 1024 / np.arange(1, 1024)  # of the cosine coefficients
    shortest = max(scales[0] ** 2 // scales[1], 2)
    freedom = np.diff([(periods <= edge).sum() for edge in (shortest, *scales)])
    curves = result.fluctuation[0][:, freedom > 0]
    scales, freedom = scales[freedom > 0], freedom[freedom > 0]
    for k in 0, 1:
        centre, band = model_of(axes, result, k)
        long = scales >= 16  # where no sensor bends the power law
        slope = np.polyfit(np.log10(scales[long]), centre[long], 1)[0]
        assert abs(slope - result.alpha[0, k]) < 0.04
        assert_chi_squared(band, centre, curves[k], freedom)


@covers("estimate", "Fluctuation")
def test_a_band_covers_only_the_fit_range(draw):
    result = examples.calibrated().plain()
    result.config["fit"] = "9:"
    (axes,) = draw(result).axes
    for points in read.named_lines(axes).values():
        assert read.band(axes, points).x.tolist() == [9, 17, 33]


def assert_surfaces(axes, result):
    assert read.labels(axes) == ("scale N, pixels", "log₁₀ F")
    lines = read.named_lines(axes)
    for k, curve in enumerate(result.fluctuation[0]):
        hurst = result.hurst[0, k]
        points = lines[f"{k}: H = {hurst:.3f} (slope = 2H = {2 * hurst:.3f})"]
        assert_points(points, result.scale, np.log10(curve))
        (line,) = read.companions(axes, points)
        read.assert_least_squares(line, result.scale, curve)
        assert_close(read.power_law(line)[0], 2 * result.hurst[0, k])


@covers("surface", "Fluctuation")
def test_a_surfaces_line_has_twice_the_slope_of_its_h(draw):
    (axes,) = draw(examples.surfaces()).axes
    assert_surfaces(axes, examples.surfaces())


@pytest.mark.parametrize(
    ("kind", "hurst", "text"),
    [("walk", 0.7, "H = 0.700 (slope = H)"), ("noise", 1.6, "H = 1.600 (slope = H + 1 = 2.600)")],
)
@covers("surface", "Fluctuation")
def test_the_legend_of_heights_says_how_the_slope_gives_h(kind, hurst, text, draw):
    result = examples.invented("surface", {"record": ["a"]}, {"kind": kind})
    result.hurst[:] = hurst
    assert list(read.named_lines(*draw(result).axes)) == [f"a: {text}"]


@covers("surface", PANEL)
def test_surfaces_on_a_users_axes(draw):
    assert_surfaces(draw(examples.surfaces()), examples.surfaces())


@covers("surface", "Maps")
def test_a_grid_of_surfaces_is_a_map(draw):
    grid = examples.grid_of_series()
    axes = {"site": grid.site, "depth": grid.depth}
    result = examples.invented("surface", axes, rename=("record", "site depth"))
    assert_grid(draw(result).axes[0], result, result.hurst[0], "H")
