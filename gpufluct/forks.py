"""Raise an error, instead of hanging, in a process that was forked after JAX had started.

JAX's threads do not survive a fork, so a child process that used JAX would wait for them forever.
Importing this module registers a hook that notices such a fork.
"""

import os
import sys

_forked_after_jax_started = False


def check() -> None:
    """Check that this process can use JAX. Call this before any computation."""
    if _forked_after_jax_started:
        raise RuntimeError(
            "this process was forked after JAX had started, and would hang; start workers with "
            'multiprocessing.get_context("spawn"), or pass all the series to one call, which uses '
            "every core"
        )


def _record_fork() -> None:
    global _forked_after_jax_started
    # Every public way to ask whether JAX has started would start it.
    bridge = sys.modules.get("jax._src.xla_bridge")
    _forked_after_jax_started = bool(getattr(bridge, "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_record_fork)
