"""Whatever the user passes as ``x``, as batches that the engine can run."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np

from gpufluct import progress
from gpufluct.arguments import check_choice
from gpufluct.engine import tiling
from gpufluct.engine.batches import Batch, Dense, Padded, Slices, precision
from gpufluct.engine.threads import in_threads
from gpufluct.io.arrays.blocks import Blocks, is_large
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.missing import as_codes, blank
from gpufluct.methods import Method
from gpufluct.preprocessing import gaps_and_seasons
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.containers import Axis, unpack
from gpufluct.preprocessing.records import Records
from gpufluct.reporting.kinds.estimate import series_names
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.results.types import RESERVED_NAMES

NanPolicy = Literal["propagate", "omit", "interpolate", "raise"]
Kind = Literal["noise", "walk"]
Rows = range | np.ndarray
"""Places in the flat batch."""

_FEW_BLOCKS = 4


@dataclasses.dataclass(frozen=True)
class Inputs:
    data: Any
    """One array with time last, a flat list of series, `Slices`, or `Blocks` yet to be read."""
    labels: Labels
    dtype: np.dtype
    longest: int
    """The longest series as it was given."""
    axis: int = -1
    """Where time was."""
    clocks: tuple[Clock, ...] = ()
    nan_policy: NanPolicy = "propagate"
    season: int | None = None
    missing: tuple[float, ...] = ()
    """The codes for lost samples. They are already NaN, except in `Blocks` yet to be read."""
    records: Records | None = None
    """The records that the series are, if they were read from files."""
    warnings: tuple[str, ...] = ()
    """What the user has been warned of, which the result keeps."""
    flags: Any = 0
    """The flags that the samples themselves raise: one for all series, or one for each."""
    is_checked: bool = False
    """Whether the samples have been searched for sentinels."""

    @classmethod
    def of_runs(cls, runs: Slices) -> "Inputs":
        dtype = precision(runs.samples.dtype)
        return cls(runs, Labels.numbered([len(runs)]), dtype, int(runs.lengths.max()))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the batch."""
        return self.labels.shape

    @property
    def is_ragged(self) -> bool:
        return isinstance(self.data, list | Slices)

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        """As they were given."""
        if isinstance(self.data, Slices):
            return self.data.lengths
        if isinstance(self.data, list):
            return np.fromiter(map(len, self.data), int, len(self.data))
        return np.full(math.prod(self.shape), self.longest)

    @property
    def series(self) -> Sequence[np.ndarray]:
        """The flat batch, in memory."""
        return list(self.data) if self.is_ragged else self.array.reshape(-1, self.longest)  # type: ignore[return-value]

    @property
    def array(self) -> np.ndarray:
        """Series of one length, in memory and with time last."""
        if isinstance(self.data, Blocks):
            return np.moveaxis(blank(self.data.read(()), self.missing), self.axis, -1)
        return self.data

    def names(self, rows: Sequence[int] | None = None) -> list[str]:
        """Return a label for each series, or for those at some positions of the flat batch."""
        labelled = Labelled("", {})
        labelled.add_labels(self.labels)
        if rows is None or not self.shape:
            return series_names(labelled, list(self.labels.dims))
        dims = list(self.labels.dims)
        places = (map(int, np.unravel_index(row, self.shape)) for row in rows)
        singles = (labelled.take(dict(zip(dims, place, strict=True))) for place in places)
        return [series_names(single, dims)[0] for single in singles]

    def with_failures_filled(self) -> "Inputs":
        """Return the batch with NaN for each unreadable record, where all must have one length."""
        if self.records is None or not any(self.records.problems):
            return self
        return gather(self.records.filled(), nan_policy=self.nan_policy)

    def prepared(self, nan_policy: NanPolicy, season: int | None = None) -> "Inputs":
        """With what is to be done to the samples, as they are read."""
        check_choice("nan_policy", nan_policy, NanPolicy)
        if (nan_policy, season) == (self.nan_policy, self.season):
            return self
        if season is not None:
            gaps_and_seasons.check_season(season, self.longest)
        return dataclasses.replace(self, nan_policy=nan_policy, season=season)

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
        places = np.arange(len(self.lengths)).reshape(self.shape)
        if wanted is not None:
            boxes = [box for box in boxes if wanted[places[box[:axis] + box[axis + 1 :]]].any()]
        with (
            progress.shown_alone(len(boxes) > _FEW_BLOCKS) as report,
            self.data.laid_out_for(sides, None, report) as source,
        ):
            report("Computing", 0, len(boxes))
            blocks = in_threads(source.read, boxes, threads=1)
            for done, (box, block) in enumerate(zip(boxes, blocks, strict=True), 1):
                rows = np.ravel(places[box[:axis] + box[axis + 1 :]])
                block = np.moveaxis(blank(block, self.missing), axis, -1)
                labels = Labels.numbered(block.shape[:-1])
                yield rows, dataclasses.replace(self, data=block, labels=labels)
                report("Computing", done, len(boxes))

    def batches(
        self, shortest: int, methods: Sequence[Method] = (), bridged: np.ndarray | None = None
    ) -> Iterator[tuple[Rows, Batch]]:
        """Batches of the series that have ``shortest`` samples, as the methods can take them.

        ``bridged`` is set for each series whose gaps were interpolated.
        """
        for places, block in self.blocks():
            ready, gappy = block.ready(places)
            if bridged is not None and self.nan_policy == "interpolate" and len(gappy):
                bridged[np.asarray(places)[gappy]] = True
            for rows, batch in ready._batches(shortest, methods):
                yield (rows if block is self else np.asarray(places)[rows]), batch

    def ready(self, places: Rows) -> tuple["Inputs", Sequence[int]]:
        """A block without its season and its gaps; and which of its series had gaps."""
        if self.season is None and self.nan_policy == "propagate":
            return self, ()
        data = self.data
        gappy: Sequence[int] = ()
        if self.season:
            data = gaps_and_seasons.deseasoned(data, self.season)
        if self.nan_policy != "propagate":
            numbers = places if self.shape else None
            data, gappy = gaps_and_seasons.without_gaps(data, self.nan_policy, numbers)
        return dataclasses.replace(self, data=data, nan_policy="propagate", season=None), gappy

    def _batches(self, shortest: int, methods: Sequence[Method]) -> Iterator[tuple[Rows, Batch]]:
        data, lengths = self.data, self.lengths
        pads = all(method.pads for method in methods)
        if not self.is_ragged:
            count, length = len(lengths), data.shape[-1]
            if count and length >= shortest:
                size = tiling.size_for_few(count, length) if pads else None
                if size is None or any(length > method.longest_padded for method in methods):
                    yield range(count), Dense(data)
                else:
                    yield range(count), Padded(data.reshape(-1, length), lengths, size, self.dtype)
            return
        by_length = np.argsort(lengths, kind="stable")  # so that a tile's series end together
        kept = by_length[lengths[by_length] >= shortest]
        if not len(kept):
            return
        sizes = _padded_sizes(lengths[kept]) if pads else lengths[kept]
        for size in np.unique(sizes).tolist():
            rows = kept[sizes == size]
            series = data[rows] if isinstance(data, Slices) else [data[k] for k in rows.tolist()]
            yield rows, Padded(series, lengths[rows], size, self.dtype, padded=pads)


def gather(
    x: Any, axis: Axis = None, nan_policy: NanPolicy = "propagate", missing: Any = None
) -> Inputs:
    """Return any input as a labelled batch, with NaN for the codes in ``missing``.

    The input itself is never modified.
    """
    if isinstance(x, Inputs):
        return x.prepared(nan_policy)
    check_choice("nan_policy", nan_policy, NanPolicy)
    codes = tuple(as_codes(missing))
    given = unpack(x, axis, missing=codes)
    data: Any
    if is_ragged(given.values):
        if given.axis not in (-1, 1):
            raise ValueError(
                f"axis={axis} has no meaning for series of unequal length; leave it out"
            )
        data = [blank(numeric(series), codes) for series in given.values]
        if any(series.ndim != 1 for series in data):
            raise ValueError("series of unequal length must each be one-dimensional")
        dtype = precision(*{series.dtype for series in data})
        shape, longest = [len(data)], max(map(len, data))
    else:
        if is_large(given.values):
            data = Blocks.from_array(given.values)
        else:
            data = blank(numeric(given.values), codes)
        dtype, shape = precision(data.dtype), list(data.shape)
        if not -len(shape) <= given.axis < len(shape):
            raise ValueError(f"axis={given.axis} is no axis of an array of shape {data.shape}")
        longest = shape.pop(given.axis)
        if isinstance(data, np.ndarray) and given.axis != -1:
            data = np.moveaxis(data, given.axis, -1)
    labels = Labels.numbered(shape)
    if given.labels and given.labels.shape == labels.shape:
        labels = given.labels.avoiding(RESERVED_NAMES)
    records = given.records
    return Inputs(
        data,
        labels,
        dtype,
        longest,
        given.axis,
        given.clocks,
        nan_policy,
        missing=codes if records is None else tuple(records.missing),
        records=records,
        warnings=given.warnings if records is None else tuple(records.warnings),
        flags=int(given.flags) if records is None else records.flags(),
        is_checked=records is not None,
    )


def already_checked(series: Any) -> Inputs:
    """Return samples that are derived from checked records, so that nothing is reported twice."""
    return dataclasses.replace(gather(series), is_checked=True)


def is_ragged(x: Any) -> bool:
    listed = isinstance(x, list | tuple) or (getattr(x, "dtype", None) == object and x.ndim == 1)  # noqa: E721
    if not listed or not len(x) or np.ndim(next(iter(x))) == 0:
        return False
    size = np.size(next(iter(x)))
    return any(np.size(series) != size for series in x)


def _padded_sizes(lengths: np.ndarray) -> np.ndarray:
    size = tiling.size_for_few(len(lengths), int(lengths.max()))
    return tiling.padded_sizes(lengths) if size is None else np.full(len(lengths), size)
