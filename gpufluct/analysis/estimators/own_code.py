"""Tell one version of a user's method or process from another, so that nothing stale is reused.

A digest is that of the program which JAX traces at the sizes in use. So it follows helpers, global
variables and constants, and is the same in every process.
"""

import copy
import functools
import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct.engine import devices, run
from gpufluct.kernels import program
from gpufluct.kernels.primitives.base import cast
from gpufluct.kernels.primitives.series import Series
from gpufluct.kernels.program import Task
from gpufluct.processes import Process
from gpufluct.specs import Spec

S = TypeVar("S", bound=Spec)


def pinned_task(task: Task, length: int) -> Task:
    """With its method tied to its present code."""
    if not task.method.is_own or not task.scales:
        return task

    def curve(plan: program.Program, x: jax.Array) -> Any:
        return program.run(plan, Series(x, jnp.array([length], np.int32)))

    plan, tile = program.build([task], length), jax.ShapeDtypeStruct((length, 2), np.float32)
    digest = _digest(curve, plan, tile, facts=task.method.has_units)
    return task._replace(method=_pinned(task.method, digest))


def pinned_process(process: Process, length: int) -> Process:
    if not process.is_own:
        return process

    def draw(plan: Any, seed: jax.Array) -> jax.Array:
        return process.sample(jax.random.key(seed), plan, length, np.dtype("f4"))

    facts = process.alpha, process.walk
    return _pinned(process, _digest(draw, process.plan(length), np.uint32(0), facts=facts))


def digest_of(pinned: Spec) -> str:
    """Empty for what is built in, which the package's version stands for."""
    return getattr(pinned, "_digest", "")


def _digest(function: Callable[..., Any], plan: Any, argument: Any, facts: Any) -> str:
    plan = cast(plan, np.float32)
    with run.settings(devices.active()[0]):
        traced = jax.jit(function).trace(plan, argument)
        text = traced.lower(lowering_platforms=("cpu",)).as_text()  # so on any kind of node
    digest = hashlib.sha256(f"{text} {facts}".encode())
    for array in jax.tree.leaves(plan):
        digest.update(array.tobytes())
    return digest.hexdigest()[:24]


def _pinned(own: S, digest: str) -> S:
    """A copy that equals no other version, and so shares no plan and no compiled code with one."""
    version: Any = copy.copy(own)
    object.__setattr__(version, "__class__", _version_of(version.__class__, digest))
    return version


@functools.cache
def _version_of(cls: Any, digest: str) -> type:
    return type(cls.__name__, (cls,), {"__module__": cls.__module__, "_digest": digest})
