"""Estimate the exponent in any set of windows on a `Timeline`.

Windows that cover the same samples of a record are computed once. The distinct windows of all
records run as one batch, as slices of the records' samples, and their estimates are then copied to
every window that they stand for.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from gpufluct import limits
from gpufluct.analysis.estimators.estimation import Estimates
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine.batches import Slices
from gpufluct.flags import DTYPE, Flag
from gpufluct.preprocessing import plausible_intervals, provenance
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import Inputs
from gpufluct.recordings.timeline import Timeline
from gpufluct.results.labels import Labels
from gpufluct.results.types import Result


class _DistinctWindows(NamedTuple):
    """The distinct windows of one record, in samples."""

    starts: np.ndarray
    lengths: np.ndarray
    inverse: np.ndarray
    """The index among these of each requested window, or −1 if it lies outside the record."""


def estimate_windows(
    timeline: Timeline, bounds: np.ndarray, settings: Settings, window_labels: Labels | None = None
) -> list[Result]:
    """Estimate every window of every record, with each method of the settings.

    The samples are also checked for sentinels, and ``timeline.inputs`` gains any warnings.

    Args:
        timeline: The records and their times.
        bounds: The start and the stop of each window, with the axes (window, 2) or
            (record, window, 2). A window outside its record gets the status ``TOO_SHORT``.
        settings: The methods and their options.
        window_labels: The labels of the ``window`` axis. By default it is only numbered.

    Returns:
        A result for each method, with the batch's axes followed by ``window``.
    """
    inputs = timeline.inputs
    record_count, row_count = len(inputs.lengths), len(timeline.durations)
    window_count = bounds.shape[-2]
    bounds = np.broadcast_to(bounds, (row_count, window_count, 2))
    is_within = timeline.contains(bounds)
    if not is_within.any():
        raise ValueError(
            "no section or window lies within a record, and the longest record lasts "
            f"{timeline.durations.max():g} {timeline.unit}; check where they start and end"
        )
    settings = _in_samples(settings, timeline)
    inputs, settings = settings.prepare(inputs, None if inputs.clocks else _timed(timeline))
    censored = np.array(
        inputs.steps.get("censor", []) if settings.nan_policy != "interpolate" else []
    )
    by_row = [
        _find_distinct(timeline, k, bounds[k], is_within[k], censored) for k in range(row_count)
    ]
    records_per_row = record_count // row_count
    limits.WINDOW_SAMPLES.check(records_per_row * sum(int(row.lengths.sum()) for row in by_row))

    estimation = settings.estimation(max(int(row.lengths.max(initial=0)) for row in by_row))
    estimates = estimation.unmeasured(record_count * window_count, inputs.dtype)
    for rows, block in inputs.blocks():
        by_record = by_row * len(rows) if row_count == 1 else [by_row[row] for row in rows]
        slices, slice_indices = _as_slices(block, by_record)
        by_slice = estimation.run(Inputs.from_slices(slices).with_policy(settings.nan_policy))
        positions = np.asarray(rows)[:, None] * window_count + np.arange(window_count)
        _copy_estimates(by_slice, slice_indices, estimates, positions)
    labels = inputs.labels + (window_labels or Labels({"window": window_count}))
    results = estimation.results(estimates, labels, settings.options() | {"unit": timeline.unit})

    suspects = np.bitwise_or.reduce(estimates.suspicions.reshape(-1, window_count), axis=1)
    timeline.inputs = provenance.checked(inputs, suspects)
    flags = _sample_flags(timeline, bounds).reshape(labels.shape)
    batch_dims = labels.dims[:-1]
    return [provenance.annotated(result, timeline.inputs, batch_dims, flags) for result in results]


def _in_samples(settings: Settings, timeline: Timeline) -> Settings:
    """Convert any durations in the settings to samples, preferring the timeline's own times."""
    return settings.for_inputs(_timed(timeline))


def _timed(timeline: Timeline) -> Inputs:
    """Return the timeline's inputs with its times as their clocks, if it has any."""
    rows = zip(timeline.origins, timeline.grids, strict=False)
    clocks = tuple(
        Clock("times", start + grid.offsets) for start, grid in rows if len(grid.offsets)
    )
    return dataclasses.replace(timeline.inputs, clocks=clocks) if clocks else timeline.inputs


def _find_distinct(
    timeline: Timeline, row: int, bounds: np.ndarray, is_within: np.ndarray, censored: np.ndarray
) -> _DistinctWindows:
    """Return a record's windows as slices of what is left once ``censored`` samples are cut out."""
    ends = timeline.sample_indices(row, bounds[is_within])
    ends = ends - np.searchsorted(censored, ends)
    # Each (start, stop) is coded as one integer, which np.unique sorts faster than a pair.
    radix = timeline.inputs.longest + 1
    codes = ends @ [radix, 1]
    distinct_codes, indices = np.unique(codes, return_inverse=True)
    inverse = np.full(len(bounds), -1)
    inverse[is_within] = indices
    starts, stops = np.divmod(distinct_codes, radix)
    return _DistinctWindows(starts, stops - starts, inverse)


def _as_slices(
    block: Inputs, by_record: list[_DistinctWindows]
) -> tuple[Slices, Int[np.ndarray, "record window"]]:
    """Return the distinct windows of a block of records as slices, and each window's slice.

    Slice 0 is empty, and stands for every window that lies outside its record.
    """
    samples = np.concatenate(block.data) if block.is_ragged else block.data.ravel()
    record_starts = np.cumsum(block.lengths) - block.lengths
    counts = np.array([len(windows.starts) for windows in by_record])
    starts = np.concatenate([windows.starts for windows in by_record])
    starts = starts + np.repeat(record_starts, counts)
    lengths = np.concatenate([windows.lengths for windows in by_record])
    slices = Slices(samples, np.append(0, starts), np.append(0, lengths))

    inverse = np.stack([windows.inverse for windows in by_record])
    first_slices = 1 + np.cumsum(counts) - counts
    return slices, np.where(inverse < 0, 0, first_slices[:, None] + inverse)


def _copy_estimates(
    source: Estimates, source_indices: np.ndarray, target: Estimates, target_indices: np.ndarray
) -> None:
    for source_array, target_array in zip(source, target, strict=True):
        if target_array is not None:
            target_array[..., target_indices] = source_array[..., source_indices]


def _sample_flags(timeline: Timeline, bounds: np.ndarray) -> np.ndarray:
    """Return the flags that the samples raise, by record and window.

    A sentinel flags every window of its record. Implausible beats and long runs of one value flag
    only their windows.
    """
    inputs = timeline.inputs
    records = inputs.records
    flags = np.asarray(inputs.flags, DTYPE) & ~DTYPE(Flag.HELD)
    if records is not None:
        flags = records.record_wide_flags() | (flags & DTYPE(Flag.GROWING))
    flags = np.broadcast_to(flags.reshape(-1, 1), (len(inputs.lengths), bounds.shape[1])).copy()
    for record, runs in inputs.held_runs.items():
        row = record % len(bounds)  # records may share one row of times
        starts, stops = timeline.sample_indices(row, bounds[row]).T[..., None]
        overlaps = (starts < runs[:, 1]) & (stops > runs[:, 0])
        flags[record, overlaps.any(axis=1)] |= DTYPE(Flag.HELD)
    if records is not None and records.has_beats:
        implausible, used = timeline.count_beats(bounds)
        flags = flags | plausible_intervals.flags(implausible, used, records.are_cleaned[:, None])
    return flags
