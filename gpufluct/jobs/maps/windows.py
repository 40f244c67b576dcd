"""Map every pixel's exponent over time, in windows that slide along the recording."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from gpufluct import limits
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.jobs.maps.frames import Pixels
from gpufluct.kernels.scales import TooShortError
from gpufluct.preprocessing import clock
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import gather

PREFIX = "window_"
"""The start of the name of every array that has an axis for the windows."""

_MAX_BYTES_PER_ESTIMATE = 24  # for one method in one window of one pixel; twice that with infer
_STORED_ESTIMATES = ["alpha", "hurst", "low", "high"]
_STORED_ESTIMATES += ["alpha_low", "alpha_high", "period_low", "period_high"]


class Windows(NamedTuple):
    """The size and the step of the windows in frames, and the analysis of one window."""

    size: int
    step: int
    estimation: Estimation

    @classmethod
    def from_options(
        cls, window: str, step: str | None, settings: Settings, clocks: Sequence[Clock]
    ) -> Self:
        """Parse the size and the step, each of which is a number of frames or a duration."""

        def in_frames(name: str, text: str) -> int:
            seconds = clock.duration(text)
            if seconds is not None:
                count = round(seconds * (settings.rate or clock.common_rate(clocks)))
            else:
                count = int(text) if text.isdecimal() else 0
            if count < 1:
                raise ValueError(
                    f"{_as_argument(name, text)} must be a number of frames, or a time such as 30s"
                )
            return count

        size = in_frames("window", window)
        try:
            estimation = settings.estimation(size).pinned(size)
        except TooShortError as error:
            raise ValueError(f"{_as_argument('window', window)}: {error}") from None
        return cls(size, size if step is None else in_frames("step", step), estimation)

    def starts(self, length: int) -> range:
        """Return the first frame of each window that fits in so many frames."""
        starts = range(0, length - self.size + 1, self.step)
        if not starts:
            raise ValueError(
                f"a `window` of {self.size} frames exceeds the {length} that are used; shorten it"
            )
        limits.MAP_WINDOWS.check(len(starts))
        return starts

    def bytes_per_pixel(self, length: int) -> int:
        """Return an upper estimate of the size of one pixel's results in all the windows."""
        per_estimate = _MAX_BYTES_PER_ESTIMATE * (2 if "alpha_low" in self.estimation.names else 1)
        return len(self.starts(length)) * len(self.estimation.requests) * per_estimate

    def analyse(
        self, pixels: Pixels, spans: Sequence[slice], settings: Settings, part_size: int
    ) -> dict[str, np.ndarray]:
        """Return the estimates, status and flags of each window, over (method, window, pixel).

        ``pixels`` have been prepared as whole series, and ``spans`` are the windows within them.
        """
        by_window = []
        for span in spans:
            inputs = gather(pixels[span], 0, settings.nan_policy)
            estimates = self.estimation.run(inputs, part_size)
            by_name = dict(zip(self.estimation.names, estimates.values, strict=True))
            stored = {name: by_name[name] for name in _STORED_ESTIMATES if name in by_name}
            by_window.append(stored | {"status": estimates.status, "flags": estimates.flags})
        # The index 0 selects the only range of fitted scales.
        return {
            PREFIX + name: np.stack([window[name][0] for window in by_window], axis=1)
            for name in by_window[0]
        }


def _as_argument(name: str, text: str) -> str:
    """Return an argument for a message, with no quotes around a number of frames."""
    return f"`{name}={text}`" if text.isdecimal() else f"`{name}={text!r}`"
