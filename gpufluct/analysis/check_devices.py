"""`gf.check_devices`: run the checks of `self_check` on every device, and report on them."""

import contextlib
import dataclasses
import importlib.metadata
import math
import platform
from collections.abc import Iterator

import jax

from gpufluct.analysis import self_check
from gpufluct.engine import devices, nvidia
from gpufluct.engine.devices import Device
from gpufluct.messages import in_bytes
from gpufluct.progress import Progress, shown
from gpufluct.reporting.table import Table
from gpufluct.version import __version__


@dataclasses.dataclass(frozen=True)
class DeviceCheck:
    """The outcome of one check on one device.

    Attributes:
        device: The device's name, such as `"gpu:0"`.
        name: The method or the process that was checked.
        error: The largest difference from the reference, or NaN if the check could not run.
        tolerance: The error below which the check passes.
        failure: The first line of the exception that stopped the check, or None if it ran.
    """

    device: str
    name: str
    error: float
    tolerance: float
    failure: str | None = None

    @property
    def passed(self) -> bool:
        """Whether the check ran, and its error is below the tolerance."""
        return self.error < self.tolerance


@dataclasses.dataclass(frozen=True)
class DeviceSpeed:
    """The speed of one device, for series of 1,800 samples.

    Attributes:
        device: The device's name, such as `"gpu:0"`.
        model: The kind of device, as JAX names it.
        free_bytes: The free memory of a GPU, or None for a CPU.
        microseconds: The time per series for `"drawing fgn"` and for `"dfa"`, including the copies
            to and from the device.
    """

    device: str
    model: str
    free_bytes: int | None
    microseconds: dict[str, float]

    def __str__(self) -> str:
        free = f", {in_bytes(self.free_bytes)} free" if self.free_bytes else ""
        times = ", ".join(f"{step} {time:.3g} µs" for step, time in self.microseconds.items())
        return (
            f"{self.device} ({self.model}{free}), "
            f"for a series of {self_check.TIMED_LENGTH:,} samples: {times}"
        )


@dataclasses.dataclass(frozen=True)
class DeviceReport:
    """The results of `gf.check_devices`.

    Attributes:
        devices: A description of the devices that were checked, such as `"cpu (8 cores)"`.
        checks: The outcome of each check on each device.
        speeds: The speed of each device. It is empty if any check failed.
        versions: The versions of jax, jaxlib, Python and any NVIDIA driver, by name.
    """

    devices: str
    checks: tuple[DeviceCheck, ...]
    speeds: tuple[DeviceSpeed, ...]
    versions: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def raise_if_failed(self) -> None:
        """Raise an error that names the failed checks, if there are any.

        Raises:
            ValueError: If any check did not pass.
        """
        failed = [f"{check.name} on {check.device}" for check in self.checks if not check.passed]
        if failed:
            raise ValueError(
                f"{', '.join(failed)} did not pass; send us this output, and use `device='cpu'` or "
                "hide the card with CUDA_VISIBLE_DEVICES"
            )

    def __str__(self) -> str:
        columns = {
            "device": [check.device for check in self.checks],
            "check": [check.name for check in self.checks],
            "error": [check.error for check in self.checks],
            "result": [_verdict(check) for check in self.checks],
        }
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        lines = [
            Table("", columns).to_text(),
            "",
            f"gpufluct {__version__} on {self.devices}, with {versions}",
            *map(str, self.speeds),
        ]
        if self.passed:
            lines.append("All checks are ok")
        return "\n".join(lines)


def check_devices(device: str = "auto", *, progress: bool | Progress = True) -> DeviceReport:
    """Check every method and process on each device, and time the devices.

    Run this first on a new graphics card. Each method runs in float32 on the device, and is
    compared with float64 on the CPU. Each process must draw the same realizations as on the CPU.
    DFA is also compared with plain NumPy. A check that fails is reported, and raises no error.

    Args:
        device: The devices to check: `"cpu"`, `"gpu"`, or `"auto"` for the GPUs if there are any.
            They are chosen as by `gf.on_device`.
        progress: Whether to show progress, or a function to call with the name of the current
            stage, the count done and the total.

    Returns:
        A `DeviceReport`. It says whether all checks `passed`, and holds the `checks`, the `speeds`
            of the devices and the `versions` of the software. Print it to see a table.

    Examples:
        >>> import gpufluct as gf
        >>> gf.check_devices().passed  # doctest: +SKIP
        True
    """
    with (
        _with_cpu_available(device) as wanted,
        devices.on_device(wanted) as description,
        shown(progress, title=f"On {description}") as report,
    ):
        active = devices.active()
        checks = self_check.checks()
        outcomes: list[DeviceCheck] = []
        for target in active:
            for check in checks:
                report("Checking", len(outcomes), len(active) * len(checks))
                outcomes.append(_run_check(check, target))
        all_passed = all(outcome.passed for outcome in outcomes)
        speeds = [_measure_speed(target) for target in active] if all_passed else []
    return DeviceReport(description, tuple(outcomes), tuple(speeds), _versions())


@contextlib.contextmanager
def _with_cpu_available(device: str) -> Iterator[str]:
    """Let JAX start the CPU, which is the reference, even if JAX_PLATFORMS leaves it out.

    Yields the device to ask for. If JAX_PLATFORMS demands a GPU, then "auto" must still do so.
    """
    platforms = jax.config.values["jax_platforms"]
    if not platforms or "cpu" in platforms:
        yield device
        return
    jax.config.update("jax_platforms", f"{platforms},cpu")
    try:
        yield "gpu" if device == "auto" and platforms in ("cuda", "gpu") else device
    finally:
        jax.config.update("jax_platforms", platforms)


def _run_check(check: self_check.Check, device: Device) -> DeviceCheck:
    try:
        error = check.error_on(device)
    except (RuntimeError, ValueError, MemoryError) as exception:
        # One kernel that fails to compile must not hide the outcomes of the others.
        first_line = str(exception).partition("\n")[0]
        return DeviceCheck(_device_name(device), check.name, math.nan, check.tolerance, first_line)
    return DeviceCheck(_device_name(device), check.name, error, check.tolerance)


def _measure_speed(device: Device) -> DeviceSpeed:
    free_bytes = devices.free_memory(device)
    return DeviceSpeed(
        _device_name(device), device.device_kind, free_bytes, self_check.timings(device)
    )


def _versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib")}
    versions["Python"] = platform.python_version()
    if cards := nvidia.cards():
        versions["driver"] = cards[0].driver
    return versions


def _device_name(device: Device) -> str:
    return f"{device.platform}:{device.id}"


def _verdict(check: DeviceCheck) -> str:
    if check.failure is not None:
        return f"FAILED: {check.failure}"
    return "ok" if check.passed else "WRONG"
