"""Reports and figures, short of a browser."""

import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from PIL import Image

import gpufluct as gf
from gpufluct.reporting import path_labels
from gpufluct.reporting.html import summary, tables
from gpufluct.reporting.plotting import curves

OLD = Path(__file__).parent / "v1"


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["/data/study/rr.txt"], ["rr.txt"]),
        (["/d/a/x.txt", "/d/b/y.txt"], ["x.txt", "y.txt"]),
        (["/d/s1/day/raw/rr.txt", "/d/s2/day/raw/rr.txt"], ["s1/…/rr.txt", "s2/…/rr.txt"]),
        (["a/x.txt", "b/a/x.txt"], ["x.txt", "b/…/x.txt"]),
        (["v1.2/p.csv:Close/Last", "v1.2/p.csv:Open"], ["p.csv:Close/Last", "p.csv:Open"]),
        (["/d/rest/", "/d/task"], ["rest", "task"]),
    ],
)
def test_a_label_is_the_shortest_distinct_part_of_its_path(paths, expected):
    assert list(path_labels.distinct(paths).values()) == expected


def test_names_are_short_in_a_terminal_whole_in_a_table_and_never_control_either(cli, rng):
    Path("a/long/way").mkdir(parents=True)
    paths = ["a/long/way/_first.txt", "a/long/way/red\x1b[31m.txt"]
    for path in paths:
        np.savetxt(path, rng.normal(size=200))
    printed = cli("estimate", "a/long/way", "-o", "e.h5")
    assert re.search(r"^_first\.txt  ", printed, re.MULTILINE)
    assert "\x1b" not in printed + cli.err
    assert list(gf.load("e.h5").to_pandas().index.get_level_values("record")) == paths
    cli("report", "e.h5", "-o", "e.svg")
    texts = "".join(ElementTree.parse("e.svg").getroot().itertext())
    assert "_first.txt: α" in texts
    assert "red?[31m.txt: α" in texts


@pytest.mark.slow
def test_the_suffix_chooses_the_format(cli):
    cli("report", OLD / "map.h5", "-o", "m.pdf")
    assert re.search(rb"(?s)^%PDF.*/Count 5", Path("m.pdf").read_bytes())
    cli("report", OLD / "map.h5", "-o", "m.PNG", "--figure", "health", "--dpi", 100, "--width", 127)
    assert Image.open("m.PNG").width == 500
    cli("report", OLD / "search.h5", "-o", "m.page")
    assert Path("m.page").read_text(encoding="utf-8").startswith("<!doctype html>")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", OLD / "map.h5", "-o", "m.docx"], r"end it in \.html, \.pdf"),
        (["report", OLD / "map.h5", "--csv", "m.xlsx"], r"written as CSV; end it in \.csv"),
        (["report", OLD / "map.h5", "-o", "m.html", "--dpi", 300], "are for figures"),
        (["report", OLD / "map.h5", "-o", "m.png", "--figure", 9], r"choose from 1 \(Map\)"),
        (["report", OLD / "map.h5", "-o", "m.png", "--dpi", 10**6], "from 30 to 1200"),
        (["study", "-o", "bias.pdf"], "written as HDF5.* gpufluct report"),
        (["convert", Path(__file__).parents[1] / "io/cases/bands.tif", "-o", "a.zarr"], "as HDF5"),
        (["response", "--csv", "a.json"], "written as CSV"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(arguments, message, cli):
    cli(*arguments, fails=message)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("kind", ["study", "compare", "rolling"])
def test_a_figure_fits_one_column_of_a_journal(kind):
    page = gf.load(OLD / f"{kind}.h5").page()
    figure = page.figure(next(iter(page.figures)), 3.5)
    figure.draw_without_rendering()
    sizes = [text.get_fontsize() for text in figure.findobj(Text) if text.get_text()]
    assert (figure.get_figwidth(), min(sizes)) == (3.5, 7)
    box = figure.get_tightbbox()
    assert box.x0 > -0.01
    assert box.x1 < 3.51


@pytest.mark.parametrize("path", sorted(OLD.glob("*.h5")), ids=lambda path: path.stem)
def test_every_column_is_explained(path):
    result = gf.load(path)
    page = result.page()
    markup = "".join(tables.markup(table, result, 0) for table in page.tables + page.details)
    assert set(re.findall('along the input&#x27;s ([^<"]+)', markup)) <= {"x", "y"}
    assert "The values of" not in markup


def test_the_words_come_from_the_result():
    x = gf.simulate("fgn(0.3)", 200, 1)[0].cumsum()
    result = gf.estimate(x, "dfa", [4, 8, 16, 32], fit="8:", nan_policy="omit").plain()
    words = summary.summarise(result)
    assert words["Found"].startswith(f"By dfa, H is {result.hurst.item():.2f}. α is above 1")
    assert "looks like walk on 1" in words["In doubt"]
    assert "kind='walk'" in words["Next"]
    assert summary.methods_paragraph(result) == (
        "Exponents were estimated by detrended fluctuation analysis (order = 1). α is the "
        "least-squares slope of ln F against ln N. The fit used 3 scales from 8 to 32 samples. "
        f"Missing samples were left out. The analysis used gpufluct {gf.__version__}."
    )


def test_the_words_are_true_of_odd_results(rng):
    x = rng.normal(size=(4, 200))
    walks = gf.sweep(x.cumsum(1), ["dfa", "fa"], [4, 8, 16], kind="walk").joined().plain()
    assert "against ln N, plus 1 for a walk by fa." in summary.methods_paragraph(walks)
    mixed = gf.estimate([x[0], x[1].cumsum()], scales=[4, 8, 16]).plain()
    assert "like a" not in summary.summarise(mixed)["Found"]
    part = gf.compare({"a": x[:2], "b": x[2:]}, scales=[4, 8, 16])[:1].plain()
    assert "of all 4 records, and not of this part" in summary.summarise(part)["In doubt"]
    named = gf.estimate(xr.DataArray(x, dims=["step", "time"]), scales=[4, 8, 16]).plain()
    assert "along the input" in tables.markup(named.page().main(), named, 0)


@pytest.mark.slow
@pytest.mark.parametrize("width", [3.5, 7.1])
def test_no_label_of_a_map_is_cut(width):
    figure = gf.load(OLD / "map.h5").page().figure("Mean and variance", width)
    pixels = np.asarray(Image.open(io.BytesIO(figure.as_png(100))).convert("L"))
    assert pixels[:, [0, -1]].min() == 255


@pytest.mark.slow
@pytest.mark.parametrize("title", ["Map", "Mean and variance", "Health"])
def test_long_names_of_a_volume_stay_inside_its_figures(title, rng):
    dims = ["time", "height above the reference ellipsoid of the model", "lat", "lon"]
    result = gf.map(xr.DataArray(rng.normal(size=(256, 2, 3, 8)), dims=dims), progress=False)
    pixels = np.asarray(
        Image.open(io.BytesIO(result.page().figure(title).as_png(100))).convert("L")
    )
    assert pixels[:, [0, -1]].min() == pixels[[0, -1]].min() == 255


@pytest.mark.slow
@pytest.mark.parametrize("method", ["infer", "calibrated"])
def test_a_models_band_holds_the_curves_of_its_process(method):
    result = gf.estimate(gf.simulate("fgn(0.75)", 1024, 100), method).plain()
    shown = [curves.from_result(result, {"record": k}) for k in range(100)]
    inside = [(own.band.low < own.values) & (own.values < own.band.high) for own in shown]
    assert 0.93 < np.mean(inside) < 0.995  # the fit has drawn the band towards the points
