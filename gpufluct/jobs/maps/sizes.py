"""Predict how much work, memory and disk space a map needs, for dry runs and for safety checks."""

from collections.abc import Callable

from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.engine.batches import precision
from gpufluct.jobs.base import Sizes, Workload
from gpufluct.jobs.maps.pixels import PixelReader
from gpufluct.jobs.maps.windows import Windows

_SERIES_PER_COUPLING = 3  # a cross-correlation analyses the pixel, the reference and their sum
_MERGE_BYTES_PER_ESTIMATE = 100  # for one method at one pixel


def map_sizes(
    pixels: PixelReader,
    estimation_for: Callable[[int], Estimation],
    steady_length: int,
    windows: Windows | None,
    has_reference: bool,
) -> Sizes:
    """Return the sizes of a map.

    Args:
        pixels: The pixels that are mapped.
        estimation_for: A function that returns the analysis of series of a given length.
        steady_length: The number of frames after the warm-up. If any are skipped, each pixel is
            analysed both with and without them.
        windows: The windows in which the exponent is also mapped, if any.
        has_reference: Whether each pixel's coupling to a reference is also mapped.
    """
    dtype = precision(pixels.source.dtype)
    steady = estimation_for(steady_length)
    workloads = [
        Workload(estimation_for(length), pixels.count, length, dtype)
        for length in {pixels.length, steady_length}
    ]
    stored_per_pixel = steady.stored_bytes(dtype)
    if has_reference:
        stored_per_pixel *= 2
    if windows:
        window_count = pixels.count * len(windows.starts(steady_length))
        workloads.append(Workload(windows.estimation, window_count, windows.size, dtype))
        stored_per_pixel += windows.bytes_per_pixel(steady_length) // 2
    if has_reference:
        series = _SERIES_PER_COUPLING * pixels.count
        workloads.append(Workload(steady, series, steady_length, dtype))
    return Sizes(
        workloads,
        result_bytes=pixels.count * stored_per_pixel,
        merging_bytes=pixels.inside.size * len(steady.requests) * _MERGE_BYTES_PER_ESTIMATE,
        loaded_bytes=2 * pixels.part_size * pixels.length * dtype.itemsize,
    )
