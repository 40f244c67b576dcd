"""The checks and timings that `gf.check_devices` runs on a device.

Every method and every process is run on the device and on the CPU, and the numbers are compared.
"""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.settings import ESTIMATORS
from gpufluct.analysis.simulate import simulate
from gpufluct.engine import devices
from gpufluct.engine.devices import Device

CHECKED_PROCESSES = (
    "white",
    "fgn(0.7)",
    "fbm(0.7)",
    "arfima(0.3, 0.5)",
    "weierstrass(0.9)",
    "levy(1.5)",
    "cascade(0.7)",
    "contaminated(fgn(0.7), lowpass=0.5, white=1)",
)
"""The specification of one example of each process."""
TIMED_LENGTH = 1800
"""The length of the series on which a device is timed."""

_CHECKED_COUNT = 8
_CHECKED_LENGTH = 256
_NUMPY_SCALES = [4, 16, 64]
_NUMPY_TOLERANCE = 1e-5
_METHOD_TOLERANCE = 5e-3  # rounding alone moves the H of infer by 5e-4
_PROCESS_TOLERANCE = 1e-3
_CPU_TIMED_COUNT = 2**13
_GPU_TIMED_COUNT = 2**16


class Check(NamedTuple):
    """One comparison with a reference. It passes if its error is below the tolerance."""

    name: str
    tolerance: float
    error_on: Callable[[Device], float]


def checks() -> list[Check]:
    """Return the check against NumPy, and then one check for each method and each process."""
    all_checks = [Check("dfa against NumPy", _NUMPY_TOLERANCE, _error_against_numpy)]
    for name in ESTIMATORS.classes:
        all_checks.append(Check(name, _METHOD_TOLERANCE, functools.partial(_method_error, name)))
    for specification in CHECKED_PROCESSES:
        name = specification.partition("(")[0]
        error_on = functools.partial(_process_error, specification)
        all_checks.append(Check(name, _PROCESS_TOLERANCE, error_on))
    return all_checks


def timings(device: Device) -> dict[str, float]:
    """Return the microseconds per series to draw fGn and to run DFA, including all copies."""
    count = _CPU_TIMED_COUNT if devices.is_cpu(device) else _GPU_TIMED_COUNT
    with jax.default_device(device):
        # The first calls compile the kernels, and are not timed.
        x = simulate("fgn(0.7)", TIMED_LENGTH, count)
        estimate(x, "dfa", "4:450:20")
        steps: dict[str, Callable[[], object]] = {
            "drawing fgn": functools.partial(simulate, "fgn(0.7)", TIMED_LENGTH, count),
            "dfa": functools.partial(estimate, x, "dfa", "4:450:20"),
        }
        microseconds = {}
        for name, step in steps.items():
            started = time.perf_counter()
            step()
            microseconds[name] = 1e6 * (time.perf_counter() - started) / count
    return microseconds


def _noise() -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(size=(_CHECKED_COUNT, _CHECKED_LENGTH)).astype(np.float32)


def _error_against_numpy(device: Device) -> float:
    """Return the largest relative error of DFA's F(N) in float32.

    This would reveal a GPU that computes matrix products in the less precise TF32 format.
    """
    x = _noise()
    with jax.default_device(device):
        actual = estimate(x, "dfa", _NUMPY_SCALES).fluctuation
    profile = np.cumsum(x, axis=1, dtype=float)
    expected = np.empty(actual.shape)
    for column, scale in enumerate(_NUMPY_SCALES):
        windows = profile.reshape(-1, scale)
        squared_residuals = np.polyfit(np.arange(scale), windows.T, 1, full=True)[1]
        by_series = squared_residuals.reshape(_CHECKED_COUNT, -1).sum(1)
        expected[:, column] = np.sqrt(by_series / _CHECKED_LENGTH)
    return float(np.abs(actual / expected - 1).max())


def _method_error(name: str, device: Device) -> float:
    """Return the largest error in H or ln F of float32 on the device against float64 on a CPU."""
    with jax.default_device(device):
        actual = estimate(_noise(), name)
    with jax.default_device(jax.devices("cpu")[0]):
        expected = estimate(_noise().astype(float), name)
    is_finite = np.isfinite(expected.fluctuation)
    curve_errors = np.log(actual.fluctuation[is_finite] / expected.fluctuation[is_finite])
    hurst_errors = actual.hurst - expected.hurst
    return float(np.abs([*curve_errors, *hurst_errors]).max())


def _process_error(specification: str, device: Device) -> float:
    """Return the largest difference from the CPU's realizations, relative to each one's peak."""
    with jax.default_device(device):
        actual = simulate(specification, _CHECKED_LENGTH, _CHECKED_COUNT)
    with jax.default_device(jax.devices("cpu")[0]):
        expected = simulate(specification, _CHECKED_LENGTH, _CHECKED_COUNT)
    return float((np.abs(actual - expected).max(1) / np.abs(expected).max(1)).max())
