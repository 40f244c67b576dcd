"""Which devices do the work."""

import collections
import contextlib
import os
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import jax

Device = Any  # jax.Device cannot be used in annotations

_calls_in_flight: collections.Counter[Device] = collections.Counter()
_counting = threading.Lock()


def active() -> list[Device]:
    """JAX's default device if the caller set one, or else every device of its default kind."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def is_cpu(device: Device) -> bool:
    return device.platform == "cpu"


@contextlib.contextmanager
def least_busy(devices: Sequence[Device]) -> Iterator[Device]:
    """The device with the fewest calls in flight, for one more. A lone call gets the first."""
    with _counting:
        device = min(devices, key=_calls_in_flight.__getitem__)
        _calls_in_flight[device] += 1
    try:
        yield device
    finally:
        with _counting:
            _calls_in_flight[device] -= 1


def threads(devices: Sequence[Device]) -> int:
    """How many calls keep the devices busy: a GPU computes one while two come and go."""
    return cores() + 1 if is_cpu(devices[0]) else 3 * len(devices)


def cores() -> int:
    """The CPU cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe() -> str:
    """The active devices, in words."""
    devices = active()
    if devices[0].platform != "cpu":
        return f"{devices[0].platform} ({len(devices)} × {devices[0].device_kind})"
    simulated = f", as {len(devices)} devices" if len(devices) > 1 else ""
    return f"cpu ({cores()} core{'s' * (cores() > 1)}{simulated})"


def require(kind: str) -> None:
    """Make this process use ``"cpu"`` or ``"gpu"``. With ``"auto"``, JAX prefers a GPU."""
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if kind == "gpu" and active()[0].platform != "gpu":
        hidden = [
            f" {name}={os.environ[name]!r} may hide it."
            for name in ("CUDA_VISIBLE_DEVICES", "JAX_PLATFORMS")
            if name in os.environ
        ]
        raise ValueError(
            "--device gpu: JAX sees no GPU. Install an NVIDIA driver and the cuda extra "
            f"(pip install 'jax[cuda13]'), or use --device cpu.{''.join(hidden)}"
        )


def free_memory(device: Device) -> int | None:
    """The bytes that JAX can still allocate on an accelerator."""
    stats = device.memory_stats()
    return stats["bytes_limit"] - stats["bytes_in_use"] if stats else None
