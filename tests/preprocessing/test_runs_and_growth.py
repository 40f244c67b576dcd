"""Test the checks for long runs of one value, and for steps that grow with the level."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.preprocessing import sample_checks

LENGTH = 1024
WEEK = 7 * 1440
HELD, GROWING = gf.Flag.HELD, gf.Flag.GROWING
PRICES = Path(__file__).parents[1] / "io/cases/growing_prices.csv"


def has(result, flag):
    return (result.flags & flag) > 0


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def activity(rng, moving_at_night):
    """Return a week of counts by the minute. Each day ends with eight hours of mostly zeros."""
    by_day = 1 + np.round(np.exp(4 + rng.normal(size=WEEK) / 2))
    by_night = 20.0 * (rng.random(WEEK) < moving_at_night)
    return np.where((np.arange(WEEK) - 120) % 1440 < 960, by_day, by_night)


@pytest.mark.parametrize("from_file", [False, True])
def test_the_advice_removes_the_stretches_in_which_a_device_was_off(from_file, rng, tmp_path):
    x = activity(rng, 0.2)
    x[1600:2260] = x[6000:6600] = 0
    np.savetxt(tmp_path / "week.txt", x)
    source = gf.read(tmp_path / "week.txt") if from_file else x
    with pytest.warns(UserWarning, match="stays at 0 for 1,260 samples in 2 runs") as caught:
        result = gf.estimate(source)
    assert has(result, HELD).all()
    assert "1600:2260" in result.attrs["doubts"]
    (ranges,) = re.findall("`censor='(.*)'`", str(caught[0].message))
    assert ranges == "1600:2260,6000:6600"

    with warnings.catch_warnings(action="error"):
        corrected = gf.estimate(source, censor=ranges)
    assert not has(corrected, HELD).any()
    expected = gf.estimate(np.delete(x, np.r_[1600:2260, 6000:6600])).alpha
    assert corrected.alpha == pytest.approx(expected)
    with pytest.warns(UserWarning, match="6000:6600'"):
        assert has(gf.estimate(source, censor="1600:2260", season=1440), HELD).all()


@pytest.mark.parametrize("moving_at_night", [0, 0.03, 0.3])
def test_nights_are_not_flagged(moving_at_night, rng):
    assert not sample_checks.held_runs(activity(rng, moving_at_night))


def test_runs_anywhere_are_flagged_and_series_of_many_runs_are_not(rng, kernel):
    noise = rng.normal(size=(8, LENGTH))
    ordinary = [
        noise[0],
        np.round(3 * noise[1]),
        np.round(noise[2].cumsum()),
        np.maximum(noise[3] - 0.7, 0),
        np.repeat(noise[4, :64], 16),
        np.round(noise[5].cumsum() / 10),
        noise[6] > 2,
        np.round(10 * np.sin(np.arange(LENGTH) / 50)),
    ]
    batch = list(ordinary)
    for start, stop in (0, 200), (400, 600), (824, LENGTH), (500, LENGTH):
        for series in ordinary[:5]:
            batch.append(series.copy())
            batch[-1][start:stop] = series[start]
    batch = np.float32(batch)
    expected = np.arange(len(batch)) >= len(ordinary)
    assert_array_equal(has(quietly(gf.estimate, batch), HELD), expected)
    assert_array_equal([bool(sample_checks.held_runs(x)) for x in batch], expected)
    # Padding repeats the first sample, and is not a run.
    ragged = [*batch[:-1], batch[0, :300]]
    assert_array_equal(has(quietly(gf.estimate, ragged), HELD), [*expected[:-1], False])


def test_a_run_is_located_among_missing_samples(rng):
    x = rng.normal(size=LENGTH)
    x[500:560] = 0.25
    x[::10] = np.nan
    with pytest.warns(UserWarning, match="stays at 0.25 .*`censor='501:560'`"):
        assert has(gf.estimate(x, nan_policy="omit"), HELD)


def test_only_the_windows_and_the_pixels_with_a_run_are_flagged(rng):
    x = np.float32(rng.normal(size=(4, LENGTH)))
    x[2, 500:560] = x[2, 500]
    with pytest.warns(UserWarning, match="series 2 stays"):
        windows = has(gf.rolling(x, 256, 256), HELD)
    assert np.argwhere(windows).tolist() == [[2, 1], [2, 2]]
    pixels = has(gf.map(x.T.reshape(LENGTH, 2, 2), "dfa"), HELD)
    assert np.flatnonzero(pixels).tolist() == [2]


@pytest.mark.slow
@pytest.mark.parametrize("is_streamed", [False, True])
def test_preparing_a_map_does_not_hide_a_run(rng, monkeypatch, is_streamed):
    if is_streamed:
        monkeypatch.setattr("gpufluct.jobs.maps.job._MIN_STREAMED_SAMPLES", 0)
    frames = np.float32(rng.normal(size=(LENGTH, 2, 2)))
    frames[500:560, 1, 0] = frames[500, 1, 0]
    confounds = rng.normal(size=(LENGTH, 2))
    pixels = has(gf.map(frames, "dfa", confounds=confounds), HELD)
    assert np.flatnonzero(pixels).tolist() == [2]
    assert not has(gf.map(frames, "dfa", confounds=confounds, censor="500:560"), HELD).any()


def test_compare_flags_a_record_with_a_run(rng):
    x = rng.normal(size=(8, LENGTH))
    x[1, 500:560] = x[1, 500]
    with pytest.warns(UserWarning, match="500:560"):
        result = gf.compare({"a": x[:4], "b": x[4:]}, "dfa")
    assert np.flatnonzero(has(result, HELD)).tolist() == [1]


def test_a_function_without_options_advises_cutting(rng):
    x = rng.normal(size=LENGTH)
    x[500:560] = 0.25
    (finding,) = sample_checks.held_runs(x)
    assert finding.warning("x", takes_missing=False).endswith("samples 500:560, counted from 0")


def test_growing_prices_are_advised_their_logarithms():
    with pytest.warns(UserWarning, match="growing_prices.csv takes steps .*`log=True`"):
        plain = gf.estimate(gf.read(PRICES), kind="walk")
    assert has(plain, GROWING).all()
    assert plain.hurst == pytest.approx(0.4532, abs=1e-4)
    with warnings.catch_warnings(action="error"):
        logged = gf.estimate(gf.read(PRICES), kind="walk", log=True)
    assert not logged.flags.any()
    assert logged.hurst == pytest.approx(0.5930, abs=1e-4)


def test_only_geometric_walks_are_flagged_as_growing(rng, kernel):
    noise = rng.normal(size=(64, LENGTH))
    walks = noise.cumsum(1)
    time = np.arange(LENGTH)
    ordinary = [
        walks - walks.min(1, keepdims=True) + 1,
        walks + 100 + time / 2,
        np.exp(noise),
        np.exp(gf.simulate("fgn(0.9)", LENGTH, 64)),
        np.exp(noise).cumsum(1),
    ]
    geometric = [
        np.exp(walks / 16),
        np.exp(walks / 50 + time / 400),
        np.exp(walks / 50 - time / 400),
    ]
    batch = np.float32(ordinary + geometric)
    is_flagged = has(quietly(gf.estimate, batch), GROWING)
    assert not is_flagged[:5].any()
    assert is_flagged[5:].mean() > 0.98
    on_host = sample_checks.have_growing_steps(batch.reshape(-1, LENGTH))
    assert_array_equal(is_flagged.ravel(), on_host)


def test_ordinary_series_are_cleared_on_the_device(rng, monkeypatch, kernel):
    wanted = []
    monkeypatch.setattr(
        sample_checks, "examine_batch", lambda batch, bits: wanted.extend(bits) or []
    )
    noise = rng.normal(size=(64, LENGTH))
    walks = noise.cumsum(1)
    kinds = noise, noise + 6, np.round(3 * noise), noise > 0, walks, walks + 150, np.round(walks)
    gf.estimate(np.float32([*kinds, np.round(walks + 150)]))
    assert len(wanted) < 0.02 * 512
