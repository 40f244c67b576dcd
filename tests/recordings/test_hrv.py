import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.io.series import beats, reading
from gpufluct.io.series.record import Record
from gpufluct.preprocessing.read import as_records
from gpufluct.recordings import intervals as heart

from support import arrays


def features(path):
    stored = arrays(path)
    return stored, dict(zip(map(bytes.decode, stored["feature"]), stored["value"].T, strict=True))


def timed(intervals):
    record = beats.as_intervals(Record("", intervals), None)
    return record.values, record.times


def read(path, **options):
    (record,) = as_records(path, options, timed=True).items
    return record


def waves(seconds, mean, amplitude_by_frequency):
    time, intervals = 0, []
    while time < seconds:
        swings = (ms * np.sin(2 * np.pi * hz * time) for hz, ms in amplitude_by_frequency.items())
        intervals.append(sum(swings, mean))
        time += intervals[-1] / 1000
    return intervals


def test_band_powers_are_those_of_known_waves():
    intervals = waves(900, 600, {0.1: 40, 0.25: 20})
    x, times = timed(np.array(intervals))
    assert heart.band_powers(heart.spectrum(x, times)) == pytest.approx(
        {"lf": 40**2 / 2, "hf": 20**2 / 2}, rel=0.03
    )


def test_an_animal_has_its_own_limits_and_bands():
    intervals = waves(100, 100, {0.6: 4, 2: 2})
    bands = {"lf": (0.15, 1.5), "hf": "1.5:4"}
    (found,) = gf.hrv(intervals, "dfa", rr_limits="60:250", **bands).to_pandas().itertuples()
    assert (found.lf, found.hf, found.implausible) == pytest.approx((8, 2, 0), rel=0.05)
    with pytest.raises(ValueError, match="`lf='2:1'` must be LOW:HIGH"):
        gf.hrv(intervals, lf="2:1")


def test_features_agree_with_neurokit():
    neurokit = pytest.importorskip("neurokit2")
    x, times = timed(np.round(800 + 40 * gf.simulate("fgn(0.9)", 1500)[0]))
    given = {"RRI": x, "RRI_Time": times + x / 1000}
    ours, theirs = gf.hrv(x, "dfa").to_pandas().iloc[0], neurokit.hrv_time(given).iloc[0]
    assert_allclose([ours.rmssd, ours.sdnn], [theirs.HRV_RMSSD, theirs.HRV_SDNN])
    assert ours.pnn50 * 1499 / 1500 == pytest.approx(
        theirs.HRV_pNN50
    )  # it divides by the intervals
    power = heart.band_powers(heart.spectrum(x, times))  # NeuroKit2 has other segments and splines
    assert power["lf"] / power["hf"] == pytest.approx(
        neurokit.hrv_frequency(given)["HRV_LFHF"].item(), rel=0.1
    )
    coarse = (x[: 1500 // n * n].reshape(-1, n).mean(1) for n in heart.ENTROPY_SCALES)
    expected = [
        neurokit.entropy_sample(each, dimension=2, tolerance=0.15 * x.std(ddof=1))[0]
        for each in coarse
    ]
    assert_allclose(heart.multiscale_entropy(x), expected)
    peer = neurokit.fractal_dfa(x, scale=np.arange(16, 65), overlap=False)[0]
    assert gf.estimate(x, "dfa", range(16, 65)).alpha == pytest.approx(peer)


def test_neurokit_differs_by_leaving_out_the_windows_that_a_line_fits_exactly():
    neurokit = pytest.importorskip("neurokit2")
    x = 800 + 8 * np.round(gf.simulate("fgn(0.9)", 1500, dtype=float)[0])  # as if timed at 125 Hz
    scales = np.arange(4, 17)
    ours = gf.hrv(x, "dfa").to_pandas()["dfa short"].item()
    assert neurokit.fractal_dfa(x, scale=scales, overlap=False)[0] < ours - 0.01
    jittered = x + np.random.default_rng(0).normal(0, 0.03, len(x))
    peer = neurokit.fractal_dfa(jittered, scale=scales, overlap=False)[0]
    assert peer == pytest.approx(ours, abs=0.001)


def test_units_cleaning_and_a_reference(cli, rng):
    x = np.round(800 + 30 * rng.normal(size=400))
    np.savetxt("rest.txt", x / 1000)
    np.savetxt("spoiled.txt", np.insert(x, [100, 200], [2500, 400]))
    np.savetxt("brief.txt", x[:5])
    Path("empty.txt").touch()
    files = "rest.txt", "spoiled.txt", "brief.txt", "empty.txt"
    assert "Implausible intervals: 2" in cli(
        "hrv", *files, "-m", "dfa", "--reference", "rest.txt", "--clean", "-o", "h.h5"
    )
    stored, found = features("h.h5")
    assert (stored["intervals"].tolist(), stored["implausible"].tolist()) == (
        [400, 400, 5, 0],
        [0, 2, 0, 0],
    )
    steps = np.diff(x)  # no difference is taken across a removed interval
    assert_allclose(
        found["rmssd"][:2] ** 2, [np.mean(steps**2), np.mean(np.delete(steps, [99, 199]) ** 2)]
    )
    assert_allclose(
        found["dfa short"][:3], [gf.estimate(x, "dfa", range(4, 17)).alpha] * 2 + [np.nan]
    )
    assert_allclose(stored["difference"], stored["value"] - stored["value"][0])
    assert_allclose(stored["kl_increment"][:2], 0, atol=1e-9)
    assert [bool(note) for note in stored["note"]] == [False, False, True, True]


def test_annotations_leave_out_marks_that_are_no_beats(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    samples, symbols = np.array([10, 100, 200, 250, 290, 400, 500, 610]), list("+NN~VNNN")
    wfdb.wrann("a", "atr", samples, symbols, fs=100, write_dir=str(tmp_path))
    assert_allclose(read(tmp_path / "a.atr").values, [1000, 900, 1100, 1000, 1100])
    normal = read(tmp_path / "a.atr", beats="normal")
    assert_allclose([normal.values, normal.times], [[1000, 1000, 1100], [1, 4, 5]])


def test_without_the_extra_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "sleepecg", None)
    np.save("ecg.npy", np.zeros(5000))
    cli("hrv", "ecg.npy", "--rate", 250, fails="pip install wfdb sleepecg")


def test_mit_bih_record_100(data, cli):
    wfdb = pytest.importorskip("wfdb")
    cli("hrv", data / "mitdb/100.atr", "-m", "dfa", "-o", "h.h5")
    stored, found = features("h.h5")
    assert stored["intervals"] == 2272
    assert (found["rmssd"].item(), found["dfa short"].item()) == pytest.approx(
        (63.232, 0.46317), rel=1e-5
    )

    marks = wfdb.rdann(str(data / "mitdb/100"), "atr")
    annotated = marks.sample[np.array(marks.symbol) != "+"] / 360
    detected = read(data / "mitdb/100.hea")
    near = np.abs(annotated[:, None] - detected.times) < 0.05
    assert near.any(1).mean() > 0.99
    assert near.any(0).mean() > 0.99
    assert len(reading.files([data / "mitdb"])) == 48
