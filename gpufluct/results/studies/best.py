"""Find the *setting* with the least error in a study: a method, and the range of scales to fit.

A slope is a weighted sum of ln F. The sums of a study's curves and of their products therefore give
the bias and the mean squared error of a fit over any range, with no further simulation.

The least of many noisy errors is too low. The error that is reported for the best setting therefore
comes from the two halves of the realizations: each half chooses a setting, and the other judges it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpufluct.kernels.fitting import fit
from gpufluct.results.store import Store

_MIN_SCALES = 3
_MIN_VALID_SHARE = 0.99  # a setting that fails more often is not judged on its successes
_TIE_STDERRS = 2.0


class Settings(NamedTuple):
    """The settings at one length, with the sums of their errors."""

    method: Int[np.ndarray, " setting"]
    """The method's index on the study's axis."""
    low: Int[np.ndarray, " setting"]
    """The smallest fitted scale."""
    high: Int[np.ndarray, " setting"]
    """The largest fitted scale."""
    moments: Float[np.ndarray, "setting process half 3"]
    """The count of the errors, their sum, and the sum of their squares."""

    @property
    def rmse(self) -> Float[np.ndarray, " setting"]:
        """The root of the mean squared error, averaged over the processes."""
        count, _, squares = np.moveaxis(self.moments.sum(2), -1, 0)
        return np.sqrt(np.mean(squares / count, axis=1))

    @property
    def rmse_stderr(self) -> Float[np.ndarray, " setting"]:
        """The standard error of `rmse`, if the errors are normal."""
        count, total, squares = np.moveaxis(self.moments.sum(2), -1, 0)
        squared_bias = (total / count) ** 2
        variance = squares / count - squared_bias
        variance_of_mse = (2 * variance**2 + 4 * squared_bias * variance) / count
        return np.sqrt(variance_of_mse.sum(1)) / count.shape[1] / (2 * self.rmse)


class Ranking(NamedTuple):
    """The outcome of the search at one length."""

    settings: Settings
    ties: Int[np.ndarray, " tie"]
    """The settings whose RMSE is within two standard errors of the least, from the best on."""
    judged_rmse: float
    """The RMSE of a chosen setting, on realizations that had no part in the choice."""

    @property
    def best(self) -> int:
        return int(self.ties[0])


def has_sums(result: Store) -> bool:
    """Return whether a study has the sums that the search needs. Those of 0.3.0 do not."""
    return "sums_errors" in result


def known_processes(result: Store) -> list[int]:
    """Return the indices of the processes whose true α is known."""
    return np.flatnonzero(np.isfinite(result.read("true_alpha"))).tolist()


def rank(result: Store, length: int, processes: Sequence[int]) -> Ranking | None:
    """Rank the settings for some processes at one length, all given by their indices.

    Returns:
        The ranking, or None if no setting has estimates for all those processes.
    """
    methods = range(result.size("method"))
    by_method = [_settings_of_method(result, list(processes), length, k) for k in methods]
    settings = Settings(*map(np.concatenate, zip(*by_method, strict=True)))
    if not len(processes) or not len(settings.method):
        return None
    rmse = settings.rmse
    order = np.argsort(rmse, kind="stable")
    limit = rmse[order[0]] + _TIE_STDERRS * np.nan_to_num(settings.rmse_stderr[order[0]])
    mse_by_half = np.mean(settings.moments[..., 2] / settings.moments[..., 0], axis=1)
    chosen_by_half = mse_by_half.argmin(0)
    judged_mse = mse_by_half[chosen_by_half, [1, 0]].mean()
    return Ranking(settings, order[rmse[order] <= limit], float(np.sqrt(judged_mse)))


def table(result: Store, processes: Sequence[int], with_ties: bool = False) -> dict[str, list[Any]]:
    """Return the columns of the table that `StudyResult.best` describes."""
    names = "length", "method", "fit_low", "fit_high", "rmse", "rmse_stderr", "ties"
    columns: dict[str, list[Any]] = {name: [] for name in names}
    for position, length in enumerate(result.read("length").tolist()):
        if (ranking := rank(result, position, processes)) is None:
            continue
        settings = ranking.settings
        rmse = settings.rmse + ranking.judged_rmse - settings.rmse[ranking.best]
        stderr = settings.rmse_stderr
        ties = describe_ties(result, ranking)
        for k in ranking.ties if with_ties else [ranking.best]:
            method = result.read("method")[settings.method[k]]
            row = length, method, settings.low[k], settings.high[k], rmse[k], stderr[k], ties
            for column, value in zip(columns.values(), row, strict=True):
                column.append(value)
    return columns


def describe_ties(result: Store, ranking: Ranking) -> str:
    """Return the span of the tied fit ranges for each method, or "" if the best has no tie."""
    if len(ranking.ties) == 1:
        return ""
    method, low, high = (values[ranking.ties] for values in ranking.settings[:3])

    def span(scales: np.ndarray) -> str:
        return "–".join(dict.fromkeys([str(scales.min()), str(scales.max())]))

    names = result.read("method")
    return "; ".join(
        f"{names[k]} from {span(low[method == k])} to {span(high[method == k])}"
        for k in dict.fromkeys(method.tolist())
    )


def options(result: Store, processes: Sequence[int], settings: Settings, index: int) -> str:
    """Return the arguments of `gf.estimate` that apply a setting, each between backticks."""
    arguments = {"method": str(result.read("method")[settings.method[index]])}
    if result.config.get("scales") is not None:
        arguments["scales"] = result.config["scales"]
    if np.all(result.read("true_alpha")[list(processes)] > 1):
        arguments["kind"] = "walk"
    words = [f"`{name}={value!r}`" for name, value in arguments.items()]
    return " ".join([*words, f"`fit=({settings.low[index]}, {settings.high[index]})`"])


def _settings_of_method(result: Store, processes: list[int], length: int, method: int) -> Settings:
    """Return every range of a method's scales or, if its α is no slope, the study's own ranges."""

    def read(name: str) -> np.ndarray:
        return result.read(f"sums_{name}")[processes, length, method]

    weights = read("weights")
    is_own = (weights > 0).all(0)
    scales = result.read("scale")[is_own]
    simulated = read("count")

    def is_reliable(moments: np.ndarray) -> np.ndarray:
        count = moments[..., 0]
        return ((count.sum(2) >= _MIN_VALID_SHARE * simulated) & (count > 0).all(2)).all(1)

    low = high = np.zeros(0, int)
    moments = np.zeros((0, len(processes), 2, 3))
    if "sums_curve" in result and len(scales) >= _MIN_SCALES and processes:
        first, last = np.triu_indices(len(scales), _MIN_SCALES - 1)
        slopes = _slope_weights(scales, weights[0, is_own], first, last)
        columns = np.searchsorted(result.read("other_scale"), scales)
        products = read("curve_products")[:, :, is_own][..., columns]
        squares = np.einsum("phrs,rs->rph", slopes @ products, slopes)
        total = np.einsum("rs,phs->rph", slopes, read("curve")[..., is_own])
        moments = np.stack(np.broadcast_arrays(read("curve_count"), total, squares), -1)
        low, high = scales[first], scales[last]
    if not is_reliable(moments).any() and len(scales):
        ranges = [fit.bounds(label) for label in result.read("fit")]
        inside = [scales[(start <= scales) & (scales <= stop)] for start, stop in ranges]
        has_scales = [len(each) > 0 for each in inside]
        low, high = (np.array([each[end] for each in inside if len(each)], int) for end in (0, -1))
        moments = np.moveaxis(read("errors"), 2, 0)[has_scales]
    is_kept = is_reliable(moments)
    return Settings(np.full(is_kept.sum(), method), low[is_kept], high[is_kept], moments[is_kept])


def _slope_weights(
    scales: np.ndarray, weights: np.ndarray, first: np.ndarray, last: np.ndarray
) -> Float[np.ndarray, "range scale"]:
    """Return the factors of ln F whose sum is the least-squares slope over each range."""
    position = np.arange(len(scales))
    inside = weights * ((first[:, None] <= position) & (position <= last[:, None]))
    centred = np.log(scales) - (inside @ np.log(scales) / inside.sum(1))[:, None]
    return inside * centred / (inside * centred**2).sum(1, keepdims=True)
