"""gpufluct devices"""

import importlib.metadata
import math
import os
import platform
from typing import TYPE_CHECKING, Any

import gpufluct
from gpufluct.cli import options, terminal

if TYPE_CHECKING:
    from gpufluct.analysis.self_check import Check


def command(device: options.Device = "auto") -> None:
    """Check every method and process on each device, and time it. Run this first on a new card."""
    import jax

    from gpufluct.analysis import self_check
    from gpufluct.engine import devices, nvidia
    from gpufluct.reporting.table import Table

    platforms = os.environ.get("JAX_PLATFORMS")
    if platforms and "cpu" not in platforms:  # which the others are checked against
        jax.config.update("jax_platforms", f"{platforms},cpu")
        device = "gpu" if device == "auto" and platforms in ("cuda", "gpu") else device
    rows: list[tuple[str, str, float, str]] = []
    with terminal.working(device) as progress:
        found, checks = devices.active(), self_check.checks()
        for own in found:
            for check in checks:
                progress("Checking", len(rows), len(found) * len(checks))
                rows.append((_name(own), check.name, *_outcome(check, own)))
        names = "device", "check", "error", "result"
        terminal.print_sheet(Table("", dict(zip(names, zip(*rows, strict=True), strict=True))))
        versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib")}
        versions |= {"Python": platform.python_version()}
        if cards := nvidia.cards():
            versions["driver"] = cards[0].driver
        listed = ", ".join(f"{name} {version}" for name, version in versions.items())
        print(f"\ngpufluct {gpufluct.__version__} on {devices.describe()}, with {listed}")
        if wrong := [f"{check} on {name}" for name, check, _, result in rows if result != "ok"]:
            raise ValueError(
                f"{', '.join(wrong)} did not pass; send us this output, and use --device cpu or "
                "hide the card with CUDA_VISIBLE_DEVICES"
            )
        for own in found:
            print(_speed(own))
    print("All checks are ok")


def _name(device: Any) -> str:
    return f"{device.platform}:{device.id}"


def _outcome(check: "Check", device: Any) -> tuple[float, str]:
    """One kernel that fails to compile must not hide the others."""
    try:
        error = check.error_on(device)
    except (RuntimeError, ValueError, MemoryError) as failure:
        reason = str(failure).partition("\n")[0]
        return math.nan, f"FAILED: {reason}"
    return error, "ok" if error < check.tolerance else "WRONG"


def _speed(device: Any) -> str:
    from gpufluct.analysis import self_check
    from gpufluct.engine import devices
    from gpufluct.messages import in_bytes

    free = devices.free_memory(device)
    about = f"{device.device_kind}, {in_bytes(free)} free" if free else device.device_kind
    timed = ", ".join(f"{name} {us:.3g} µs" for name, us in self_check.timings(device).items())
    return (
        f"{_name(device)} ({about}), for a series of {self_check.TIMED_LENGTH:,} samples: {timed}"
    )
