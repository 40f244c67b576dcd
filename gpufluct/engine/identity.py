"""Describe a computation in text that is the same in every process, as the key of a disk cache.

A description names functions and classes, and does not hold their code. That is sound only for
gpufluct's own code, which `source_hash` identifies as a whole. Anything that holds a user's
function or class has no description, and is never cached by name.
"""

import dataclasses
import enum
import functools
import hashlib
import os
import platform
import sys
import types
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

_PACKAGE = Path(__file__).parents[1]
_PLAIN_TYPES = type(None), bool, int, float, str, bytes, range
_CPU_FIELDS = "model name", "flags", "CPU part", "Features"  # for x86, and then for Arm


class UnidentifiedError(TypeError):
    """The error raised for a value whose behaviour a description could not pin down."""


def describe(value: Any) -> str:
    """Return text that two values share only if they behave alike, or raise `UnidentifiedError`."""
    if type(value) in _PLAIN_TYPES or isinstance(value, np.dtype | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, type | types.FunctionType):
        return _name(value)
    if isinstance(value, jax.Device):
        device: Any = value
        return describe((device.client.platform_version, device.device_kind, device.id))
    return f"{_type_name(value)}({', '.join(map(describe, _contents(value)))})"


def _contents(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, enum.Enum):
        return [value.value]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, jax.tree_util.PyTreeDef):
        return [value.node_data(), value.children()]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    raise UnidentifiedError(type(value))


def _type_name(value: Any) -> str:
    is_library_type = type(value) in (functools.partial, jax.tree_util.PyTreeDef)
    return type(value).__name__ if is_library_type else _name(type(value))


def _name(code: Any) -> str:
    """Return the full name of a built-in type, or of a top-level function or class of gpufluct."""
    is_known = str(code.__module__).partition(".")[0] in ("gpufluct", "builtins")
    # A nested function or a lambda may depend on variables that its name does not show.
    if not is_known or "<" in code.__qualname__:
        raise UnidentifiedError(code)
    return f"{code.__module__}.{code.__qualname__}"


@functools.cache
def source_hash() -> str:
    """Return a hash of all gpufluct's source code."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def platform_hash() -> str:
    """Return a hash of the CPU's model, and of the libraries that compile for it.

    The nodes of a cluster share one cache, and code that was compiled for one CPU may use
    instructions that another lacks.
    """
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    facts = versions, _cpu(), os.environ.get("XLA_FLAGS")
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def cpu_model() -> str:
    """Return the name of the CPU, as far as the system tells it."""
    names = (line.partition(": ")[2] for line in _cpu() if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _cpu() -> list[str]:
    try:
        first_core = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:  # not Linux, so the machine's name has to stand for its CPU
        return [platform.machine(), platform.node()]
    return [line for line in first_core.splitlines() if line.startswith(_CPU_FIELDS)]
