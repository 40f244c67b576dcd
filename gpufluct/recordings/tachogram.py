"""Add to a result of `gpufluct.hrv` the curves that its figure shows.

These are the tachogram, which is the RR intervals against time, and its spectrum. Both are reduced
to a bounded size, so that a long record does not make a large result.
"""

import math

import numpy as np
from jaxtyping import Float

from gpufluct.io.series.record import Record
from gpufluct.recordings.intervals import Bands, Spectrum
from gpufluct.results.labelled import Labelled

_MAX_POINTS = 4096  # for the plausible intervals, and as many again for the implausible ones
_FREQUENCY_COUNT = 257
_FREQUENCY_MARGIN = 1.25  # the last frequency, as a multiple of the highest band's upper edge


def add_intervals(out: Labelled, records: list[Record]) -> None:
    """Add the records' tachograms along a new ``point`` axis, padding shorter ones with NaN."""
    tachograms = list(map(_tachogram, records))
    size = max(1, *(points.shape[1] for points in tachograms))
    padded = np.full((3, len(records), size), np.nan, np.float32)
    for row, points in enumerate(tachograms):
        padded[:, row, : points.shape[1]] = points
    times, intervals, is_implausible = padded
    out.add_axis("point", np.arange(size))
    out.add("record point", tachogram_time=times, tachogram=intervals)
    out.add("record point", tachogram_implausible=(is_implausible > 0).astype(np.uint8))


def add_spectra(out: Labelled, spectra: list[Spectrum | None], bands: Bands) -> None:
    """Add the records' spectra, interpolated onto a new ``frequency`` axis that they share."""
    highest = _FREQUENCY_MARGIN * np.max(list(bands.values()))
    frequency = np.linspace(0, highest, _FREQUENCY_COUNT)
    densities = np.full((len(spectra), _FREQUENCY_COUNT), np.nan, np.float32)
    for row, spectrum in enumerate(spectra):
        if spectrum:
            densities[row] = np.interp(frequency, spectrum.frequency, spectrum.density)
    out.add_axis("frequency", frequency)
    out.add("record frequency", spectrum=densities)


def _tachogram(record: Record) -> Float[np.ndarray, "3 point"]:
    """Return three rows: the time since the first beat, the interval, and 1 if it is implausible.

    The two kinds of interval are thinned separately, so that rare implausible ones all remain.
    """
    if record.times is None or record.implausible_at is None or record.implausible is None:
        return np.empty((3, 0))
    is_plausible = ~np.isin(record.times, record.implausible_at)
    plausible = _thinned(record.times[is_plausible], record.values[is_plausible], mark=0)
    implausible = _thinned(record.implausible_at, record.implausible, mark=1)
    points = np.hstack([plausible, implausible])
    points[0] -= points[0].min(initial=np.inf)
    return points[:, np.argsort(points[0], kind="stable")]


def _thinned(times: np.ndarray, intervals: np.ndarray, mark: int) -> Float[np.ndarray, "3 point"]:
    stride = max(math.ceil(len(times) / _MAX_POINTS), 1)
    return np.stack([times, intervals, np.full(len(times), mark)])[:, ::stride]
