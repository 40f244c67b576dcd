"""Work that needs many times its samples' memory is bounded, or is refused before it starts."""

import tracemalloc

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.engine import memory, tiling
from gpufluct.io.arrays import blocks
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.program import Task


def overlapping(length):
    scales = np.unique(np.geomspace(4, length // 4, 20).round()).astype(int)
    return Measure((Task(gf.DFA(overlap=0.99), tuple(scales.tolist())),))


def test_the_memory_for_a_plan_of_overlapping_windows_is_not_underestimated():
    work = overlapping(20_000)
    tracemalloc.start()
    work.plan(20_000, padded=False)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < memory.plan_bytes(work, 20_000) < 3 * peak


def test_a_tile_of_overlapping_windows_has_few_series():
    work, series_bytes = overlapping(120_000), 4 * 120_000
    tiles = tiling.choose(1000, series_bytes, jax.devices("cpu"), work.demands)
    assert tiles.lanes * series_bytes * work.memory < 1e9


@pytest.mark.parametrize(
    "analyse",
    [
        lambda x: gf.estimate(x[0], "dfa(overlap=0.99)"),
        lambda x: gf.trend(x, "afa", 21),
        lambda x: gf.bands(x, [9, 21]),
        gf.denoise,
        gf.surrogates,
        lambda x: gf.prepare(x, log=True),
    ],
)
def test_what_cannot_fit_is_refused_at_once(monkeypatch, analyse):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    with pytest.raises(MemoryError, match=r"would take about .* and 1\.0 GB are free"):
        analyse(np.broadcast_to(np.float32(1), (10**4, 10**6)))


@pytest.mark.slow
def test_the_trend_of_an_array_on_disk_is_computed_block_by_block(tmp_path, monkeypatch, rng):
    x = rng.normal(size=(200, 3, 5))
    np.save(tmp_path / "x.npy", x)
    expected = gf.trend(x, "afa(order=2)", 21, axis=0)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 200 * 5 * 8)
    on_disk = np.load(tmp_path / "x.npy", "r")
    assert_allclose(gf.trend(on_disk, "afa(order=2)", 21, axis=0), expected, atol=1e-12)
