"""What the figure of cross-correlations shows."""

from matplotlib.colors import to_hex

from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import PANEL, assert_points, covers


def assert_each_pair_once(axes, result):
    lines = read.named_lines(axes)
    assert len(lines) == 3
    for i, j in (0, 1), (0, 2), (1, 2):
        line, rho = lines[f"{result.record[i]}, {result.other[j]}"], result.rho[0, i, j]
        assert_points(line, result.scale, rho)
        (filled,) = read.companions(axes, line)
        significant = result.rho_p[0, i, j] < 0.05
        assert_points(filled, result.scale[significant], rho[significant])
        assert (to_hex(line.get_mfc()), to_hex(filled.get_mfc())) == ("#ffffff", read.colour(line))
    assert axes.get_title() == "dfa: filled where p < 0.05"
    assert read.labels(axes) == ("scale N, samples", "ρ")
    assert read.horizontal_rules(axes) == [0]
    read.assert_in_view(axes, result.scale, [-1, 1])


def assert_matrix(axes, result):
    x = [read.ticks(axes.xaxis)[name] for name in result.other]
    y = [read.ticks(axes.yaxis)[name] for name in result.record]
    read.assert_image(axes, x, y, result.coupling[0], "coupling")
    read.assert_red_is_positive(axes)
    assert read.colour_bar(axes).limits == (-1, 1)
    assert read.labels(axes) == ("other", "record")


@covers("dcca", "Cross-correlation")
def test_all_pairs_of_a_set(draw):
    result = examples.all_pairs()
    curves, matrix = draw(result).axes
    assert_each_pair_once(curves, result)
    assert_matrix(matrix, result)


@covers("dcca", "Cross-correlation")
def test_many_pairs_are_a_band(draw):
    result = examples.pairs(examples.names(4), list("edcba"))
    curves, matrix = draw(result).axes
    read.assert_median_and_band(curves, "20 pairs", result.scale, result.rho.reshape(20, -1))
    assert_matrix(matrix, result)


@covers("dcca", PANEL)
def test_pairs_on_a_users_axes(draw):
    assert_each_pair_once(draw(examples.all_pairs()), examples.all_pairs())
