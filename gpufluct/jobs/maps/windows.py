"""Every pixel's exponent over time."""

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
BYTES = 24
"""At most, for one method in one window of one pixel."""

_KEPT = "alpha", "hurst", "low", "high"


class Windows(NamedTuple):
    size: int
    step: int
    estimation: Estimation

    @classmethod
    def from_options(
        cls, window: str, step: str | None, settings: Settings, clocks: Sequence[Clock]
    ) -> Self:
        def frames(option: str, text: str) -> int:
            seconds = clock.duration(text)
            if seconds is not None:
                count = round(seconds * (settings.rate or clock.rate_of(clocks)))
            else:
                count = int(text) if text.isdecimal() else 0
            if count < 1:
                raise ValueError(
                    f"{option} {text} must be a number of frames, or a time such as 30s"
                )
            return count

        size = frames("--window", window)
        try:
            estimation = settings.estimation(size).pinned(size)
        except TooShortError as error:
            raise ValueError(f"--window {window}: {error}") from None
        return cls(size, size if step is None else frames("--step", step), estimation)

    def starts(self, length: int) -> range:
        starts = range(0, length - self.size + 1, self.step)
        if not starts:
            raise ValueError(f"a --window of {self.size} frames exceeds the {length} that are used")
        limits.MAP_WINDOWS.check(len(starts))
        return starts

    def analyse(self, pixels: Pixels, settings: Settings, part: int) -> dict[str, np.ndarray]:
        """Arrays over (method, window, pixel). A season is that of the whole record."""
        whole = gather(pixels, 0).prepared("propagate", settings.season)
        series, found = whole.ready(range(pixels.shape[1]))[0].array, []
        for start in self.starts(len(pixels)):
            inputs = gather(series[:, start : start + self.size], nan_policy=settings.nan_policy)
            own = self.estimation.run(inputs, part)
            named = dict(zip(self.estimation.names, own.values, strict=True))
            kept = {name: named[name] for name in _KEPT if name in named}
            found.append(kept | {"status": own.status, "flags": own.flags})
        return {PREFIX + name: np.stack([own[name][0] for own in found], 1) for name in found[0]}
