"""NIfTI-2, whose sides may be longer than NIfTI-1 allows."""

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording
from gpufluct.results import nifti

AFFINE = np.diag([2.0, 3, 4, 1]) + np.eye(4, k=3) * 0.123456789012


class Map:
    """The part of a map's result from which a NIfTI is written."""

    dims = "x", "y", "z"

    def __init__(self, values, attrs):
        self.attrs = attrs
        self.arrays = dict(zip(self.dims, map(np.arange, values.shape), strict=True))
        self.arrays |= {"hurst": values, "method": ["dfa"]}

    def variable(self, name):
        return self

    def read(self, name, dims=()):
        return self.arrays[name]


@pytest.mark.parametrize(("name", "order"), [("a.nii", ">"), ("a.nii.gz", "<")])
@pytest.mark.parametrize("sides", [(3, 4, 2), (33000, 1, 1), (1, 33000, 2)])
def test_it_is_read_and_its_map_is_written_alike(sides, name, order, tmp_path):
    values = np.arange(np.prod(sides) * 2, dtype="f4").reshape(*sides, 2)
    image = nibabel.Nifti2Image(values, AFFINE, nibabel.Nifti2Header(endianness=order))
    image.header["pixdim"][4] = 500
    image.header["xyzt_units"] = 2 + 16 + 256  # mm, ms, and a bit that means nothing
    image.header["quatern_b"] = image.header["quatern_c"] = np.float32(0.70710683)
    image.to_filename(tmp_path / name)
    stack = Recording(str(tmp_path / name)).open()
    assert_array_equal(stack.read(ALL), np.moveaxis(values, 3, 0))
    assert_array_equal(stack.about.times.values, [0, 0.5])

    nifti.save(Map(values[..., 1], stack.about.attrs), tmp_path / "h.nii.gz", "hurst")
    written = nibabel.load(tmp_path / "h.nii.gz")
    assert isinstance(written, nibabel.Nifti2Image)
    assert_array_equal(written.dataobj, values[..., 1])
    assert_array_equal(written.affine, AFFINE)
