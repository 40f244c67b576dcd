"""Flags have 32 bits everywhere, and a new member of `Flag` needs no other edit."""

import base64
import json
import re
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from results import new_flags

import gpufluct as gf
from gpufluct.results import file
from gpufluct.results.variable import OnDisk


@pytest.mark.parametrize("read_at_once", [0, 2**20])
def test_the_flags_of_old_files_are_widened(read_at_once, monkeypatch):
    monkeypatch.setattr(file, "_READ_AT_ONCE", read_at_once)
    widened = set()
    for path in Path(__file__).parent.glob("v1/*.h5"):
        result = gf.load(path)
        with h5py.File(path) as stored:
            for name in (name for name in stored if "flags" in name):
                assert stored[name].dtype == np.uint16
                assert isinstance(result.variable(name).values, OnDisk) == (read_at_once == 0)
                assert result.to_xarray()[name].values.dtype == np.uint32
                assert_array_equal(result.read(name), stored[name][()].astype("u4"), strict=True)
                widened.add(name)
    assert {"flags", "coupling_flags"} <= widened


@pytest.mark.parametrize("read_at_once", [0, 2**20])
def test_bits_30_and_31_reach_every_output(read_at_once, tmp_path, monkeypatch):
    monkeypatch.setattr(file, "_READ_AT_ONCE", read_at_once)
    new_flags.flagged_map().save(tmp_path / "map.h5")
    new_flags.add_members(monkeypatch)
    result = gf.load(tmp_path / "map.h5")
    assert result.to_xarray().attrs["format_version"] == 1

    array = result.to_xarray()["flags"]
    assert_array_equal(array.values.ravel(), new_flags.BITS, strict=True)
    meanings = dict(zip(array.flag_meanings.split(), array.flag_masks, strict=True))
    assert (meanings["first_new"], meanings["last_new"]) == (1 << 30, 1 << 31)

    assert list(result.to_pandas(full=True)["flags"]) == new_flags.NAMES
    assert list(result.to_pandas().iloc[0][["flagged", "first new", "last new"]]) == [3, 2, 2]
    assert "Flag 'last new', on 2 of 4: Bit 31 is set" in result.to_text()

    (path,) = gf.report(result, tmp_path / "map.html")
    data = re.search('type="application/json">(.*?)</script>', path.read_text(encoding="utf-8"))
    explorer = json.loads(data[1])["explorer"]
    packed = zlib.decompress(
        base64.b64decode(explorer["methods"][0]["layers"]["flags"]["integers"])
    )
    words = np.frombuffer(packed, np.uint8).reshape(4, -1).T.copy().view("<u4")
    assert_array_equal(words.ravel(), new_flags.BITS)
    assert explorer["flags"][-1][:2] == [1 << 31, "last new"]
