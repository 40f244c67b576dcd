"""What the figures of several subjects' maps, and of their comparison, show."""

import numpy as np
import pytest

import gpufluct as gf
from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers


def panels(figure):
    return [axes for axes in figure.axes if axes.get_title()]


def assert_difference_map(axes, result):
    read.assert_image(axes, result.x, result.y, result.difference[0], "task − rest")
    read.assert_red_is_positive(axes)
    assert np.argwhere(result.corrected_p[0] < 0.05).tolist() == [[1, 0], [1, 1]]
    (outline,) = axes.collections
    edges = np.array(outline.get_segments())
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == pytest.approx(6)
    assert_close([edges.min((0, 1)), edges.max((0, 1))], [[-0.5, 0.5], [1.5, 1.5]])


def assert_mean_curves(axes, result, log_f):
    for group, line in read.named_lines(axes).items():
        curves = log_f[result.label == group] / np.log(10)
        mean, spread = curves.mean(0), curves.std(0, ddof=1)
        assert_points(line, result.scale, mean)
        assert_close(read.band(axes, line), [result.scale, mean - spread, mean + spread])
    assert list(read.named_lines(axes)) == list(result.group)


@covers("maps", "Maps")
def test_the_subjects_maps_share_a_colour_scale(draw):
    result = examples.maps_of_subjects()
    drawn = panels(draw(result))
    assert [axes.get_title() for axes in drawn] == list(result.record)
    for axes, hurst in zip(drawn, result.hurst[:, 0], strict=True):
        read.assert_image(axes, result.x, result.y, hurst, "H")
    assert len({read.colour_bar(axes).limits for axes in drawn}) == 1


@covers("maps", "Map|Mean and variance|Exponents.*|Health|Frames|Over the scene")
def test_one_selected_recording_is_drawn_as_any_map(draw):
    result = examples.maps_of_subjects()
    (axes,) = panels(draw(result.take({"record": slice(2, 3)}), "Map"))
    read.assert_image(axes, result.x, result.y, result.hurst[2, 0], "H")


@covers("maps", PANEL)
def test_one_selected_recording_on_a_users_axes(draw):
    result = examples.maps_of_subjects()
    axes = draw(result.take({"record": slice(4, 5)}))
    read.assert_image(axes, result.x, result.y, result.hurst[4, 0], "H")


@covers("contrast", "Difference")
def test_the_significant_pixels_are_outlined(draw):
    result = examples.paired_maps()
    assert_difference_map(*panels(draw(result)), result)


@covers("contrast", PANEL)
def test_a_difference_on_a_users_axes(draw):
    assert_difference_map(draw(examples.paired_maps()), examples.paired_maps())


@covers("contrast", "Difference")
def test_the_significant_channels_are_filled(draw):
    result = examples.independent_channels()
    (axes,) = draw(result).axes
    hollow, filled = [line for line in axes.lines if line.get_marker() == "o"]
    assert_points(hollow, [0, 2], result.difference[0, [0, 2]])
    assert_points(filled, [1], result.difference[0, [1]])
    bars = np.array(axes.collections[0].get_segments())
    assert_close(bars[..., 1].T, [result.low[0], result.high[0]])


@covers("contrast", "Regions")
def test_a_line_joins_each_subjects_two_values(draw):
    result = examples.paired_maps()
    for k, axes in enumerate(draw(result).axes):
        joins = [line.get_ydata() for line in axes.lines if line.get_marker() != "o"]
        assert_close(joins, result.region_value[:, 0, k].reshape(2, -1).T)
        p = result.region_corrected_p[0, k]
        assert axes.get_title() == f"region {result.region[k]}\ncorrected p = {p:.2g}"


@covers("contrast", "Subjects")
def test_independent_subjects_are_not_joined(draw):
    result = examples.independent_channels()
    for k, axes in enumerate(draw(result).axes):
        for line, group in zip(axes.lines, result.group, strict=True):
            assert_close(line.get_ydata(), result.value[result.label == group, 0, k])


@covers("contrast", "Mean curves")
def test_each_groups_curve_is_the_mean_over_its_subjects(draw):
    result = examples.paired_maps()
    rest = np.log(examples.maps_of_subjects().fluctuation).mean((2, 3))
    assert_close(result.log_f_mean[:7], rest)
    assert_mean_curves(*draw(result).axes, result, result.log_f_mean[:, 0])


@covers("compare", "Mean curves")
def test_groups_of_series_have_mean_curves_too(draw, rng):
    result = gf.compare({"a": rng.normal(size=(4, 256)), "b": 3 * rng.normal(size=(5, 256))})
    assert_mean_curves(*draw(result).axes, result, np.log(result.fluctuation[:, 0]))


@covers("map", "Motion")
def test_each_frames_shift_is_drawn(draw):
    result = examples.moving_map()
    lines = read.named_lines(*draw(result).axes)
    assert_points(lines["along y"], result.frame, result.shift_y)
    assert_points(lines["along x"], result.frame, result.shift_x)


@covers("map", "Over the scene")
def test_the_exponents_lie_over_the_mean_frame(draw):
    result = examples.moving_map()
    for axes, hurst in zip(panels(draw(result)), result.hurst, strict=True):
        below, above = axes.images
        assert_close(read.image_at(below, result.x, result.y), result.mean)
        assert_close(read.image_at(above, result.x, result.y), hurst)
        assert 0 < above.get_alpha() < 1


@pytest.mark.parametrize("example", [examples.maps_of_subjects, examples.paired_maps])
def test_a_colour_range_sets_the_ends_of_the_bar(example):
    for axes in panels(example().plot(colour_range=(-0.2, 0.9))):
        assert_close(read.colour_bar(axes).limits, (-0.2, 0.9))
    with pytest.raises(ValueError, match="colour_range"):
        example().plot(colour_range=(1, 0))
