"""The folder that keeps compiled kernels and calibrations on disk between runs."""

import contextlib
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

_CACHE_WARNING = r"Error (?:reading|writing) persistent compilation cache entry for '([\w.-]+)'"


def folder() -> Path:
    """Return the cache folder, which is ``$GPUFLUCT_CACHE`` or else in the user's cache."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("GPUFLUCT_CACHE") or user_cache / "gpufluct")


@contextlib.contextmanager
def keeping_kernels() -> Iterator[None]:
    """Turn on JAX's persistent compilation cache within this block, and repair damaged entries.

    The setting affects the whole process, so analyses never turn it on unless they are asked to.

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
            previous_folder = jax.config.values["jax_compilation_cache_dir"]
            previous_seconds = jax.config.values["jax_persistent_cache_min_compile_time_secs"]
            stack.callback(_configure_jax, previous_folder, previous_seconds)
            _configure_jax(str(kernel_folder), 0)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("always", _CACHE_WARNING)
        warnings.showwarning = repair_or_show
        yield


def _configure_jax(kernel_folder: str | None, min_compile_seconds: float) -> None:
    jax.config.update("jax_persistent_cache_min_compile_time_secs", min_compile_seconds)
    if kernel_folder != jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", kernel_folder)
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
