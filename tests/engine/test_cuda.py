"""Every kernel lowers for CUDA, stays on the device, and multiplies at full precision."""

import re

import jax
import numpy as np
import pytest

from gpufluct.analysis.curves import Measure, Request
from gpufluct.engine import compiler, generated
from gpufluct.methods import METHODS
from gpufluct.methods.base import Grid
from gpufluct.methods.moments import Moments
from gpufluct.methods.program import cast
from gpufluct.processes import PROCESSES

SINGLE = np.dtype("f4")
DRAWN = [
    "white",
    "fgn(0.7)",
    "fbm(0.7)",
    "arfima(0.3)",
    "weierstrass(0.9)",
    "levy(1.5)",
    "cascade(0.7)",
]


def check(function, *arguments):
    text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search("callback|infeed|outfeed|stablehlo.(send|recv)", text)
    for product in re.findall(r"stablehlo\.(?:dot_general|convolution).*", text):
        assert "HIGHEST, HIGHEST" in product


def check_kernel(kernel, plan):
    function = compiler.jitted(kernel, True, tuple(jax.devices()[:1]))
    check(function, cast(plan, SINGLE), np.zeros((2, 300, 4), SINGLE), np.array([300], "i4"))


@pytest.mark.parametrize("name", [*METHODS.classes, "dfa(both_ends=true)", "dma(weighted=true)"])
def test_methods(name):
    work = Measure((Request.make(METHODS.one(name), [5, 9, 41], 300).task,), moments=True, budget=2)
    check_kernel(work.kernel, work.plan(300, (300,)))


def test_multifractal_moments():
    kernel = Moments(METHODS.one("afa"), integrate=True, by_sample=False)
    check_kernel(kernel, kernel.plan(Grid((5, 9, 41), 300, (300,)), (-2.0, 2.0)))


def test_processes():
    processes = PROCESSES.many(DRAWN)
    assert {each.name for each in processes} == PROCESSES.classes.keys()
    for process in processes:
        arrays = cast(process.plan(300), SINGLE), np.zeros(2, "u4"), np.zeros(4, "u4")
        check(generated.jitted_draw(jax.devices()[0]), type(process), 300, SINGLE, *arrays)
