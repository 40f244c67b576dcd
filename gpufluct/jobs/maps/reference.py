"""Every pixel's coupling to one series."""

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
from gpufluct.jobs.maps.frames import Pixels
from gpufluct.kernels.method import Detrender
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import gather
from gpufluct.status import Status

OF_PIXELS: tuple[str, ...] = "coupling", "coupling_p", "cross_alpha", "coupling_flags"


def is_pixel(reference: Any) -> bool:
    return isinstance(reference, str) and bool(re.fullmatch(r"-?\d+( *, *-?\d+)*", reference))


def file_of(reference: Any) -> list[Path]:
    return [Path(reference)] if isinstance(reference, str) and not is_pixel(reference) else []


class Reference(NamedTuple):
    samples: np.ndarray
    """One for each frame."""
    has_sentinel: bool = False


def of_pixel(reference: str, stack: Stack, missing: Sequence[float]) -> Reference:
    box = [slice(at, at + 1) for at in pixel(reference, stack)]
    samples = blank(stack.read(slice(0, stack.shape[0]), *box).ravel(), missing)
    return Reference(samples, bool(sentinels(samples)))


def of_series(
    reference: Any, stack: Stack, missing: Sequence[float], clocks: Sequence[Clock]
) -> Reference:
    """Of a file or an array. ``clocks`` are those of frames that were given as an array."""
    count, *shape = stack.shape
    times = stack.about.times
    if paths := file_of(reference):
        from gpufluct.preprocessing.read import as_records

        record = as_records(paths, {"missing": missing, "keep_ecg": True}).only("reference")
        found, own = Reference(record.values, record.has_sentinel), record.clock
        is_apart = bool(own and times and len(own.values) == count and own.is_apart_from(times))
    else:
        given = gather(reference)
        found = Reference(blank(given.array, missing))
        both = zip(given.clocks, clocks, strict=False)
        is_apart = any(not np.array_equal(one.values, other.values) for one, other in both)
    if found.samples.shape != (count,):
        middle = ",".join(str(side // 2) for side in shape)
        raise ValueError(
            f"--reference has the shape {found.samples.shape}, and must have one sample for each "
            f"of the {count} frames; or give a pixel, such as {middle}"
        )
    if is_apart:
        raise ValueError(
            "--reference and the frames have different times; align them, or give its values alone"
        )
    return found


def pixel(reference: str, stack: Stack) -> list[int]:
    place, shape = list(map(int, reference.split(","))), stack.shape[1:]
    if len(place) != len(shape) or any(not 0 <= at < n for at, n in zip(place, shape, strict=True)):
        form, ends = ",".join(stack.dims).upper(), ",".join(map(str, shape))
        raise ValueError(f"--reference {reference} must be {form}, from 0 and below {ends}")
    return place


def check_methods(estimation: Estimation) -> None:
    for estimator in estimation.estimators:
        if not (isinstance(estimator, Slope) and isinstance(estimator.method, Detrender)):
            raise ValueError(f"--reference needs detrenders such as dfa; map {estimator} apart")


def check_usable(series: np.ndarray, estimation: Estimation, settings: Settings) -> None:
    found = estimation.run(gather(series).prepared(settings.nan_policy, settings.season))
    if (status := Status(found.status.max())) != Status.OK:
        raise ValueError(
            f"the reference has no estimate of its own ({status}); choose another, or for missing "
            "samples a --nan-policy"
        )


def analyse(
    pixels: Pixels, reference: Reference, estimation: Estimation, settings: Settings, scales: Any
) -> dict[str, np.ndarray]:
    """Arrays over (method, pixel), and ρ over the map's scales too."""
    x, y = gather(pixels, 0), gather(_like(reference.samples, precision(pixels.dtype)))
    found = []
    for estimator, request in zip(estimation.estimators, estimation.requests, strict=True):
        pairs = Pairs(Estimation((estimator,), (request,), estimation.fits))
        measured = paired(pairs, x, y, settings)
        own, (_, p) = measured.found, pairs.tested(measured)
        flags = own.flags & Flag.INTERPOLATED.value
        flags |= raised({Flag.SENTINEL: (own.status == Status.OK) & reference.has_sentinel})
        rho = np.full((len(p), len(scales)), np.nan, own.rho.dtype)
        rho[:, np.searchsorted(scales, request.task.scales)] = own.rho.T
        found.append((own.coupling, p, np.where(own.is_uncoupled, np.nan, own.alpha), flags, rho))
    return dict(zip([*OF_PIXELS, "rho"], map(np.stack, zip(*found, strict=True)), strict=True))


def _like(series: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """In the pixels' precision. An offset would cost digits there."""
    known = series[np.isfinite(series)]
    return (series.astype(float) - known[0]).astype(dtype)
