"""Every method of a result, and `gf.report`, give the same after `save` and `load` as before."""

import contextlib
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.cli import invoke
from gpufluct.reporting.registry import KINDS
from gpufluct.results import file
from gpufluct.results.types import RESULT_TYPES

pytestmark = pytest.mark.slow

SCALES = [5, 9, 21, 41]
NOISE = np.random.default_rng(0).normal(size=(6, 256))
NAMED = dict(zip("abc", NOISE, strict=False))
RR = {name: 800 + 20 * series for name, series in NAMED.items()}
FRAMES = NOISE.T.reshape(256, 2, 3)


def field():
    coords = {
        "time": pd.date_range("2020-01-01", periods=256, freq="h"),
        "lat": ("lat", [10.0, 20.0], {"units": "degrees_north"}),
        "day": pd.date_range("2021-03-01", periods=3),
        "is_land": (("lat", "day"), np.eye(2, 3, dtype=bool)),
    }
    return xr.DataArray(FRAMES, coords, ("time", "lat", "day"))


def labelled_by(labels):
    return gf.estimate(dict(zip(labels, NOISE, strict=False)), "dfa", SCALES)


def from_command(*arguments):
    """Return what a command saves, given two text files."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in "ab":
            np.savetxt(f"{name}.txt", NAMED[name])
        assert invoke([*arguments, "-o", "result.h5"]) == 0
        return gf.load("result.h5")


def nifti_map():
    with tempfile.TemporaryDirectory() as folder:
        image = nibabel.Nifti1Image(NOISE.reshape(1, 2, 3, 256), np.diag([2.0, 3, 4, 1]))
        nibabel.save(image, f"{folder}/brain.nii")
        return gf.map(f"{folder}/brain.nii", scales=SCALES, progress=False)


def masked():
    result = gf.estimate(field(), "dfa", SCALES)
    return result[result.hurst > np.median(result.hurst)]


EXAMPLES = {
    "one series": lambda: gf.estimate(NOISE[0], "dfa", SCALES, fit=(9, None)),
    "field": lambda: gf.estimate(field(), "dfa", np.array(SCALES)),
    "masked": masked,
    "mixed labels": lambda: labelled_by([1, "b", 2.5, None]),
    "tuple labels": lambda: labelled_by([("s1", 1), ("s1", 2)]),
    "dates with a zone": lambda: labelled_by(pd.date_range("2020-01-01", periods=2, tz="UTC")),
    "column levels": lambda: gf.estimate(
        pd.DataFrame(NOISE[:4].T, columns=pd.MultiIndex.from_product([["x", "y"], [1, 2]])),
        scales=SCALES,
    ),
    "sweep": lambda: gf.sweep(NAMED, ["dfa", "fa"], SCALES).joined(),
    "calibrated": lambda: gf.calibrated(NAMED, scales=SCALES),
    "infer": lambda: gf.infer(NAMED),
    "crossover": lambda: gf.crossover(gf.estimate(NAMED, "dfa", SCALES), 9),
    "multifractal": lambda: gf.multifractal(NAMED, [-2, 0, 2], "dfa", SCALES),
    "dcca": lambda: gf.dcca(NAMED, scales=SCALES, test=False),
    "windows": lambda: gf.rolling(field()[:, 0], "128h", "64h", scales=SCALES),
    "windows of a duration": lambda: gf.rolling(NOISE[0], 64.0, rate=2, scales=SCALES),
    "sections": lambda: gf.sections(NAMED, {"a": (0, 128), "b": (128, None)}, scales=SCALES),
    "search": lambda: gf.window_search(NOISE[0], [64, 128], scales=SCALES),
    "surface": lambda: gf.surface(NOISE[:4].reshape(32, 32), [4, 6, 8]),
    "hrv": lambda: gf.hrv(RR, "dfa", reference=RR["a"], progress=False),
    "compare": lambda: gf.compare({"x": NOISE[:3], "y": NOISE[3:]}, scales=SCALES, progress=False),
    "map": lambda: gf.map(FRAMES, scales=SCALES, window=128, reference=(1, 2), progress=False),
    "maps": lambda: gf.map({"a": FRAMES, "b": FRAMES[:200]}, scales=SCALES, regions=np.eye(2, 3)),
    "contrast": lambda: gf.compare({"x": NOISE[:3], "y": NOISE[3:]}, scales=SCALES, paired=True),
    "nifti map": nifti_map,
    "study": lambda: gf.study(
        processes="white", methods="dfa", lengths=256, scales=SCALES, realizations=8, progress=False
    ),
    "estimate command": lambda: from_command("estimate", "a.txt", "b.txt", "--scales", "5,9,21,41"),
    "rolling command": lambda: from_command("rolling", "a.txt", "b.txt", "--window", "128"),
    "response command": lambda: from_command("response", "--scales", "5,9", "--length", "64"),
}


@pytest.fixture(scope="module")
def examples():
    return {name: make() for name, make in EXAMPLES.items()}


def outcome(function, *arguments):
    """Return what a call returns, or the message with which it refuses."""
    try:
        return function(*arguments)
    except ValueError as error:
        return str(error)


def drawn(result):
    """Return the lines, images and texts that a result draws on one Axes."""
    axes = Figure().subplots()
    result.plot(axes)
    lines = [line.get_xydata().tobytes() for line in axes.lines]
    images = [image.get_array().tobytes() for image in axes.images]
    return lines, images, [text.get_text() for text in axes.findobj(Text)]


def assert_same_behaviour(loaded, original):
    assert type(loaded) is type(original)
    for name in "kind", "dims", "shape":
        assert getattr(loaded, name) == getattr(original, name)
    for name in "fit", "flags", "notes", *original.arrays, *original.coords:
        assert_array_equal(getattr(loaded, name), getattr(original, name), strict=True)
    for name in "__repr__", "_repr_html_", "to_text", "to_json", "input_notes":
        assert getattr(loaded, name)() == getattr(original, name)()
    xr.testing.assert_identical(loaded.to_xarray(), original.to_xarray())
    for full in False, True:
        pd.testing.assert_frame_equal(loaded.to_pandas(full), original.to_pandas(full))
    assert outcome(drawn, loaded) == outcome(drawn, original)
    images = [outcome(lambda each: each.to_nifti().to_bytes(), each) for each in (loaded, original)]
    assert images[0] == images[1]


def test_the_examples_cover_every_kind_and_type(examples):
    assert {result.kind for result in examples.values()} == set(KINDS)
    types = {gf.Labelled, gf.StudyResult, *RESULT_TYPES.values()}
    assert {type(result) for result in examples.values()} == types


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_loaded_result_behaves_as_the_original(name, examples, tmp_path, monkeypatch):
    original = examples[name]
    original.save(tmp_path / "result.h5")
    assert_same_behaviour(gf.load(tmp_path / "result.h5"), original)

    monkeypatch.setattr(file, "_READ_AT_ONCE", 0)
    if original.dims:
        dim = original.dims[0]
        last = {dim: original.read(dim)[-1]}
        assert_same_behaviour(gf.load(tmp_path / "result.h5").sel(last), original.sel(last))
        original[-1].save(tmp_path / "part.h5")
        assert_same_behaviour(gf.load(tmp_path / "part.h5"), original[-1])


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_loaded_result_gives_the_same_report(name, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(file, "_READ_AT_ONCE", 0)
    examples[name].save("result.h5")
    before = gf.report(examples[name], "before.html", csv="before.csv")
    after = gf.report(gf.load("result.h5"), "after.html", csv="after.csv")
    for one, other in zip(before, after, strict=True):
        is_same = one.read_bytes() == other.read_bytes()  # pytest would compare megabytes by line
        assert is_same, other
    examples[name].to_csv("direct.csv")
    assert Path("direct.csv").read_bytes() == before[1].read_bytes()
