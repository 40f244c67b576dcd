"""Series in binary files."""

import pickle
import sqlite3
import sys
import wave

import h5py
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyedflib
import pytest
import scipy.io
import wfdb
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from gpufluct.io.series import reading
from gpufluct.io.series.record import Selection

X = np.random.default_rng(0).normal(size=(3, 200)).round(2)
DAYS = pd.date_range("2024", periods=200)


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def parquet(path, **columns):
    pl.DataFrame(columns).reverse().write_parquet(path)


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    sheet = book.create_sheet("prices")
    for row in [["day", "x"], *reversed(list(zip(DAYS.to_pydatetime(), X[1], strict=True)))]:
        sheet.append(row)
    book.save(path)


def netcdf(path):
    stations = {"station": ["a", "b", "c"], "time": DAYS}
    xr.DataArray(X, stations).isel(time=slice(None, None, -1)).rename("x").to_netcdf(path)


FILES = {
    "a.parquet": (lambda path: parquet(path, day=DAYS.values, x=X[1]), {}),
    "b.parquet": (
        lambda path: parquet(path, day=list(DAYS.date), y=X[0], x=[f"{x}%" for x in X[1]]),
        {"column": "x"},
    ),
    "a.npz": (lambda path: np.savez(path, rate=250, x=X[1]), {}),
    "b.npz": (lambda path: np.savez(path, time=np.arange(200), x=X[1]), {}),
    "c.npz": (lambda path: np.savez(path, a=X[0], b=X[1], c=X), {"column": "b"}),
    "a.h5": (lambda path: hdf5(path, **{"run/x": X, "y": X}), {"dataset": "run/x", "column": 2}),
    "b.h5": (lambda path: hdf5(path, x=X.T), {"column": 2}),
    "a.mat": (lambda path: scipy.io.savemat(path, {"x": X[1], "fs": 9, "who": "me"}), {}),
    "b.mat": (lambda path: scipy.io.savemat(path, {"eeg": X}), {"column": 2}),
    "c.mat": (lambda path: scipy.io.savemat(path, {"m": np.c_[np.arange(200), X[1]]}), {}),
    "d.mat": (
        lambda path: scipy.io.savemat(path, {"runs": np.array([X[0, :9], X[1]], object)}),
        {"dataset": "runs{2}"},
    ),
    "a.nc": (netcdf, {"column": "b"}),
    "a.xlsx": (workbook, {"dataset": "prices"}),
    "misnamed.dat": (lambda path: hdf5(path, x=X[1]), {}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_series(name, tmp_path, series):
    write, options = FILES[name]
    write(tmp_path / name)
    record = series(tmp_path / name, **options)
    assert_array_equal(record.values, X[1])
    assert "200 samples" in str(record.description)
    assert not record.warnings


def test_the_axes_of_a_batch(tmp_path):
    def read(array, **options):
        np.savez(tmp_path / "a.npz", x=array)
        records = reading.read(tmp_path / "a.npz", Selection(**options))
        return np.array([record.values for record in records]), records[0].warnings

    wide = np.tile(X, (5, 1))
    for found, warnings in read(wide), read(wide.T, time_axis=0), read(wide.T, columns=["all"]):
        assert_array_equal(found, wide)
        assert not warnings
    assert "add `time_axis=0`" in read(wide.T)[1][0]
    np.savez(tmp_path / "a.npz", a=X[0], b=X[1, :50])
    with pytest.raises(ValueError, match="holds a, b; choose one with `dataset`"):
        reading.read(tmp_path / "a.npz", Selection())


@pytest.mark.parametrize("name", ["mne_test.edf", "mne_test.bdf"])
def test_public_edf_and_bdf_equal_edflibs_reading(name, data, series):
    records = reading.read(data / "edf" / name, Selection(["all"]))
    with pyedflib.EdfReader(str(data / "edf" / name)) as file:
        assert len(records) == file.signals_in_file == 139
        for k, record in enumerate(records):
            assert record.name.endswith(file.getLabel(k))
            assert record.rate == file.getSampleFrequency(k)
            assert_allclose(record.values, file.readSignal(k), atol=1e-6)
    assert series(data / "edf" / name, "a3", timed=True).times[512] == 1
    with pytest.raises(ValueError, match=r"139 signals: 1 \(A1\)"):
        series(data / "edf" / name)


def test_the_public_regions_of_a_brain(data):
    records = reading.read(path := data / "fmri/fmri_timeseries.csv", Selection(["all"]))
    assert_array_equal([record.values for record in records], pd.read_csv(path).T)


def ecg(seconds, rate=250):
    """A beat every 0.8 s."""
    phase = (np.arange(seconds * rate) / rate) % 0.8
    return np.exp(-(((phase - 0.4) / 0.01) ** 2)) + 0.01 * np.sin(np.arange(len(phase)))


def test_only_an_ecg_is_searched_for_beats_unless_that_is_asked(tmp_path, series):
    signals = {"Resp": np.sin(np.arange(5000) / 200), "EKG 1": ecg(20), "probe": ecg(20)}
    options = {"p_signal": np.transpose([*signals.values()]), "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", 250, ["mV"] * 3, list(signals), fmt=["16"] * 3, **options)
    headers = pyedflib.highlevel.make_signal_headers(list(signals), "mV", 250, -2, 2)
    pyedflib.highlevel.write_edf(str(tmp_path / "a.edf"), list(signals.values()), headers)
    for name, options in [
        ("a.hea", {}),
        ("a.hea", {"column": "probe", "rr": True}),
        ("a.edf", {"rr": True}),
    ]:
        assert_allclose(series(tmp_path / name, **options).values[1:-1], 800, atol=4)
    for name, column in ("a.hea", "resp"), ("a.hea", "probe"), ("a.edf", "EKG 1"):
        assert len(series(tmp_path / name, column).values) == 5000


@pytest.mark.parametrize("has_layout", [False, True])
def test_a_record_in_segments(has_layout, tmp_path, series):
    for name, x in ("s1", X[0]), ("s2", X[1]):
        options = {"adc_gain": [100], "baseline": [0], "fmt": ["16"], "write_dir": str(tmp_path)}
        wfdb.wrsamp(name, 100, ["uV"], ["EEG"], x[:, None], **options)
    header, expected = "a/2 1 100 400\ns1 200\ns2 200\n", X[:2].ravel()
    if has_layout:
        (tmp_path / "a_layout.hea").write_text("a_layout 1 100 0\n~ 0 100/uV 16 0 0 0 0 EEG\n")
        header = "a/4 1 100 450\na_layout 0\ns1 200\n~ 50\ns2 200\n"
        expected = np.insert(expected, 200, [np.nan] * 50)
    (tmp_path / "a.hea").write_text(header)
    assert_allclose(series(tmp_path).values, expected)


def test_no_interval_spans_a_lost_stretch_of_ecg(tmp_path, series):
    signal = ecg(30)
    signal[2000:3000] = np.nan
    np.save(tmp_path / "a.npy", signal)
    record = series(tmp_path / "a.npy", rr=True, rate=250)
    assert record.values.max() < 810
    assert "less 1 interval across lost samples" in str(record.description)


def test_beat_times_are_told_from_intervals(tmp_path, series):
    intervals, path = np.round(800 + 30 * X[0]), tmp_path / "a.txt"
    ms = np.cumsum([5000, *intervals])
    stamps = (pd.Timestamp("2024-01-01 23:59") + pd.to_timedelta(ms, "ms")).strftime("%H:%M:%S.%f")
    for cells, options in [
        (ms, {}),
        (ms[::-1] / 1000, {"column": 1}),
        (ms / 2, {"rate": 500}),
        ([f"{k},{time}" for k, time in enumerate(ms)], {"separator": ","}),
        ([f"{time},{k}" for k, time in enumerate(stamps)], {"column": 1}),
    ]:
        np.savetxt(path, cells, "%s")
        assert_allclose(series(path, rr=True, **options).values, intervals, atol=1e-4)
    np.savetxt(path, [*ms, *ms])
    with pytest.raises(ValueError, match="run back at beat 202"):
        series(path, 1, rr=True)


def test_a_polar_file_of_heart_rates_has_no_intervals(tmp_path, series):
    rows = "\n".join(f"{rate}\t120" for rate in (71, 75, 73))
    (path := tmp_path / "a.hrm").write_text(f"[Params]\nInterval=5\n\n[HRData]\n{rows}\n")
    assert series(path, timed=True).times.tolist() == [0, 5, 10]
    with pytest.raises(ValueError, match="heart rate every 5 s, and no intervals"):
        series(path, rr=True)


def sound(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.pkl", lambda path: path.write_bytes(pickle.dumps(X)), "a Python pickle.*numpy.save"),
        ("a.db", lambda path: sqlite3.connect(path).execute("create table t (x)"), "SQLite"),
        ("a.wav", sound, "is sound"),
        ("a.dta", lambda path: pd.DataFrame({"x": [1]}).to_stata(path, version=118), "Stata"),
        ("a.feather", lambda path: pl.DataFrame({"x": [1]}).write_ipc(path), "Arrow"),
        ("a.edf", lambda path: path.write_bytes(b"SR_RESEARCH_1000FILE\n\0"), "EyeLink.*edf2asc"),
        ("a.xls", lambda path: path.write_bytes(b"\xd0\xcf\x11\xe0"), r"save it as \.xlsx"),
        ("a.bin", X.astype("i2").tofile, "binary.*CSV"),
        ("a.tif", lambda path: path.write_bytes(b"II*\0"), "use `gf.map`"),
        ("a.npy.gz", lambda path: path.write_bytes(b"\x1f\x8b"), "unpack it first"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, write, message, tmp_path, series):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        series(tmp_path / name)


@pytest.mark.parametrize(
    ("command", "name", "module", "extra"),
    [
        ("estimate", "a.edf", "edfio", "physio"),
        ("estimate", "a.set", "mne", "eeg"),
        ("hrv", "a.fit", "fitdecode", "fit"),
        ("map", "a.gii", "nibabel", "nifti"),
        ("map", "a.nii.gz", "nibabel", "nifti"),
        ("map", "a.mp4", "av", "video"),
        ("map", "a.zarr", "zarr", "climate"),
    ],
)
def test_a_missing_extra_is_named(command, name, module, extra, cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).touch()
    cli(command, name, fails=rf"needs {module}; pip install .*{module}.*\[{extra}\]")
