"""The engine compiles rarely, bounds its memory, and gives the same curves for any tiling."""

import os
import subprocess
import sys
import threading
import time
import tracemalloc
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.engine import compiler, devices, run, tiling
from gpufluct.engine.batches import Dense
from gpufluct.engine.threads import all_in_threads
from gpufluct.engine.tiling import Tiling
from gpufluct.kernels.measure import Demands, Measure
from gpufluct.kernels.primitives import choice, loops
from gpufluct.kernels.primitives.choice import Kernel
from gpufluct.kernels.program import Task
from gpufluct.methods import METHODS

WORK = Measure((Task(gf.DFA(), (4, 9, 30)),))


def force_tiling(monkeypatch, tiles):
    monkeypatch.setattr(tiling, "choose", lambda *arguments: tiles)


def test_one_compilation_serves_any_batch_size_and_any_lambda(compilations, rng):
    for count, lam in [(700, 0.5), (1500, 1), (3001, 2)]:
        gf.estimate(rng.normal(size=(count, 97)).astype("f4"), gf.RDFA(lam), [4, 8])
    assert len(compilations) == 1


def test_memory_does_not_grow_with_the_batch(rng):
    x = rng.integers(0, 2**14, (2000, 8000), dtype=np.uint16)  # to be converted and transposed
    gf.estimate(x[:, :1000], scales=[4, 8], axis=0)
    tracemalloc.start()
    gf.estimate(x, scales=[4, 8], axis=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 3


@pytest.mark.slow
def test_a_loop_over_lengths_compiles_for_few_sizes(compilations, rng):
    series = [rng.normal(size=length).astype("f4") for length in range(900, 2500, 67)]
    alone = [gf.estimate(x, "dfa(order=0)").alpha for x in series]
    assert len(compilations) <= 2
    assert_allclose(alone, gf.estimate(series, "dfa(order=0)").alpha, atol=1e-6)


def test_threads_share_one_compilation(compilations, rng):
    gf.estimate(rng.normal(size=(9000, 131)).astype("f4"), scales=[4, 8])
    assert len(compilations) == 1


def test_a_cpu_gets_the_serial_kernel_unless_xla_ignores_the_tag(monkeypatch):
    def compiled():
        return jax.jit(lambda x: loops.probe(x)).lower(np.float32(1)).compile().as_text()

    assert compiler.kernel_on(jax.devices("cpu")[0]) is Kernel.SERIAL
    assert choice.choose("gpu", compiled) is Kernel.PARALLEL
    monkeypatch.setattr(loops, "set_xla_metadata", lambda result, **tags: result)
    assert choice.choose("cpu", compiled) is Kernel.PARALLEL


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [Tiling(16, 4, 4), Tiling(37, 4, 3), Tiling(19, 5, 4)])
def test_any_tiling_gives_the_same_curves(tiles, rng, monkeypatch):
    x = rng.normal(size=(37, 120))
    expected = run.run(WORK, Dense(x)).curves
    force_tiling(monkeypatch, tiles)
    for batch in Dense(x), Dense(np.asfortranarray(x)):
        assert_allclose(run.run(WORK, batch).curves, expected, rtol=1e-12)


@pytest.mark.slow
def test_the_gpu_path_agrees_for_every_method_on_unequal_lengths(rng, request):
    series = [rng.normal(size=length) for length in rng.integers(150, 256, 11)]
    expected = gf.sweep(series, METHODS.classes, [5, 9, 21])
    request.getfixturevalue("as_gpu")
    force_tiling(request.getfixturevalue("monkeypatch"), Tiling(series=7, lanes=2, tiles=2))
    for label, result in gf.sweep(series, METHODS.classes, [5, 9, 21]).items():
        assert_allclose(result.fluctuation, expected[label].fluctuation, rtol=1e-9, err_msg=label)
        assert_allclose(result.alpha, expected[label].alpha, atol=1e-9, err_msg=label)


@pytest.mark.slow
def test_scales_in_rounds_match_scales_at_once(rng, monkeypatch):
    work = Measure((Task(gf.DFA(), (4, 9, 30)), Task(gf.AFA(), (5, 9, 31))))
    batch = Dense(rng.normal(size=(3, 120)))
    expected = run.run(work, batch).curves
    assert work.plan(120, False, budget=5).rounds.slots == ((0, 1), (1,))
    monkeypatch.setattr(tiling, "budget", lambda tiles, device: 5)
    assert_allclose(run.run(work, batch).curves, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "error",
    [
        jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: out of memory"),
        jax.errors.JaxRuntimeError("INTERNAL: Failed to create cuFFT batched plan with scratch"),
        *(
            jax.errors.JaxRuntimeError(f"INTERNAL: {text}")
            for text in [
                "Failed to allocate 1024 bytes for new constant",
                "Failed to allocate request for 2.00GiB (2147483648B) on device ordinal 0",
                "Failed to allocate work area.",
                "Out of memory allocating 8 bytes.",
                "Underlying backend ran out of memory trying to instantiate command buffer",
                "Autotuning failed for HLO: %dot with error: All configs failed during profiling.",
                "No BLAS support in stream.",
            ]
        ),
        ValueError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8 bytes"),
    ],
)
def test_running_out_of_memory_halves_the_call(error, monkeypatch, rng):
    tried = []
    run_calls = run._run_calls

    def run_in_little_memory(batch, action, tiles, *more):
        tried.append(tiles)
        if tiles.series > max_series:
            raise error
        return run_calls(batch, action, tiles, *more)

    batch = Dense(rng.normal(size=(37, 120)))
    expected = run.run(WORK, batch).curves
    monkeypatch.setattr(run, "_run_calls", run_in_little_memory)
    force_tiling(monkeypatch, Tiling(16, 8, 2))
    max_series = 4
    assert_allclose(run.run(WORK, batch).curves, expected, rtol=1e-12)
    assert tried == [(16, 8, 2), (8, 8, 1), (4, 4, 1)]
    max_series = 0
    with pytest.raises(MemoryError, match="120 samples"):
        run.run(WORK, batch)


def fake_gpu(free=2**33):
    stats = {"bytes_limit": 2**34, "bytes_in_use": 2**34 - free}
    return SimpleNamespace(platform="gpu", id=99, memory_stats=lambda: stats)


def test_gpu_tiles_follow_free_memory():
    assert tiling.choose(10**6, 8192, [fake_gpu()]) == (2**15, 256, 128)
    assert tiling.choose(10**6, 8192, [fake_gpu(), fake_gpu(2**30)]) == (2**12, 256, 16)
    assert tiling.choose(3000, 8192, [fake_gpu()] * 4) == (1024, 256, 4)
    assert tiling.choose(1, 4 * 10**6, [fake_gpu()]) == (1, 1, 1)
    assert tiling.choose(10**6, 8192, [fake_gpu()], Demands(memory=9)).turns == 3


@pytest.mark.parametrize("free", [2**33, 2**30])
def test_a_maps_part_is_hardly_padded(free):
    part = 29 * 640
    tiles = tiling.choose(part, 4 * 1800, [fake_gpu(free)], part=part)
    assert part % tiles.series == 0
    assert tiles.turns * tiles.tiles * tiles.lanes < 1.11 * tiles.series


def test_calls_in_flight_go_to_different_devices():
    cards = ["first", "second"]
    with devices.least_busy(cards) as one, devices.least_busy(cards) as other:
        assert [one, other] == cards
    with devices.least_busy(cards) as alone:
        assert alone == "first"


COUNT_DEVICES_USED = """
import numpy as np
from gpufluct import FGN
from gpufluct.engine import run
from gpufluct.engine.batches import Padded
from gpufluct.engine.generated import Generated
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.program import Task
from gpufluct.methods import DFA

work, dtype = Measure((Task(DFA(), (4, 9)),)), np.dtype("f4")
lengths = np.arange(6000) % 30 + 30
ragged = Padded([np.arange(n) % 7 for n in lengths], lengths, 64, dtype)
drawn = Generated(FGN(0.7), 64, 0, range(6000), dtype)
print(len({str(d) for used in run.each_call(drawn, lambda c: c.x.devices()) for d in used}))
print(len(set().union(*run.each_call(ragged, lambda c: c.run(work).curves.devices()))))
"""


@pytest.mark.slow
def test_every_device_draws_and_takes_unequal_lengths():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    used = subprocess.check_output(
        [sys.executable, "-c", COUNT_DEVICES_USED], env=environment, text=True
    )
    assert used.split() == ["2", "2"]


def test_the_callers_settings_are_left_alone(rng):
    before = dict(jax.config.values)
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        result = gf.estimate(rng.normal(size=(3, 120)), scales=[4, 9, 30])
    assert result.alpha.dtype == np.float64
    assert dict(jax.config.values) == before


def test_a_failure_stops_nested_thread_pools():
    begun = threading.Event()
    done = []

    def step(number):
        begun.set()
        time.sleep(0.01)
        done.append(number)

    def part(number):
        if number == 0:
            begun.wait()
            raise OSError("the first part fails")
        return all_in_threads(step, range(10_000), 2)

    with pytest.raises(OSError, match="first part"):
        all_in_threads(part, range(2), 2)
    assert len(done) < 5000


def test_an_error_that_is_not_about_memory_is_not_retried():
    tried = []

    def attempt(tiles):
        tried.append(tiles)
        raise jax.errors.JaxRuntimeError("INTERNAL: an illegal memory access was encountered")

    with pytest.raises(jax.errors.JaxRuntimeError):
        run.shrinking(attempt, Tiling(16, 8, 2), 100)
    assert len(tried) == 1
