"""`gf.read` gives what the commands read, and every analysis accepts it."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf

LENGTH = 1024


@pytest.fixture
def x():
    return np.round(gf.simulate("fgn(0.7)", LENGTH, 3).astype(float), 4)


@pytest.fixture
def table(x, tmp_path):
    """Three columns at 4 Hz."""
    frame = pd.DataFrame({"time (s)": np.arange(LENGTH) / 4, "a": x[0], "b": x[1], "c": x[2]})
    frame.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


@pytest.fixture
def folder(x, tmp_path):
    """Two good files, with a damaged one between them."""
    (folder := tmp_path / "subjects").mkdir()
    np.savetxt(folder / "s1.txt", x[0])
    (folder / "s2.txt").write_text("nothing\nto see\n")
    np.savetxt(folder / "s3.txt", x[2])
    return folder


def test_records_have_their_samples_names_and_times(table, x):
    records = gf.read(table, column="all")
    assert records.names == [f"{table}:{name}" for name in "abc"]
    assert_array_equal(records, x)
    assert_array_equal(records.times[1], np.arange(LENGTH) / 4)
    assert "1,024" in records.descriptions[0]
    assert f"{table}:b: 1,024 samples" in repr(records)
    assert_array_equal(records["b"], x[1:2])
    assert_array_equal(records[[2, "a"]], x[[2, 0]])
    assert_array_equal(records[np.array([True, False, True])], x[::2])
    assert [len(one) for one in records] == [1, 1, 1]
    with pytest.raises(KeyError, match="exactly one of"):
        records["d"]


def test_a_result_has_the_labels_and_the_clock_of_its_file(table, x):
    result = gf.estimate(gf.read(table, column="all"), fit=("2s", "32s"))
    assert result.record.tolist() == [f"{table}:{name}" for name in "abc"]
    assert_array_equal(result.hurst, gf.estimate(x, fit=(8, 128)).hurst)
    assert "timed by" in result.source[0]
    at_rate = gf.estimate(gf.read(table, column="a", rate=2), fit=("4s", "64s"))
    assert_allclose(at_rate.hurst, result.hurst[:1])

    windows = gf.rolling(gf.read(table, column="all"), "64s")
    assert_array_equal(windows.hurst, gf.rolling(x, 256).hurst)
    assert windows.start.tolist() == [0, 64, 128, 192]


ANALYSES = {
    "estimate": lambda x: gf.estimate(x).hurst,
    "sweep": lambda x: gf.sweep(x, ["dfa"])["dfa"].hurst,
    "survey": lambda x: gf.survey(x).hurst,
    "infer": lambda x: gf.infer(x).hurst,
    "multifractal": lambda x: gf.multifractal(x).h,
    "crossover": lambda x: gf.crossover(x).short,
    "rolling": lambda x: gf.rolling(x, 256).hurst,
    "sections": lambda x: gf.sections(x, {"end": (-256, None)}).hurst,
    "over_time": lambda x: gf.over_time(x, window=256).hurst,
    "dcca": lambda x: gf.dcca(x, np.cos(np.arange(LENGTH) ** 2.0), test=False).rho,
    "trend": lambda x: [own[:1].sum() if len(own) else np.nan for own in gf.trend(x, "dfa", 16)],
    "bands": lambda x: gf.bands(x, [16], "dfa")[0],
    "eeg_features": lambda x: gf.eeg_features(x).short,
    "kl_increment": lambda x: gf.kl_increment(x, np.cos(np.arange(LENGTH) ** 2.0), order=4),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the KL increment")
@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_takes_records_of_which_some_failed(name, folder, x):
    records = gf.read(folder)
    assert [bool(problem) for problem in records.problems] == [False, True, False]
    found = np.asarray(ANALYSES[name](records))
    assert_allclose(found[::2], ANALYSES[name](x[::2]), atol=1e-9)
    assert np.isnan(found[1]).all()


def test_a_failed_record_has_a_status_and_says_why(folder, x):
    records = gf.read(folder)
    for result in (
        gf.estimate(records),
        gf.multifractal(records),
        gf.dcca(records, x[1], test=False),
    ):
        assert result.status.tolist() == [gf.Status.OK, gf.Status.UNREADABLE, gf.Status.OK]
        assert result.note[1] == records.problems[1]
    assert (gf.rolling(records, 256).status[1] == gf.Status.UNREADABLE).all()
    is_unreadable = gf.dcca(records, test=False).status == gf.Status.UNREADABLE
    assert is_unreadable.tolist() == [[0, 1, 0], [1, 1, 1], [0, 1, 0]]
    with pytest.raises(ValueError, match=r"s2\.txt"):
        gf.read(folder / "s2.txt")


def test_lists_and_dicts_of_records_are_joined(folder, x):
    first, last = gf.read(folder / "s1.txt"), gf.read(folder / "s3.txt")
    assert_array_equal(gf.estimate([first, last]).hurst, gf.estimate(x[::2]).hurst)
    assert gf.estimate({"rest": first, "task": last}).record.tolist() == ["rest", "task"]


def test_warnings_come_once_and_stay_with_the_result(x, tmp_path):
    x[0, ::100] = -9999
    np.savetxt(tmp_path / "x.txt", x[0])
    with pytest.warns(UserWarning, match="-9999 occurs 11 times") as caught:
        records = gf.read(tmp_path / "x.txt")
        result = gf.estimate(records)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.flags[0] & gf.Flag.SENTINEL
    assert result.doubts[0] == records.warnings[0]

    later = gf.estimate(records, missing=-9999, nan_policy="omit")
    at_once = gf.estimate(gf.read(tmp_path / "x.txt", missing=-9999), nan_policy="omit")
    assert later.hurst == at_once.hurst
    assert not later.flags.any()


def test_hrv_takes_records_that_were_not_read_as_beats(x, tmp_path):
    rr = 0.8 + 0.03 * x[0]
    rr[500] = 2.5
    np.savetxt(path := tmp_path / "rr.txt", rr)
    expected = gf.hrv(path, "dfa", clean=True)
    for records, options in (gf.read(path), {"clean": True}), (gf.read(path, clean=True), {}):
        assert_array_equal(gf.hrv(records, "dfa", **options).value, expected.value)


def test_hrv_refuses_a_signal_that_is_not_an_ecg(x, tmp_path):
    import edfio

    edfio.Edf([edfio.EdfSignal(x[0], 128, label="EEG Fz")]).write(path := tmp_path / "eeg.edf")
    with pytest.raises(ValueError, match="ECG"):
        gf.hrv(gf.read(path))


def test_frames_stay_on_disk_and_suit_every_analysis(x, tmp_path):
    cube = np.float32(np.concatenate([x, -2 * x[::-1]]).T.reshape(LENGTH, 2, 3))
    tifffile.imwrite(tmp_path / "video.tif", cube, photometric="minisblack")
    frames = gf.read(tmp_path / "video.tif", rate=4)
    assert isinstance(frames, gf.Frames)
    assert (frames.shape, frames.axes) == (cube.shape, ("time", "y", "x"))
    assert_array_equal(frames, cube)
    result = gf.estimate(frames, fit=("2s", "32s"))
    assert result.dims == ("y", "x")
    assert_array_equal(result.hurst, gf.estimate(cube, axis=0, fit=(8, 128)).hurst)
    with pytest.raises(ValueError, match=r"gf\.map"):
        gf.hrv(frames)
    mapped = gf.map(frames, fit=("2s", "32s"))
    assert_allclose(mapped.hurst[0], result.hurst, atol=1e-5)
    assert gf.convert(frames, tmp_path / "frames.h5").shape == cube.shape


def test_an_array_of_three_axes_is_read_as_each_command_reads_it(x, tmp_path):
    cube = np.float32(np.concatenate([x, -2 * x[::-1]]).reshape(2, 3, LENGTH))
    cube[0, 1, 5] = -9999
    np.save(path := tmp_path / "cube.npy", cube)
    expected = gf.estimate(cube, missing=-9999).hurst
    with pytest.warns(UserWarning, match="a map would take the one of 2"):
        assert_allclose(gf.estimate(gf.read(path, missing=-9999)).hurst, expected.ravel())
    mapped = gf.map(gf.read(path, time_axis=2, missing=-9999))
    assert_allclose(mapped.hurst[0], expected, atol=1e-5)


@pytest.mark.slow
def test_records_can_be_mapped_and_be_a_maps_reference(table, x):
    records = gf.read(table, column="all")
    mapped = gf.map(records, fit=("2s", "32s"), reference=records["b"])
    assert mapped.record.tolist() == records.names
    assert_allclose(mapped.hurst[0], gf.estimate(x, fit=(8, 128)).hurst)
    assert mapped.coupling[0, 1] == pytest.approx(1)


def test_a_folder_of_tables_is_frames_only_if_they_are_not_series(rng, tmp_path):
    cube = rng.normal(size=(4, 12, 5)).round(3)
    for number, frame in enumerate(cube):
        np.savetxt(tmp_path / f"frame{number}.csv", frame, delimiter=",")
    assert_allclose(gf.read(tmp_path), cube, atol=1e-6)
    assert_array_equal(gf.read(tmp_path, column=2), cube[:, :, 1])


def test_mistakes_name_their_fix(table):
    for call, message in [
        (lambda: gf.read(table), "`column`"),
        (lambda: gf.read([1, 2]), "`path` must be a file"),
        (lambda: gf.read(table, column="a", missing="1,2"), "`missing='1,2'` must be a number"),
        (lambda: gf.read(table, column="a", shape=(1, 3)), "one recording of frames"),
        (lambda: gf.estimate(table), "`gf.read`"),
        (lambda: gf.estimate(gf.read(table, column="a"), axis=0), "`time_axis`"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(FileNotFoundError):
        gf.read(table.with_name("absent.csv"))
