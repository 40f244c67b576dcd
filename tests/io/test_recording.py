"""One recording, in every format."""

import h5py
import imageio.v3
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording
from gpufluct.io.text import decimals, table
from gpufluct.io.text.margins import Margins

FRAMES = np.random.default_rng(0).integers(0, 2**14, (12, 5, 7), dtype=np.uint16)
LAST = FRAMES.transpose(1, 2, 0)


def each_frame(suffix, write):
    def save(folder):
        for k, frame in enumerate(FRAMES):
            write(folder / f"frame{k}{suffix}", frame)
        for stray in "Thumbs.db", "._frame1.csv", "README.txt":
            (folder / stray).write_text("stray")
        return folder

    return save


def one_file(name, write):
    return lambda folder: (write(folder / name), folder / name)[1]


def hdf5(path, data, attributes=(), **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("camera/ir", data=data, **options).attrs.update(attributes)


def netcdf(path):
    encoding = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 100.0, "_FillValue": -32000}
    xr.Dataset({"T": (("y", "x", "time"), LAST * 1.0)}).to_netcdf(
        path, engine="h5netcdf", encoding={"T": encoding}
    )


FORMATS = {
    "csv": (each_frame(".csv", lambda p, a: np.savetxt(p, a, "%.2f", ",")), {}),
    "txt": (each_frame(".TXT", lambda p, a: np.savetxt(p, a, "%8.1f", header="7 by 5")), {}),
    "png": (each_frame(".png", imageio.v3.imwrite), {}),
    "tiff frames": (each_frame(".tif", tifffile.imwrite), {}),
    "tiff stack": (
        one_file("a.tiff", lambda p: tifffile.imwrite(p, FRAMES, compression="zlib")),
        {},
    ),
    "imagej": (
        one_file("a.tif", lambda p: tifffile.imwrite(p, FRAMES, imagej=True, truncate=True)),
        {},
    ),
    "npy": (one_file("a.npy", lambda p: np.save(p, FRAMES.astype(">f4"))), {}),
    "fortran": (one_file("a.npy", lambda p: np.save(p, np.asfortranarray(LAST))), {"time_axis": 2}),
    "npz": (one_file("a.npz", lambda p: np.savez_compressed(p, t=np.arange(12), a=FRAMES)), {}),
    "npz of two": (
        one_file("a.npz", lambda p: np.savez(p, a=FRAMES, b=LAST.copy())),
        {"dataset": "b", "time_axis": -1},
    ),
    "hdf5": (
        one_file("a.h5", lambda p: hdf5(p, FRAMES, chunks=(1, 5, 7), compression=1)),
        {"dataset": "/camera/ir"},
    ),
    "netcdf": (one_file("a.nc", netcdf), {}),
    "mat": (one_file("a.mat", lambda p: scipy.io.savemat(p, {"ir": LAST, "rate": 9})), {}),
    "mat 7.3": (one_file("a.mat", lambda p: hdf5(p, LAST.T, {"MATLAB_class": "uint16"})), {}),
    "rows": (
        one_file(
            "a.csv",
            lambda p: np.savetxt(p, np.c_[np.arange(12), FRAMES.reshape(12, -1)], "%d", ";"),
        ),
        {"shape": "5x7", "columns": "2:"},
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_frames(name, tmp_path):
    save, options = FORMATS[name]
    stack = Recording(str(save(tmp_path)), **options).open()
    assert stack.shape == FRAMES.shape
    for where in (
        (ALL, ALL, ALL),
        np.s_[2:9, 1:5:2, 2:7:3],
        np.s_[0:12, 3:4, 1:3],
        np.s_[5:6, 1:3, 4:],
    ):
        assert_array_equal(stack.read(*where), FRAMES[where])


def pixels(path):
    return Margins.from_table(source := table.read(path)).pixels(source)


@pytest.fixture
def folder(tmp_path):
    return FORMATS["csv"][0](tmp_path)


def test_gaps_and_strays_are_warned_of_and_a_glob_selects(folder):
    (folder / "frame5.csv").rename(folder / "summary.csv")
    with pytest.warns(UserWarning) as caught:
        assert_array_equal(Recording(str(folder)).open().read(ALL), np.delete(FRAMES, 5, 0))
    assert "summary.csv" in str(caught[0].message)
    assert "gap after frame4.csv" in str(caught[1].message)
    assert_array_equal(Recording(f"{folder}/frame1?.csv").open().read(ALL), FRAMES[10:])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-25], r"line 5: \d values, where other rows have 7"),
        (
            lambda text: "\n".join(text.split("\n")[:3]),
            "line 3: the frame is 3 rows × 7 columns, but frame0",
        ),
        (lambda text: text.replace("\n", "\n1O", 1), "line 2: '1O.*' in column 1 is not a number"),
        (lambda text: text.replace("\n", ",1.00\n"), "line 1: the frame is 5 rows × 8 columns"),
        (lambda text: text[:-5], "line 5: unlike frame0.csv, the file ends within a line"),
        (lambda text: "", "no table of numbers"),
    ],
)
def test_a_bad_frame_is_reported_with_its_file_and_line(spoil, message, folder):
    path = folder / "frame7.csv"
    path.write_text(spoil(path.read_text()))
    with pytest.raises(ValueError, match=f"frame7.csv.*{message}"):
        Recording(str(folder)).open().read(ALL)


@pytest.mark.parametrize(
    "text",
    [
        "1.033\n1.5,,3\n7,5,6\n",
        "3\n2\n1.5,,3\n7,5,6\n",
        "3,2\n1.5,,3\n7,5,6\n",
        ",0,1,2\na,1.5,,3\nb,7,5,6\n",
        "y\\x;1;2;3;\nrow 1;1,5;;3;\nrow 2;7;5;6;\n",
        "File:,a.jpg\n\nFrame 1,1.5,,3\n,7,5,6\n",
    ],
)
def test_size_lines_and_labels_are_no_pixels(text, tmp_path):
    (path := tmp_path / "f.csv").write_text(text)
    assert_array_equal(pixels(path), [[1.5, np.nan, 3], [7, 5, 6]])


@pytest.mark.parametrize(("first", "step"), [(0, 1), (100, 1), (11, -1), (0, 0.35)])
def test_labelled_rows_and_columns_are_no_pixels(first, step, rng, tmp_path):
    frame, labels = rng.integers(0, 2**14, (8, 8)), (first + step * np.arange(8)).round(2)
    pd.DataFrame(frame, labels, labels).to_csv(path := tmp_path / "f.csv")
    assert_array_equal(pixels(path), frame)


def test_missing_pixels_at_the_edges_keep_their_place(tmp_path):
    frame = np.pad(FRAMES[0].astype(float), 1, constant_values=np.nan)
    np.savetxt(path := tmp_path / "f.csv", frame, "%g", ",")
    assert_array_equal(pixels(path), frame)


@pytest.mark.parametrize(
    "names",
    [
        ["t0.25", "t0.5", "t0.75", "t1.0"],
        ["run1.8", "run1.9", "run1.10", "run1.11"],
        ["11-01-2000", "12-01-2000", "01-01-2001", "02-01-2001"],
        ["sst_11_2000", "sst_12_2000", "sst_01_2001", "sst_02_2001"],
        ["30122000", "31122000", "01012001", "02012001"],
        ["at 11.30 AM", "at 12.00 PM", "at 12.30 PM", "at 01.00 PM"],
        ["30.01.2024", "31.01.2024", "01.02.2024", "02.02.2024"],
    ],
)
def test_times_in_names_set_the_order(names, tmp_path):
    for name, frame in zip(names, FRAMES, strict=False):
        np.savetxt(tmp_path / f"{name}.csv", frame, "%d", ",")
    assert_array_equal(Recording(str(tmp_path)).open().read(ALL), FRAMES[:4])


def test_channels_in_one_folder_are_not_interleaved(tmp_path):
    for k, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"img_t{k // 2}_C{k % 2 + 1}.tif", frame)
    with pytest.raises(ValueError, match=r"2 series, .* '.*/\*C1\*'"):
        Recording(str(tmp_path)).open()
    assert_array_equal(Recording(f"{tmp_path}/*C1*").open().read(ALL), FRAMES[::2])


def test_a_declared_nodata_value_is_missing(tmp_path):
    value = FRAMES[1, 2, 3]
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, extratags=[(42113, "s", 0, str(value))])
    for k, frame in enumerate(FRAMES):
        header = f"ncols 7\nnrows 5\nNODATA_value {value}"
        np.savetxt(tmp_path / f"f{k}.asc", frame, "%d", header=header, comments="")
    for name in "a.tif", "*.asc":
        found = Recording(str(tmp_path / name)).open().read(ALL)
        assert_array_equal(found, np.where(value == FRAMES, np.nan, FRAMES))


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "lzw"}])
def test_a_tiff_stack_is_read_whole_or_refused(options, tmp_path):
    tifffile.imwrite(path := tmp_path / "stack.tif", FRAMES, **options)
    whole = path.read_bytes()
    assert_array_equal(Recording(str(path)).open().read(ALL), FRAMES)
    for size in range(100, len(whole) - 40, 97):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"stack\.tif.* cannot be read"):
            Recording(str(path)).open().read(ALL)


def test_a_struct_and_tables_from_pandas(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"camera": {"rate": 16, "frames": LAST}})
    rows = pd.DataFrame(FRAMES.reshape(12, -1))
    rows.to_csv(tmp_path / "numbered.csv")
    rows.add_prefix("P").sort_index(axis=1).to_csv(tmp_path / "sorted.csv")
    for name, options in [
        ("a.mat", {"dataset": "camera.frames"}),
        ("numbered.csv", {"shape": "5x7"}),
        ("sorted.csv", {"shape": "5x7"}),
    ]:
        assert_array_equal(Recording(str(tmp_path / name), **options).open().read(ALL), FRAMES)


@pytest.mark.parametrize(
    ("form", "offset"),
    [(".0f", 0), (".2f", 0), (".2f", 5000), (".3f", 5000), (".4g", 5000), ("g", 0)],
)
def test_the_quick_parser_agrees_with_python_or_declines(rng, form, offset):
    accepted = 0
    for trial in range(1500):
        values = offset + (rng.normal(size=(3, 4)) * 10.0 ** rng.integers(0, 3, (3, 4))).round(3)
        end = rng.choice(["\n", "\r\n", ";\n"])
        text = end.join(";".join(format(v, form) for v in row) for row in values)
        body = bytearray((text + end * (trial % 2)).encode())
        for _ in range(trial % 3):
            body[rng.integers(len(body))] = rng.choice(list(b"09-.;\n xe+/:\0\xb0"))
        lines = bytes(body).split(b"\n")
        found = decimals.parse(bytes(body), ";", ".", (3, 4))
        assert found is not None or trial % 3
        if found is not None:
            accepted += 1
            rows = [line.rstrip().removesuffix(b";").split(b";") for line in lines if line.strip()]
            assert_array_equal(found, np.float32([list(map(float, row)) for row in rows]))
    assert accepted > 550


@pytest.mark.parametrize("cell", [".", "-", "-.", "", "1.2.3", "1-2", "123456789", "1e3", "nan"])
def test_the_quick_parser_declines_what_is_no_plain_decimal(cell):
    assert decimals.parse(f"{cell};{cell};{cell}\n".encode(), ";", ".", (1, 3)) is None


def test_containers_name_their_fix(tmp_path):
    np.savez(tmp_path / "two.npz", a=FRAMES, b=FRAMES)
    np.save(tmp_path / "cut.npy", FRAMES)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:-1])
    imageio.v3.imwrite(tmp_path / "colour.png", np.zeros((4, 4, 3), "u1"))
    with h5py.File(tmp_path / "vast.h5", "w") as file:
        file.create_dataset("a", (10, 10**5, 10**5), "f4", chunks=True)
    for name, options, message in [
        ("two.npz", {}, "holds a, b; choose one with `dataset`"),
        ("two.npz", {"shape": "5x7"}, "`shape` does not apply"),
        ("cut.npy", {}, "cut short"),
        ("colour.png", {}, "colour picture"),
        ("vast.h5", {}, "the limits are"),
    ]:
        with pytest.raises(ValueError, match=message):
            Recording(str(tmp_path / name), **options).open()


def test_public_frames_and_stacks(data):
    settings = (data / "frames/infratec.txt").read_text().split("\n").index("[Data]") + 1
    for name, shape, options in [
        ("optris.csv", (288, 382), {"delimiter": ",", "skiprows": 1}),
        (
            "infratec.txt",
            (164, 1280),
            {"delimiter": ";", "skiprows": settings, "usecols": range(1280)},
        ),
        ("plain.csv", (480, 640), {"delimiter": ","}),
    ]:
        found = pixels(data / "frames" / name)
        assert found.shape == shape
        assert_allclose(found, np.loadtxt(data / "frames" / name, **options), rtol=1e-7)
    ceiling = np.loadtxt(data / "thermal/ceiling.csv", delimiter=",", skiprows=2)[:, 2:]
    for name, options, expected in [
        ("room.npy", {}, np.load(data / "thermal/room.npy")),
        ("outdoor.npz", {}, np.load(data / "thermal/outdoor.npz")["frames"]),
        ("ceiling.csv", {"shape": "16x16"}, ceiling.reshape(897, 16, 16)),
    ]:
        assert_allclose(
            Recording(str(data / "thermal" / name), **options).open().read(ALL), expected, rtol=1e-7
        )
