"""Turn whatever the user passes as ``x`` into batches that the engine can run.

`gather` returns `Inputs`, which holds all the series of one call with their labels. The *batch
axes* are those of the input other than time, and a series' *position* or *row* is its index when
they are flattened. An input too large for memory is read in *blocks* of whole series. `Inputs`
treats the gaps in each block, and groups its series by size for the engine.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from gpufluct import progress
from gpufluct.arguments import check_choice
from gpufluct.engine import memory, tiling
from gpufluct.engine.batches import Batch, Dense, Padded, Slices, precision
from gpufluct.engine.threads import in_threads
from gpufluct.flags import Flag
from gpufluct.io.arrays.blocks import Blocks, is_large
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.missing import as_codes, blank
from gpufluct.messages import warn
from gpufluct.methods import Method
from gpufluct.preprocessing import gaps, long_tables
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.containers import Axis, Unpacked, unpack
from gpufluct.preprocessing.preparation import Preparer
from gpufluct.preprocessing.records import Records
from gpufluct.reporting.kinds.estimate import series_names
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.results.types import RESERVED_NAMES

NanPolicy = Literal["propagate", "omit", "interpolate", "raise"]
"""What to do with a series that has missing samples, as `gpufluct.estimate` explains."""

Kind = Literal["noise", "walk"]
"""Whether a series is taken as a noise, whose H is α, or as a random walk, whose H is α − 1."""

Rows = range | np.ndarray
"""The positions of some series in the flattened batch."""

_BLOCKS_BEFORE_PROGRESS = 4


@dataclasses.dataclass(frozen=True)
class Inputs:
    """The series of one analysis, with their labels and what is known about them."""

    data: Any
    """One array with time last, a flat list of series, `Slices`, or `Blocks` yet to be read."""
    labels: Labels
    """The names, sizes and coordinates of the batch axes."""
    dtype: np.dtype
    """The floating-point type in which the series are computed."""
    longest: int
    """The length of the longest series, before any missing samples are omitted."""
    axis: int = -1
    """The time axis of the original input, which `Blocks` still have."""
    clocks: tuple[Clock, ...] = ()
    """The time coordinates: one for all series, one for each, or none."""
    nan_policy: NanPolicy = "propagate"
    """The treatment of missing samples that is still to be applied."""
    steps: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The steps of preparation that apply to the samples, as a result's ``config`` records them."""
    preparer: Preparer | None = None
    """What applies those steps to `Blocks` as they are read. Other data have had them already."""
    is_not_positive: np.ndarray | None = None
    """Whether each series has no logarithm. For `Blocks`, it is filled in as they are read."""
    missing: tuple[float, ...] = ()
    """The codes for lost samples. They are already NaN, except in `Blocks` yet to be read."""
    records: Records | None = None
    """The records that the series are, if they were read from files."""
    warnings: tuple[str, ...] = ()
    """The warnings that have been issued about the input, which the result keeps."""
    flags: Any = 0
    """The flags that the samples themselves raise: one for all series, or one for each."""
    is_checked: bool = False
    """Whether `provenance.checked` has nothing more to look for in the samples."""
    held_runs: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)
    """The start and the stop of each long run of one value, by the position of its series."""

    @classmethod
    def from_slices(cls, runs: Slices) -> "Inputs":
        """Return slices of one array, such as rolling windows, as a batch of numbered series."""
        dtype = precision(runs.samples.dtype)
        return cls(runs, Labels.numbered([len(runs)]), dtype, int(runs.lengths.max()))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch axes, which is empty for a single series."""
        return self.labels.shape

    @property
    def is_ragged(self) -> bool:
        """Whether the series are held one by one, so that their lengths may differ."""
        return isinstance(self.data, list | Slices)

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        """The length of each series, before any missing samples are omitted."""
        if isinstance(self.data, Slices):
            return self.data.lengths
        if isinstance(self.data, list):
            return np.fromiter(map(len, self.data), int, len(self.data))
        return np.full(math.prod(self.shape), self.longest)

    @property
    def series(self) -> Sequence[np.ndarray]:
        """All the series in a flat sequence, read into memory if necessary."""
        return list(self.data) if self.is_ragged else self.array.reshape(-1, self.longest)  # type: ignore[return-value]

    @property
    def array(self) -> np.ndarray:
        """The samples as one array in memory, with time last. The batch must not be ragged."""
        if isinstance(self.data, Blocks):
            return self._finish_reading(self.data.read(()), slice(None))
        return self.data

    def names(self, rows: Sequence[int] | None = None) -> list[str]:
        """Return a label for each series, or for those at some positions of the flat batch."""
        labelled = Labelled("", {})
        labelled.add_labels(self.labels)
        dims = list(self.labels.dims)
        if rows is None or not self.shape:
            return series_names(labelled, dims)
        names = []
        for row in rows:
            indices = map(int, np.unravel_index(row, self.shape))
            single = labelled.take(dict(zip(dims, indices, strict=True)))
            names.append(series_names(single, dims)[0])
        return names

    def check_room(self, copies: int) -> None:
        """Raise a MemoryError unless so many copies of all the samples fit in memory."""
        samples = int(self.lengths.sum())
        needed = copies * samples * self.dtype.itemsize
        memory.check(needed, f"the results for {samples:,} samples", "pass fewer series at a time")

    def with_failures_filled(self) -> "Inputs":
        """Fill each unreadable record with NaN, for analyses that need series of one length."""
        if self.records is None or not any(self.records.problems):
            return self
        return gather(self.records.filled(), nan_policy=self.nan_policy)

    @property
    def reach(self) -> int:
        """The scale below which an envelope's filter imitates memory, or 0 if there is none."""
        return self.steps.get("envelope_reach", 0)

    def with_policy(self, nan_policy: NanPolicy) -> "Inputs":
        """Return the batch with a treatment of gaps, which `ready` later applies."""
        check_choice("nan_policy", nan_policy, NanPolicy)
        if nan_policy == self.nan_policy:
            return self
        return dataclasses.replace(self, nan_policy=nan_policy)

    def _finish_reading(self, block: np.ndarray, rows: Any) -> np.ndarray:
        """Return a block of `Blocks` with time last, with its codes as NaN, and prepared."""
        block = np.moveaxis(blank(block, self.missing), self.axis, -1)
        if self.preparer is None:
            return block
        assert self.is_not_positive is not None
        block, self.is_not_positive[rows] = self.preparer.apply(block)
        return block

    def blocks(self, wanted: np.ndarray | None = None) -> Iterator[tuple[Rows, "Inputs"]]:
        """Yield parts of the batch that fit in memory, each with the positions of its series.

        The next part is read while one is used. If a mask of ``wanted`` series is given, parts
        that hold none of them may be skipped.
        """
        if not isinstance(self.data, Blocks):
            yield range(len(self.lengths)), self
            return
        axis = self.axis % len(self.data.shape)
        sides = self.data.box_shape(whole_axis=axis)
        boxes = self.data.boxes(sides)
        positions = np.arange(len(self.lengths)).reshape(self.shape)

        def rows_in(box: tuple[slice, ...]) -> np.ndarray:
            return np.ravel(positions[box[:axis] + box[axis + 1 :]])

        if wanted is not None:
            boxes = [box for box in boxes if wanted[rows_in(box)].any()]
        with (
            progress.shown_alone(len(boxes) > _BLOCKS_BEFORE_PROGRESS) as report,
            self.data.laid_out_for(sides, None, report) as source,
        ):
            report("Computing", 0, len(boxes))
            blocks = in_threads(source.read, boxes, threads=1)
            for done, (box, block) in enumerate(zip(boxes, blocks, strict=True), 1):
                block = self._finish_reading(block, rows_in(box))
                labels = Labels.numbered(block.shape[:-1])
                yield rows_in(box), dataclasses.replace(self, data=block, labels=labels)
                report("Computing", done, len(boxes))

    def batches(
        self, shortest: int, methods: Sequence[Method] = (), bridged: np.ndarray | None = None
    ) -> Iterator[tuple[Rows, Batch]]:
        """Yield the series in batches for the engine, each with the positions of its series.

        Args:
            shortest: The minimum length. Shorter series are left out.
            methods: The methods that will run. Series are padded only if all of them allow it.
            bridged: A mask over all series, in which those with interpolated gaps are set to true.
        """
        for positions, block in self.blocks():
            ready, rows_with_gaps = block.ready(positions)
            if bridged is not None and self.nan_policy == "interpolate" and len(rows_with_gaps):
                bridged[np.asarray(positions)[rows_with_gaps]] = True
            can_pad = all(method.pads for method in methods)
            if ready.is_ragged:
                batches = ready._ragged_batches(shortest, can_pad)
            else:
                batches = ready._array_batches(shortest, can_pad, methods)
            for rows, batch in batches:
                yield (rows if block is self else np.asarray(positions)[rows]), batch

    def ready(self, positions: Rows) -> tuple["Inputs", Sequence[int]]:
        """Apply to a block that is in memory its ``nan_policy``.

        Args:
            positions: Each series' position in the whole batch, by which an error names it.

        Returns:
            The treated block, and the indices within it of the series whose gaps were treated.
        """
        if self.nan_policy == "propagate":
            return self, ()
        numbers = positions if self.shape else None
        data, rows_with_gaps = gaps.without_gaps(self.data, self.nan_policy, numbers)
        treated = dataclasses.replace(self, data=data, nan_policy="propagate")
        return treated, rows_with_gaps

    def _array_batches(
        self, shortest: int, can_pad: bool, methods: Sequence[Method]
    ) -> Iterator[tuple[Rows, Batch]]:
        """Yield an array as one batch. A small one is padded, to reuse a compilation."""
        count, length = len(self.lengths), self.data.shape[-1]
        if not count or length < shortest:
            return
        size = tiling.size_for_few(count, length) if can_pad else None
        if size is None or any(length > method.longest_padded for method in methods):
            yield range(count), Dense(self.data)
        else:
            series = self.data.reshape(-1, length)
            yield range(count), Padded(series, self.lengths, size, self.dtype)

    def _ragged_batches(self, shortest: int, can_pad: bool) -> Iterator[tuple[Rows, Batch]]:
        """Yield a batch for each padded size or, without padding, for each distinct length."""
        data, lengths = self.data, self.lengths
        # Sorted, the series that the device computes together end at about the same sample.
        by_length = np.argsort(lengths, kind="stable")
        long_enough = by_length[lengths[by_length] >= shortest]
        if not len(long_enough):
            return
        sizes = _padded_sizes(lengths[long_enough]) if can_pad else lengths[long_enough]
        for size in np.unique(sizes).tolist():
            rows = long_enough[sizes == size]
            series = data[rows] if isinstance(data, Slices) else [data[k] for k in rows.tolist()]
            yield rows, Padded(series, lengths[rows], size, self.dtype, padded=can_pad)


def gather(
    x: Any,
    axis: Axis = None,
    nan_policy: NanPolicy = "propagate",
    missing: Any = None,
    by: Any = None,
) -> Inputs:
    """Return any input as a labelled batch. The input itself is never modified.

    Args:
        x: An array, a container, or what `gpufluct.read` returned. If it is `Inputs` already, it
            is only given the ``nan_policy``.
        axis: The time axis, by number or name.
        by: The columns by which a long table is split into series.
        nan_policy: What is to be done with missing samples when the batch is run.
        missing: A value that marks a lost sample, or a list of such values. They become NaN.
    """
    if isinstance(x, Inputs):
        return x.with_policy(nan_policy)
    check_choice("nan_policy", nan_policy, NanPolicy)
    if by is not None:
        x, axis = long_tables.split(x, by), None
    codes = tuple(as_codes(missing))
    unpacked = _noting_joined_series(x, unpack(x, axis, missing=codes))
    data: Any
    if is_ragged(unpacked.values):
        if unpacked.axis not in (-1, 1):
            raise ValueError(
                f"`axis={axis!r}` does not apply to series of unequal length; leave it out"
            )
        data = [blank(numeric(series), codes) for series in unpacked.values]
        if any(series.ndim != 1 for series in data):
            raise ValueError("series of unequal length must each be one-dimensional")
        dtype = precision(*{series.dtype for series in data})
        shape = list(unpacked.labels.shape) if unpacked.labels else [len(data)]
        longest = max(map(len, data))
    else:
        if is_large(unpacked.values):
            data = Blocks.from_array(unpacked.values)
        else:
            data = blank(numeric(unpacked.values), codes)
        dtype = precision(data.dtype)
        shape = list(data.shape)
        if not -len(shape) <= unpacked.axis < len(shape):
            raise ValueError(
                f"an array of shape {data.shape} has no axis {unpacked.axis}; check the data and "
                "`axis`"
            )
        longest = shape.pop(unpacked.axis)
        if isinstance(data, np.ndarray) and unpacked.axis != -1:
            data = np.moveaxis(data, unpacked.axis, -1)
    labels = Labels.numbered(shape)
    if unpacked.labels and unpacked.labels.shape == labels.shape:
        labels = unpacked.labels.avoiding(RESERVED_NAMES)
    records = unpacked.records
    return Inputs(
        data,
        labels,
        dtype,
        longest,
        unpacked.axis,
        unpacked.clocks,
        nan_policy,
        missing=codes if records is None else tuple(records.missing),
        records=records,
        warnings=unpacked.warnings if records is None else tuple(records.warnings),
        flags=int(unpacked.flags) if records is None else records.flags(),
    )


def _noting_joined_series(x: Any, unpacked: Unpacked) -> Unpacked:
    """Warn of a container whose rows belong to several series, and flag what it gives."""
    if unpacked.records is not None:  # their reader has looked
        return unpacked
    runs_down_rows = unpacked.axis == 0
    finding = long_tables.find_evidence(x if runs_down_rows else None, unpacked.clocks)
    if finding is None:
        return unpacked
    warn(finding)
    warnings, flags = (*unpacked.warnings, finding), unpacked.flags | Flag.SEVERAL_SERIES
    return dataclasses.replace(unpacked, warnings=warnings, flags=flags)


def already_checked(series: Any) -> Inputs:
    """Gather series that come from checked records, so that no sentinel is reported twice."""
    return dataclasses.replace(gather(series), is_checked=True)


def is_ragged(x: Any) -> bool:
    """Return whether ``x`` is a list, or an array of objects, of series whose sizes differ."""
    is_object_array = getattr(x, "dtype", None) == object and x.ndim == 1  # noqa: E721
    if not (isinstance(x, list | tuple) or is_object_array) or not len(x):
        return False
    first = next(iter(x))
    if np.ndim(first) == 0:
        return False
    size = np.size(first)
    return any(np.size(series) != size for series in x)


def _padded_sizes(lengths: np.ndarray) -> np.ndarray:
    """Return the size to pad each series to, which is the same for all if they are few."""
    size = tiling.size_for_few(len(lengths), int(lengths.max()))
    return tiling.padded_sizes(lengths) if size is None else np.full(len(lengths), size)
