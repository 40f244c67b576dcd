"""Every method and process on one device, against the CPU; and how fast that device is."""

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

DRAWN = (
    "white",
    "fgn(0.7)",
    "fbm(0.7)",
    "arfima(0.3, 0.5)",
    "weierstrass(0.9)",
    "levy(1.5)",
    "cascade(0.7)",
    "contaminated(fgn(0.7), lowpass=0.5, white=1)",
)
"""One of each process."""
TIMED_LENGTH = 1800

_COUNT, _LENGTH = 8, 256
_SCALES = [4, 16, 64]
_OF_NUMPY, _OF_A_METHOD, _OF_A_PROCESS = 1e-5, 5e-3, 1e-3  # rounding moves infer's H by 5e-4
_TIMED_COUNT = 2**13, 2**16  # on a CPU, and on a GPU


class Check(NamedTuple):
    name: str
    tolerance: float
    error_on: Callable[[Device], float]


def checks() -> list[Check]:
    found = [Check("dfa against NumPy", _OF_NUMPY, _error_against_numpy)]
    for name in ESTIMATORS.classes:
        found.append(Check(name, _OF_A_METHOD, functools.partial(_error_of_method, name)))
    for spelling in DRAWN:
        name = spelling.partition("(")[0]
        found.append(Check(name, _OF_A_PROCESS, functools.partial(_error_of_process, spelling)))
    return found


def timings(device: Device) -> dict[str, float]:
    """Microseconds for each series, copies to and from the device included."""
    count = _TIMED_COUNT[0 if devices.is_cpu(device) else 1]
    with jax.default_device(device):
        x = simulate("fgn(0.7)", TIMED_LENGTH, count)
        estimate(x, "dfa", "4:450:20")
        steps: dict[str, Callable[[], object]] = {
            "drawing fgn": functools.partial(simulate, "fgn(0.7)", TIMED_LENGTH, count),
            "dfa": functools.partial(estimate, x, "dfa", "4:450:20"),
        }
        found = {}
        for name, step in steps.items():
            started = time.perf_counter()
            step()
            found[name] = 1e6 * (time.perf_counter() - started) / count
    return found


def _noise() -> np.ndarray:
    return np.random.default_rng(0).normal(size=(_COUNT, _LENGTH)).astype(np.float32)


def _error_against_numpy(device: Device) -> float:
    """The largest relative error of F in float32. Matrix products in TF32 would show."""
    x = _noise()
    with jax.default_device(device):
        found = estimate(x, "dfa", _SCALES).fluctuation
    profile = np.cumsum(x, axis=1, dtype=float)
    rss = [np.polyfit(np.arange(n), profile.reshape(-1, n).T, 1, full=True)[1] for n in _SCALES]
    expected = np.sqrt([own.reshape(_COUNT, -1).sum(1) / _LENGTH for own in rss])
    return float(np.abs(found / expected.T - 1).max())


def _error_of_method(name: str, device: Device) -> float:
    """The largest in H and in ln F, of float32 on the device against float64 on the CPU."""
    with jax.default_device(device):
        found = estimate(_noise(), name)
    with jax.default_device(jax.devices("cpu")[0]):
        expected = estimate(_noise().astype(float), name)
    used = np.isfinite(expected.fluctuation)
    of_curves = np.log(found.fluctuation[used] / expected.fluctuation[used])
    return float(np.abs([*of_curves, *(found.hurst - expected.hurst)]).max())


def _error_of_process(spelling: str, device: Device) -> float:
    """Of the same realizations, as a share of each one's largest value."""
    with jax.default_device(device):
        found = simulate(spelling, _LENGTH, _COUNT)
    with jax.default_device(jax.devices("cpu")[0]):
        expected = simulate(spelling, _LENGTH, _COUNT)
    return float((np.abs(found - expected).max(1) / np.abs(expected).max(1)).max())
