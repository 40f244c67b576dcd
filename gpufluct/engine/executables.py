"""Keep compiled executables on disk, so that a later process neither traces nor lowers them.

An executable is stored under a hash of its lowered program. A second, tiny entry leads there from a
description of the function and its arguments. After gpufluct's source changes, each function is
therefore traced once more, but is compiled only if its program has changed.
"""

import contextlib
import hashlib
import re
import threading
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental import serialize_executable

from gpufluct.engine import cache, identity
from gpufluct.engine.devices import Device

_ERRORS = ValueError, NotImplementedError, jax.errors.JaxRuntimeError
_IRRELEVANT_SETTINGS = re.compile("cache|platforms|_log")
_COMPILED_EVENT = "/jax/compilation_cache/cache_misses"

_this_thread = threading.local()


def load_or_compile(
    key: Any, lower: Callable[[], jax.stages.Lowered], device: Device, options: Any
) -> Callable[..., Any] | None:
    """Return an executable, from the disk if possible, or None if it cannot be cached.

    Args:
        key: Everything that determines the program, such as a function and its arguments' shapes.
        lower: A function that traces and lowers the program anew.
        device: The device on which it will run.
        options: The compiler options with which it is lowered.
    """
    shortcut = cache.entry(key, device, options, _jax_settings())
    if shortcut is None:
        return None
    if (known := shortcut.read()) and (compiled := _load(device, *known)):
        return compiled

    lowered = lower()
    program = identity.describe((lowered.as_text(), device, options))
    name = hashlib.sha256(program.encode()).hexdigest()[:32]
    known = name, lowered.in_tree, lowered.out_tree
    compiled = _load(device, *known) or _compile_and_store(lowered, name)
    shortcut.write(known)
    return compiled


def _load(device: Device, name: str, in_tree: Any, out_tree: Any) -> Callable[..., Any] | None:
    if (serialized := cache.program_entry(name).read()) is None:
        return None
    try:
        return serialize_executable.deserialize_and_load(
            serialized, in_tree, out_tree, backend=device.client, execution_devices=[device]
        )
    except _ERRORS:
        return None


def _compile_and_store(lowered: jax.stages.Lowered, name: str) -> Callable[..., Any]:
    _this_thread.has_compiled = False
    compiled = lowered.compile()
    # A CPU executable that came from JAX's own cache would be serialized without its machine code,
    # and the copy would fail only when it is run.
    if _this_thread.has_compiled:
        with contextlib.suppress(*_ERRORS):
            serialized, *_ = serialize_executable.serialize(compiled)
            cache.program_entry(name).write(serialized)
    return compiled


def _note_compilation(event: str, **_: Any) -> None:
    if event == _COMPILED_EVENT:
        _this_thread.has_compiled = True


def _jax_settings() -> str:
    """Return JAX's configuration as text, since many of its options change what is compiled."""
    settings = jax.config.values.items()
    return repr(sorted(item for item in settings if not _IRRELEVANT_SETTINGS.search(item[0])))


jax.monitoring.register_event_listener(_note_compilation)
