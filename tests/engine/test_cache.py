"""The cache of executables, plans and theory, which finds its entries by description."""

import dataclasses
import functools
import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.engine import cache, compiler, identity
from gpufluct.kernels.primitives import ops
from gpufluct.kernels.program import Task

STUDY = """
import collections, json, sys
import jax, gpufluct as gf
events = collections.Counter()
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.update([name]))
with gf.on_device():
    study = gf.study(lengths=128, processes="fgn(0.7)", methods="dfa", realizations=8)
numbers = [study.alpha.tolist(), study.bias_cv.tolist()]
print(json.dumps([numbers, events.total(), "gpufluct.theory.power" in sys.modules]))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUFLUCT_CACHE", str(tmp_path))
    return tmp_path


def as_a_new_process(function, *arguments, static=()):
    """Call a function with none of the engine's memory of it, and say whether it was lowered."""
    jitted = compiler.Jitted(function, jax.devices()[0], static)
    lowerings = []
    jit = jitted._jit
    jitted._jit = lambda: lowerings.append(1) or jit()
    with cache.keeping_kernels():
        return np.asarray(jitted(*arguments)), bool(lowerings)


@pytest.mark.slow
@pytest.mark.every_jax
def test_a_warm_study_neither_traces_nor_works_out_its_theory_again(folder):
    def run():
        done = subprocess.run([sys.executable, "-c", STUDY], capture_output=True, check=True)
        return json.loads(done.stdout)

    (cold, cold_events, cold_theory), (warm, warm_events, warm_theory) = run(), run()
    assert cold_events and cold_theory
    assert not warm_events and not warm_theory
    assert warm == cold


def test_an_executable_is_reused_only_for_its_own_shapes_types_and_constants(folder):
    x = np.arange(3, dtype="f4")
    cases = [(x, 5), (x, 4), (x[:2], 5), (x.astype("i4"), 5)]
    for is_new in True, False:
        for values, size in cases:
            padded, was_lowered = as_a_new_process(ops.pad_rows, values, size, static=(1,))
            assert_array_equal(padded, np.pad(values, (0, size - len(values))), strict=True)
            assert was_lowered == is_new


def test_changed_source_is_traced_again_and_is_warm_from_then_on(folder, monkeypatch):
    as_a_new_process(ops.root, np.float32([4]))
    monkeypatch.setattr(identity, "source_hash", lambda: "edited")
    assert as_a_new_process(ops.root, np.float32([9])) == (3, True)
    assert as_a_new_process(ops.root, np.float32([16])) == (4, False)


@pytest.mark.parametrize("kept", [slice(-9), slice(0), slice(1, None)])
def test_damaged_entries_give_the_right_answer_although_jax_still_has_the_kernel(folder, kept):
    as_a_new_process(ops.root, np.float32([4]))
    for path in filter(os.path.isfile, (folder / "compiled").rglob("*")):
        path.write_bytes(path.read_bytes()[kept])
    for value in 3, 5:
        assert as_a_new_process(ops.root, np.float32([value**2]))[0] == value


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    (folder / "compiled").write_text("a file is in the way")
    assert as_a_new_process(ops.root, np.float32([4])) == (2, True)


def test_another_cpu_gets_entries_of_its_own(monkeypatch):
    here = identity.platform_hash()
    monkeypatch.setattr(identity, "_cpu", lambda: ["flags : sse2"])
    assert identity.platform_hash.__wrapped__() != here


def test_values_that_behave_differently_are_described_differently():
    values = [1, 1.0, True, "1", (1,), [1], np.float32(1), np.ones(1), np.ones(1, "f4"), None]
    values += [gf.RDFA(1), gf.RDFA(1 + 1e-12), gf.DFA(), gf.DFA, Task(gf.DFA(), (4, 8))]
    values += [functools.partial(ops.pad_rows, size=size) for size in (1, 2)]
    values += [jax.tree.structure(tree) for tree in ({"a": 0}, {"b": 0}, (0,), (0, None))]
    assert len(set(map(identity.describe, values))) == len(values)


def test_a_users_code_is_never_found_by_its_name(folder):
    @dataclasses.dataclass(frozen=True)
    class Mine(gf.DFA):
        pass

    with cache.keeping_kernels():
        assert cache.entry(Task(gf.DFA(), (4, 8)))
        for own in Task(Mine(), (4, 8)), [lambda x: x], functools.partial(np.sum), object():
            assert cache.entry(own) is None
    assert cache.entry(Task(gf.DFA(), (4, 8))) is None
