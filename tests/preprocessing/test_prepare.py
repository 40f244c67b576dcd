"""Each step of preparation equals the same step in NumPy, SciPy or pandas."""

import warnings
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import gpufluct as gf
from gpufluct.io.arrays import blocks
from gpufluct.preprocessing import preparation

LENGTH = 1024
CASES = Path(__file__).parents[1] / "io/cases"
SCALES = [64, 91, 128, 181, 256]
CENSORED = [0, 50, 51, 200, 1023]
TIME = np.arange(LENGTH)
CONFOUNDS = np.stack([np.sin(TIME / 40), TIME / LENGTH, np.cos(TIME**2 / 9000)], axis=1)


def residuals(x, columns):
    design = np.column_stack([np.ones(len(columns)), columns])
    return x - (design @ np.linalg.lstsq(design, x.T, rcond=None)[0]).T


def anomalies(x, *groups):
    series = pd.Series(np.asarray(x))
    return (series - series.groupby(list(map(np.asarray, groups))).transform("mean")).to_numpy()


def envelope(x, band=(8, 24), rate=64):
    sections = signal.butter(4, band, "bandpass", fs=rate, output="sos")
    return np.abs(signal.hilbert(signal.sosfiltfilt(sections, x)))


def everything(x):
    kept = np.delete(TIME, CENSORED)
    phases = np.eye(12)[TIME % 12]
    return residuals(np.log(x)[:, kept], np.hstack([phases, CONFOUNDS])[kept])


STEPS = {
    "censor": ({"censor": CENSORED}, lambda x: np.delete(x, CENSORED, 1)),
    "log": ({"log": True}, np.log),
    "season": ({"season": 12}, lambda x: np.array([anomalies(row, TIME % 12) for row in x])),
    "confounds": ({"confounds": CONFOUNDS}, lambda x: residuals(x, CONFOUNDS)),
    "envelope": ({"envelope": (8, 24), "rate": 64}, envelope),
    "all": ({"censor": CENSORED, "log": True, "season": 12, "confounds": CONFOUNDS}, everything),
}


@pytest.fixture
def x(rng):
    noise = gf.simulate("fgn(0.7)", LENGTH, 6).astype(float)
    shared = rng.normal(size=(6, 3)) @ CONFOUNDS.T + np.sin(TIME * np.pi / 6)
    return 20 * np.exp((noise + shared) / 5)


@pytest.mark.parametrize("step", STEPS)
def test_a_step_is_the_same_for_an_array_a_file_and_a_map(step, x, cli):
    options, by_hand = STEPS[step]
    expected = gf.estimate(by_hand(x), scales=SCALES).alpha
    tolerance = 0.01 if step == "envelope" else 1e-6
    assert np.abs(expected - gf.estimate(x, scales=SCALES).alpha).max() > 5 * tolerance
    assert_allclose(gf.estimate(x, scales=SCALES, **options).alpha, expected, atol=tolerance)

    frames = np.float32(x.T.reshape(LENGTH, 2, 3))
    mapped = gf.map(frames, scales=SCALES, **options)
    assert_allclose(mapped.alpha.ravel(), expected, atol=max(tolerance, 1e-4))
    assert_allclose(mapped.mean.ravel(), x.mean(1), rtol=0.01)

    np.savetxt("x.csv", x.T, delimiter=",")
    np.savetxt("z.csv", CONFOUNDS, delimiter=",")
    words = {"censor": "0,50:52,200,1023", "confounds": "z.csv", "envelope": "8:24"}
    line = ["estimate", "x.csv", "-c", "all", "--scales", ",".join(map(str, SCALES))]
    for name, value in options.items():
        line += [f"--{name}", words.get(name, value)][: 1 if value is True else 2]
    cli(*line, "--csv", "alpha.csv")
    assert_allclose(pd.read_csv("alpha.csv").alpha, expected, atol=max(tolerance, 1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("step", ["envelope", "all"])
def test_the_device_blocks_and_lists_give_the_same_samples(step, x, monkeypatch):
    options = STEPS[step][0]
    x[2, 300:310] = np.nan
    expected = gf.prepare(x, **options)
    assert np.isnan(expected).sum(1).tolist() == [0, 0, 10, 0, 0, 0]
    assert_allclose(gf.prepare(dict(enumerate(x)), **options), expected, atol=1e-9)
    monkeypatch.setattr(preparation, "_MAX_HOST_SAMPLES", 0)
    assert_allclose(gf.prepare(x, **options), expected, atol=1e-8)
    assert_allclose(gf.prepare(x.T.copy(), axis=0, **options).T, expected, atol=1e-8)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2 * LENGTH * 8)
    lazy = dask.array.from_array(x, chunks=(1, -1))
    assert_allclose(gf.prepare(lazy, **options), expected, atol=1e-8)
    assert_allclose(gf.estimate(lazy, **options).alpha, gf.estimate(x, **options).alpha, atol=1e-6)


ANALYSES = {
    "sweep": lambda x, **options: gf.sweep(x, "dfa", **options)["dfa"].alpha,
    "infer": lambda x, **options: gf.infer(x, **options).alpha,
    "multifractal": lambda x, **options: gf.multifractal(x, **options).h,
    "dcca": lambda x, **options: gf.dcca(x[:3], x[3:], test=False, **options).rho,
    "all pairs": lambda x, **options: gf.dcca(x[:3], test=False, **options).rho,
    "compare": lambda x, **options: gf.compare({"a": x[:3], "b": x[3:]}, **options).value,
    "sections": lambda x, **options: gf.sections(x, {}, **options).alpha,
    "over_time": lambda x, **options: gf.over_time(x, **options).section_alpha,
    "trend": lambda x, **options: gf.trend(x, "dfa", 16, **options),
    "surrogates": gf.surrogates,
    "kl_increment": lambda x, **options: gf.kl_increment(x[:3], x[3:], order=4, **options),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the KL increment")
@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_takes_the_steps(name, x):
    options, by_hand = STEPS["all"]
    assert_allclose(ANALYSES[name](x, **options), ANALYSES[name](by_hand(x)), atol=1e-6)


@pytest.mark.slow
def test_windows_keep_their_places_when_samples_are_censored(x):
    expected = [
        gf.estimate(x[0, np.setdiff1d(TIME[start : start + 256], CENSORED)], scales="4:60:9").alpha
        for start in range(0, LENGTH, 256)
    ]
    assert_allclose(gf.rolling(x[0], 256, scales="4:60:9", censor=CENSORED).alpha, expected)
    mapped = gf.map(x.T, scales="4:60:9", window=256, censor=CENSORED)
    assert_allclose(mapped.window_alpha[0, :, 0], expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0.07, 0.5])
def test_a_season_and_confounds_are_one_regression_over_each_series_own_samples(rng, lost):
    length, period = 400, 40
    confounds = rng.normal(size=(length, 3)).cumsum(0)
    design = np.hstack([np.eye(period)[np.arange(length) % period], confounds])
    series = rng.normal(size=(4, length)) + 30 * (design @ rng.normal(size=(period + 3, 4))).T
    series = np.where(rng.random(series.shape) < lost, np.nan, series).astype(np.float32)
    expected = np.full(series.shape, np.nan)
    for row, known in enumerate(np.isfinite(series)):
        samples = series[row, known].astype(float)
        fitted = design[known] @ np.linalg.lstsq(design[known], samples, rcond=None)[0]
        expected[row, known] = samples - fitted
    options = {"season": period, "confounds": confounds}
    assert_allclose(gf.prepare(series, **options), expected, atol=1e-3)
    mapped = gf.map(series.T, nan_policy="omit", **options)
    assert_allclose(mapped.alpha[0], gf.estimate(expected, nan_policy="omit").alpha, atol=1e-3)


def test_a_file_of_positions_loses_none_in_silence(x, tmp_path):
    path = tmp_path / "bad.csv"
    path.write_text("frame\n5\n17\n230\n")
    assert gf.estimate(x, censor=path).config["censor"] == [5, 17, 230]
    for text, message in ("about 5", "neither a position"), ("frame\n5\nn/a", "remove its row"):
        path.write_text(f"{text}\n17\n230\n")
        with pytest.raises(ValueError, match=message):
            gf.estimate(x, censor=path)
    path.write_text("")
    with pytest.warns(UserWarning, match="nothing is censored"):
        gf.estimate(x, censor=path)


def test_censoring_leaves_other_gaps_to_the_policy_and_needs_no_check(x):
    x[0, 700], x[1, CENSORED] = np.nan, -9999
    with warnings.catch_warnings(action="error"):
        result = gf.estimate(x, censor=np.isin(TIME, CENSORED), log=True)
    assert result.status.tolist() == [gf.Status.MISSING, 0, 0, 0, 0, 0]
    assert not (result.flags & gf.Flag.SENTINEL).any()
    bridged = gf.estimate(x, censor=CENSORED, nan_policy="interpolate")
    assert (bridged.length == LENGTH).all()
    assert (bridged.flags & gf.Flag.INTERPOLATED).all()


def test_a_sample_that_is_not_positive_has_no_logarithm(x):
    x[4, 9] = 0.0
    with pytest.warns(UserWarning, match="series 4 has one that is not"):
        result = gf.estimate(x, log=True, nan_policy="omit")
    mapped = gf.map(x.T, log=True)
    for status, alpha in (result.status, result.alpha), (mapped.status[0], mapped.alpha[0]):
        assert status.tolist() == [0, 0, 0, 0, gf.Status.NOT_POSITIVE, 0]
        assert np.isnan(alpha[4])
    with pytest.raises(ValueError, match="`log=True` needs positive samples"):
        gf.estimate(x[4], log=True)


def test_what_a_step_removes_whole_is_constant():
    for series, options in [
        (np.float32(950 + np.sin(TIME % 12)), {"season": 12}),
        (3 + CONFOUNDS @ [1, 2, 3], {"confounds": CONFOUNDS}),
    ]:
        assert gf.estimate(series, **options).status == gf.Status.CONSTANT


def test_confounds_are_fitted_to_the_samples_that_a_series_has(x):
    known = (TIME < 300) | (TIME > 600)
    prepared = gf.prepare(np.where(known, x[0], np.nan), confounds=CONFOUNDS, nan_policy="omit")
    assert_allclose(prepared, residuals(x[0, known], CONFOUNDS[known]), atol=1e-7)


def test_a_file_of_confounds_may_have_empty_cells_and_columns_to_choose_from(x, tmp_path):
    table = pd.DataFrame(CONFOUNDS, columns=["trans_x", "cosine00", "trans_y"])
    table["trans_x_derivative1"] = table.trans_x.diff()
    table["motion_outlier00"] = (TIME == 77).astype(int)
    table["twice"] = 2 * table.trans_x
    table.to_csv(path := tmp_path / "confounds.tsv", sep="\t", index=False, na_rep="n/a")
    filled = table.fillna(table.mean())
    for chosen, columns in (None, table.columns), ("trans_?,COSINE00", table.columns[:3]):
        for given in path, table:
            prepared = gf.prepare(x, confounds=given, confound_columns=chosen)
            assert_allclose(prepared, residuals(x, filled[columns].to_numpy()), atol=1e-7)
    with pytest.raises(ValueError, match="no column 'trans_z'"):
        gf.prepare(x, confounds=path, confound_columns="trans_z")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censor": [LENGTH]}, "names sample 1,024"),
        ({"censor": [-1]}, "positions from 0"),
        ({"censor": TIME % 2}, "only 0 and 1"),
        ({"censor": "nowhere.txt"}, "neither a file"),
        ({"confounds": CONFOUNDS.T}, "transpose it"),
        ({"confounds": np.eye(LENGTH, 300)}, "`confound_columns`"),
        ({"envelope": (8, 13)}, "needs `rate`"),
        ({"envelope": (8, 40), "rate": 64}, "below 32 Hz"),
        ({"envelope": (8, 9), "rate": 64}, "too few scales"),
        ({"season": "1y"}, "needs a clock"),
        ({"by": "subject"}, "needs a data frame"),
    ],
)
def test_mistakes_name_their_fix(options, message, x):
    with pytest.raises(ValueError, match=message):
        gf.estimate(x, **options)


def test_a_misspelt_step_is_not_ignored(x):
    with pytest.raises(TypeError, match="did you mean 'confounds'"):
        gf.estimate(x, confound=CONFOUNDS)


def test_a_result_and_its_report_say_what_was_done(x, tmp_path):
    result = gf.estimate(x, **STEPS["all"][0])
    assert (result.config["censor"], result.config["season"]) == (CENSORED, 12)
    gf.report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    places = [
        page.index(word) for word in ("censored", "logarithm of each", "mean cycle", "3 confounds")
    ]
    assert places == sorted(places)


# Seasons


def clocks():
    """Yields an index, a season, and the groups that pandas takes the means of."""
    months = pd.date_range("1950-01-01", periods=601, freq="MS").delete(100)
    for season in 12, "1y", "12mo", "365d":
        yield months, season, [months.month]
    quarters = pd.date_range("1900-03-31", periods=300, freq="QE").delete([7, 50])
    yield quarters, 4, [quarters.quarter]
    days = pd.date_range("1999-03-01", periods=4000).delete(range(900, 990))
    for season in 365, "1y", "365d", "365.25d":
        yield days, season, [days.month, days.day]
    yield days, 7, [days.day_of_week]
    trading = pd.bdate_range("2001-01-01", periods=3000).delete([40, 700])
    for season in 5, "7d":
        yield trading, season, [trading.day_of_week]
    for season in 252, "1y":
        yield trading, season, [trading.month, trading.day]
    hours = pd.date_range("2020-01-01 00:30", periods=2000, freq="h").delete(range(500, 507))
    for season in 24, "1d":
        yield hours, season, [hours.hour]
    open_hours = hours[(hours.hour >= 9) & (hours.hour < 17)]
    yield open_hours, 8, [open_hours.hour]
    six_hourly = pd.date_range("2003-01-01", periods=7000, freq="6h")
    yield six_hourly, "1y", [six_hourly.month, six_hourly.day, six_hourly.hour]
    counter = pd.Index(np.delete(np.arange(500), [30, 31]), name="time")
    yield counter, 10, [counter % 10]


@pytest.mark.filterwarnings("ignore:.* gaps?,")
@pytest.mark.parametrize(("index", "season", "groups"), list(clocks()))
def test_the_phase_comes_from_the_clock(index, season, groups, rng):
    values = rng.normal(size=len(index))
    prepared = gf.prepare(pd.Series(values, index), season=season)
    assert_allclose(prepared, anomalies(values, *groups), atol=1e-9)


@pytest.mark.filterwarnings("ignore:.* gaps?,")
@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian"])
def test_a_year_follows_a_models_calendar(calendar, rng, tmp_path):
    time = xr.date_range("1850-01-01", periods=1700, calendar=calendar, use_cftime=True).delete(9)
    field = xr.DataArray(rng.normal(size=len(time)), {"time": time}, name="t")
    expected = anomalies(field, field.time.dt.month, field.time.dt.day)
    assert_allclose(gf.prepare(field, season="1y"), expected, atol=1e-9)
    field.to_netcdf(tmp_path / "t.nc", engine="h5netcdf")
    assert_allclose(gf.prepare(gf.read(tmp_path / "t.nc"), season="1y")[0], expected, atol=1e-9)


def test_a_clock_that_does_not_count_samples_leaves_the_phase_to_their_positions(rng):
    values = rng.normal(size=600)
    for times in np.cumsum(rng.uniform(0.4, 1.6, 600)), np.arange(600.0) // 12:
        with warnings.catch_warnings(action="ignore"):
            prepared = gf.prepare(pd.Series(values, pd.Index(times, name="time")), season=12)
        assert_allclose(prepared, anomalies(values, np.arange(600) % 12), atol=1e-9)


@pytest.mark.filterwarnings("ignore:.* gaps?,")
@pytest.mark.parametrize(
    ("name", "options", "alpha", "tolerance"),
    [
        ("absent_month.csv", {"season": 12}, 0.7384, 1e-4),
        ("leap_days.nc", {"season": 365}, 0.6699, 0.015),
        ("leap_days.nc", {"season": "1y"}, 0.6699, 0.015),
        ("growing_prices.csv", {"log": True}, 1.5930, 1e-4),
    ],
)
def test_cases(name, options, alpha, tolerance):
    assert gf.estimate(gf.read(CASES / name), **options).alpha[0] == pytest.approx(
        alpha, abs=tolerance
    )


# Envelopes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("band", "rate"),
    [((8, 13), 250), ((4, 8), 128), ((13, 30), 500), ((30, 80), 1000), ((1, 4), 100)],
)
def test_the_envelope_of_white_noise_has_no_memory(band, rate):
    noise = gf.simulate("white", 16384, 64)
    result = gf.estimate(noise, envelope=band, rate=rate)
    assert result.alpha.mean() == pytest.approx(0.5, abs=0.06)
    assert result.scales[0] >= result.config["envelope_reach"]
    assert not (result.flags & gf.Flag.FILTER_REACH).any()


@pytest.mark.slow
def test_a_fit_within_the_filters_reach_is_flagged(x):
    options = {"envelope": (8, 24), "rate": 64}
    for result in [
        gf.estimate(x, fit=(8, 128), **options),
        gf.estimate(x, scales="4:256:19", fit=(40, 81), **options),
        gf.estimate(x, "whittle", **options),
        gf.multifractal(x, scales="4:256:19", **options),
        gf.dcca(x[0], x[1], "4:256:19", test=False, **options),
        gf.rolling(x, 256, scales="4:60:9", **options),
        gf.map(x.T, scales="4:256:19", **options),
    ]:
        assert np.all(result.flags & gf.Flag.FILTER_REACH)
    assert not np.any(
        gf.estimate(x, scales="4:256:19", fit=(64, None), **options).flags & gf.Flag.FILTER_REACH
    )


def test_the_envelope_gives_the_memory_of_a_modulation_under_a_drift():
    modulation = 3 + signal.resample(gf.simulate("fgn(0.8)", 1024, 8).astype(float), 16384, axis=1)
    time = np.arange(16384) / 128
    eeg = modulation * np.sin(2 * np.pi * 10 * time) + 5000 + 40 * time
    found = gf.estimate(eeg, envelope=(5, 15), rate=128)
    assert_allclose(
        found.alpha, gf.estimate(np.abs(modulation), scales=found.scales).alpha, atol=0.01
    )


# Long tables


def test_a_long_frame_is_split_by_its_labels(x):
    wide = pd.DataFrame(x[:3].T, columns=["ann", "bo", "cy"]).rename_axis("time")
    long = wide.melt(var_name="subject", ignore_index=False).reset_index().assign(site="a")
    expected = gf.estimate(x[:3]).alpha
    interleaved = long.sort_values(["time", "subject"])
    as_polars = pl.DataFrame({name: long[name].tolist() for name in long})
    for frame in long, interleaved, as_polars, long.set_index(["subject", "time"])["value"]:
        result = gf.estimate(frame, by="subject")
        assert result.record.tolist() == ["ann", "bo", "cy"]
        assert_array_equal(result.alpha, expected)
    two = gf.survey(long.assign(other=-long.value), by=["site", "subject"])
    assert two.record[:2].tolist() == ["a/ann:value", "a/ann:other"]
    with pytest.raises(ValueError, match="did you mean 'subject'"):
        gf.estimate(long, by="subjects")


def test_a_long_frame_that_is_not_split_is_flagged(x):
    wide = pd.DataFrame(x[:3].T, columns=[11, 12, 13]).rename_axis("time")
    long = wide.melt(var_name="subject", ignore_index=False).reset_index()
    named = long.assign(subject="s" + long.subject.astype(str))
    by_stock = named.rename(columns={"subject": "stock"}).set_index(["stock", "time"])["value"]
    joined = {
        "by='subject'": [long, long.drop(columns="time"), pl.DataFrame(long.to_dict("list"))],
        "by='stock'": [by_stock],
        "'time' restarts": [long.set_index("time")["value"]],
    }
    for advice, frames in joined.items():
        for frame in frames:
            for analyse in gf.estimate, gf.survey:
                with pytest.warns(UserWarning) as warned:
                    result = analyse(frame)
                assert any(advice in str(warning.message) for warning in warned)
                assert (result.flags & gf.Flag.SEVERAL_SERIES).all()
    with pytest.raises(ValueError, match="by='subject'"):
        gf.estimate(named)


def test_one_series_with_a_calendar_index_or_one_label_is_not_taken_for_several(x):
    months = pd.MultiIndex.from_product([range(1900, 1980), range(1, 13)], names=["year", "month"])
    single = pd.DataFrame({"value": x[0], "subject": 7})
    for frame in pd.Series(x[0, : len(months)], months), single:
        assert not (gf.estimate(frame).flags & gf.Flag.SEVERAL_SERIES).any()


@pytest.mark.slow
def test_heartbeats_and_groups_are_split_too(x, cli):
    intervals = np.round(800 + 30 * (x[:3] - x[:3].mean()) / x[:3].std())
    wide = pd.DataFrame(intervals.T, columns=["ann", "bo", "cy"])
    long = wide.melt(var_name="subject", value_name="rr")
    long.to_csv("beats.csv", index=False)
    long.assign(rr=long.rr[::-1].to_numpy()).to_csv("reversed.csv", index=False)
    rmssd = np.sqrt(np.mean(np.diff(intervals) ** 2, axis=1))
    cli("hrv", "beats.csv", "--by", "subject", "-m", "dfa", "-o", "hrv.h5")
    for result in gf.load("hrv.h5"), gf.hrv(long, "dfa", by="subject"):
        assert_allclose(result.to_pandas()["rmssd"], rmssd)
    cli("compare", "a=beats.csv", "b=reversed.csv", "--by", "subject", "-o", "groups.h5")
    groups = gf.load("groups.h5")
    assert groups.label.tolist() == [*"aaabbb"]
    assert_allclose(groups.value[:3, 0], gf.estimate(intervals).hurst, atol=1e-6)
