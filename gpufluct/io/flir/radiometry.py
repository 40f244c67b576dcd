"""Convert the raw counts of a FLIR camera to temperatures.

A black body at T kelvin gives a signal of S(T) = R₁ / (R₂·(exp(B/T) − F)) − O counts. The camera
sees the object through air, a window and air again. Each of these layers transmits a fraction τ of
the signal, and adds (1 − τ)·S at its own temperature. The object's surface acts as one more layer,
whose τ is the emissivity and whose temperature is that of the surroundings it reflects. The layers
are undone in turn, and S is then inverted to give the object's temperature.
"""

import functools
import struct
from typing import NamedTuple

import numpy as np

from gpufluct.io.flir import fff

_ZERO_CELSIUS = 273.15
_CALIBRATION_LAYOUT = "32x 6f 4x f 24x 3f 12x 5f 644x i f"


class Calibration(NamedTuple):
    """The constants that a camera stores with a frame, in the order of its camera record.

    Temperatures are in kelvin. ``r1``, ``r2``, ``b``, ``f`` and ``o`` are the constants of S(T).
    ``alpha1``, ``alpha2``, ``beta1``, ``beta2`` and ``x`` describe the transmission of air.
    """

    emissivity: float
    distance: float
    reflected_temperature: float
    air_temperature: float
    window_temperature: float
    window_transmission: float
    humidity: float
    """The relative humidity, as a fraction or, from some cameras, a percentage."""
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


def parse_calibration(camera_record: bytes) -> Calibration | None:
    """Return the calibration in a camera record, or None if it is absent or invalid."""
    if not camera_record:
        return None
    layout = fff.record_byte_order(camera_record) + _CALIBRATION_LAYOUT
    cal = Calibration(*struct.unpack_from(layout, camera_record))
    must_be_positive = cal.emissivity, cal.window_transmission, cal.r1, cal.r2, cal.b
    return cal if np.isfinite(cal).all() and min(must_be_positive) > 0 else None


@functools.lru_cache(maxsize=16)
def celsius_by_count(calibration: Calibration) -> np.ndarray:
    """Return a float32 lookup table of the temperature in °C for each of the 65,536 counts.

    A count that corresponds to no temperature gives NaN.
    """
    cal = Calibration(*np.array(calibration))  # NumPy's floats overflow without raising an error

    def signal(kelvin: float) -> float:
        return cal.r1 / (cal.r2 * (np.exp(cal.b / kelvin) - cal.f)) - cal.o

    with np.errstate(all="ignore"):
        air = _air_transmission(cal), cal.air_temperature
        window = cal.window_transmission, cal.window_temperature
        surface = cal.emissivity, cal.reflected_temperature
        counts = np.arange(2.0**16)
        for transmission, kelvin in air, window, air, surface:
            counts = (counts - (1 - transmission) * signal(kelvin)) / transmission
        kelvins = cal.b / np.log(cal.r1 / (cal.r2 * (counts + cal.o)) + cal.f)
        return np.where(kelvins > 0, kelvins - _ZERO_CELSIUS, np.nan).astype(np.float32)


def _air_transmission(cal: Calibration) -> float:
    """Return the transmission of air over half the distance, by FLIR's fit for water vapour."""
    humidity = cal.humidity / 100 if cal.humidity > 2 else cal.humidity
    celsius = cal.air_temperature - _ZERO_CELSIUS
    saturation = np.exp(np.polyval([6.8455e-7, -2.7816e-4, 6.939e-2, 1.5587], celsius))
    sqrt_water = np.sqrt(humidity * saturation)
    sqrt_path = np.sqrt(cal.distance / 2)
    first_term = np.exp(-sqrt_path * (cal.alpha1 + cal.beta1 * sqrt_water))
    second_term = np.exp(-sqrt_path * (cal.alpha2 + cal.beta2 * sqrt_water))
    return cal.x * first_term + (1 - cal.x) * second_term
