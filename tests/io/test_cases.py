"""Synthetic files of the kinds that are easily misread, and their right values by default DFA."""

import re
from pathlib import Path

import numpy as np
import pytest

import gpufluct as gf
from gpufluct import Flag
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

CASES = Path(__file__).parent / "cases"

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def alpha(*series):
    """Series of up to 256 samples share a kernel."""
    return [gf.estimate(np.asarray(x, float), nan_policy="interpolate").alpha for x in series]


@pytest.mark.parametrize(
    ("name", "options", "samples", "expected", "said"),
    [
        ("dollar_prices.csv", {"column": 2}, 256, 1.5269, r"in \$.*skipped.*Volume"),
        ("gaze_sentinel.tsv", {"missing": -32768}, 256, 1.6297, r"column 2 \(x\)"),
        ("eeg.hea", {}, 9600, 0.8865, "EEG Cz.* 160 Hz"),
        ("first_row_note.csv", {"column": "Close"}, 256, 1.5269, "1 d apart"),
        ("mid_row_note.csv", {"column": "Close"}, 256, 1.5269, "1 d apart"),
        ("first_row_dirty.csv", {}, 256, 0.5208, "1 line above"),
        ("eyelink_input.asc", {"column": 2}, 256, 1.5335, "column 2, .*1 event line"),
        ("units_in_cells.csv", {}, 256, 0.5208, "in ms"),
        ("polar.hrm", {}, 256, 0.5208, "RR intervals in ms"),
        ("gaze_struct.mat", {"column": 2}, 256, 1.6303, "ETdata.pos"),
    ],
)
def test_series(name, options, samples, expected, said, series):
    record = series(CASES / name, **options)
    assert len(record.values) == samples
    assert alpha(record.values) == pytest.approx([expected], abs=1e-4)
    assert re.search(said, str(record.description))
    assert len(record.warnings) == (name == "first_row_dirty.csv")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("two_channels.tif", {"channel": "1"}, 0.5362),
        ("two_channels.tif", {"channel": "2"}, 0.5474),
        ("valid_range.nc", {}, 1.4367),
        ("default_fill.nc", {}, 0.5476),
        ("valid_time_last.nc", {}, 1.4602),
        ("unsigned.nc", {}, 0.5388),
        ("bands.tif", {}, 0.5655),
        ("level_of_one.nc", {}, 0.5688),
        ("classic.nc", {}, 0.5609),
    ],
)
def test_recordings(name, options, expected):
    frames = Recording(str(CASES / name), **options).open().read(ALL)
    pixels = frames.reshape(len(frames), -1).T
    assert np.mean(alpha(*pixels)) == pytest.approx(expected, abs=1e-4)


def test_what_is_ambiguous_is_asked(cli):
    cli("estimate", CASES / "dollar_prices.csv", fails=r"2 \(Close/Last\), 3 \(Volume\); choose")
    cli("map", CASES / "two_channels.tif", fails="2 channels.* --channel, from 1 to 2")
    cli("hrv", CASES / "eeg.hea", fails="no signal named as an ECG")


def test_a_sentinel_is_named_and_flagged(cli):
    printed = cli("estimate", CASES / "gaze_sentinel.tsv", "--json")
    assert re.search("warning: .*-32768 occurs 4 times.* --missing -32768", cli.err)
    assert re.search("Read .*256 samples", cli.err)
    assert f'"flags": {(Flag.SENTINEL | Flag.LOOKS_LIKE_WALK).value}' in printed


@pytest.mark.parametrize("window", ["128", "128d"])
def test_time_runs_forwards(window, cli):
    printed = cli("rolling", CASES / "newest_first.csv", "--window", window)
    assert re.search(r"(?s)1\.4280.*0\.6154.*reversed, as the newest came first", printed)


def test_beat_times_and_a_polar_export():
    found = gf.hrv([CASES / "beat_times.txt", CASES / "polar.hrm"], "dfa").to_pandas()
    assert found.intervals.tolist() == [999, 256]
    assert found.mean_rr.tolist() == pytest.approx([799.32, 798.77], abs=0.01)
    assert found.rmssd.iloc[0] == pytest.approx(43.37, abs=0.01)


def test_every_window_counts_its_implausible_beats(cli):
    def windows(name, *options):
        printed = cli("rolling", CASES / name, "--rr", *options, "--csv", "w.csv", "--force")
        rows = [line.split(",") for line in Path("w.csv").read_text().splitlines()]
        column = rows[0].index("implausible")
        return printed, [(int(row[column]), row[-1]) for row in rows[1:]]

    for size in "4min", "500":
        kept, removed = (
            windows("rr_artefacts.txt", "--window", size, *more) for more in ([], ["--clean"])
        )
        assert "Implausible intervals: 37 of 1,200" in kept[0]
        assert "--clean removed them" in removed[0]
        assert [flags for _, flags in kept[1]] == ["outliers"] * 2
        assert all(14 <= count <= 17 for count, _ in kept[1] + removed[1])

    printed, rows = windows("rr_fast.txt", "--clean", "--window", "2min")
    assert "921 of 1,200" in printed
    assert "set --rr-limits" in cli.err
    assert rows == [(304, "thinned"), (320, "thinned")]
    rows = windows("rr_fast.txt", "--clean", "--window", "2min", "--rr-limits", "200:600")[1]
    assert rows == [(0, ""), (0, "")]
