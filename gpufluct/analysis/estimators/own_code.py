"""Detect changes to a user's method or process, so that no stale result is reused.

The *digest* of a user's code is a hash of the program that JAX traces from it, at the sizes in use.
It therefore reflects helper functions, global variables and constants, and is the same in every
Python process. A *pinned* method or process is a copy that carries its digest, and that equals only
copies with the same digest. Caches then keep different versions of the code apart.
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
    """Return the task with its method pinned, if that method is a user's."""
    if not task.method.is_own or not task.scales:
        return task

    def curve(plan: program.Program, x: jax.Array) -> Any:
        return program.run(plan, Series(x, jnp.array([length], np.int32)))

    plan = program.build([task], length)
    tile = jax.ShapeDtypeStruct((length, 2), np.float32)
    digest = _digest(curve, plan, tile, facts=task.method.has_units)
    return task._replace(method=_pinned(task.method, digest))


def pinned_process(process: Process, length: int) -> Process:
    """Return a pinned copy of a user's process, or a built-in process unchanged."""
    if not process.is_own:
        return process

    def draw(plan: Any, seed: jax.Array) -> jax.Array:
        return process.sample(jax.random.key(seed), plan, length, np.dtype("f4"))

    facts = process.alpha, process.walk
    digest = _digest(draw, process.plan(length), np.uint32(0), facts=facts)
    return _pinned(process, digest)


def digest_of(pinned: Spec) -> str:
    """Return the digest, or an empty string for built-in code, which the version identifies."""
    return getattr(pinned, "_digest", "")


def _digest(function: Callable[..., Any], plan: Any, argument: Any, facts: Any) -> str:
    """Hash the program traced from ``function(plan, argument)``, with the plan's values.

    ``facts`` are further properties that affect results without appearing in the program. The
    function's name is part of the program's text, so renaming it changes every digest.
    """
    plan = cast(plan, np.float32)
    with run.settings(devices.active()[0]):
        traced = jax.jit(function).trace(plan, argument)
        # Always lower for a CPU, so that every kind of node gets the same digest.
        text = traced.lower(lowering_platforms=("cpu",)).as_text()
    digest = hashlib.sha256(f"{text} {facts}".encode())
    for array in jax.tree.leaves(plan):
        digest.update(array.tobytes())
    return digest.hexdigest()[:24]


def _pinned(spec: S, digest: str) -> S:
    """Return a copy whose class is a subclass made for this digest.

    Dataclasses of different classes are never equal, so the copy shares no plan and no compiled
    code with another version.
    """
    version: Any = copy.copy(spec)
    object.__setattr__(version, "__class__", _subclass_for_digest(version.__class__, digest))
    return version


@functools.cache
def _subclass_for_digest(cls: Any, digest: str) -> type:
    return type(cls.__name__, (cls,), {"__module__": cls.__module__, "_digest": digest})
