"""Choose the CPU or the GPUs that do the work, and share the work among them."""

import collections
import contextlib
import os
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import jax

from gpufluct import forks, messages
from gpufluct.engine import backend, cache, nvidia
from gpufluct.engine.threads import once

Device = Any  # jax.Device cannot be used in annotations

_DEVICE_NAMES = "auto", "cpu", "gpu"
_FAST_DOUBLE_CAPABILITIES = "6.0", "7.0", "8.0", "9.0", "10.0"
"""The NVIDIA cards, from the P100 to the B200, that do float64 at half the rate of float32."""
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"

_calls_in_flight: collections.Counter[Device] = collections.Counter()
_calls_lock = threading.Lock()
_free_at_first_use: dict[int, int] = {}
"""The bytes that other processes had left on each GPU when it was first used, by device id."""
_cpu_was_required = False


@contextlib.contextmanager
def on_device(device: str = "auto") -> Iterator[str]:
    """Run a block of code on the CPU or the GPUs, and keep its compiled kernels on disk.

    Every command runs inside this context manager. In Python it is optional: without it, gpufluct
    uses JAX's default devices, and each new process compiles its kernels again. The kernels are
    stored under the folder that the environment variable `GPUFLUCT_CACHE` names, which is
    `~/.cache/gpufluct` by default.

    The settings apply to the whole process, including other threads and your own JAX code. When
    the block ends, they return to their earlier values. However, JAX starts only once in a
    process, so if this block is its first use, two effects cannot be undone:

    - After `"cpu"`, JAX cannot use a GPU for the rest of the process.
    - JAX takes GPU memory as it needs it, instead of reserving 75% of each card at once, unless
      you have set `XLA_PYTHON_CLIENT_PREALLOCATE`.

    Args:
        device: `"cpu"`, `"gpu"`, or `"auto"` for JAX's default, which is a GPU if it sees one.

    Returns:
        A context manager. It yields a description of the devices in use, such as
        `"cpu (8 cores)"`.

    Raises:
        ValueError: If the name is unknown, if JAX cannot start, or if `"gpu"` is requested and
            JAX sees none.

    Examples:
        >>> import gpufluct as gf
        >>> with gf.on_device("cpu") as description:
        ...     result = gf.estimate(gf.simulate("fgn(0.7)", 1024))
        >>> description.startswith("cpu")
        True
    """
    with contextlib.ExitStack() as stack:
        stack.callback(jax.config.update, "jax_platforms", jax.config.values["jax_platforms"])
        if _PREALLOCATE not in os.environ:
            stack.callback(os.environ.pop, _PREALLOCATE, None)
        require(device)
        if device != "auto" and active()[0].platform != device:
            # JAX had already started, so `require` could not change its default.
            stack.callback(jax.config.update, "jax_default_device", jax.default_device.value)
            jax.config.update("jax_default_device", device)
        stack.enter_context(cache.keeping_kernels())
        yield describe()


def require(device: str) -> None:
    """Start JAX for ``"cpu"``, ``"gpu"`` or ``"auto"``, and check that a requested GPU is there.

    This changes settings of the whole process. `on_device` also restores them.
    """
    global _cpu_was_required
    if device not in _DEVICE_NAMES:
        raise ValueError(f"`device={device!r}` is not a known device; choose auto, cpu or gpu")
    # JAX would otherwise take 75% of every card at once.
    os.environ.setdefault(_PREALLOCATE, "false")
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
        _cpu_was_required = True
    reason = backend.start()
    if device != "gpu" or jax.default_backend() == "gpu":
        return
    problem = "`device='gpu'`: JAX sees no GPU"
    if reason:
        raise ValueError(f"{problem}, since {reason}")
    if _cpu_was_required and nvidia.cards():
        raise ValueError(
            f"{problem}, since this process started it with `device='cpu'`; start a new process"
        )
    raise ValueError(
        f"{problem}{backend.describe_variables()}. Install an NVIDIA driver and the cuda extra "
        "(cuda12 for a V100 or a driver older than 580), or use `device='cpu'`"
    )


def active() -> list[Device]:
    """Return the devices to compute on, starting JAX if necessary.

    If the caller has set JAX's default device, only that one is used. Otherwise every local device
    of the default platform is.
    """
    forks.check()
    backend.start_and_warn()
    default = jax.default_device.value
    if default is None or isinstance(default, str):
        return jax.local_devices(backend=default)
    return [default]


def describe() -> str:
    """Return the active devices in words, such as ``cpu (8 cores)``."""
    devices = active()
    if not is_cpu(devices[0]):
        return f"{devices[0].platform} ({len(devices)} × {devices[0].device_kind})"
    simulated = f", as {len(devices)} devices" if len(devices) > 1 else ""
    return f"cpu ({cores()} {'core' if cores() == 1 else 'cores'}{simulated})"


def is_cpu(device: Device) -> bool:
    return device.platform == "cpu"


@once()
def warn_if_slow_in_double(device: Device) -> None:
    """Warn, once for each card, if it has only a token number of units for float64."""
    capability = str(getattr(device, "compute_capability", ""))
    if "." in capability and capability not in _FAST_DOUBLE_CAPABILITIES:
        messages.warn(
            f"the samples are float64, in which the {device.device_kind} computes at a small "
            "fraction of its speed; convert them to float32 if seven digits hold their "
            "fluctuations, or else try `device='cpu'`"
        )


@contextlib.contextmanager
def least_busy(devices: Sequence[Device]) -> Iterator[Device]:
    """Yield the device with the fewest calls in flight, and count this block as one of its calls.

    A tie goes to the first device, so work that needs only one call always runs there.
    """
    with _calls_lock:
        device = min(devices, key=_calls_in_flight.__getitem__)
        _calls_in_flight[device] += 1
    try:
        yield device
    finally:
        with _calls_lock:
            _calls_in_flight[device] -= 1


def threads(devices: Sequence[Device]) -> int:
    """Return how many threads, each making one call at a time, keep the devices busy.

    A GPU needs three: it computes one call while the next is sent and the last is fetched.
    """
    return cores() + 1 if is_cpu(devices[0]) else 3 * len(devices)


def cores() -> int:
    """Return the number of CPU cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_memory(device: Device) -> int | None:
    """Return the bytes that JAX can still allocate on a GPU, allowing for other processes.

    Returns None for a device that reports no memory statistics, such as a CPU.
    """
    stats = device.memory_stats()
    if not stats:
        return None
    limit = stats["bytes_limit"]
    cards = nvidia.cards()
    free_bytes = cards[device.id].free_bytes if cards and device.id < len(cards) else None
    if free_bytes is not None:
        # The driver counts JAX's pool as used. It is asked only once, so the pool is added once.
        available = free_bytes + stats.get("pool_bytes", 0)
        limit = min(limit, _free_at_first_use.setdefault(device.id, available))
    return max(limit - stats["bytes_in_use"], 1)
