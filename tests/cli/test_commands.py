import csv
import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpufluct as gf


@pytest.fixture
def x(cli, rng):
    np.savetxt("noise.txt", x := rng.normal(size=200))
    return x


def test_help_does_not_import_jax():
    code = "import sys, gpufluct.cli as c; c.invoke(['--help']); c.invoke(['map', '--help']); "
    done = subprocess.run(
        [sys.executable, "-c", code + "sys.exit('jax' in sys.modules)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "estimate" in done.stdout


def test_estimate_prints_what_the_functions_give(x, cli):
    scales = [4, 6, 9, 14, 30]
    options = "--scales", "4,6,9,14,30", "--q", "-2:2:3", "--crossover", "auto"
    (row,) = json.loads(cli("estimate", "noise.txt", *options, "--json", "-o", "out.h5"))
    expected = gf.estimate(x, "dfa", scales)
    assert (row["record"], row["status"], row["scales"], row["q"]) == (
        "noise.txt",
        "ok",
        scales,
        [-2, 0, 2],
    )
    assert_allclose([row["alpha"], *row["fluctuation"]], [expected.alpha, *expected.fluctuation])
    assert_allclose(row["h"], gf.multifractal(x, [-2, 0, 2], "dfa", scales).h)
    assert_allclose(row["crossover_long"], gf.crossover(expected).long)
    with xr.open_dataset("out.h5", engine="h5netcdf") as stored:
        assert stored.alpha.sel({"record": "noise.txt", "method": "dfa"}) == row["alpha"]


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_bad_files_get_rows_and_names_stay_text(x, cli):
    name = "=1+1 <blink>$x^$ & [red].txt"
    Path("noise.txt").rename(name)
    Path("short.txt").write_text("3\n1\n2\n")
    Path("words.txt").write_text("no numbers")
    out = cli("estimate", ".", "--scales", "4,9", "-o", "out.h5", "--csv", "out.csv")
    assert name in out
    with Path("out.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["record"] for row in rows] == [f"'{name}", "short.txt", "words.txt"]
    assert [row["status"] for row in rows] == ["ok", "too short", "unreadable"]
    assert "no table of numbers" in rows[2]["note"]

    cli("report", "out.h5")
    page = Tags(Path("out.html").read_text(encoding="utf-8"))
    assert name in page.text
    assert "blink" not in {tag for tag, _ in page.tags}
    assert [a["href"] for _, a in page.tags if "href" in a] == ["data:,"]
    assert [a["src"][:15] for _, a in page.tags if "src" in a] == ["data:image/png;"]
    cli("report", "out.h5", fails="out.html exists")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate absent.txt", "absent.txt: No such file"),
        ("estimate", "Missing argument"),
        ("estimate noise.txt -m dfaa", "did you mean 'dfa'"),
        ("estimate noise.txt --scales 4:900:5", "scale 900 is too long"),
        ("estimate noise.txt --kind wave", "'noise', 'walk'"),
        ("estimate noise.txt --q some", "--q some must be"),
        ("estimate noise.txt --csv noise.txt --force", "is an input"),
        ("estimat", "No such command"),
        ("study lambada", "did you mean 'lambda'"),
        ("study --shard 4/4", "I from 0"),
        ("map noise.txt", "add --shape"),
        ("report noise.txt", "not a gpufluct result"),
        ("status absent.h5", "no job is under way"),
        ("cancel absent.h5", "nothing was submitted"),
    ],
)
def test_a_mistake_gets_one_line(arguments, message, x, cli):
    cli(*arguments.split(), fails=message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate rr.txt -o table.csv", "--csv writes a table"),
        ("hrv rr.txt --unit s", "check --unit"),
        ("rolling rr.txt --window 100 --criterion rmse", "applies only to --search"),
        ("rolling rr.txt --window 1s --rate 0.01", "shorter than the 100 s between samples"),
        ("rolling rr.txt --rr --section late=1h:2h", "the longest record lasts 24"),
        ("response --column 2", "apply only to --signal"),
        ("study --realizations 0", "--realizations 0 must"),
        ("study bare.toml", "needs quotes"),
    ],
)
def test_a_misunderstanding_names_its_fix(arguments, message, cli, rng):
    np.savetxt("rr.txt", 810 + 20 * rng.normal(size=300))
    Path("bare.toml").write_text("methods = [dfa]")
    assert cli(*arguments.split(), fails=message) == ""
