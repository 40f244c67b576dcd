"""Each command and its Python function give equal results from the same file.

The commands for jobs are compared in tests/jobs.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf

from support import assert_same_bits

LENGTH = 1024
pytestmark = pytest.mark.filterwarnings("default::UserWarning")


@pytest.fixture
def x(cli):
    """Writes a table with a clock and a sentinel, and two folders of RR intervals."""
    x = np.round(gf.simulate("fgn(0.8)", LENGTH, 6).astype(float), 4)
    x[1, 50::100] = -9999
    frame = pd.DataFrame({"time (s)": np.arange(LENGTH) / 4, "a": x[0], "b": x[1], "c": x[2]})
    frame.to_csv("table.csv", index=False, sep=";", decimal=",")
    np.savetxt("short.txt", x[0, :64])
    for name, rows in ("rest", [0, 2]), ("task", [3, 4, 5]):
        Path(name).mkdir()
        for row in rows:
            np.savetxt(f"{name}/s{row}.txt", 800 + 30 * x[row] + 900 * (np.arange(LENGTH) == 77))
    Path("task/s6.txt").write_text("nothing\nto see\n")
    return x


def table(**options):
    return gf.read("table.csv", column="all", **options)


SAME = {
    "estimate table.csv -c all -m dfa -m dma --fit 2s:32s --crossover auto": lambda: gf.survey(
        table(), ["dfa", "dma"], fit="2s:32s", crossover="auto"
    ),
    "estimate table.csv -c all --q -4:4:9 --missing -9999 --nan-policy omit": lambda: gf.survey(
        table(missing=-9999), q="-4:4:9", nan_policy="omit"
    ),
    "estimate task --clean": lambda: gf.survey(gf.read("task", clean=True)),
    "rolling task --window 4min --section end=-5min: --detrend 500": lambda: gf.over_time(
        gf.read("task"), window="4min", sections={"end": ("-5min", None)}, detrend=500
    ),
    "rolling table.csv -c all --search 128:256:64": lambda: gf.over_time(
        table(), search="128:256:64"
    ),
    "dcca table.csv --no-test": lambda: gf.dcca(table(), test=False),
    "dcca table.csv --reference b --no-test": lambda: gf.dcca(table(), "b", test=False),
    "hrv task --reference rest/s0.txt --clean": lambda: gf.hrv(
        gf.read("task", clean=True), reference=gf.read("rest/s0.txt", clean=True)
    ),
    "compare rest task --rr": lambda: gf.compare(
        {name: gf.read(name, rr=True) for name in ("rest", "task")}
    ),
    "response -m dfa --scales 5,9 --length 128 --matrix-length 20 --signal short.txt": lambda: (
        gf.response("dfa", "5,9", length=128, matrix_length=20, signal=gf.read("short.txt"))
    ),
}


@pytest.mark.parametrize("line", SAME)
@pytest.mark.slow
def test_the_saved_results_are_the_same(line, x, cli, monkeypatch):
    monkeypatch.setattr("gpufluct.reporting.page.Page.save_picture", lambda page, path: None)
    cli(*line.split(), "-o", "command.h5")
    SAME[line]().save("python.h5")
    assert_same_bits("command.h5", "python.h5")
    assert gf.load("command.h5").config == gf.load("python.h5").config


@pytest.mark.slow
def test_the_plain_functions_agree_with_the_commands(x, cli):
    rows = json.loads(cli("estimate", "table.csv", "-c", "all", "--json"))
    result = gf.estimate(table())
    assert [row["hurst"] for row in rows] == result.hurst.tolist()
    assert [row["flags"] for row in rows] == result.flags.tolist()
    assert [row["record"] for row in rows] == result.record.tolist()

    cli("rolling", "task", "--window", "4min", "-o", "rolling.h5")
    saved, windows = gf.load("rolling.h5"), gf.rolling(gf.read("task"), "4min")
    for name in "hurst", "flags", "status":
        assert_array_equal(saved[name][:, 0], windows[name])
    assert (windows.flags & gf.Flag.OUTLIERS).any(0).tolist() == [True, False, False]
    assert_array_equal(gf.crossover(saved, 16).short[:, 0], gf.crossover(windows, 16).short)


def test_a_report_is_the_same(cli):
    shutil.copy(Path(__file__).parents[1] / "results/v1/estimate.h5", "result.h5")
    cli("report", "result.h5", "-o", "command.png", "--dpi", 50, "--csv", "command.csv")
    gf.report("result.h5", "python.png", dpi=50, csv="python.csv")
    assert Path("command.png").read_bytes() == Path("python.png").read_bytes()
    numbers = (pd.read_csv(name).select_dtypes("number") for name in ("command.csv", "python.csv"))
    assert_array_equal(*numbers)


def test_a_crossover_is_found_in_any_saved_estimate(x, cli):
    cli("estimate", "table.csv", "-c", "all", "-m", "dfa", "-m", "dma", "-o", "command.h5")
    sweep = gf.sweep(table(), ["dfa", "dma"])
    sweep.save("sweep.h5")
    for whole in gf.load("command.h5"), gf.load("sweep.h5"), sweep:
        both = gf.crossover(whole)
        for method, result in sweep.items():
            expected = gf.crossover(result)
            assert np.isfinite(expected.p).all()
            for name in "scale", "short", "long", "gain", "p", "flags":
                assert_array_equal(getattr(both.sel(method=method), name), getattr(expected, name))
    one = gf.crossover(gf.load("command.h5").sel(method="dma"))
    assert_array_equal(one.short, gf.crossover(sweep["dma"]).short)
    assert "crossover_scale" in both.to_pandas()


@pytest.mark.slow
def test_a_crossover_is_found_in_results_of_earlier_releases():
    old = Path(__file__).parents[1] / "results/v1"
    for kind in "estimate", "windows":
        result = gf.load(old / f"{kind}.h5")
        two = gf.crossover(result, scale=8)
        assert two.short.shape == result.alpha.shape
        assert np.isfinite(two.short).any()
    with pytest.raises(ValueError, match="no crossover test"):
        gf.crossover(gf.load(old / "study.h5"))
