"""RR intervals that come with a clock: its dropouts, and what its stamps mark."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.io.series import beat_clock
from gpufluct.io.timing import Times
from gpufluct.recordings import intervals as heart

CASES = Path(__file__).parents[1] / "io" / "cases"


def beats(seed, mean=0.8, gap_sizes=(8, 60), count=1500):
    """Return the starts and the lengths in seconds of the intervals left, and their numbers."""
    rng = np.random.default_rng(seed)
    k = np.arange(count)
    swings = 0.08 * np.sin(k / 40) + 0.03 * np.sin(k / 1.3) + 0.015 * rng.normal(size=count)
    seconds = (mean * (1 + swings)).round(3)
    is_kept = np.ones(count, bool)
    for start in range(100, count - 100, 120) if gap_sizes else ():
        is_kept[start + rng.integers(20) :][: rng.integers(*gap_sizes)] = False
    return (np.cumsum(seconds) - seconds)[is_kept], seconds[is_kept], k[is_kept]


def in_fours(ends):
    return ends[(np.arange(len(ends)) // 4 * 4 + 3).clip(max=len(ends) - 1)]


def jitter(ends, size):
    return np.random.default_rng(0).exponential(size, len(ends))


STAMPS = {
    "end": lambda starts, ends: ends,
    "start": lambda starts, ends: starts,
    "Unix ms": lambda starts, ends: np.round(1.7e12 + 1000 * ends),
    "samples": lambda starts, ends: np.round(2000 * ends),
    "drifting": lambda starts, ends: ends / 1.024,
    "tenths": lambda starts, ends: ends.round(1),
    "whole ends": lambda starts, ends: np.floor(ends),
    "whole starts": lambda starts, ends: np.round(starts),
    "late": lambda starts, ends: ends + jitter(ends, 0.04),
    "polled": lambda starts, ends: np.ceil(ends) + 0.02 * np.sin(np.ceil(ends)),
    "every 5 s": lambda starts, ends: 5 * np.ceil(ends / 5),
    "in fours": lambda starts, ends: in_fours(ends),
    "one in four": lambda starts, ends: np.where(in_fours(ends) == ends, ends, np.nan),
}


def placed(kind, starts, seconds):
    stamps = STAMPS[kind](starts, starts + seconds)
    placement = beat_clock.place(seconds, Times("", stamps, in_seconds=False))
    gaps = np.diff(placement.starts) - seconds[:-1]
    return placement, gaps >= beat_clock.gap_tolerance(seconds)


@pytest.mark.parametrize("mean", [0.45, 0.8, 1.0, 1.3])
@pytest.mark.parametrize("kind", STAMPS)
def test_dropouts_are_found_and_none_is_invented(kind, mean):
    starts, seconds, _ = beats(1, mean, gap_sizes=None)
    placement, is_parted = placed(kind, starts, seconds)
    assert (placement.dropouts, is_parted.sum()) == (0, 0)

    starts, seconds, numbers = beats(2, mean)
    placement, is_parted = placed(kind, starts, seconds)
    is_lost = np.diff(numbers) > 1
    assert is_parted[is_lost].all()
    assert is_parted.sum() <= (12 if kind in list(STAMPS)[-3:] else 1.3) * is_lost.sum()
    assert np.ptp(placement.starts) == pytest.approx(np.ptp(starts), rel=0.025)
    if kind in ("end", "start"):
        assert (placement.marks, placement.dropouts) == (kind, is_lost.sum())
        assert is_parted.sum() == is_lost.sum()
        assert_allclose(placement.starts, starts, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "share"), [("end", 1), ("start", 1), ("late", 1), ("in fours", 1), ("whole ends", 0.7)]
)
def test_single_lost_beats(kind, share):
    starts, seconds, numbers = beats(3, gap_sizes=(1, 2))
    placement, is_parted = placed(kind, starts, seconds)
    assert placement.dropouts == np.sum(np.diff(numbers) > 1)
    assert is_parted[np.diff(numbers) > 1].mean() >= share


def test_clocks_that_are_not_the_beats_own(rng):
    _, seconds, _ = beats(4, mean=0.98, gap_sizes=None)
    rows = np.arange(len(seconds), dtype=float)
    for stamps in rows, rows / 4, 86400 * np.cumsum(rng.integers(1, 3, len(rows))):
        assert beat_clock.place(seconds, Times("", stamps, is_dated=True)) is None


def test_the_wrist_case():
    stamps, seconds = np.loadtxt(CASES / "wrist_ibi.csv", delimiter=",", skiprows=1).T
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(stamps, "s")
    for given, options in [
        (CASES / "wrist_ibi.csv", {}),
        (CASES / "wrist_ibi.csv", {"time_column": 1}),
        (pd.read_csv(CASES / "wrist_ibi.csv", index_col=0)["ibi"], {}),
        (pd.Series(seconds, dates), {}),
        ({"a": pd.Series(seconds, (1000 * stamps).round().astype(int))}, {}),
        (xr.DataArray(seconds, {"time": stamps}), {}),
    ]:
        with pytest.warns(UserWarning, match="61% of the time is lost, in 54 dropouts") as caught:
            result = gf.hrv(given, "dfa", **options)
        assert len(caught) == 1
        assert result.to_pandas().rmssd.item() == pytest.approx(14.23, abs=0.005)
        assert result.tachogram_time.max() == pytest.approx(np.ptp(stamps), abs=0.1)
    ignored = gf.hrv(pd.Series(seconds, stamps), "dfa", time_column="none")
    assert ignored.to_pandas().rmssd.item() == pytest.approx(25.59, abs=0.005)
    with pytest.warns(UserWarning, match="dropouts"):
        result = gf.over_time(CASES / "wrist_ibi.csv", window="10min", scales=[4, 8, 16])
    assert result.section_stop.item() == pytest.approx(np.ptp(stamps), abs=2)
    starts = stamps - seconds - (stamps - seconds)[0]
    assert result.length.ravel().tolist() == np.histogram(starts, [0, 600, 1200, 1800])[0].tolist()


@pytest.mark.parametrize("options", [{}, {"time_column": 1}])
def test_stamps_at_the_ends(options):
    result = gf.hrv(CASES / "end_stamps.csv", "dfa", **options)
    assert result.to_pandas().rmssd.item() == pytest.approx(71.75, abs=0.005)
    assert "each stamped at its end, with no dropout" in result.source[0]


def test_long_dropouts_add_no_power(rng):
    starts = 0.8 * np.arange(6000)
    slow = 80 * np.sin(2 * np.pi * starts / 900)
    waves = 20 * np.sin(2 * np.pi * 0.1 * starts) + 14 * np.sin(2 * np.pi * 0.25 * starts)
    is_kept = np.repeat(rng.random(100) < 0.6, 60)
    starts[3000:] += 1e9  # which must take no memory
    spectrum = heart.spectrum((800 + slow + waves)[is_kept], starts[is_kept])
    assert heart.band_powers(spectrum) == pytest.approx({"lf": 200, "hf": 98}, rel=0.12)
    assert heart.spectrum(np.full(40, 800.0), starts[:40] + 600 * (starts[:40] > 16)) is None


def test_short_runs_of_beats_do_not_move_power_between_the_bands(rng):
    starts = 0.8 * np.arange(6000)
    intervals = 800 + 40 * np.sin(2 * np.pi * 0.1 * starts) + 10 * np.sin(2 * np.pi * 0.25 * starts)
    is_kept = np.repeat(rng.random(500) < 0.4, 12)
    spectrum = heart.spectrum(intervals[is_kept], starts[is_kept])
    assert heart.band_powers(spectrum) == pytest.approx({"lf": 800, "hf": 50}, rel=0.15)
    assert spectrum.density.min() >= 0


def test_the_tachogram_is_broken_at_each_dropout():
    from matplotlib.figure import Figure

    with pytest.warns(UserWarning, match="54 dropouts"):
        result = gf.hrv(CASES / "wrist_ibi.csv", "dfa")
    result.page().panel(axes := Figure().subplots())
    assert np.isnan(axes.lines[0].get_ydata()).sum() == 54
