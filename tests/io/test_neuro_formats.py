"""EEGLAB, BrainVision, FIF, CIFTI, GIFTI and FIT, as files and as their libraries' objects."""

import shutil
import struct
from pathlib import Path

import fitdecode
import mne
import nibabel
import numpy as np
import pytest
import scipy.io
from nibabel import cifti2, gifti

import gpufluct as gf
from gpufluct.io.arrays import blocks
from gpufluct.io.series import reading
from gpufluct.preprocessing.inputs import gather

CASES = Path(__file__).parent / "cases"
X = np.random.default_rng(0).normal(size=(4, 256)).astype("f4")
NAMES = ["Fz", "STI", "Cz", "Pz"]

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def raw():
    info = mne.create_info(NAMES, 64, ["eeg", "stim", "eeg", "eeg"])
    return mne.io.RawArray(X, info, first_samp=640, verbose="error")


def epochs():
    return mne.make_fixed_length_epochs(raw(), 2, verbose="error")


def mapped(source, **options):
    return gf.map(source, methods="dfa", progress=False, **options)


def test_eeglab_and_brainvision_cases():
    records = gf.read(CASES / "eeglab.set", column="all")
    assert gf.estimate(records).alpha == pytest.approx([0.7674, 0.8385, 0.8808], abs=1e-4)
    stored = np.fromfile(CASES / "eeglab.fdt", "<f4").reshape(-1, 3).T
    np.testing.assert_allclose(records, stored, rtol=1e-6)
    for name in "vision.vhdr", "vision.eeg", "vision.vmrk":
        records = gf.read(CASES / name, column="Cz")
        assert "(Cz) in µV, 3,000 samples at 250 Hz" in records.descriptions[0]
    assert gf.estimate(records).alpha == pytest.approx([0.7842], abs=1e-4)
    stored = np.fromfile(CASES / "vision.eeg", "<i2")[1::3]
    np.testing.assert_allclose(records.series[0], 0.1 * stored, rtol=1e-6)
    with pytest.raises(ValueError, match=r"3 signals: 1 \(Fz\).*`column`"):
        gf.read(CASES / "eeglab.fdt")


@pytest.mark.parametrize("name", ["a.set", "a.mat"])
@pytest.mark.parametrize("is_flat", [False, True])
@pytest.mark.parametrize("is_external", [False, True])
@pytest.mark.parametrize("trials", [1, 2])
def test_every_layout_of_eeglab(tmp_path, name, is_flat, is_external, trials):
    length = 256 // trials
    data = X.reshape(4, trials, length).transpose(0, 2, 1).squeeze()
    data.ravel("F").tofile(tmp_path / "samples.fdt")
    fields = {"nbchan": 4.0, "trials": trials, "pnts": length, "srate": 64.0, "xmin": 0.0}
    fields |= {"xmax": (length - 1) / 64, "times": np.arange(length) / 0.064}
    fields |= {"data": "samples.fdt" if is_external else data, "event": [], "epoch": []}
    fields["chanlocs"] = np.array([(label,) for label in NAMES], [("labels", object)])
    scipy.io.savemat(tmp_path / name, fields if is_flat else {"EEG": fields}, appendmat=False)
    records = gf.read(tmp_path / name, column="Cz")
    np.testing.assert_allclose(records, X[2].reshape(trials, length), rtol=1e-6)
    assert len(set(records.names)) == trials
    assert len(gf.read(tmp_path / name, column="all")) == 4 * trials
    with pytest.raises(ValueError, match="4 signals"):
        gf.read(tmp_path / name)
    assert tmp_path / "samples.fdt" in reading.everything_read([tmp_path / name])


def test_an_eeglab_struct_under_another_name_does_not_give_its_times(tmp_path):
    struct = scipy.io.loadmat(CASES / "eeglab.set")["EEG"]
    scipy.io.savemat(tmp_path / "a.mat", {"subject": struct})
    with pytest.raises(ValueError, match="holds EEGLAB data"):
        gf.read(tmp_path / "a.mat")


def test_companions_are_read_once_and_never_overwritten(tmp_path, cli):
    for path in [*CASES.glob("vision.*"), *CASES.glob("eeglab.*")]:
        shutil.copy(path, tmp_path)
    assert len(gf.read(sorted(tmp_path.iterdir()), column="Cz")) == 2
    header = tmp_path / "vision.vhdr"
    header.write_bytes(header.read_bytes().replace(b"vision.eeg", b"other.dat"))
    (tmp_path / "vision.eeg").rename(tmp_path / "other.dat")
    assert gf.read(tmp_path, column="Cz").problems == ["", ""]
    for name in "other.dat", "vision.vmrk":
        cli("estimate", header, "-c", "Cz", "--csv", tmp_path / name, "--force", fails="input")
    (tmp_path / "other.dat").unlink()
    with pytest.raises(ValueError, match=r"other\.dat"):
        gf.read(header, column="Cz")


def test_fif(tmp_path):
    raw().save(tmp_path / "a_raw.fif.gz", verbose="error")
    epochs().save(tmp_path / "b-epo.fif", verbose="error")
    records = gf.read(tmp_path / "a_raw.fif.gz", column="all")
    np.testing.assert_array_equal(records, X[[0, 2, 3]])
    assert "skipped signal 2 (STI)" in records.descriptions[0]
    np.testing.assert_array_equal(gf.read(tmp_path / "b-epo.fif", column=3), X[2].reshape(2, -1))


def test_a_split_fif_is_one_recording(tmp_path):
    long = mne.io.RawArray(np.ones((1, 600_000)), mne.create_info(1, 1000), verbose="error")
    long.save(tmp_path / "a_raw.fif", split_size="2MB", verbose="error")
    assert len(list(tmp_path.iterdir())) > 1
    assert list(map(len, gf.read(tmp_path).series)) == [600_000]


def test_fit_case():
    (intervals,) = gf.read(CASES / "run.fit").series
    assert len(intervals) == 500
    assert np.sqrt(np.mean(np.diff(intervals) ** 2)) == pytest.approx(9.52, abs=0.005)


def test_fit_with_a_pause_or_without_intervals(tmp_path):
    def write(body):
        data = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
        (tmp_path / "a.fit").write_bytes(
            data + struct.pack("<H", fitdecode.utils.compute_crc(data))
        )
        return tmp_path / "a.fit"

    events = struct.pack("<BBBHB9B", 0x40, 0, 0, 21, 3, 253, 4, 0x86, 0, 1, 0, 1, 1, 0)
    beats = struct.pack("<BBBHB3B", 0x41, 0, 0, 78, 1, 0, 2, 0x84)
    beat = struct.pack("<BH", 1, 800)
    pause = struct.pack("<BIBB", 0, 10**9, 0, 4) + struct.pack("<BIBB", 0, 10**9 + 60, 0, 0)
    (record,) = gf.read(write(events + beats + 2 * beat + pause + beat)).with_options(True).items
    assert record.times == pytest.approx([0, 0.8, 61.6])
    with pytest.raises(ValueError, match="no RR intervals"):
        gf.read(write(events + pause))


@pytest.mark.parametrize(
    ("name", "expected"), [("cortex.dtseries.nii", 0.8633), ("left.func.gii", 0.8294)]
)
def test_surface_cases(name, expected, cli, tmp_path):
    cli("map", CASES / name, "-m", "dfa", "-o", tmp_path / "a.h5")
    assert (tmp_path / "a.png").exists()
    image = nibabel.load(CASES / name)
    results = [gf.load(tmp_path / "a.h5"), mapped(image), mapped(gf.read(CASES / name))]
    for result in [*results, gf.estimate(image), gf.estimate(gf.read(CASES / name))]:
        assert np.mean(result.alpha) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["a.ptseries.nii", "a.nii"])
def test_parcels_have_names_and_a_step(tmp_path, name):
    cortex = cifti2.BrainModelAxis.from_mask(np.ones(4), "cortex_left")
    parcels = cifti2.ParcelsAxis.from_brain_models(
        [(n, cortex[k : k + 1]) for k, n in enumerate(NAMES)]
    )
    image = cifti2.Cifti2Image(X.T, (cifti2.SeriesAxis(0, 0.5, 256), parcels))
    image.to_filename(tmp_path / name)
    mask = cifti2.Cifti2Image(np.array([[1.0, 0, 1, 1]]), (cifti2.ScalarAxis(["m"]), parcels))
    mask.to_filename(tmp_path / "m.pscalar.nii")
    np.testing.assert_array_equal(gf.read(tmp_path / name, column="Cz"), X[2:3])
    result = mapped(tmp_path / name, fit=("4s", "16s"), mask=tmp_path / "m.pscalar.nii")
    expected = np.where([1, 0, 1, 1], gf.estimate(X, fit=(8, 32)).alpha, np.nan)
    np.testing.assert_allclose(np.ravel(result.alpha), expected, atol=1e-5)
    assert list(result.to_xarray().parcel) == NAMES
    result.page().save_picture(tmp_path / "a.png")
    np.testing.assert_array_equal(gf.read(tmp_path / name, column="all")["Pz"], X[3:])
    with pytest.raises(ValueError, match="not a time series"):
        mapped(tmp_path / "m.pscalar.nii")


@pytest.mark.parametrize("step", ["2", "2000.000"])
@pytest.mark.parametrize("arrays", [list(X.T), [X]])
def test_gifti_layouts_and_steps(tmp_path, arrays, step):
    darrays = [gifti.GiftiDataArray(array, meta={"TimeStep": step}) for array in arrays]
    gifti.GiftiImage(darrays=darrays).to_filename(tmp_path / "a.func.gii.gz")
    frames = gf.read(tmp_path / "a.func.gii.gz")
    np.testing.assert_array_equal(frames, X.T)
    assert frames.times[1] == 2


@pytest.mark.parametrize("block_bytes", [2**26, 2**10])
def test_a_raw_with_a_bad_stretch(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    raw().set_annotations(mne.Annotations([1, 3], [0.5, 0.5], ["BAD_blink", "task"])).save(
        tmp_path / "a_raw.fif", verbose="error"
    )
    recording = mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose="error")
    samples = X[[0, 2, 3]].copy()
    samples[:, 64:96] = np.nan
    expected = gf.estimate(samples, fit=(8, 32), nan_policy="interpolate").alpha
    for function in gf.estimate, mapped:
        with pytest.warns(UserWarning, match="1 BAD annotation") as caught:
            result = function(recording, fit=("0.125s", "0.5s"), nan_policy="interpolate")
        assert sum("BAD" in str(each.message) for each in caught) == 1
        np.testing.assert_allclose(np.ravel(result.alpha), expected, atol=1e-5)
        assert list(result.to_xarray().channel) == ["Fz", "Cz", "Pz"]


def test_epochs_and_lists_of_recordings():
    inputs = gather(epochs())
    assert inputs.labels.dims == ("epoch", "channel")
    assert inputs.clocks[0].rate() == pytest.approx(64)
    np.testing.assert_array_equal(inputs.array, X[[0, 2, 3]].reshape(3, 2, -1).swapaxes(0, 1))
    assert gather([raw(), raw()]).labels.dims == ("record", "channel")
    with pytest.raises(ValueError, match="item 1 of the list differs"):
        gather([raw(), raw().reorder_channels(NAMES[::-1])])


@pytest.mark.parametrize("block_bytes", [2**26, 2**10])
def test_a_nifti_image_keeps_its_affine(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    affine = np.diag([2.0, 3, 4, 1])
    image = nibabel.Nifti1Image(X.reshape(2, 2, 1, 256), affine)
    image.header.set_zooms((2, 3, 4, 500))
    image.header.set_xyzt_units("mm", "msec")
    image.to_filename(tmp_path / "a.nii.gz")
    mask = nibabel.Nifti1Image(np.ones((2, 2, 1)), affine)
    expected = gf.estimate(X, fit=(8, 32)).alpha
    for source in image, nibabel.load(tmp_path / "a.nii.gz"):
        result = mapped(source, fit=("4s", "16s"), mask=mask)
        np.testing.assert_array_equal(result.to_nifti().affine, affine)
        for each in result, gf.estimate(source, fit=("4s", "16s")):
            np.testing.assert_allclose(np.ravel(each.alpha), expected, atol=1e-5)
    with pytest.raises(ValueError, match="different affine"):
        mapped(image, mask=nibabel.Nifti1Image(np.ones((2, 2, 1)), np.eye(4)))
