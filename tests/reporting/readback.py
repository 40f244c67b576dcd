"""Reading the numbers back from a Matplotlib figure, the way that a person reads them.

A legend entry is matched to its data by colour and marker, and an image is read at positions on its
axes. Nothing here uses gpufluct's plotting code, and no pixels are rendered.
"""

from typing import NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from numpy.testing import assert_allclose

PANEL = "plot(ax=)"
"""The title that stands for the single panel that a result draws on a user's axes."""


def covers(kind, title):
    """Declare which figure a test reads. ``title`` is a regular expression, or `PANEL`."""

    def declare(test):
        test.covers = kind, title
        return test

    return declare


def assert_close(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(np.asarray(actual, float), expected, rtol=1e-5, atol=1e-6)


def assert_points(line, x, y):
    assert_close(line.get_xdata(orig=False), x)
    assert_close(line.get_ydata(orig=False), y)


def assert_in_view(axes, x, y):
    """Check that the axes' limits leave no finite point out."""
    for values, limits in (x, axes.get_xlim()), (y, axes.get_ylim()):
        assert min(limits) <= np.nanmin(values)
        assert np.nanmax(values) <= max(limits)


def labels(axes):
    return axes.get_xlabel(), axes.get_ylabel()


def ticks(axis):
    """Return the position of each tick, by its text."""
    return {
        text.get_text(): position
        for text, position in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
    }


def colour(artist):
    if isinstance(artist, Line2D):
        return to_hex(artist.get_color())
    faces = artist.get_facecolor()
    return to_hex(np.reshape(faces if len(faces) else artist.get_edgecolor(), (-1, 4))[0])


def _look(line):
    return colour(line), line.get_marker(), line.get_linestyle(), to_hex(line.get_mfc())


def legend_keys(legend):
    """Return the sample that a legend shows beside each text."""
    texts = [text.get_text() for text in legend.get_texts()]
    assert len(set(texts)) == len(texts)
    return dict(zip(texts, legend.legend_handles, strict=True))


def named_lines(axes, legend=None):
    """Return, for each legend entry that shows a line, the one line that looks like it."""
    lines = {}
    for text, key in legend_keys(legend or axes.get_legend()).items():
        if isinstance(key, Line2D):
            alike = [line for line in data_lines(axes) + rules(axes) if _look(line) == _look(key)]
            if alike:
                (lines[text],) = alike
    return lines


def data_lines(axes):
    return [line for line in axes.lines if line.get_transform() is axes.transData]


def rules(axes):
    """Return the lines that are placed in data units along only one axis."""
    return [line for line in axes.lines if line.get_transform() is not axes.transData]


def horizontal_rules(axes):
    across = axes.get_yaxis_transform()
    return [line.get_ydata()[0] for line in axes.lines if line.get_transform() is across]


def vertical_rules(axes):
    upright = axes.get_xaxis_transform()
    return [line.get_xdata()[0] for line in axes.lines if line.get_transform() is upright]


def companions(axes, line):
    """Return the other lines of data in a line's colour, such as the fits to its points."""
    return [
        other for other in data_lines(axes) if other is not line and colour(other) == colour(line)
    ]


def power_law(line):
    """Return the slope, and ln F at N = 1, of a straight line of log₁₀ F against N."""
    return np.polyfit(np.log(line.get_xdata()), line.get_ydata() * np.log(10), 1)


def assert_least_squares(line, scales, fluctuation):
    """Check that a line is the plain least-squares fit to these points, and spans just them."""
    assert_close(line.get_xdata(), scales[[0, -1]])
    expected = np.polyfit(np.log(scales), np.log(fluctuation.astype(float)), 1)
    assert_allclose(power_law(line), expected, atol=1e-5)


class Band(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray


def band(axes, artist):
    """Return the one shaded area that has an artist's colour."""
    (area,) = [
        area
        for area in axes.collections
        if isinstance(area, PolyCollection) and colour(area) == colour(artist)
    ]
    x, y = np.concatenate([path.vertices for path in area.get_paths()]).T
    places = np.unique(x)
    low, high = np.transpose([(y[x == place].min(), y[x == place].max()) for place in places])
    return Band(places, low, high)


def assert_median_and_band(axes, name, x, curves):
    """Check a summary of many curves, which have shape (curve, x)."""
    line = named_lines(axes)[f"{name}: median and middle 90%"]
    assert_points(line, x, np.nanmedian(curves, 0))
    assert_close(band(axes, line), [x, *np.nanquantile(curves, [0.05, 0.95], 0)])


def assert_histogram(axes, values):
    """Check that each bar counts the finite values that lie under it, and that none is left out."""
    values = values[np.isfinite(values)].astype(float)
    edges = np.array([*(bar.get_x() for bar in axes.patches), axes.patches[-1].get_bbox().x1])
    assert len(edges) > 3
    assert_close(edges[[0, -1]], [values.min(), values.max()])
    counts = np.bincount(np.searchsorted(edges[1:-1], values), minlength=len(edges) - 1)
    assert [bar.get_height() for bar in axes.patches] == counts.tolist()


def image_at(image, x, y):
    """Return what an image shows at positions on its axes, with shape (y, x)."""
    values = np.ma.filled(image.get_array().astype(float), np.nan)
    left, right, bottom, top = image.get_extent()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)

    def cells(positions, start, end, count):
        fractions = (np.array(list(positions), float) - start) / (end - start)
        assert np.all((fractions > -1e-9) & (fractions < 1 + 1e-9)), "outside the image"
        return np.minimum((fractions * count + 1e-6).astype(int), count - 1)

    rows, columns = cells(y, first, last, len(values)), cells(x, left, right, values.shape[1])
    return values[np.ix_(rows, columns)]


def assert_cells_centred(axes, x, y):
    """Check that the cells of a panel's image are centred on these evenly spaced positions."""
    (image,) = axes.images
    for edges, centres in zip(np.reshape(image.get_extent(), (2, 2)), (x, y), strict=True):
        borders = np.linspace(*sorted(edges), len(centres) + 1)
        assert_close((borders[:-1] + borders[1:]) / 2, centres)


def assert_image(axes, x, y, expected, label=None):
    """Check the one image in a panel, which must fill it, and the label of its colour bar."""
    (image,) = axes.images
    assert image.get_array().shape == expected.shape
    assert_close(image_at(image, x, y), expected)
    assert_in_view(axes, list(x), list(y))
    if label is not None:
        assert colour_bar(axes).label == label


class ColourBar(NamedTuple):
    label: str
    limits: tuple[float, float]
    arrows: str


def colour_bar(axes):
    """Return a panel's colour bar, after checking that it is true of every image there."""
    (bar,) = [image.colorbar for image in axes.images if image.colorbar]
    for image in axes.images:
        assert_close(image.get_clim(), (bar.vmin, bar.vmax))
        assert image.cmap.name == bar.cmap.name
    return ColourBar(bar.ax.get_ylabel(), (bar.vmin, bar.vmax), bar.extend)


def assert_colours_suit(axes, values):
    """Check that the colour bar spans the middle 99% of values that have no outliers."""
    assert_close(colour_bar(axes).limits, np.nanquantile(values, [0.005, 0.995]))


def assert_red_is_positive(axes):
    image = axes.images[0]
    low, high = image.get_clim()
    assert_close(low, -high)
    red, _, blue, _ = image.to_rgba(high)
    assert red > blue


def error_bars(axes):
    """Return the line of each set of error bars, and its bars' ends, by legend entry."""
    keys = legend_keys(axes.get_legend()) if axes.get_legend() else None
    sets = {}
    for container in axes.containers:
        line, _, (bars,) = container
        if keys is not None:
            assert colour(keys[container.get_label()]) == colour(line)
        sets[container.get_label()] = line, np.array(bars.get_segments())
    assert len({colour(line) for line, _ in sets.values()}) == len(sets)
    return sets
