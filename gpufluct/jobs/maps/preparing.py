"""Apply the steps of `gf.prepare` to a map's pixels, on the device.

A map analyses the frames from some start to its ``stop``: the steady frames, and also all if a
warm-up is skipped. A span of frames is therefore known by its length. ``censor`` and ``confounds``
count from the recording's first frame, and are cut to each span. The common mode and the motion
are regressed out as further confounds.
"""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from gpufluct.analysis.estimators.settings import Settings
from gpufluct.io.arrays.stack import Stack
from gpufluct.jobs.maps.frames import FrameMask, Pixels
from gpufluct.jobs.maps.streaming import Stream
from gpufluct.preprocessing import clock, envelopes
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.confounds import Confounds
from gpufluct.preprocessing.preparation import Preparation, Preparer


class PixelPreparer:
    """The steps of preparation for one recording.

    Args:
        preparation: The steps.
        source: The recording.
        stop: The first frame that is not used.
        clocks: The recording's clock, if it has one.
        settings: The map's rate and ``nan_policy``.
    """

    def __init__(
        self,
        preparation: Preparation,
        source: Stack,
        stop: int,
        clocks: Sequence[Clock],
        settings: Settings,
    ) -> None:
        preparation.check_length(source.shape[0])
        self._preparation = preparation
        self._stop = stop
        self._drops_censored = settings.nan_policy != "interpolate"
        self._times = source.about.times or (clocks[0].as_times() if clocks else None)
        self._rate = settings.rate
        self._by_length: dict[int, Preparer] = {}
        self.has_steps = bool(preparation)
        self.is_kept: FrameMask = np.ones(stop, bool)
        """Whether each frame, from the recording's first to ``stop``, is not censored."""
        if preparation.censor is not None:
            self.is_kept[preparation.censor[preparation.censor < stop]] = False
        self.reach = 0
        """The scale below which an envelope's filter imitates memory, or 0 without one."""
        if preparation.envelope is not None:
            self._rate = self._rate or clock.common_rate(clocks)
            self.reach = envelopes.reach(preparation.envelope, self._rate)

    def with_confounds(self, columns: Sequence[np.ndarray]) -> Self:
        """Return these steps with more columns to regress out, each with a row for every frame."""
        if not columns:
            return self
        given = self._preparation.confounds
        values = np.column_stack([*([given.values[: self._stop]] if given else []), *columns])
        confounds = Confounds(values, given.names if given else [])
        more = copy.copy(self)
        more._preparation = dataclasses.replace(self._preparation, confounds=confounds)
        more._by_length = {}
        more.has_steps = True
        return more

    def digest(self) -> str:
        """Return a hash of the steps, with the values of any confounds."""
        return self._preparation.digest() if self.has_steps else ""

    def length_after(self, length: int) -> int:
        """Return how many samples a span of frames has once it is prepared, and check the steps."""
        return self._for_span(length).length if self.has_steps else length

    def config(self, length: int) -> dict[str, Any]:
        """Return what is done to a span of frames, to add to the result's ``config``."""
        config = self._for_span(length).config if self.has_steps else {}
        config.pop("censor", None)  # the map's own list counts from the recording's first frame
        return config

    def stream(self, pixels: Pixels) -> Stream:
        """Return a span's pixels as a batch that applies the steps as the engine reads it."""
        return Stream(pixels, self._for_span(len(pixels)))

    def apply(self, pixels: Pixels, on_device: bool = True) -> tuple[Pixels, np.ndarray]:
        """Return a span's pixels after the steps, and which of them have no logarithm."""
        if not self.has_steps:
            return pixels, np.zeros(pixels.shape[1], bool)
        samples, is_not_positive = self._for_span(len(pixels)).apply(pixels.T, on_device)
        return samples.T, is_not_positive

    def spans(self, starts: Sequence[int], size: int, length: int) -> list[slice]:
        """Return where windows of a span lie once its censored frames are cut out."""
        ends = np.array([starts, np.add(starts, size)])
        censored = self._preparation.for_span(self._stop - length, self._stop).censor
        if censored is not None and self._drops_censored:
            ends -= np.searchsorted(censored, ends)
        return [slice(start, stop) for start, stop in ends.T.tolist()]

    def _for_span(self, length: int) -> Preparer:
        if length not in self._by_length:
            start = self._stop - length
            steps = self._preparation.for_span(start, self._stop)
            times = self._times and self._times.take(slice(start, self._stop))
            preparer = Preparer(steps, length, times, self._rate, self._drops_censored)
            preparer.check_cycles()
            self._by_length[length] = preparer
        return self._by_length[length]
