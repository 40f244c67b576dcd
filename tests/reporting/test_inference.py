"""The reports of infer lead with α, count by `memory_q`, and show which periods were fitted."""

import json

import numpy as np
import pytest

import gpufluct as gf
from gpufluct.reporting.html import summary, tables
from gpufluct.reporting.plotting import drawing
from tests.reporting import examples
from tests.reporting import readback as read
from tests.reporting.readback import assert_close, assert_points, covers

LEADING = ["alpha", "alpha_low", "alpha_high", "memory_q", "period_low", "period_high"]
LEFT_OUT = [3, 4, 10, 13, 25]


def noises(count):
    return gf.simulate("fgn(0.75)", 1024, count)


def with_gaps(count=1):
    """Return estimates whose fits seem to have left out the scales `LEFT_OUT`."""
    result = gf.infer(noises(count)).plain()
    result.fitted[:] = np.isfinite(result.fluctuation) & ~np.isin(result.scale, LEFT_OUT)
    result.period_low[:] = 4
    return result


def points(axes):
    """Return the filled and the hollow points of a panel that has one series."""
    filled, hollow = (line for line in axes.lines if line.get_linestyle() == "None")
    assert (filled.get_mfc(), hollow.get_mfc()) == (filled.get_color(), "w")
    return filled, hollow


@covers("estimate", "Fluctuation")
@pytest.mark.slow
def test_bands_that_were_left_out_are_hollow_and_have_no_say_in_the_model(draw):
    result = with_gaps()
    is_fitted = result.fitted[0, 0]
    (before,) = draw(result).axes
    is_left_out = np.isin(result.scale, LEFT_OUT)
    result.fluctuation[..., is_left_out] *= 10
    (axes,) = draw(result).axes
    filled, hollow = points(axes)
    log_f = np.log10(result.fluctuation[0, 0])
    assert_points(filled, result.scale[is_fitted], log_f[is_fitted])
    assert_points(hollow, LEFT_OUT, log_f[is_left_out])
    band = read.band(axes, filled)
    assert_close(band.x, result.scale[is_fitted])
    assert_close(band, read.band(before, filled))
    label, key = read.legend_keys(axes.get_legend())
    assert f"({result.alpha_low.item():.2f} to {result.alpha_high.item():.2f})" in label
    assert key == "hollow: left out of the fit"


@covers("estimate", "Fluctuation")
@pytest.mark.slow
def test_the_key_to_hollow_points_does_not_crowd_out_a_full_legend(draw):
    (axes,) = draw(with_gaps(drawing.MAX_LEGEND_ENTRIES)).axes
    assert len(axes.get_legend().get_texts()) == drawing.MAX_LEGEND_ENTRIES + 1


def test_tables_and_text_name_the_fitted_periods():
    result = with_gaps(2)
    table = result.to_pandas()
    assert list(table)[1:7] == LEADING
    assert table["periods_left_out"].tolist() == ["8–13, 20–25"] * 2
    assert "periods from 4 to 1,024 samples, without 8–13, 20–25." in result.page().to_text()
    result.fitted[0, 1] = True
    assert "left out some between in 1 of 2 fits" in result.page().to_text()
    row = json.loads(result.page().to_json())[0]
    assert np.array(row["scales"])[~np.array(row["fitted"])].tolist() == LEFT_OUT
    assert "series by series" in summary.methods_paragraph(result)
    assert "ARMA(2, 1)" in summary.methods_paragraph(result)


def test_the_summary_gives_alpha_and_counts_by_the_corrected_p_value():
    result = with_gaps(2)
    result.hurst[:] = result.alpha - 1
    result.memory_p[:], result.memory_q[:] = 0.01, [0.01, 0.06]
    counted = "in 1 of 2 series, corrected for the false discovery rate"
    assert counted in summary.summarise(result)["Found"]
    assert counted in result.page().to_text()
    one = gf.infer(noises(1)[0].cumsum())
    expected = f"α is {one.alpha:.2f}, with an interval from {one.alpha_low:.2f} to"
    assert expected in summary.summarise(one.plain())["Found"]


@covers("estimate", "Fluctuation")
def test_a_result_without_fitted_periods_still_reports(draw):
    result = with_gaps()
    for name in "fitted", "period_low", "period_high":
        del result.arrays[name]
    assert "period" not in result.page().to_text()
    assert "AR(1)" in summary.methods_paragraph(result)
    assert len(draw(result).axes[0].get_legend().get_texts()) == 1


@pytest.mark.parametrize(
    "analyse",
    [
        lambda x: gf.rolling(x, 512, method="infer"),
        lambda x: gf.over_time(list(x), ["dma", "infer"], window=512),
        lambda x: gf.hrv(800 + 20 * x, ["dma", "infer"]),
        lambda x: gf.compare({"a": x[:2], "b": x[2:]}, ["dma", "infer"]),
    ],
    ids=["rolling", "over_time", "hrv", "compare"],
)
@pytest.mark.slow
def test_every_kind_names_the_fitted_periods(analyse, tmp_path):
    analyse(noises(4)).save(tmp_path / "saved.h5")
    result = gf.load(tmp_path / "saved.h5").plain()
    page = result.page()
    assert "Infer fitted the periods from" in page.to_text()
    markup = "".join(tables.markup(table, result, 0) for table in page.tables + page.details)
    assert "period_low" in markup
    assert "The values of" not in markup
    assert "ARMA(2, 1)" in summary.methods_paragraph(result)


def test_groups_of_walks_are_compared_by_alpha():
    walks = noises(4).cumsum(1)
    result, inferred = gf.compare({"a": walks[:2], "b": walks[2:]}, "infer"), gf.infer(walks)
    assert_close(result.value[:, 0], inferred.alpha)
    assert_close(result.alpha_low[:, 0], inferred.alpha_low)
    assert result.exponent.tolist() == ["α"]


@covers("map", "Interval and memory")
def test_a_map_shows_the_interval_of_alpha_and_where_memory_survives_the_correction(draw):
    names = "low high alpha_low alpha_high memory_p memory_q period_low period_high"
    sides = {"y": [0, 1], "x": [0, 1, 2]}
    result = examples.maps(sides, axes={"method": ["dfa", "infer"]}, extra={"method y x": names})
    result.memory_p[:] = 0.01
    result.memory_q[0], result.memory_q[1, 0] = np.nan, 0.04
    significant = np.where([[True], [False]], result.alpha[1], np.nan)
    expected = result.alpha_low[1], result.alpha_high[1], significant, result.period_low[1]
    panels = draw(result).axes
    for axes, values, label in zip(panels, expected, [*"ααα", "frames"], strict=False):
        read.assert_image(axes, result.x, result.y, values, label)
    assert "false discovery rate" in panels[2].get_title()
    assert result.to_pandas()["memory at 5%"].tolist()[1] == 0.5
