"""WFDB annotation files with any suffix, and ones that are cut short."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.io.series import reading

STEPS = [128, *np.random.default_rng(0).integers(190, 210, 30).tolist()]
MS = 4.0 * np.array(STEPS[1:])
BEATS = struct.pack(f"<{len(STEPS)}H", *(1 << 10 | step for step in STEPS))
END = b"\0\0"


def record(folder, suffix, data=BEATS + END, header="r 0 250\n"):
    (folder / "r.hea").write_text(header)
    (folder / f"r.{suffix}").write_bytes(data)
    return folder / f"r.{suffix}"


@pytest.mark.parametrize("suffix", ["atr", "wqrs", "ecg", "ECG", "pu0", "16a", "rr"])
def test_any_annotator_is_read(suffix, tmp_path):
    path = record(tmp_path, suffix)
    for source in path, tmp_path, tmp_path / f"*.{suffix}":
        (series,) = gf.read(source).series
        assert_allclose(series, MS)
    assert tmp_path / "r.hea" in reading.everything_read([path])
    (tmp_path / "r.hea").unlink()
    with pytest.raises(ValueError, match=r"put r\.hea beside it"):
        gf.read(path)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_text_is_not_taken_for_annotations(encoding, tmp_path):
    path = record(tmp_path, "ecg", "\n".join(map(str, STEPS[1:])).encode(encoding))
    assert_allclose(gf.read(path).series[0], STEPS[1:])


def test_a_signal_is_not_taken_for_annotations(tmp_path):
    path = record(tmp_path, "ecg", BEATS, "r 1 250 31\nr.ecg 16 1(0)/mV 16 0 0 0 0 resp\n")
    (tmp_path / "r.apn").write_bytes(BEATS + END)
    for source in path, tmp_path:
        (series,) = gf.read(source).series
        assert_allclose(series, np.add(STEPS, 1024))


@pytest.mark.parametrize("suffix", ["atr", "ecg"])
def test_every_cut_is_refused(suffix, tmp_path):
    note = struct.pack("<2H", 28 << 10 | 1, 63 << 10 | 3) + b"(N\0\0"
    long_step = struct.pack("<4H", 59 << 10, 0, 2000, 1 << 10)
    whole = BEATS + note + long_step + END
    for size in range(len(BEATS) - 4, len(whole)):
        with pytest.raises(ValueError, match="cut short"):
            gf.read(record(tmp_path, suffix, whole[:size]))
    (series,) = reading.read(record(tmp_path, suffix, whole + 8 * END), reading.Selection())
    assert_allclose(series.values, [*MS, 4 * 2001])
