"""What a result keeps of the intervals themselves and of their spectrum, for its figure."""

import math

import numpy as np

from gpufluct.io.series.record import Record
from gpufluct.recordings.intervals import Bands, Spectrum
from gpufluct.results.labelled import Labelled

_MOST_POINTS = 4096  # of the plausible intervals, and again of the others
_FREQUENCIES = 257
_BEYOND = 1.25  # times the highest band's end


def add_intervals(out: Labelled, records: list[Record]) -> None:
    points = list(map(_points, records))
    longest = max(max(own.shape[1] for own in points), 1)
    padded = np.full((3, len(records), longest), np.nan, np.float32)
    for row, own in enumerate(points):
        padded[:, row, : own.shape[1]] = own
    out.add_axis("point", np.arange(longest))
    out.add("record point", tachogram_time=padded[0], tachogram=padded[1])
    out.add("record point", tachogram_implausible=(padded[2] > 0).astype(np.uint8))


def add_spectra(out: Labelled, spectra: list[Spectrum | None], bands: Bands) -> None:
    frequency = np.linspace(0, _BEYOND * np.max(list(bands.values())), _FREQUENCIES)
    densities = np.full((len(spectra), _FREQUENCIES), np.nan, np.float32)
    for row, own in enumerate(spectra):
        if own:
            densities[row] = np.interp(frequency, own.frequency, own.density)
    out.add_axis("frequency", frequency)
    out.add("record frequency", spectrum=densities)


def _points(record: Record) -> np.ndarray:
    """The time, the interval, and whether it is implausible. A long record is thinned."""
    if record.times is None or record.implausible_at is None or record.implausible is None:
        return np.empty((3, 0))
    is_plausible = ~np.isin(record.times, record.implausible_at)
    kinds = [
        (record.times[is_plausible], record.values[is_plausible]),
        (record.implausible_at, record.implausible),
    ]
    stacks = [np.stack([*own, np.full(len(own[0]), mark)]) for mark, own in enumerate(kinds)]
    points = np.hstack([own[:, :: math.ceil(own.shape[1] / _MOST_POINTS) or 1] for own in stacks])
    points[0] -= points[0].min(initial=np.inf)
    return points[:, np.argsort(points[0], kind="stable")]
