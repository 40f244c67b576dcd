"""A FLIR camera's counts as temperatures.

A black body at T kelvin gives S(T) = R₁ / (R₂·(exp(B/T) − F)) − O counts. The camera sees the
object through air, a window and air again. Each passes a share τ of the signal, and adds (1 − τ)·S
of its own temperature. So does the object's surface, with its emissivity and what it reflects.
"""

import functools
import struct
from typing import NamedTuple

import numpy as np

from gpufluct.io.flir import fff

_ZERO_CELSIUS = 273.15
_LAYOUT = "32x 6f 4x f 24x 3f 12x 5f 644x i f"


class Calibration(NamedTuple):
    """In the order of the camera's record. Temperatures are in kelvin."""

    emissivity: float
    distance: float
    reflected: float
    air: float
    window: float
    window_transmission: float
    humidity: float
    r1: float
    b: float
    f: float
    alpha1: float
    alpha2: float
    beta1: float
    beta2: float
    x: float
    o: int
    r2: float


def calibration(camera: bytes) -> Calibration | None:
    """``None`` if the camera gave none."""
    if not camera:
        return None
    found = Calibration(*struct.unpack_from(fff.record_order(camera) + _LAYOUT, camera))
    positive = found.emissivity, found.window_transmission, found.r1, found.r2, found.b
    return found if np.isfinite(found).all() and min(positive) > 0 else None


@functools.lru_cache(maxsize=16)
def celsius_by_count(given: Calibration) -> np.ndarray:
    """NaN for a count that no temperature gives."""
    own = Calibration(*np.array(given))  # NumPy's numbers overflow with no error

    def signal(kelvin: float) -> float:
        return own.r1 / (own.r2 * (np.exp(own.b / kelvin) - own.f)) - own.o

    with np.errstate(all="ignore"):
        air = _transmission(own)
        counts = np.arange(2.0**16)
        layers = (air, own.air), (own.window_transmission, own.window), (air, own.air)
        for share, kelvin in (*layers, (own.emissivity, own.reflected)):
            counts = (counts - (1 - share) * signal(kelvin)) / share
        kelvins = own.b / np.log(own.r1 / (own.r2 * (counts + own.o)) + own.f)
        return np.where(kelvins > 0, kelvins - _ZERO_CELSIUS, np.nan).astype(np.float32)


def _transmission(own: Calibration) -> float:
    """Of the air over half the distance, by FLIR's fit to its water vapour."""
    humidity = own.humidity / 100 if own.humidity > 2 else own.humidity  # some give percent
    celsius = own.air - _ZERO_CELSIUS
    saturation = np.exp(np.polyval([6.8455e-7, -2.7816e-4, 6.939e-2, 1.5587], celsius))
    water, path = np.sqrt(humidity * saturation), np.sqrt(own.distance / 2)
    first = np.exp(-path * (own.alpha1 + own.beta1 * water))
    second = np.exp(-path * (own.alpha2 + own.beta2 * water))
    return own.x * first + (1 - own.x) * second
