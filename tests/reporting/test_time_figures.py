"""What the figures of rolling windows, sections and window searches show."""

import numpy as np
import pytest
from matplotlib import dates
from matplotlib.collections import LineCollection

from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_close, assert_points, covers


def assert_levels(axes, legend, text, starts, stops, levels):
    """Check the dashed horizontal lines that a legend entry stands for."""
    shade = read.colour(read.legend_keys(legend)[text])
    (dashes,) = [
        collection
        for collection in axes.collections
        if isinstance(collection, LineCollection) and read.colour(collection) == shade
    ]
    assert_close(np.transpose(dashes.get_segments()), [[starts, stops], [levels, levels]])


@covers("rolling", "H over time")
def test_each_record_has_its_windows_and_its_whole(draw):
    result = examples.rolling_records()
    panels = draw(result).axes
    legend = panels[0].get_legend()
    assert [axes.get_title() for axes in panels] == list(result.record)
    for i, axes in enumerate(panels):
        ends = result.section_start[i] / 60, result.section_stop[i] / 60
        for k, method in enumerate(result.method):
            line = read.named_lines(axes, legend)[method]
            assert_points(line, (result.start[i] + result.stop[i]) / 120, result.hurst[i, k])
            key = read.legend_keys(legend)[f"{method}, whole record"]
            assert read.colour(key) == read.colour(line)
            whole = result.section_hurst[i, k]
            assert_levels(axes, legend, f"{method}, whole record", *ends, whole)
        assert read.labels(axes) == ("middle of the window, min", "H")
        assert read.horizontal_rules(axes) == [0.5]


@covers("rolling", "α over time")
def test_inferred_windows_show_alpha_with_its_interval(draw):
    result = examples.inferred_records()
    panels = draw(result).axes
    legend = panels[0].get_legend()
    for i, (axes, shift) in enumerate(zip(panels, [1, 0], strict=True)):
        minutes = result.stop[i] / 60  # the windows are cumulative
        ends = result.section_start[i] / 60, result.section_stop[i] / 60
        for k, method in enumerate(result.method):
            line = read.named_lines(axes, legend)[method]
            assert_points(line, minutes, result.alpha[i, k])
            expected = [minutes, result.low[i, k] + shift, result.high[i, k] + shift]
            assert_close(read.band(axes, line), expected)
            whole = result.section_alpha[i, k]
            assert_levels(axes, legend, f"{method}, whole record", *ends, whole)
        assert read.labels(axes) == ("end of the window, min", "α")


@covers("rolling", "H over time")
def test_sections_are_named_levels(draw):
    result = examples.sections_of_records()
    panels = draw(result).axes
    for i, axes in enumerate(panels):
        starts, stops = result.section_start[i] / 3600, result.section_stop[i] / 3600
        for method, levels in zip(result.method, result.section_hurst[i], strict=True):
            text = f"{method}, by section"
            assert_levels(axes, panels[0].get_legend(), text, starts, stops, levels)
        assert [text.get_text() for text in axes.texts] == list(result.section)
        middles = np.transpose([(starts + stops) / 2, result.section_hurst[i, 0]])
        assert_close([text.xy for text in axes.texts], middles)
        assert read.labels(axes) == ("time, h", "H")


def assert_windows(axes, result, x, x_label):
    lines = read.named_lines(axes)
    assert list(lines) == list(result.record)
    for line, hurst in zip(lines.values(), result.hurst[0], strict=True):
        assert_points(line, x, hurst)
    assert (axes.get_title(), read.labels(axes)) == ("dfa", (x_label, "H"))
    assert read.horizontal_rules(axes) == [0.5]


@pytest.mark.parametrize(
    ("config", "x", "label"),
    [
        ({}, [250, 550, 850, 1150], "middle of the window, samples"),
        ({"cumulative": True}, [500, 800, 1100, 1400], "end of the window, samples"),
        ({"unit": "s"}, np.array([250, 550, 850, 1150]) / 60, "middle of the window, min"),
    ],
)
@covers("windows", "H over time")
def test_windows_are_placed_in_time(config, x, label, draw):
    result = examples.windows(3, config)
    assert_windows(*draw(result).axes, result, x, label)


@pytest.mark.parametrize(("stretch", "unit", "seconds"), [(0.1, "s", 1), (400, "d", 86400)])
@covers("windows", "H over time")
def test_the_unit_of_time_suits_the_record(stretch, unit, seconds, draw):
    result = examples.windows(2, {"unit": "s", "cumulative": True})
    result.add("window", start=result.start * stretch, stop=result.stop * stretch)
    assert_windows(*draw(result).axes, result, result.stop / seconds, f"end of the window, {unit}")


@covers("windows", PANEL)
def test_windows_on_a_users_axes(draw):
    result = examples.few_windows()
    assert_windows(draw(result), result, [250, 550, 850, 1150], "middle of the window, samples")


@covers("windows", "H over time")
def test_dated_windows_are_placed_at_their_dates(draw):
    result = examples.windows(2)
    days = np.datetime64("2020-02-27") + np.array([0, 3, 6, 9])
    result.add("window", time=days)  # as in a file without the centres: a day is 100 samples
    centres = dates.date2num(days) + 2.5
    assert_windows(*draw(result).axes, result, centres, "middle of the window")
    result.add("window", time_centre=days + 2, time_end=days + 5)
    assert_windows(*draw(result).axes, result, dates.date2num(days + 2), "middle of the window")
    result.config["cumulative"] = True
    assert_windows(*draw(result).axes, result, dates.date2num(days + 5), "end of the window")


@covers("windows", "H over time")
def test_sections_are_placed_at_their_names(draw):
    names = ["rest", "task", "after", "night"]
    result = examples.windows(2, {"sections": dict.fromkeys(names, (0, 1))}, {"window": names})
    (axes,) = draw(result).axes
    assert_windows(axes, result, [read.ticks(axes.xaxis)[name] for name in names], "")


@covers("windows", "α over time")
def test_windows_of_noises_and_walks_show_alpha_with_its_interval(draw):
    extra = {"method record window": "low high memory_p"}
    result = examples.with_intervals(examples.windows(2, extra=extra))
    (axes,) = draw(result).axes
    x = (result.start + result.stop) / 2
    for i, shift in enumerate([1, 0]):
        line = read.named_lines(axes)[result.record[i]]
        assert_points(line, x, result.alpha[0, i])
        expected = [x, result.low[0, i] + shift, result.high[0, i] + shift]
        assert_close(read.band(axes, line), expected)
    assert axes.get_ylabel() == "α"


@covers("windows", "H over time")
def test_the_windows_of_many_series_are_a_band(draw):
    result = examples.windows(20)
    (axes,) = draw(result).axes
    read.assert_median_and_band(axes, "20 series", [250, 550, 850, 1150], result.hurst[0])


def assert_surface(axes, result, cell):
    x, y = (
        {60 * int(text): position for text, position in read.ticks(axis).items()}
        for axis in (axes.xaxis, axes.yaxis)
    )
    columns, rows = [x[size] for size in result.window], [y[size] for size in result.step]
    read.assert_image(axes, columns, rows, result.surface[cell].T, "variance")
    lines = read.named_lines(axes)
    assert_points(lines["best step"], columns, [y[step] for step in result.trace_step[cell]])
    chosen = [x[result.chosen_window[cell]]], [y[result.chosen_step[cell]]]
    assert_points(lines["chosen pair"], *chosen)
    assert read.labels(axes) == ("window, min", "step, min")
    assert not axes.yaxis_inverted()
    assert axes.get_title() == f"{result.method[cell[0]]}, {result.section[cell[1]]}"


@covers("search", "Surface and trace")
def test_a_search_shows_its_surface_its_trace_and_its_choice(draw):
    result = examples.search()
    rows = np.reshape(draw(result).axes, (4, 2))
    for (surface, trace), cell in zip(rows, np.ndindex(2, 2), strict=True):
        assert_surface(surface, result, cell)
        assert_points(*read.data_lines(trace), [1, 2, 5], result.trace[cell])
        chosen = read.named_lines(trace)["chosen window"]
        assert_close(chosen.get_xdata(), [result.chosen_window[cell] / 60] * 2)
        assert read.labels(trace) == ("window, min", "least variance")


@covers("search", PANEL)
def test_a_search_on_a_users_axes(draw):
    result = examples.search()
    assert_surface(draw(result.sel(method="dma", section="task")), result, (1, 1))
