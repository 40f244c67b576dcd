"""OME-TIFFs that span several files, and the clocks of OME and ImageJ files."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

TYX = np.random.default_rng(0).integers(0, 60000, (6, 5, 7), dtype=np.uint16)
NAMES = ["z.ome.tif", "a_c1.ome.tif", "m.ome.tif"]  # neither in order nor of one pattern


def opened(path, **options):
    return Recording(str(path), **options).open()


def xml(uuid, body):
    own = f' UUID="urn:uuid:{uuid}"' if uuid is not None else ""
    return f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"{own}>{body}</OME>'


def image(files, per_file):
    links = "".join(
        f'<TiffData FirstT="{k * per_file}" IFD="0" PlaneCount="{per_file}">'
        f'<UUID FileName="{name}">urn:uuid:{uuid}</UUID></TiffData>'
        for k, (uuid, name) in enumerate(files)
    )
    return (
        '<Image><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="7" SizeY="5" SizeC="1" '
        f'SizeZ="1" SizeT="{len(files) * per_file}" TimeIncrement="2">{links}</Pixels></Image>'
    )


def write(path, frames, description, **options):
    options = {"metadata": None, "photometric": "minisblack"} | options
    tifffile.imwrite(path, frames, description=description, **options)


def write_set(folder, style="full", names=NAMES, body=None, **options):
    per_file = len(TYX) // len(names)
    body = body or image(list(enumerate(names)), per_file)
    master = "0" if style == "master" else "c"
    master_name = names[0] if style == "master" else "set.companion.ome"
    pointer = f'<BinaryOnly MetadataFile="{master_name}" UUID="urn:uuid:{master}"/>'
    if style == "companion":
        (folder / master_name).write_text(xml(master, body))
    for k, (name, frames) in enumerate(zip(names, np.split(TYX, len(names)), strict=True)):
        is_bare = style == "companion" or (style == "master" and k > 0)
        uuid = {"copied": 0, "anonymous": None}.get(style, k)
        description = xml(uuid, pointer if is_bare else body)
        write(folder / name, frames, description, byteorder="<>"[k % 2], **options)
    return sorted(folder.iterdir())


def assert_reads(stack, expected):
    assert_array_equal(stack.read(ALL), expected)
    assert_array_equal(stack.direct().read(ALL), expected)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"metadata": {}}])
@pytest.mark.parametrize("style", ["full", "master", "companion", "copied", "anonymous"])
def test_any_file_stands_for_the_set(style, options, tmp_path):
    files = write_set(tmp_path, style, **options)
    for source in *files, tmp_path, tmp_path / "*.tif", tmp_path / "m*":
        assert_reads(stack := opened(source), TYX)
        assert sorted(stack.sources) == files
        assert_array_equal(stack.about.times.values, [0, 2, 4, 6, 8, 10])


def test_one_plane_a_file_beside_a_stray(tmp_path, monkeypatch):
    write_set(tmp_path, names=[f"t{k}.ome.tif" for k in (3, 1, 2, 4, 6, 5)])
    monkeypatch.chdir(tmp_path)
    assert_reads(opened("t4.ome.tif"), TYX)
    tifffile.imwrite("mask.tif", TYX[0])
    with pytest.warns(UserWarning, match="left out"):
        assert_reads(opened("."), TYX)


@pytest.mark.parametrize("style", ["full", "master", "companion"])
def test_renamed_files_are_found_by_uuid(style, tmp_path):
    for k, path in enumerate(write_set(tmp_path, style)):
        path.rename(tmp_path / f"{k}{path.suffix}")
    assert_reads(opened(tmp_path / "1.tif"), TYX)


@pytest.mark.parametrize("style", ["full", "master", "companion"])
@pytest.mark.parametrize("lost", [0, 2])
def test_a_missing_or_damaged_file_is_named(style, lost, tmp_path):
    write_set(tmp_path, style)
    path = tmp_path / NAMES[lost]
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(ValueError, match=NAMES[lost]):
        opened(tmp_path / NAMES[1])
    write(path, TYX[:2], xml("of-another-dataset", ""))
    with pytest.raises(ValueError, match=NAMES[lost]):
        opened(tmp_path / NAMES[1])
    path.unlink()
    with pytest.raises(ValueError, match=NAMES[lost]):
        opened(tmp_path / NAMES[1])


def test_each_series_is_read_from_its_own_file(tmp_path):
    files = write_set(tmp_path, body="".join(image([link], 2) for link in enumerate(NAMES)))
    for path in files:
        for k in range(3):
            assert_reads(opened(path, dataset=str(k + 1)), TYX[2 * k : 2 * k + 2])
        assert_reads(opened(path, dataset="all"), TYX)
    for name in NAMES[:2]:
        (tmp_path / name).unlink()
    assert_reads(stack := opened(tmp_path / NAMES[2]), TYX[4:])
    assert "are missing" in stack.about.warnings[0]


@pytest.mark.parametrize("uuid", [0, None])
def test_an_edited_copy_is_not_read_from_its_original(uuid, tmp_path):
    description = xml(uuid, image([(0, "a.ome.tif")], 6))
    write(tmp_path / "a.ome.tif", TYX, description)
    write(tmp_path / "b.ome.tif", TYX // 2, description)
    assert_reads(opened(tmp_path / "b.ome.tif"), TYX // 2)


@pytest.mark.parametrize(
    ("kind", "metadata", "step"),
    [
        ("imagej", {"finterval": 0.25, "fps": 7}, 0.25),
        ("imagej", {"finterval": 20, "tunit": "ms"}, 0.02),
        ("imagej", {"finterval": 50, "tunit": r"\u00B5s"}, 50e-6),
        ("imagej", {"finterval": 2, "tunit": "min", "axes": "ZYX"}, 120),
        ("imagej", {"finterval": 2, "tunit": "frames"}, None),
        ("imagej", {"fps": 7}, None),
        ("ome", {"TimeIncrement": 0.5}, 0.5),
        ("ome", {"TimeIncrement": 40, "TimeIncrementUnit": "µs"}, 40e-6),
        ("ome", {"TimeIncrement": 2, "TimeIncrementUnit": "Ms"}, 2e6),
        ("ome", {"TimeIncrement": 3, "Plane": {"DeltaT": [0.0] * 6}}, 3),
        ("ome", {"TimeIncrement": 0}, None),
    ],
)
def test_the_interval_is_the_clock(kind, metadata, step, tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, TYX, metadata={"axes": "TYX"} | metadata, **{kind: True})
    times = gf.read(path).times
    assert times is None if step is None else np.allclose(times / step, range(6))


def test_the_times_of_the_chosen_planes_are_the_clock(tmp_path):
    ms = np.add.outer([0, 100, 200, 700, 800, 900], [0.0, 30.0])
    planes = {"DeltaT": ms.ravel().tolist(), "DeltaTUnit": ["ms"] * 12}
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        file.write(TYX, metadata={"axes": "TYX", "TimeIncrement": 9})
        metadata = {"axes": "TCYX", "TimeIncrement": 0.1, "Plane": planes}
        file.write(np.stack([TYX, TYX], 1), metadata=metadata)
    about = opened(path, dataset="2", channel="2").about
    assert_allclose(about.times.values, ms[:, 1] / 1000)
    assert "1 gap, first at frame 3" in about.warnings[0]
    assert_allclose(opened(path, dataset="1").about.times.steps, 9)


def test_the_interval_does_not_apply_to_another_axis(tmp_path):
    metadata = {"axes": "TZYX", "finterval": 2}
    tifffile.imwrite(tmp_path / "a.tif", np.stack([TYX, TYX]), imagej=True, metadata=metadata)
    assert opened(tmp_path / "a.tif", time_axis="Z", plane="1").about.times is None
