"""What the figures of heart rate variability and of comparisons of groups show."""

import numpy as np
import pytest

import gpufluct as gf
from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers


def assert_boxes(axes, result, feature):
    assert list(read.ticks(axes.xaxis)) == list(result.group)
    for group, position in read.ticks(axes.xaxis).items():
        values = result.value[result.label == group, feature]
        values = values[~np.isnan(values)]
        here = [line for line in axes.lines if np.all(abs(line.get_xdata() - position) < 0.5)]
        (points,) = [line for line in here if line.get_marker() == "."]
        assert_close(points.get_ydata(), values)
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
        near = values[abs(values - (low + high) / 2) <= 2 * (high - low)]
        heights = {height for line in here if line is not points for height in line.get_ydata()}
        assert_close(sorted(heights), sorted({near.min(), low, median, high, near.max()}))


def assert_tests(axes, name, test, p, auc):
    assert axes.get_title() == f"{name}\n{test} p = {p:.2g}\nAUC = {auc:.2f}"


@covers("compare", "Box plots")
def test_each_group_has_its_box_and_its_records(draw):
    result = examples.groups()
    panels = draw(result).axes
    assert [axes.get_ylabel() for axes in panels] == ["H", "α"]
    for k, axes in enumerate(panels):
        assert_boxes(axes, result, k)
        assert_tests(axes, result.feature[k], "Holm-corrected", result.holm_p[k], result.auc[k])


@covers("compare", "Box plots")
def test_an_old_comparison_shows_its_anova(draw):
    result = examples.saved("compare")
    (axes,) = draw(result).axes
    assert_boxes(axes, result, 0)
    assert_tests(axes, "dfa", "ANOVA", result.anova_p[0], result.auc[0])
    assert axes.get_ylabel() == "H"


@covers("compare", PANEL)
def test_boxes_on_a_users_axes(draw):
    result = examples.groups()
    assert_boxes(draw(result.sel(feature="infer")), result, 1)


@pytest.mark.parametrize(
    ("options", "offset"), [({}, 0), ({"kind": "walk"}, 1), ({"integrate": False}, 0)]
)
def test_a_compared_records_line_has_its_weighted_slope(options, offset):
    series = gf.simulate("fgn(0.75)", 1024, 4)
    series = series.cumsum(1) if options else series
    result = gf.compare({"a": series[:2], "b": series[2:]}, "wavelet", progress=False, **options)
    records = result.page().details[-1]
    for k, hurst in enumerate(result.value[:, 0]):
        (curve,) = records.curves(k)
        ((ends, heights),) = curve.lines
        slope, intercept = np.polyfit(np.log10(ends), heights, 1)
        assert_close(slope, hurst + offset)
        assert_close(slope * np.log10(curve.scales).mean() + intercept, curve.values.mean())
        assert abs(np.polyfit(np.log10(curve.scales), curve.values, 1)[0] - slope) > 1e-4


def assert_tachogram(axes, result, i):
    minutes, intervals = result.tachogram_time[i] / 60, result.tachogram[i]
    odd = np.flatnonzero(result.tachogram_implausible[i])
    assert_points(axes.lines[0], np.delete(minutes, odd), np.delete(intervals, odd))
    if len(odd):
        assert_points(read.named_lines(axes)["2 implausible, kept"], minutes[odd], intervals[odd])
    assert axes.get_title() == result.record[i]
    assert read.labels(axes) == ("time, min", "RR interval, ms")


def assert_spectrum(axes, result, i):
    frequency, density = result.frequency, result.spectrum[i]
    assert_points(*axes.lines, frequency, density)
    keys = read.legend_keys(axes.get_legend())
    for name, power, low, high in ("LF", 2, 0.04, 0.15), ("HF", 3, 0.15, 0.4):
        inside = (frequency > low) & (frequency < high)
        area = read.band(axes, keys[f"{name}: {result.value[i, power]:.0f} ms²"])
        assert_close(area, [frequency[inside], 0 * density[inside], density[inside]])
    assert read.labels(axes) == ("frequency, Hz", "power, ms²/Hz")
    read.assert_in_view(axes, frequency, density[frequency > 0.04])


def assert_short_and_long_slopes(axes, result, i):
    features = dict(zip(result.feature, result.value[i], strict=True))
    for method, curve in zip(result.method, result.fluctuation[i], strict=True):
        slopes = features[f"{method} short"], features[f"{method} long"]
        points = read.named_lines(axes)[f"{method}: α = {slopes[0]:.2f}, {slopes[1]:.2f}"]
        assert_points(points, result.scale, np.log10(curve))
        short, long = read.companions(axes, points)
        read.assert_least_squares(short, result.scale[:4], curve[:4])
        read.assert_least_squares(long, result.scale[3:], curve[3:])
        assert_close([read.power_law(short)[0], read.power_law(long)[0]], slopes)
    assert read.vertical_rules(axes) == [16, 16]
    assert read.labels(axes) == ("scale N, beats", "log₁₀ (F / ms)")


@covers("hrv", "Intervals, spectrum and fluctuation")
def test_each_readable_record_has_a_row(draw):
    result = examples.hearts()
    figure = draw(result)
    for row, i in zip(np.reshape(figure.axes, (2, 3)), [0, 2], strict=True):
        assert_tachogram(row[0], result, i)
        assert_spectrum(row[1], result, i)
        assert_short_and_long_slopes(row[2], result, i)
    assert figure.get_suptitle() == "2 of 3 records"


@covers("hrv", "Intervals, spectrum and fluctuation")
def test_a_hearts_lines_have_the_weighted_slopes_of_a_wavelet(draw):
    result = gf.hrv(800 + 30 * gf.simulate("fgn(0.75)", 1024), methods="wavelet").plain()
    values = dict(zip(result.feature, result.value[0], strict=True))
    _, *lines = read.data_lines(draw(result).axes[2])
    slopes = [read.power_law(line)[0] for line in lines]
    assert_close(slopes, [values["wavelet short"], values["wavelet long"]])


@covers("hrv", PANEL)
def test_intervals_on_a_users_axes(draw):
    result = examples.hearts()
    assert_tachogram(draw(result[2]), result, 2)


@covers("hrv", "Features")
def test_each_feature_of_each_record_is_beside_the_reference(draw):
    result = examples.hearts()
    panels = draw(result).axes
    assert [axes.get_title() for axes in panels] == list(result.feature)
    assert [axes.get_xlabel() for axes in panels] == ["ms", "%", "ms²", "ms²", "", "", "", ""]
    rows = [read.ticks(panels[0].yaxis)[record] for record in result.record]
    references = np.linspace(0.2, 0.9, 8)
    for axes, values, reference in zip(panels, result.value.T, references, strict=True):
        assert_points(*read.data_lines(axes), values, rows)
        line = read.named_lines(axes, panels[0].get_legend())["reference"]
        assert_close(line.get_xdata(), [reference] * 2)
        assert axes.get_ylim() == panels[0].get_ylim()
        read.assert_in_view(axes, [*values, reference], rows)
