"""The folder that keeps compiled kernels, plans, theory and calibrations on disk between runs.

JAX's own cache finds a kernel by its lowered program, so it spares the compilation but not the
tracing and lowering, which take most of a warm command's time. An `Entry` is found by a description
of what was asked for instead. JAX's cache remains for whatever has no description, such as a user's
own method.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import secrets
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
from jax.experimental.compilation_cache import compilation_cache

from gpufluct.engine import identity

P = ParamSpec("P")
R = TypeVar("R")

_ENTRIES = "compiled"
_MAX_ENTRY_BYTES = 2**26
_CACHE_WARNING = r"Error (?:reading|writing) persistent compilation cache entry for '([\w.-]+)'"

_entry_folder: Path | None = None
"""The folder of the entries within `keeping_kernels`, and None outside it."""


def folder() -> Path:
    """Return the cache folder, which is ``$GPUFLUCT_CACHE`` or else in the user's cache."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("GPUFLUCT_CACHE") or user_cache / "gpufluct")


class Entry(NamedTuple):
    """A file in the cache, which holds one Python value if it exists.

    Several machines may share it. It appears whole or not at all, and if it is damaged all the
    same, it counts as absent.
    """

    path: Path

    def read(self) -> Any:
        """Return the stored value, or None if there is none."""
        try:
            return pickle.loads(zlib.decompress(self.path.read_bytes()))  # zlib has a checksum
        except (OSError, zlib.error):
            return None

    def write(self, value: Any) -> None:
        """Store a value, unless it is huge or the disk refuses, which only costs time later."""
        pickled = pickle.dumps(value)
        if len(pickled) > _MAX_ENTRY_BYTES:
            return
        temporary = self.path.with_suffix(f".{secrets.token_hex(6)}.tmp")
        with contextlib.suppress(OSError):
            try:
                self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                temporary.write_bytes(zlib.compress(pickled, 1))
                temporary.replace(self.path)
            finally:
                temporary.unlink(missing_ok=True)


def is_on() -> bool:
    """Return whether this is within `keeping_kernels`."""
    return _entry_folder is not None


def entry(*key: Any) -> Entry | None:
    """Return the entry for a key, or None if the cache is off or the key holds a user's code."""
    if _entry_folder is None:
        return None
    try:
        description = identity.describe(key)
    except identity.UnidentifiedError:
        return None
    name = hashlib.sha256(description.encode()).hexdigest()[:32]
    return Entry(_entry_folder / identity.platform_hash() / identity.source_hash() / name)


def program_entry(name: str) -> Entry:
    """Return the entry for a lowered program's hash, which outlives changes to the source."""
    return Entry((_entry_folder or folder() / _ENTRIES) / identity.platform_hash() / name)


def on_disk(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a pure function, so that later processes reuse its results if the cache is on."""

    @functools.wraps(function)
    def cached(*args: P.args, **kwargs: P.kwargs) -> R:
        stored = entry(function, args, kwargs)
        if stored and (result := stored.read()) is not None:
            return result
        result = function(*args, **kwargs)
        if stored:
            stored.write(result)
        return result

    return cached


@contextlib.contextmanager
def keeping_kernels() -> Iterator[None]:
    """Turn on both caches within this block.

    The setting affects the whole process, so analyses never turn it on unless they are asked to.
    """
    global _entry_folder
    previous_folder = _entry_folder
    _entry_folder = folder() / _ENTRIES
    try:
        with _using_jax_cache():
            yield
    finally:
        _entry_folder = previous_folder


@contextlib.contextmanager
def _using_jax_cache() -> Iterator[None]:
    """Turn on JAX's persistent compilation cache within this block, and repair damaged entries.

    JAX writes an entry in place and never replaces one, so a killed process or a full disk would
    damage an entry permanently. JAX warns about such an entry just before it compiles the kernel,
    and stores the kernel again if the entry is gone by then. The warning therefore triggers the
    entry's removal, and is not shown.
    """
    kernel_folder = folder() / "kernels"
    show_warning = warnings.showwarning

    def repair_or_show(message: Any, *args: Any, **kwargs: Any) -> None:
        if match := re.match(_CACHE_WARNING, str(message)):
            _remove_damaged_entries(kernel_folder, match[1])
        else:
            show_warning(message, *args, **kwargs)

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # a read-only home only costs compilation time
            kernel_folder.mkdir(parents=True, exist_ok=True)
            settings = {
                "jax_compilation_cache_dir": str(kernel_folder),
                "jax_persistent_cache_min_compile_time_secs": 0,
                # XLA would keep its autotuning results there too, and does not recover from one
                # that another node has left half written.
                "jax_persistent_cache_enable_xla_caches": "none",
            }
            stack.callback(_configure_jax, {name: jax.config.values[name] for name in settings})
            _configure_jax(settings)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("always", _CACHE_WARNING)
        warnings.showwarning = repair_or_show
        yield


def _configure_jax(settings: dict[str, Any]) -> None:
    previous_folder = jax.config.values["jax_compilation_cache_dir"]
    for name, value in settings.items():
        jax.config.update(name, value)
    if jax.config.values["jax_compilation_cache_dir"] != previous_folder:
        compilation_cache.reset_cache()  # or JAX would keep using the first folder that it opened


def _remove_damaged_entries(kernel_folder: Path, function_name: str) -> None:
    """Delete each of a function's cache entries that zlib cannot decompress.

    JAX's warning names only the function, and not the entry that is damaged.
    """
    for entry in kernel_folder.glob(f"{function_name}-*"):
        with contextlib.suppress(OSError):
            try:
                zlib.decompress(entry.read_bytes())
            except zlib.error:
                entry.unlink()
