"""Every kernel lowers for CUDA, stays on the device, and multiplies at full precision."""

import re

import jax
import numpy as np
import pytest

import gpufluct as gf
from gpufluct.analysis.estimators import estimation
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine import compiler, generated, run
from gpufluct.engine.batches import Dense
from gpufluct.engine.tiling import Tiling
from gpufluct.jobs.studies.sums import Known, summarise
from gpufluct.kernels.analyses import coupling, permutation
from gpufluct.kernels.analyses.moments import Moments
from gpufluct.kernels.analyses.surface import Surface
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.primitives.base import ScaleGrid, cast
from gpufluct.kernels.primitives.choice import Kernel
from gpufluct.kernels.program import Task
from gpufluct.methods import METHODS
from gpufluct.processes import PROCESSES

pytestmark = pytest.mark.slow

SINGLE = np.dtype("f4")
LENGTH = np.array([300], "i4")
PROCESS_SPECS = [
    "white",
    "fgn(0.7)",
    "fbm(0.7)",
    "arfima(0.3)",
    "weierstrass(0.9)",
    "levy(1.5)",
    "cascade(0.7)",
    "contaminated(fbm(0.7), lowpass=0.5, tails=3, white=1, outliers=0.01, quantize=1)",
]


def check_lowering(jitted, *arguments):
    """Lower a function for CUDA and check it. Return its output shapes and its StableHLO text."""
    with run.settings(jax.devices()[0]):
        text = jax.export.export(jitted.function, platforms=["cuda"])(*arguments).mlir_module()
        shapes = jitted.function.eval_shape(*arguments)
    assert not re.search("callback|infeed|outfeed|stablehlo.(send|recv)|small_call", text)
    for product in re.findall(r"stablehlo\.(?:dot_general|convolution).*", text):
        assert "HIGHEST, HIGHEST" in product
    return shapes, text


def check_kernel(function, plan):
    layout = compiler.Layout(Tiling(series=8, lanes=4, tiles=2), True, False, SINGLE)
    jitted = compiler.tiled(function, Kernel.PARALLEL, layout, jax.devices()[0])
    return check_lowering(jitted, cast(plan, SINGLE), np.zeros((300, 8), SINGLE), LENGTH)


@pytest.mark.parametrize("name", [*METHODS.classes, "dfa(both_ends=true)", "dma(weighted=true)"])
def test_methods(name):
    work = Measure((Task(METHODS.one(name), (5, 9, 41)),), moments=True)
    _, text = check_kernel(work.kernel, work.plan(300, padded=False, budget=2))
    assert not re.search(r"x4xf64>", text), "a tile is promoted to float64"


def test_multifractal_moments():
    kernel = Moments(METHODS.one("afa"), integrate=True, by_sample=False)
    check_kernel(kernel, kernel.plan(ScaleGrid((5, 9, 41), 300), (-2.0, 2.0)))


def test_surfaces_and_pairs():
    surfaces = Measure((Task(Surface(15, 20, summed=True), (3, 5)),))
    check_kernel(surfaces.kernel, surfaces.plan(300, padded=False))
    x, device = np.zeros((300, 8), SINGLE), jax.devices()[0]
    prepared = Settings("dfa", [5, 9]).estimation(300).prepared(Dense(x.T))
    residuals = cast(coupling.Residuals.from_task(prepared.work.tasks[0], 300), SINGLE)
    check_lowering(compiler.jit(coupling.all_pairs, device), prepared.plan.rules, residuals, x)


def test_the_fits_and_a_studys_sums():
    requested = Settings(["dfa", "calibrated", "infer"]).estimation(256)
    prepared, device = requested.prepared(Dense(np.zeros((8, 256), SINGLE))), jax.devices()[0]
    measured, _ = check_kernel(prepared.work.kernel, prepared.work.plan(300, padded=False))
    check_lowering(compiler.jit(estimation.kept, device), prepared.plan, measured, LENGTH)
    theory = np.zeros(prepared.plan.rules.scale.value.shape)
    known = Known(np.array(0), np.array(8), np.array(0.5), theory, theory, keeps_curves=True)
    check_lowering(compiler.jit(summarise, device), prepared.plan, measured, LENGTH, known)


def test_permutations():
    values, weights = np.zeros((2, 16, 12), SINGLE), np.zeros((12, 99), SINGLE)
    device = jax.devices()[0]
    check_lowering(compiler.jit(permutation.largest_paired, device), values, values, weights)
    welch = compiler.jit(permutation.largest_welch, device, static=(3,))
    check_lowering(welch, values, values, weights, True)


def test_processes():
    processes = PROCESSES.many(PROCESS_SPECS)
    assert {each.name for each in processes} == PROCESSES.classes.keys()
    shape = generated.Shape(groups=2, group_size=4, series=8, length=300, dtype=SINGLE)
    for process in processes:
        arrays = cast(process.plan(300), SINGLE), np.zeros(2, "u4"), np.zeros(2, "u4")
        check_lowering(generated.jitted_draw(jax.devices()[0]), type(process), shape, *arrays)


def test_a_users_own_matrix_products_are_not_left_to_tf32(monkeypatch):
    def mixed(key, length):
        return np.eye(length, dtype="f4") @ jax.random.normal(key, (length,))

    programs = []
    call = compiler.Jitted.__call__

    def noting_the_program(jitted, *arguments):
        programs.append(jitted.function.lower(*arguments).as_text())
        return call(jitted, *arguments)

    monkeypatch.setattr(compiler.Jitted, "__call__", noting_the_program)
    gf.simulate(mixed, 16)
    products = [line for line in "".join(programs).splitlines() if "dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)
