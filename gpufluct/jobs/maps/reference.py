"""Map every pixel's coupling to one reference series, by detrended cross-correlation.

The reference is a pixel of the recording, or an external series from a file or an array.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpufluct.analysis.dcca import paired
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.estimator import Slope
from gpufluct.analysis.estimators.pairs import Pairs
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine.batches import precision
from gpufluct.flags import Flag, raised
from gpufluct.io.arrays.stack import Stack
from gpufluct.io.missing import blank, sentinels
from gpufluct.jobs.maps import frames
from gpufluct.jobs.maps.frames import Pixels
from gpufluct.jobs.maps.preparing import PixelPreparer
from gpufluct.kernels.method import Detrender
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import gather
from gpufluct.preprocessing.read import as_records
from gpufluct.preprocessing.records import Records
from gpufluct.status import Status

PIXEL_ARRAYS: tuple[str, ...] = "coupling", "coupling_p", "cross_alpha", "coupling_flags"
"""The names of the results that have one value for each method and pixel."""


def is_pixel(reference: Any) -> bool:
    """Return whether a reference is the text of a pixel's indices, such as "3,5"."""
    return isinstance(reference, str) and bool(re.fullmatch(r"-?\d+( *, *-?\d+)*", reference))


class _Series(NamedTuple):
    samples: np.ndarray
    """One sample for each frame of the recording."""
    has_sentinel: bool = False
    """Whether some value looks like a code for a lost sample."""


class Reference:
    """The reference of a map. Call `prepare` once, and then `analyse` for each part.

    An external series is read at once. A pixel is only checked here, and `prepare` reads it,
    because that can take a pass over the whole recording.

    Args:
        reference: A pixel such as "3,5", a path or an array.
        stack: The recording.
        missing: The values that mark lost samples.
        clocks: The clocks of the recording, if it was given as an array.
        estimation: The map's analysis, whose methods must all be detrenders.
    """

    def __init__(
        self,
        reference: Any,
        stack: Stack,
        missing: Sequence[float],
        clocks: Sequence[Clock],
        estimation: Estimation,
    ) -> None:
        _check_methods(estimation)
        self._stack = stack
        self._missing = missing
        self._pixel = _parse_pixel(reference, stack) if is_pixel(reference) else None
        self.files = [Path(reference)] if isinstance(reference, str) and not self._pixel else []
        if not self._pixel:
            self._series = self._read_external(reference, clocks)

    @property
    def is_a_pixel(self) -> bool:
        return self._pixel is not None

    def external_bytes(self) -> bytes:
        """Return an external series' samples, for the job's fingerprint. A pixel gives none."""
        return b"" if self._pixel else self._series.samples.tobytes()

    def prepare(
        self, steady: slice, estimation: Estimation, settings: Settings, preparer: PixelPreparer
    ) -> None:
        """Read the reference if it is a pixel, and check that it has an exponent itself.

        ``steady`` selects the frames that are analysed, and ``estimation`` is for their length.
        """
        if self._pixel:
            self._series = self._read_pixel(self._pixel)
        self._steady = steady
        self._estimation = estimation
        self._settings = settings
        self._preparer = preparer
        self._is_kept = preparer.is_kept[steady]
        self._uncensored = frames.uncensored(self._series.samples[steady], self._is_kept)
        if self._series.has_sentinel and not self._is_kept.all():
            self._series = self._series._replace(has_sentinel=bool(sentinels(self._uncensored)))
        inputs = gather(
            self._prepared(self._series.samples[steady]), nan_policy=settings.nan_policy
        )
        status = Status(estimation.run(inputs).status.max())
        if status != Status.OK:
            raise ValueError(
                f"the reference itself has no estimate ({status}); choose another, or set "
                "`nan_policy` if it has missing samples"
            )

    def analyse(self, pixels: Pixels, scales: np.ndarray) -> dict[str, np.ndarray]:
        """Return the coupling of each pixel to the reference.

        Args:
            pixels: One part's pixels over the steady frames, after any steps of preparation.
            scales: The scales of all the map's methods together.

        Returns:
            The `PIXEL_ARRAYS` over (method, pixel), ``rho`` over (method, pixel, scale), and
            ``reference_highest``, from which the merge sees whether a reference pixel saturates.
        """
        samples = self._series.samples[self._steady]
        highest = np.nanmax(self._uncensored) if self._pixel else np.nan
        x = gather(pixels, 0)
        y = gather(_convert_without_offset(self._prepared(samples), precision(pixels.dtype)))

        estimation = self._estimation
        by_method = []
        for estimator, request in zip(estimation.estimators, estimation.requests, strict=True):
            pairs = Pairs(Estimation((estimator,), (request,), estimation.fits))
            measured = paired(pairs, x, y, self._settings)
            estimates = measured.found
            _, p_value = pairs.tested(measured)
            has_estimate = estimates.status == Status.OK
            flags = estimates.flags & Flag.INTERPOLATED.value
            flags |= raised({Flag.SENTINEL: has_estimate & self._series.has_sentinel})
            rho = np.full((len(p_value), len(scales)), np.nan, estimates.rho.dtype)
            rho[:, np.searchsorted(scales, request.task.scales)] = estimates.rho.T
            by_method.append(
                {
                    "coupling": estimates.coupling,
                    "coupling_p": p_value,
                    "cross_alpha": np.where(estimates.is_uncoupled, np.nan, estimates.alpha),
                    "coupling_flags": flags,
                    "rho": rho,
                }
            )
        arrays = {name: np.stack([method[name] for method in by_method]) for name in by_method[0]}
        return arrays | {"reference_highest": np.array(highest, float)}

    def _prepared(self, samples: np.ndarray) -> np.ndarray:
        """Apply to the reference the steps of preparation that the pixels get."""
        prepared, is_not_positive = self._preparer.apply(samples[:, None])
        if is_not_positive.any():
            raise ValueError("`log=True` applies to the reference too, which must be positive")
        return prepared[:, 0]

    def _read_pixel(self, pixel: Sequence[int]) -> _Series:
        box = [slice(index, index + 1) for index in pixel]
        samples = self._stack.read(slice(0, self._stack.shape[0]), *box).ravel()
        samples = blank(samples, self._missing)
        return _Series(samples, bool(sentinels(samples)))

    def _read_external(self, reference: Any, clocks: Sequence[Clock]) -> _Series:
        """Read a file or an array, and check that its samples line up with the frames."""
        frame_count, *frame_shape = self._stack.shape
        if self.files or isinstance(reference, Records):
            options = {"missing": self._missing, "keep_ecg": True}
            record = as_records(self.files or reference, options).only("reference")
            series = _Series(record.values, record.has_sentinel)
            clock = record.clock
            times = self._stack.about.times
            times_differ = bool(
                clock and times and len(clock.values) == frame_count and clock.is_apart_from(times)
            )
        else:
            inputs = gather(reference)
            samples = blank(inputs.array, self._missing)
            series = _Series(samples, samples.ndim == 1 and bool(sentinels(samples)))
            times_differ = any(
                not np.array_equal(series_clock.values, frame_clock.values)
                for series_clock, frame_clock in zip(inputs.clocks, clocks, strict=False)
            )
        if series.samples.shape != (frame_count,):
            centre = ",".join(str(size // 2) for size in frame_shape)
            raise ValueError(
                f"`reference` has the shape {series.samples.shape}, and must have one sample for "
                f"each of the {frame_count} frames; or give a pixel, such as `reference={centre!r}`"
            )
        if times_differ:
            raise ValueError(
                "`reference` and the frames have different times; align them, or give its values "
                "without times"
            )
        return series


def _parse_pixel(text: str, stack: Stack) -> list[int]:
    indices = [int(index) for index in text.split(",")]
    shape = stack.shape[1:]
    is_inside = all(0 <= index < size for index, size in zip(indices, shape, strict=False))
    if len(indices) != len(shape) or not is_inside:
        form = ",".join(stack.dims).upper()
        sizes = ",".join(map(str, shape))
        raise ValueError(f"`reference={text!r}` must be {form}, from 0 and below {sizes}")
    return indices


def _check_methods(estimation: Estimation) -> None:
    for estimator in estimation.estimators:
        if not (isinstance(estimator, Slope) and isinstance(estimator.method, Detrender)):
            raise ValueError(
                f"`reference` needs detrending methods such as dfa; map {estimator} separately"
            )


def _convert_without_offset(series: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert a series to ``dtype``, first subtracting an offset that would cost precision."""
    first_finite = series[np.isfinite(series)][0]
    return (series.astype(float) - first_finite).astype(dtype)
