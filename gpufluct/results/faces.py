"""The result of an estimate."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

ESTIMATES = "alpha", "hurst", "intercept", "r2", "stderr", "low", "high", "misfit_p"


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """A scaling exponent for each series. Arrays have the batch's shape unless said."""

    method: str
    """The method's spelling."""
    alpha: np.ndarray
    """0.5 for white noise and 1.5 for a random walk, whatever the method."""
    hurst: np.ndarray
    """α for a noise, and α − 1 for a walk."""
    intercept: np.ndarray
    """The fitted ln F at N = 1."""
    r2: np.ndarray
    """The share of the variance of ln F that the line explains."""
    status: np.ndarray
    """A `Status`: 0, or why the series' estimates are NaN."""
    scales: np.ndarray
    """(scale,)"""
    fluctuation: np.ndarray
    """F(N), of shape batch + (scale,). It is NaN at a scale that the series does not support."""
    integrated: bool
    """Whether F is of the running sum, and so has the slope α. If not, its slope is α − 1."""

    def __repr__(self) -> str:
        names = filter(vars(self).__contains__, ["alpha", "hurst", "stderr", "misfit_p", "status"])
        with np.printoptions(precision=4, threshold=8):
            shown = ", ".join(
                f"{name}={np.array2string(np.asarray(vars(self)[name]))}" for name in names
            )
            return f"{type(self).__name__}({self.method}, {shown}, scales={self.scales})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CalibratedResult(Result):
    """H without the method's bias. `intercept` and `r2` are still those of the plain line."""

    stderr: np.ndarray
    low: np.ndarray
    """With `high`, the confidence interval of H."""
    high: np.ndarray
    misfit_p: np.ndarray
    """How often the model's own series fit this badly. If it is small, distrust the interval."""


def stacked(results: Sequence[Any], *names: str, axis: int = 0) -> dict[str, np.ndarray]:
    """Fields with the results along an axis. One that only some results have is NaN in the rest."""
    found = {}
    for name in names:
        held = [getattr(result, name, None) for result in results]
        for some in [each for each in held if each is not None][:1]:
            found[name] = np.stack([some * np.nan if each is None else each for each in held], axis)
    return found


def scale_axis(results: Iterable[Result]) -> np.ndarray:
    """Every scale that any of the results has."""
    return np.unique(np.concatenate([result.scales for result in results]))


def on_axis(axis: Any, scales: Any, values: np.ndarray) -> np.ndarray:
    """Values by scale (the last axis), spread over a wider axis of scales with NaN between."""
    out = np.full((*values.shape[:-1], len(axis)), np.nan, values.dtype)
    out[..., np.searchsorted(axis, scales)] = values
    return out
