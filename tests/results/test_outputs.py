"""Text, CSV, JSON and `gf.report`, and the translation of the advice in them."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest

import gpufluct as gf
from gpufluct import messages

SCALES = [5, 9, 21, 41]
NOISE = np.random.default_rng(0).normal(size=(4, 256))
MAP = Path(__file__).parent / "v1/map.h5"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_json_has_an_object_for_each_series():
    result = gf.estimate({"a": NOISE[0], "flat": np.ones(256)}, "dfa", SCALES)
    first, flat = json.loads(result.to_json())
    assert (first["record"], first["method"], first["scales"]) == ("a", "dfa", SCALES)
    assert (first["hurst"], first["fluctuation"]) == (result.hurst[0], list(result.fluctuation[0]))
    assert (flat["hurst"], flat["status"]) == (None, "constant")

    last = json.loads(gf.multifractal(NOISE.reshape(2, 2, 256), [-2, 2], scales=SCALES).to_json())[
        3
    ]
    assert (last["dim_0"], last["dim_1"], last["q"]) == (1, 1, [-2, 2])
    assert np.shape(last["fluctuation"]) == (2, 4)
    assert len(json.loads(gf.load(MAP).to_json())) == gf.load(MAP).hurst.size


def test_a_csv_file_is_replaced_only_by_force():
    result = gf.estimate(NOISE, "dfa", SCALES)
    result.to_csv("a.csv")
    with pytest.raises(FileExistsError):
        result[0].to_csv("a.csv")
    result[0].to_csv("a.csv", force=True)
    assert len(Path("a.csv").read_text().splitlines()) == 2
    with pytest.raises(ValueError, match="written as CSV"):
        result.to_csv("a.h5")


@pytest.mark.slow
def test_a_report_takes_a_path_a_result_or_a_sweep(caplog):
    caplog.set_level(logging.INFO, "gpufluct")
    sweep = gf.sweep(NOISE, ["dfa", "fa"], SCALES)
    sweep.save("sweep.h5")
    assert gf.report("sweep.h5") == [Path("sweep.html")]
    assert gf.report(sweep, "s.svg", csv="s.csv") == [Path("s.svg"), Path("s.csv")]
    gf.report(gf.load(MAP), "m.png", dpi=30)
    gf.report(MAP, "m.png", figure=2, dpi=30, force=True)
    assert [message[:35] for message in caplog.messages] == [
        "Wrote sweep.html",
        "Wrote s.svg and s.csv",
        "Wrote m.png",
        "`figure` chooses another: 2 (Mean a",
        "Wrote m.png",
    ]
    with pytest.raises(ValueError, match="in memory has no file name"):
        gf.report(sweep)
    with pytest.raises(ValueError, match="both `csv` and `output`"):
        gf.report(sweep, "same", csv="same")
    with pytest.raises(TypeError, match="not ndarray"):
        gf.report(NOISE, "a.html")


def test_advice_is_translated_and_labels_are_not():
    result = gf.estimate({"`label`": NOISE[0].cumsum()}, "dfa", SCALES).plain()
    texts = {"note": "`label` needs `<fix>`", "doubts": "try `<fix>`", "source": "`label`: `<fix>`"}
    result.add("record", **{name: np.array([text], object) for name, text in texts.items()})

    def outputs():
        page, table = gf.report(result, "r.html", csv="r.csv", force=True)
        body = page.read_text(encoding="utf-8").partition("<script")[0]
        return body, result._repr_html_(), result.to_text(), result.to_json(), table.read_text()

    for markup in outputs()[:2]:
        assert "`label` needs <code>&lt;fix&gt;</code>" in markup
        assert "<code>kind=&#x27;walk&#x27;</code>" in markup
    with messages.translated_by(lambda text: text.replace("`", "~")):
        for text in outputs():
            assert "`label` needs ~" in text
            assert "`" not in text.replace("`label`", "")
            assert "~label" not in text
