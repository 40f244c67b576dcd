"""What the figures of a study show."""

import re

import numpy as np
import pytest

from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers

LENGTH = "length "
BARS = "\n(bars: ± 2 standard errors)"
CELL = rf".+, {LENGTH}\d+"
BY_LAMBDA = [2, 3, 0]
"""The methods of `examples.study_of_lambda` that have a λ, in ascending order of it."""


def draw_cell(draw, result, process, length):
    title = f"{re.escape(result.process[process])}, {LENGTH}{result.length[length]}$"
    figure = draw(result, title)
    assert re.match(title, figure.axes[0].get_title("left"))
    return figure


def assert_bias_by_lambda(axes, result, cell):
    bias, error, lambdas = result.bias[cell], 2 * result.bias_stderr[cell], [0, 0.5, 10]
    sets = read.error_bars(axes)
    assert list(sets) == ["rdfa, fit all", "rdfa, fit 9:"]
    for fit, (line, bars) in enumerate(sets.values()):
        assert_points(line, lambdas, bias[BY_LAMBDA, fit])
        assert_close(bars[..., 1].T, [(bias + sign * error)[BY_LAMBDA, fit] for sign in (-1, 1)])
    assert_close(read.horizontal_rules(axes), [bias[1, 0], 0])
    assert read.rules(axes)[0].get_label() == "dma, fit all"
    assert read.ticks(axes.xaxis) == {"0": 0, "0.5": 0.5, "10": 10}
    assert read.labels(axes) == ("λ", "bias of α" + BARS)
    read.assert_in_view(axes, lambdas, bias[BY_LAMBDA])


def assert_by_method(axes, result, values, stderr, label):
    rows = np.array([read.ticks(axes.yaxis)[method] for method in result.method])
    sets = read.error_bars(axes)
    assert list(sets) == ["fit all", "fit 9:"]
    for fit, (line, bars) in enumerate(sets.values()):
        assert_points(line, values[:, fit], rows + (-0.15, 0.15)[fit])  # apart, within the row
        assert_close(bars[..., 0].T, [(values + sign * stderr)[:, fit] for sign in (-2, 2)])
    assert axes.get_xlabel() == label + BARS
    read.assert_in_view(axes, values, rows)


def assert_rmse(axes, result, rmse, row_names):
    """Check the image of the RMSE, of shape (row, scale), and return each cell's position."""
    x = [read.ticks(axes.xaxis)[str(scale)] for scale in result.scale[:-1]]
    y = [read.ticks(axes.yaxis)[name] for name in row_names]
    read.assert_image(axes, x, y, rmse[:, :-1], "RMSE of α")
    least = np.nanmin(rmse)
    assert_close(read.colour_bar(axes).limits, [least, min(np.nanmax(rmse), 4 * least)])
    (star,) = [line for line in axes.lines if line.get_marker() == "*"]
    assert_marks_least(star, rmse, x, y)
    assert axes.get_xlabel() == "smallest scale N of the fit, samples"
    return x, y


def assert_marks_least(marker, rmse, x, y):
    ((row, column),) = np.argwhere(rmse == np.nanmin(rmse))
    assert_points(marker, [x[column]], [y[row]])


def assert_curves(figure, axes, result, cell, slope):
    lines = read.named_lines(axes, figure.legends[0])
    assert list(lines) == list(result.method)
    for k, simulated in enumerate(lines.values()):
        rms, exact = (
            np.log10(np.exp(log_f[cell][k]) / result.scale**slope)
            for log_f in (result.log_f_rms, result.log_f_exact)
        )
        assert_points(simulated, result.scale, rms)
        (theory,) = read.companions(axes, simulated)
        assert_points(theory, result.scale[np.isfinite(exact)], exact[np.isfinite(exact)])
        assert (simulated.get_marker(), theory.get_linestyle()) == (".", "-")
    assert (axes.get_xlabel(), axes.get_xscale()) == ("scale N, samples", "log")


@pytest.mark.parametrize("cell", [(0, 1), (1, 2)])
@covers("study", CELL)
def test_a_cell_of_a_sweep_over_lambda(cell, draw):
    result = examples.study_of_lambda()
    figure = draw_cell(draw, result, *cell)
    bias, rmse, raw, tilted = figure.axes
    assert_bias_by_lambda(bias, result, cell)
    assert_rmse(rmse, result, result.rmse_from_scale[cell][BY_LAMBDA], ["0", "0.5", "10"])
    assert rmse.get_ylabel() == "λ"
    assert_curves(figure, raw, result, cell, 0)
    assert raw.get_ylabel() == "log₁₀ F"
    assert_curves(figure, tilted, result, cell, result.true_alpha[cell[0]])
    assert tilted.get_ylabel().startswith("log₁₀ (F / N^α)")


@covers("study", CELL)
def test_a_cell_of_a_comparison_of_methods(draw):
    result, cell = examples.study_of_methods(), (2, 1)
    bias, rmse, _, _ = draw_cell(draw, result, *cell).axes
    assert_by_method(bias, result, result.bias[cell], result.bias_stderr[cell], "bias of α")
    assert read.vertical_rules(bias) == [0]
    assert_rmse(rmse, result, result.rmse_from_scale[cell], result.method)


@covers("study", CELL)
def test_a_process_of_unknown_alpha_shows_the_mean_in_place_of_the_bias(draw):
    result, cell = examples.study_of_methods(), (1, 0)
    figure = draw_cell(draw, result, *cell)
    mean, rmse, _, tilted = figure.axes
    assert_by_method(mean, result, result.mean_alpha[cell], result.bias_stderr[cell], "mean α")
    assert not rmse.images
    assert_curves(figure, tilted, result, cell, result.mean_alpha[cell][0, 0])
    assert tilted.get_ylabel() == "log₁₀ (F / N^mean α)"


@covers("study", PANEL)
def test_the_bias_on_a_users_axes(draw):
    result = examples.study_of_lambda()
    assert_bias_by_lambda(draw(result.sel(process="white", length=512)), result, (1, 2))


def assert_choice(figure, result, processes, methods, row_names, title_names):
    assert len(figure.axes) == len(result.length)
    for j, axes in enumerate(figure.axes):
        each = result.rmse_from_scale[processes, j][:, methods]
        pooled = np.hypot(*each) / np.sqrt(2)
        x, y = assert_rmse(axes, result, pooled, row_names)
        ((row, column),) = np.argwhere(pooled == np.nanmin(pooled))
        best = f"{title_names[row]} from N = {result.scale[column]}, RMSE {pooled[row, column]:.3f}"
        assert re.fullmatch(f"{LENGTH}{result.length[j]}: {re.escape(best)}", axes.get_title())
        markers = read.named_lines(axes, figure.legends[0])
        assert_marks_least(markers["least over all 2 processes"], pooled, x, y)
        for process, rmse in zip(result.process[processes], each, strict=True):
            assert_marks_least(markers[process], rmse, x, y)


@covers("study", "Which λ, from which N")
def test_the_choice_of_lambda(draw):
    result, names = examples.study_of_lambda(), ["0", "0.5", "10"]
    assert_choice(draw(result), result, [0, 1], BY_LAMBDA, names, [f"λ = {n}" for n in names])


@covers("study", "Which method, from which N")
def test_the_choice_of_a_method_leaves_out_a_process_of_unknown_alpha(draw):
    result = examples.study_of_methods()
    assert_choice(draw(result), result, [0, 2], [0, 1, 2], result.method, result.method)


@covers("study", "Intervals")
def test_the_intervals_of_each_process_method_and_length(draw):
    result = examples.study_of_lambda()
    figure = draw(result)
    rows = [read.ticks(figure.axes[0].yaxis)[name] for name in ("fgn(0.8)", "white")]
    panels = {axes.get_xlabel(): axes for axes in figure.axes}
    for label, values in {
        "covers α": result.coverage,
        "median width": result.median_width,
        "has a flag": result.flagged,
        "misses, no flag": result.silent_miss,
    }.items():
        lines = read.named_lines(panels[label], figure.legends[0])
        assert len(lines) == 6  # only two methods have intervals
        for k in 1, 3:
            for j, length in enumerate(result.length):
                line = lines[f"{result.method[k]}, length {length}"]
                assert_points(line, values[:, j, k, 0], rows)
        assert panels[label].get_ylim() == figure.axes[0].get_ylim()
        read.assert_in_view(panels[label], [0, *values[:, :, [1, 3], 0].flat], rows)
