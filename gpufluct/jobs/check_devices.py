"""`gf.check_devices`: run `self_check` and `trial_jobs` on every device, and report on them."""

import contextlib
import dataclasses
import importlib.metadata
import math
import os
import platform
import time
import warnings
from collections.abc import Iterator

import jax
import numpy as np

from gpufluct.analysis import self_check
from gpufluct.engine import devices, identity, nvidia
from gpufluct.engine.devices import Device
from gpufluct.jobs import trial_jobs
from gpufluct.messages import for_stdout, in_bytes
from gpufluct.progress import Progress, shown
from gpufluct.reporting.table import Table
from gpufluct.version import __version__

_VARIABLES = (
    "CUDA_VISIBLE_DEVICES",
    "JAX_PLATFORMS",
    "XLA_FLAGS",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_PYTHON_CLIENT_PREALLOCATE",
)


@dataclasses.dataclass(frozen=True)
class DeviceCheck:
    """The outcome of one check on one device.

    Attributes:
        device: The device's name, such as `"gpu:0"`.
        name: The method, the process or the job that was checked.
        error: The largest difference from the reference, or NaN if the check could not run.
        tolerance: The error below which the check passes.
        failure: The first line of the exception that stopped the check, or None if it ran.
        size: The size of a job, in words. It is empty for a method or a process.
        first_seconds: The time of a job's first run, with any compilation.
        seconds: The time of its second run.
        cpu_seconds: The time of its second run on the CPU. The three times are NaN for a method
            or a process.
    """

    device: str
    name: str
    error: float
    tolerance: float
    failure: str | None = None
    size: str = ""
    first_seconds: float = math.nan
    seconds: float = math.nan
    cpu_seconds: float = math.nan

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
        versions: The versions of jax, jaxlib, Python, the system and any NVIDIA driver, by name.
        machine: Lines that describe the CPU, each card, and the variables that steer JAX.
    """

    devices: str
    checks: tuple[DeviceCheck, ...]
    speeds: tuple[DeviceSpeed, ...]
    versions: dict[str, str]
    machine: tuple[str, ...] = ()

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
        small_checks = [check for check in self.checks if not check.size]
        jobs = [check for check in self.checks if check.size]
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        lines = [
            *(_table(checks) + "\n" for checks in (small_checks, jobs) if checks),
            f"gpufluct {__version__} on {self.devices}, with {versions}",
            *self.machine,
            *map(str, self.speeds),
        ]
        if self.passed:
            lines.append("All checks are ok")
        return for_stdout("\n".join(lines))


def check_devices(device: str = "auto", *, progress: bool | Progress = True) -> DeviceReport:
    """Check every method, process and kind of job on each device, and time the devices.

    Run this first on a new graphics card. Each method runs in float32 on the device, and is
    compared with float64 on the CPU. Each process must draw the same realizations as on the CPU.
    DFA is also compared with plain NumPy. Then a job of each kind, such as a study or a map, is run
    at a realistic size, compared with the CPU, and timed. All this takes a few minutes. A check
    that fails is reported, and raises no error. The printed report holds none of your data, and we
    would be glad to receive it.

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
        jobs = trial_jobs.jobs()
        outcomes: list[DeviceCheck] = []
        for done, check in enumerate(checks):
            report("Checking", done, len(checks))
            outcomes += [_run_check(check, target) for target in active]
        for done, job in enumerate(jobs):
            report("Running jobs", done, len(jobs))
            outcomes += [_run_job(job, target) for target in active]
        trial_jobs.release()
        all_passed = all(outcome.passed for outcome in outcomes)
        speeds = [_measure_speed(target) for target in active] if all_passed else []
    return DeviceReport(description, tuple(outcomes), tuple(speeds), _versions(), _machine())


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
    except Exception as exception:  # one kernel's failure must not hide the others' outcomes
        failure = _first_line(exception)
        return DeviceCheck(_device_name(device), check.name, math.nan, check.tolerance, failure)
    return DeviceCheck(_device_name(device), check.name, error, check.tolerance)


def _run_job(job: trial_jobs.TrialJob, device: Device) -> DeviceCheck:
    """Run a job twice on a device in float32, and compare both runs with float64 on the CPU."""
    outcome = DeviceCheck(_device_name(device), job.name, math.nan, job.tolerance, size=job.size)
    cpu = jax.devices("cpu")[0]
    try:
        expected, _ = _timed(job, cpu, np.float64)
        (first, first_seconds), (second, seconds) = _timed(job, device), _timed(job, device)
        cpu_seconds = seconds if device == cpu else min(_timed(job, cpu)[1] for _ in range(2))
        # A value that is missing from only one of the two makes the error NaN, which fails.
        runs = np.stack([first, second])
        errors = np.where(np.isnan(runs) & np.isnan(expected), 0, runs - expected)
    except Exception as exception:
        return dataclasses.replace(outcome, failure=_first_line(exception))
    return dataclasses.replace(
        outcome,
        error=float(np.abs(errors).max()),
        first_seconds=first_seconds,
        seconds=seconds,
        cpu_seconds=cpu_seconds,
    )


def _timed(
    job: trial_jobs.TrialJob, device: Device, dtype: type = np.float32
) -> tuple[np.ndarray, float]:
    with jax.default_device(device), shown(False), warnings.catch_warnings(action="ignore"):
        started = time.perf_counter()
        numbers = np.ravel(job.run(dtype))
        return numbers, time.perf_counter() - started


def _first_line(exception: Exception) -> str:
    return str(exception).partition("\n")[0] or type(exception).__name__


def _measure_speed(device: Device) -> DeviceSpeed:
    free_bytes = devices.free_memory(device)
    return DeviceSpeed(
        _device_name(device), device.device_kind, free_bytes, self_check.timings(device)
    )


def _versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib")}
    versions["Python"] = platform.python_version()
    versions[platform.system()] = platform.release()
    if cards := nvidia.cards():
        versions["driver"] = cards[0].driver
    return versions


def _machine() -> tuple[str, ...]:
    lines = [f"CPU: {identity.cpu_model()}"]
    for card in nvidia.cards():
        lines.append(f"Card {card.number}: {card.name}, compute capability {card.capability}")
    return *lines, *(f"{name}={os.environ[name]}" for name in _VARIABLES if name in os.environ)


def _table(checks: list[DeviceCheck]) -> str:
    """Lay out either the small checks or the jobs."""
    columns: dict[str, list[object]] = {"device": [check.device for check in checks]}
    if checks[0].size:
        columns["job"] = [check.name for check in checks]
        columns["size"] = [check.size for check in checks]
        columns["first run, s"] = [f"{check.first_seconds:.2f}" for check in checks]
        columns["second, s"] = [f"{check.seconds:.3f}" for check in checks]
        columns["on the CPU, s"] = [f"{check.cpu_seconds:.3f}" for check in checks]
    else:
        columns["check"] = [check.name for check in checks]
    columns["error"] = [check.error for check in checks]
    columns["result"] = [_verdict(check) for check in checks]
    return Table("", columns).to_text()


def _device_name(device: Device) -> str:
    return f"{device.platform}:{device.id}"


def _verdict(check: DeviceCheck) -> str:
    if check.failure is not None:
        return f"FAILED: {check.failure}"
    return "ok" if check.passed else "WRONG"
