"""Reports in a headless Chromium with no network. `scripts/browser` runs these."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright
from results import new_flags

import gpufluct as gf
from gpufluct.reporting import export
from gpufluct.reporting.explorers import map as map_explorer
from gpufluct.reporting.plotting import curves

CHROMIUM = os.environ.get("GPUFLUCT_CHROMIUM")
MARKUP = '</script><img src=x onerror="window.ran=1"><b>%{x} $x$'
OLD = sorted(Path(__file__).parents[1].glob("results/v1/*.h5"))

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="GPUFLUCT_CHROMIUM names no browser")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=shutil.which(CHROMIUM), args=quiet)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. None may log an error, or ask for anything beyond its own file."""
    faults, contexts = [], []

    def open_report(result, width=1280):
        export.write(result, MARKUP, path := tmp_path / f"{len(contexts)}.html")
        contexts.append(browser.new_context(offline=True, viewport={"width": width, "height": 900}))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda own: re.match("file:|data:|blob:", own.url) or faults.append(own))
        page.goto(path.as_uri())
        if result.kind in ("map", "study"):
            settle(page)
        return page

    yield open_report
    for context in contexts:
        assert context.pages[0].evaluate("window.ran") is None
        context.close()
    assert not faults


def settle(page):
    page.wait_for_selector("body[data-state=ready]")


def slide(page, selector, place):
    page.locator(selector).fill(str(place))
    settle(page)


def click_at(page, row, column, shape):
    box = page.locator("#map").bounding_box()
    x, y = box["width"] * (column + 0.5) / shape[1], box["height"] * (row + 0.5) / shape[0]
    page.click("#map", position={"x": x, "y": y})
    page.wait_for_timeout(350)  # a quicker click would be a double one
    terms, texts = (page.locator(f"#pixel {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(terms, texts, strict=True))


def traces(page, selector):
    script = (
        "own => own.data.map((trace) => ({ x: Array.from(trace.x ?? []), y: trace.y, z: trace.z }))"
    )
    return page.locator(selector).evaluate(script)


def picture(page):
    return np.array(traces(page, "#map > div")[0]["z"], float)


@pytest.fixture(scope="module")
def frames():
    frames = gf.simulate("fgn(0.7)", 600, 48).T.reshape(600, 6, 8).copy()
    frames[:, 1, 2], frames[:, 4, 6] = 5, frames[:, 4, 6].cumsum()
    return frames


@pytest.fixture(scope="module")
def mapped(frames):
    return gf.map(frames, ["dfa", "infer", "calibrated"], progress=False)


@pytest.mark.parametrize("width", [1280, 390])
def test_a_click_shows_that_pixel(width, mapped, opened):
    page = opened(mapped, width)
    for row, column in (0, 0), (5, 7), (2, 5), (4, 6):
        facts = click_at(page, row, column, (6, 8))
        assert page.inner_text("#pixel figcaption") == f"Pixel at y = {row}, x = {column}"
        assert facts["α"] == f"{mapped.alpha[0, row, column]:.4f}"
    assert facts["flags"].startswith("looks like walk: α is above 1")
    facts = click_at(page, 1, 2, (6, 8))
    assert (facts["α"], facts["status"]) == ("–", "constant")
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("method", [1, 2])
def test_an_interval_and_its_model_are_those_of_python(method, mapped, opened):
    page = opened(mapped)
    page.select_option("#method", index=method)
    settle(page)
    facts, one = click_at(page, 3, 3, (6, 8)), mapped[method, 3, 3]
    assert facts["interval of H"] == f"{one.low:.4f} to {one.high:.4f}"
    band = curves.from_result(mapped.plain(), {"method": method, "y": 3, "x": 3}).band
    low, high, centre, *_ = (trace["y"] for trace in traces(page, "#curve"))
    assert_allclose([centre, low, high], np.array(band)[:, np.isfinite(band.centre)], atol=2e-3)
    assert page.is_disabled("#fit-low")
    page.select_option("#layer", "mean")
    settle(page)
    assert_allclose(picture(page), mapped.mean, 1e-4)


def test_bands_that_infer_left_out_are_hollow_and_have_no_say_in_the_model(frames, opened):
    result = gf.map(frames, "infer", progress=False).plain()
    is_left_out = np.isin(result.scale, [3, 4, 10, 13])
    result.fitted[0, 3, 3] = ~is_left_out & np.isfinite(result.fluctuation[0, 3, 3])
    result.fluctuation[0, 3, 3, is_left_out] *= 5
    result.period_low[0, 3, 3] = 4
    page = opened(result)
    assert page.input_value("#layer") == "alpha"
    facts = click_at(page, 3, 3, (6, 8))
    assert list(facts)[:3] == ["α", "interval of α", "fitted periods"]
    ends = result.alpha_low[0, 3, 3], result.alpha_high[0, 3, 3]
    assert facts["interval of α"] == "{:.4f} to {:.4f}".format(*ends)
    assert re.fullmatch(r"4 to \d+ frames, without 8–13", facts["fitted periods"])
    curve = curves.from_result(result, {"y": 3, "x": 3})
    low, high, centre, filled, hollow = traces(page, "#curve")
    band = np.array(curve.band)[:, ~curve.left_out]
    assert_allclose([centre["y"], low["y"], high["y"]], band, atol=2e-3)
    assert (hollow["x"], filled["x"]) == ([3, 4, 10, 13], centre["x"])


@pytest.mark.parametrize("options", [{}, {"kind": "walk", "integrate": False, "fit": "8:60"}])
def test_a_refit_in_the_page_is_that_of_the_command(options, frames, opened):
    result = gf.map(frames, progress=False, **options)
    page = opened(result)
    assert_allclose(picture(page), result.hurst[0], atol=1e-6)
    for first, last in (0, 6), (5, 12), (11, 12):
        slide(page, "#fit-high", last)
        slide(page, "#fit-low", first)
        refitted = gf.map(frames, progress=False, **options | {"fit": result.scale[[first, last]]})
        assert_allclose(picture(page), refitted.hurst[0], atol=0.005)
    shown = float(click_at(page, 2, 5, (6, 8))["α"])
    assert shown == pytest.approx(refitted.alpha[0, 2, 5], abs=0.005)


@pytest.mark.parametrize(
    ("method", "fit"), [("wavelet", None), ("wavelet", "4:8"), ("whittle", None)]
)
def test_a_method_that_the_page_cannot_refit_shows_its_stored_slope(method, fit, frames, opened):
    result = gf.map(frames, method, fit=fit, progress=False)
    page = opened(result)
    click_at(page, 2, 5, (6, 8))
    line = traces(page, "#curve")[0]
    slope = np.polyfit(np.log10(line["x"]), line["y"], 1)[0]
    assert slope == pytest.approx(result.alpha[0, 2, 5], abs=1e-4)
    (in_python,) = curves.from_result(result.plain(), {"y": 2, "x": 5}).lines
    assert_allclose([line["x"], line["y"]], in_python, atol=1e-3)
    assert page.is_disabled("#fit-low")


def test_a_surfaces_scales_are_in_pixels(opened):
    page = opened(gf.load(OLD[0].with_name("surface.h5")))
    assert page.text_content(".curve .xtitle") == "scale N, pixels"


def test_zooming_keeps_clicks_true(mapped, opened):
    page = opened(mapped)
    page.locator("#map > div").evaluate(
        "own => Plotly.relayout(own, {'xaxis.range': [3.5, 5.5], 'yaxis.range': [2.5, 0.5]})"
    )
    assert click_at(page, 1, 1, (2, 2))["α"] == f"{mapped.alpha[0, 2, 5]:.4f}"


def test_a_volume_is_stepped_through_and_its_labels_stay_text(frames, opened):
    coords = {MARKUP[9:]: ["a", MARKUP], "lat": [30.0, 20, 10], "lon": [MARKUP, *"bcdefgh"]}
    volume = xr.DataArray(frames.reshape(600, 2, 3, 8), coords, ["time", *coords])
    result = gf.map(volume, progress=False)
    page = opened(result)
    for place in 0, 1:
        slide(page, "#slices input", place)
        assert_allclose(picture(page), result.hurst[0, place], atol=1e-6)
    assert click_at(page, 0, 0, (3, 8))["α"] == f"{result.alpha[0, 1, 0, 0]:.4f}"
    assert f"{MARKUP}, lat = 30, lon = {MARKUP}" in page.inner_text("#pixel figcaption")
    assert MARKUP in page.locator("#map .xtick").all_text_contents()


def test_a_large_map_is_thinned_and_says_so(frames, opened, monkeypatch):
    monkeypatch.setattr(map_explorer, "MAX_BYTES", 3000)
    result = gf.map(frames, progress=False)
    page = opened(result)
    assert "thinned to one pixel in 2 along each axis" in page.inner_text("#notes")
    assert click_at(page, 1, 3, (3, 4))["α"] == f"{result.alpha[0, 2, 6]:.4f}"
    assert page.inner_text("#pixel figcaption") == "Pixel at y = 2, x = 6"


def test_a_study_follows_its_controls(opened):
    keys = {"processes": ["white", "fgn(0.8)"], "methods": ["dfa", "rdfa(lam=[0.5, 2])"]}
    keys |= {"scales": [4, 8, 16, 32, 64], "fits": ["all", "16:"], "lengths": [256, 300]}
    result = gf.study(realizations=64, progress=False, **keys)
    page = opened(result)
    page.select_option("#process", index=1)
    page.select_option("#length", "1")
    slide(page, "#lambda", 1)
    slide(page, "#smallest", 2)
    verdict = page.inner_text("#verdict")
    assert verdict.startswith("rdfa(lam=2) from N = 16")
    bias, rmse = map(float, re.search("bias (.*), RMSE (.*)", verdict).groups())
    assert_allclose([bias, rmse], [result.bias[1, 1, 2, 1], result.rmse[1, 1, 2, 1]], atol=1e-4)
    rows = [trace["y"] for trace in traces(page, "#fits")]
    assert_allclose(rows, np.add.outer([-0.15, 0.15], range(3)))
    page.hover("#rmse")
    page.wait_for_selector("#rmse .hovertext")
    assert "RMSE" in page.text_content("#rmse .hovertext")


def test_rows_sort_and_show_their_curves(frames, opened):
    named = {
        "b": frames[:, 0, 0],
        MARKUP: frames[:, 4, 6],
        "c": frames[:, 1, 2],
        "a": frames[:, 0, 1],
    }
    result = gf.estimate(named)
    page = opened(result)

    def order(heading):
        page.click(f"th button:text-is({heading!r})")
        return page.locator("tbody td:first-child").all_inner_texts()

    rising = list(result.record[np.argsort(result.alpha)])
    assert order("alpha") == rising
    assert order("alpha") == [*rising[-2::-1], "c"]
    page.locator("tbody tr").first.click()
    assert page.inner_text(".curve figcaption") == f"{MARKUP}, dfa"
    assert_allclose(
        traces(page, ".curve .plot")[-1]["y"], np.log10(result.fluctuation[1]), atol=1e-5
    )
    legend, frame = (page.locator(f".curve {part}").bounding_box() for part in (".legend", ".plot"))
    assert frame["y"] <= legend["y"] < legend["y"] + legend["height"] < frame["y"] + frame["height"]
    assert page.inner_text("h1 small") == MARKUP
    assert not page.locator("pre").is_visible()


def test_a_window_shows_its_own_curve(frames, opened, cli):
    np.savetxt("x.txt", x := frames[:, 0, 0])
    cli("rolling", "x.txt", "--window", 200, "-o", "r.h5")
    page = opened(gf.load("r.h5"))
    page.locator("tbody tr").nth(2).click()
    assert page.locator("figcaption").first.inner_text() == "x.txt, dfa, window 2"
    expected = gf.estimate(x[400:]).fluctuation
    assert_allclose(traces(page, ".curve .plot >> nth=0")[-1]["y"], np.log10(expected), atol=1e-5)


@pytest.mark.parametrize("path", OLD, ids=lambda path: path.stem)
def test_files_of_format_version_1_fit_a_phone(path, opened):
    page = opened(gf.load(path), 390)
    page.wait_for_timeout(200)
    assert page.locator("#summary dt").all_inner_texts() == [
        "Measured",
        "Found",
        "In doubt",
        "Next",
    ]
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_time_slider_shows_each_windows_map(opened):
    frames = gf.simulate("fgn(0.7)", 600, 12).T.reshape(600, 3, 4)
    result = gf.map(frames, window=200, step=100, reference=(1, 2))
    page = opened(result)

    def picture():
        page.wait_for_selector("body[data-state=ready]")
        return page.evaluate("document.querySelector('#map > div').data[0].z")

    page.select_option("#layer", "coupling")
    assert_allclose(picture(), result.coupling[0], atol=1e-4)
    page.locator("#window").fill("3")
    assert_allclose(picture(), result.window_hurst[0, 3], atol=0.0011)
    assert page.inner_text("#time output") == "300–499"


def test_a_pixel_shows_flags_of_all_32_bits(opened, monkeypatch):
    result = new_flags.flagged_map()
    new_flags.add_members(monkeypatch)
    page = opened(result)
    assert click_at(page, 0, 0, (2, 2))["flags"] == "first new: Bit 30 is set."
    assert click_at(page, 1, 1, (2, 2))["flags"] == "none"
    assert re.fullmatch(
        "at limit: .* first new: .* last new: .*", click_at(page, 1, 0, (2, 2))["flags"]
    )
    advice = click_at(page, 0, 1, (2, 2))["flags"]
    assert advice == "last new: Bit 31 is set; try nan_policy='omit'."
    assert page.inner_text("#pixel code") == "nan_policy='omit'"
    page.select_option("#layer", "flags")
    settle(page)
    assert picture(page).ravel().tolist() == new_flags.BITS.tolist()
