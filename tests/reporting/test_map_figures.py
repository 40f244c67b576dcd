"""What the figures of a map show, for an image, a line of pixels and a volume."""

import numpy as np
import pytest

from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers

SPREAD = "Exponents, and typical and extreme pixels"
every_shape = pytest.mark.parametrize("name", ["faulty_map", "line_map", "volume_map"])


def slices_of(axes):
    """Return each image of a volume by the name that is written at its top left corner."""
    corners = {tuple(text.get_position()): text.get_text() for text in axes.texts}
    assert axes.yaxis_inverted()
    return {corners[image.get_extent()[0], image.get_extent()[3]]: image for image in axes.images}


def centres(image):
    """Return the positions of a slice's columns, from the left, and its rows, from the top."""
    left, right, bottom, top = image.get_extent()
    return np.arange(left + 0.5, right), np.arange(top + 0.5, bottom - 0.25)


def slice_values(image):
    x, y = centres(image)
    read.assert_in_view(image.axes, x, y)
    return read.image_at(image, x, y)


def assert_shows(axes, result, values, label=None):
    """Check that every pixel's value is at its coordinates. A backdrop has no label."""
    if values.ndim == 1:
        assert_points(axes.lines[0], result.x, values)
        assert read.labels(axes) == ("x, pixels", label or "")
    elif values.ndim == 2:
        read.assert_image(axes, result.x, result.y, values, label)
        assert read.labels(axes) == ("x, pixels", "y, pixels")
        assert axes.yaxis_inverted()
        assert not axes.xaxis_inverted()
    else:
        slices = slices_of(axes)
        assert list(slices) == [str(z) for z in result.z]
        assert len({image.get_clim() for image in slices.values()}) == 1
        for k, image in enumerate(slices.values()):
            assert_close(slice_values(image), values[:, k])
        assert axes.get_xlabel().replace("\n", " ") == "4 of 4 slices by z, each y against x"
        assert label is None or read.colour_bar(axes).label == label


def assert_scale_suits(axes, values):
    if axes.images:
        read.assert_colours_suit(axes, values)
    else:
        read.assert_in_view(axes, axes.lines[0].get_xdata(), values)


@every_shape
@covers("map", "Map")
def test_each_method_has_a_map_of_h(name, draw):
    result = examples.EXAMPLES[name]()
    panels = draw(result).axes
    assert [axes.get_title() for axes in panels] == ["dfa, frames 0–127", "dma, frames 0–127"]
    for axes, hurst in zip(panels, result.hurst, strict=True):
        assert_shows(axes, result, hurst, "H")
        assert_scale_suits(axes, hurst)


@covers("map", PANEL)
def test_a_map_on_a_users_axes(draw):
    result = examples.map_with_warm_up()
    axes = draw(result.sel(method="dma"))
    assert_shows(axes, result, result.hurst[1], "H")
    assert axes.get_title() == "dma, frames 8–79"


@covers("map", "Map")
def test_a_map_of_noises_and_walks_shows_alpha(draw):
    result = examples.maps({"y": [0, 1], "x": [0, 1, 2]}, extra={"method y x": "memory_p"})
    result.hurst[:, 0] = result.alpha[:, 0]
    assert_shows(draw(result).axes[1], result, result.alpha[1], "α")


@pytest.mark.parametrize("latitudes", [[-10.0, 0.0, 10.0], [10, 0, -10]])
@covers("map", "Map")
def test_north_is_up(latitudes, draw):
    result = examples.maps({"lat": latitudes, "lon": [100.0, 102.5, 105.0, 107.5]})
    result.coords["lat"] = result.coords["lat"]._replace(attrs={"units": "degrees_north"})
    axes = draw(result).axes[0]
    read.assert_image(axes, result.lon, result.lat, result.hurst[0])
    assert (axes.get_xlim(), axes.get_ylim()) == ((98.75, 108.75), (-15, 15))
    assert read.labels(axes) == ("lon", "lat, degrees north")


@pytest.mark.parametrize("latitudes", [[-10.0, 0.0, 10.0], [10.0, 0.0, -10.0]])
@covers("map", "Map")
def test_north_is_up_in_every_slice(latitudes, draw):
    result = examples.maps({"level": [850, 500], "lon": [0.0, 5.0], "lat": latitudes})
    slices = slices_of(draw(result).axes[0])
    from_the_north = np.argsort(latitudes)[::-1]
    for level, hurst in zip(result.level, result.hurst[0], strict=True):
        assert_close(slice_values(slices[str(level)]), hurst.T[from_the_north])


@covers("map", "Map")
def test_uneven_coordinates_are_tick_labels(draw):
    result = examples.maps({"y": [0, 1], "x": [1, 2, 4, 8]})
    axes = draw(result).axes[0]
    x = [read.ticks(axes.xaxis)[text] for text in "1248"]
    read.assert_image(axes, x, result.y, result.hurst[0])


@covers("map", "Map")
def test_a_deep_volume_shows_a_spread_of_the_slices_that_have_estimates(draw):
    result = examples.maps({"z": range(45), "y": [0, 1], "x": [0, 1, 2]}, axes={"method": ["dfa"]})
    result.alpha[:, :6] = result.hurst[:, :6] = np.nan
    (axes,) = draw(result).axes
    slices = slices_of(axes)
    assert list(slices) == [str(z) for z in range(6, 45, 2)]
    for z, image in slices.items():
        assert_close(slice_values(image), result.hurst[0, int(z)])
    assert axes.get_xlabel().startswith("20 of 45 slices")


@pytest.mark.parametrize(("wild", "arrow"), [(50, "max"), (-50, "min")])
@covers("map", "Map")
def test_a_wild_pixel_does_not_stretch_the_colours(wild, arrow, draw):
    result = examples.maps({"y": range(5), "x": range(8)})
    result.hurst[0] = np.resize([0.4, 0.6], (5, 8))
    result.hurst[0, 1, 2] = wild
    bar = read.colour_bar(draw(result).axes[0])
    assert_close(bar.limits, (0.4, 1.2) if wild > 0 else (-0.2, 0.6))
    assert bar.arrows == arrow


@every_shape
@covers("map", "Mean and variance")
def test_the_mean_and_the_variance(name, draw):
    result = examples.EXAMPLES[name]()
    mean, variance = draw(result).axes
    assert_shows(mean, result, result.mean, "mean")
    assert_shows(variance, result, result.variance, "variance")
    assert mean.get_title() == variance.get_title() == "frames 0–127"


@covers("map", "Mean and variance")
def test_the_whole_record_is_beside_the_steady_state(draw):
    result = examples.map_with_warm_up()
    rows = {
        "mean": (result.mean_whole, result.mean),
        "variance": (result.variance_whole, result.variance),
        "H by dfa": (result.hurst_whole[0], result.hurst[0]),
        "H by dma": (result.hurst_whole[1], result.hurst[1]),
    }
    titles = "whole record, frames 0–79", "steady state, frames 8–79"
    for panels, label in zip(np.reshape(draw(result).axes, (4, 2)), rows, strict=True):
        for axes, values, title in zip(panels, rows[label], titles, strict=True):
            assert_shows(axes, result, values, label)
            read.assert_colours_suit(axes, values)
            assert axes.get_title() == title


@covers("map", SPREAD)
def test_the_histogram_and_the_curves_of_typical_and_extreme_pixels(draw):
    result = examples.faulty_map()
    for k, (histogram, axes) in enumerate(np.reshape(draw(result).axes, (2, 2))):
        hurst = result.hurst[k]
        read.assert_histogram(histogram, hurst)
        assert read.labels(histogram) == ("H", "pixels")
        assert histogram.get_title() == result.method[k]
        assert read.labels(axes) == ("scale N, samples", "log₁₀ F")
        lines = read.named_lines(axes)
        for name, quantile in {"highest": 1, "median": 0.5, "lowest": 0}.items():
            value = np.nanquantile(hurst, quantile, method="higher")
            ((y, x),) = np.argwhere(hurst == value)
            points = lines[f"{name}: H = {value:.3f} at ({result.y[y]}, {result.x[x]})"]
            curve = result.fluctuation[k, y, x]
            assert_points(points, result.scale, np.log10(curve))
            read.assert_least_squares(*read.companions(axes, points), result.scale, curve)


@covers("map", SPREAD)
def test_a_pixels_band_is_for_the_frames_that_were_analysed(draw):
    series = examples.calibrated()
    sides = {"y": [0], "x": [0, 1, 2]}
    axes = {"method": series.method, "scale": series.scale}
    result = examples.maps(sides, axes=axes, extra={"method y x": "low high misfit_p"})
    result.attrs |= {"skip": 1000, "stop": 2024}
    for name in "alpha", "hurst", "low", "high", "fluctuation":
        result.read(name)[:, 0] = series.read(name)
    in_map, (alone,) = draw(result).axes[1], series.plot().axes
    highest = list(read.named_lines(alone).values())[series.hurst.argmax()]
    assert_close(read.band(in_map, in_map.lines[0]), read.band(alone, highest))


def position_of(axes, result, pixel):
    """Return where the pixel with this flat index is drawn."""
    index = np.unravel_index(pixel, result.mean.shape)
    if len(index) == 1:
        return result.x[index], 0.03  # at the foot of the panel
    if len(index) == 2:
        return result.x[index[1]], result.y[index[0]]
    x, y = centres(slices_of(axes)[str(result.z[index[1]])])
    return x[index[2]], y[index[0]]


@every_shape
@covers("map", "Health")
def test_faults_are_marked_on_their_pixels(name, draw):
    result = examples.EXAMPLES[name]()
    faults, fit, flagged = draw(result).axes
    assert_shows(faults, result, result.mean)
    expected = {"constant: 1": [1], "saturated: 1": [7], "far from neighbours: 2": [3, 10]}
    marks = read.named_lines(faults)
    assert marks.keys() == expected.keys()  # a masked pixel is no fault
    for text, pixels in expected.items():
        positions = [position_of(faults, result, pixel) for pixel in pixels]
        assert_close(sorted(marks[text].get_xydata().tolist()), sorted(positions))
    assert_shows(fit, result, result.r2[0], "r2")
    assert fit.get_title().endswith("dfa")
    has_flag = np.isin(np.arange(result.mean.size), [2, 5]).reshape(result.mean.shape)
    assert_shows(flagged, result, has_flag)
    assert flagged.get_title().endswith(": 2")


@covers("map", "Health")
def test_the_test_of_misfit_replaces_r2(draw):
    result = examples.maps({"y": [0, 1], "x": [0, 1, 2]}, extra={"method y x": "misfit_p"})
    result.add("method y x", flags=np.zeros(result.alpha.shape, np.uint32))
    assert_shows(draw(result).axes[1], result, result.misfit_p[0], "misfit_p")


@pytest.mark.parametrize("name", ["map_with_layers", "line_map", "volume_map"])
@covers("map", "Coupling")
def test_the_coupling_in_full_and_where_it_is_significant(name, draw):
    result = examples.EXAMPLES[name]()
    for k, (full, significant) in enumerate(np.reshape(draw(result).axes, (2, 2))):
        coupling = result.coupling[k]
        assert_shows(full, result, coupling, "coupling")
        assert full.get_title().startswith(result.method[k])
        masked = coupling.copy()
        masked[result.coupling_p[k] >= 0.05] = np.nan
        assert_shows(significant, result, masked, "coupling")
        assert "p < 0.05" in significant.get_title()
        for axes in full, significant:
            assert_scale_suits(axes, [coupling, -coupling])
            if axes.images:
                read.assert_red_is_positive(axes)


@pytest.mark.parametrize(
    ("name", "shown"),
    [("map_with_layers", [0, 2, 4, 6, 8]), ("line_map", [0, 1, 2]), ("volume_map", [0, 1, 2])],
)
@covers("map", "Over time")
def test_windows_share_a_scale_and_are_summed_up_in_a_band(name, shown, draw):
    result = examples.EXAMPLES[name]()
    *panels, summary = draw(result).axes
    hurst = result.window_hurst[0]
    for axes, k in zip(panels, shown, strict=True):
        assert_shows(axes, result, hurst[k], "H")
        assert_scale_suits(axes, hurst[shown])
        assert axes.get_title() == f"dfa, frames {result.window[k]}–{result.window[k] + 63}"
    pixels = np.transpose([window.ravel() for window in hurst])
    read.assert_median_and_band(summary, "pixels", result.window + 32, pixels)
    assert read.labels(summary) == ("middle of the window, frames", "H")


@covers("map", "Frames")
def test_frozen_frames_and_steps_are_marked_on_the_common_mode(draw):
    result = examples.map_with_layers()
    result.add("frame", bad_frame=np.uint8(result.frame == 60))
    (axes,) = draw(result).axes
    assert_points(axes.lines[0], result.frame, result.common_mode)
    marks = read.named_lines(axes)
    assert_points(marks["frozen"], [11, 12, 98], result.common_mode[[3, 4, 90]])
    assert_points(marks["step"], [48], result.common_mode[[40]])
    assert_points(marks["bad"], [60], result.common_mode[[52]])
    assert read.labels(axes) == ("frame", "common mode")
    notes = "\n".join(result.page().notes)
    assert "3, at 11–12, 98" in notes
    assert "1, at 48;" in notes
