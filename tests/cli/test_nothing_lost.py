"""No command replaces an input, and after a cut cache or a full disk a repeat ends well."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
import wfdb
import zarr

import gpufluct as gf
from gpufluct.cli import invoke
from gpufluct.reporting.page import Page

from support import start

STUDY = 'realizations = 8\nlengths = [64]\nprocesses = ["white"]\nmethods = ["dfa"]'


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "study s.toml -o s.toml",
        "study s.cfg -o s.cfg",
        "study s.cfg -o ./link",
        "study s.png -o s.h5",
        "submit study s.cfg -o s.cfg",
        "estimate rec.hea --csv rec.dat",
        "estimate x.txt --csv x.txt",
        "map frames.zarr -o frames.zarr/c/0/0/0",
        "convert frames.zarr -o frames.zarr/c/0/0/0",
    ],
)
def test_no_command_replaces_an_input(command, cli, rng):
    for name in "s.toml", "s.cfg", "s.png":
        Path(name).write_text(STUDY)
    Path("link").symlink_to("s.cfg")
    np.savetxt("x.txt", x := rng.normal(size=(99, 1)))
    wfdb.wrsamp("rec", 100, ["mV"], ["eeg"], x, fmt=["16"])
    zarr.save_array("frames.zarr", rng.normal(size=(99, 2, 2)))
    before = contents()
    cli(*command.split(), "--force", fails="is an input|would be written as")
    assert contents() == before


def test_nor_does_a_function(tmp_path, rng):
    np.savetxt(beats := tmp_path / "beats", 800 + 30 * rng.normal(size=300))
    (study := tmp_path / "study").write_text(STUDY)
    with pytest.raises(ValueError, match="is an input"):
        gf.study(study, study, force=True)
    with pytest.raises(ValueError, match="is an input"):
        gf.hrv(beats, output=beats, force=True)
    with pytest.raises(ValueError, match="is an input"):
        gf.compare({"a": [beats] * 2, "b": [beats] * 2}, output=beats, force=True)


@pytest.mark.parametrize("command", ["estimate x.txt --csv t.csv", "study s.toml"])
def test_a_repeat_works_after_the_disk_filled_at_the_picture(command, cli, monkeypatch, capsys):
    def full(page, path):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("s.toml").write_text(STUDY)
    np.savetxt("x.txt", np.sin(np.arange(99.0) ** 2))
    with monkeypatch.context() as patch:
        patch.setattr(Page, "save_picture", full)
        assert invoke([*command.split(), "-o", "out.h5"]) == 1
    assert "try again" in capsys.readouterr().err
    cli(*command.split(), "-o", "out.h5")
    assert Path("out.png").exists()
    cli(*command.split(), "-o", "out.h5", fails="exists")


def test_another_result_without_its_picture_is_still_not_replaced(cli):
    Path("s.toml").write_text(STUDY)
    Path("out.h5").write_text("someone's work")
    cli("study", "s.toml", "-o", "out.h5", fails="exists")


@pytest.mark.slow
def test_a_cut_kernel_is_repaired_in_silence(tmp_path):
    np.savetxt(series := tmp_path / "x.txt", np.sin(np.arange(99.0) ** 2))

    def estimate():
        return start("estimate", series, GPUFLUCT_CACHE=str(tmp_path)).communicate(timeout=120)

    out, _ = estimate()
    entries = [*tmp_path.glob("kernels/*"), *tmp_path.glob("compiled/**/*")]
    sizes = {entry: entry.stat().st_size for entry in entries if entry.is_file()}
    for entry, size in sizes.items():
        os.truncate(entry, size // 2)
    again, err = estimate()
    assert again == out
    assert "warning" not in err
    assert sizes
    assert all(entry.stat().st_size > 0.9 * size for entry, size in sizes.items())
