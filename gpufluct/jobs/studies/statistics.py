"""Turn the totals of a study's sums into its statistics."""

from typing import NamedTuple

import numpy as np

from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.jobs.studies.sums import INTERVAL_WIDTHS, VERDICTS, Sums
from gpufluct.results.labelled import Labelled

FIT_AXES = "process length method fit"
SCALE_AXES = "process length method scale"

# Each of these statistics exists only for the methods that give the estimate beside it.
_REQUIRED_ESTIMATE = {
    "flagged": "alpha",
    "coverage": "low",
    "silent_miss": "low",
    "median_width": "low",
    "rejected": "misfit_p",
    "memory": "memory_p",
}
# The two estimates of a bias differ by a control whose mean is zero. If they differ by this many
# standard errors, the process does not have the autocovariance that it declares.
_MAX_DISAGREEMENT = 6.0
_MIN_CHECKED_COUNT = 30


class _Statistics(NamedTuple):
    valid: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    rms: np.ndarray

    @property
    def stderr(self) -> np.ndarray:
        return self.std / np.sqrt(self.valid)


@np.errstate(invalid="ignore", divide="ignore")
def add_statistics(result: Labelled, totals: Sums, estimators: list[Estimator]) -> None:
    """Add every statistic to a study that has its axes and its ``true_alpha``."""
    true_alpha = result.true_alpha[:, None, None, None]

    def if_truth_is_known(values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(true_alpha), np.nan, values)

    error = _statistics(totals["errors"].sum(3))
    controlled = _statistics(totals["controlled"])
    disagrees = np.abs(controlled.mean - error.mean) > _MAX_DISAGREEMENT * error.stderr
    is_sound = (controlled.valid == error.valid) & ~(disagrees & (error.valid > _MIN_CHECKED_COUNT))
    result.add(
        FIT_AXES,
        bias=if_truth_is_known(error.mean),
        bias_stderr=error.stderr,
        bias_cv=if_truth_is_known(np.where(is_sound, controlled.mean, np.nan)),
        bias_cv_stderr=np.where(is_sound, controlled.stderr, np.nan),
        std=error.std,
        rmse=if_truth_is_known(error.rms),
        valid=error.valid.astype(int),
        # Where the true α is unknown, the errors were measured from 0.
        mean_alpha=np.nan_to_num(true_alpha) + error.mean,
    )
    log_f = _statistics(totals["log_f"])
    result.add(
        SCALE_AXES,
        log_f_mean=log_f.mean,
        log_f_std=log_f.std,
        rmse_from_scale=if_truth_is_known(_statistics(totals["trimmed"]).rms),
        log_f_rms=np.log(_statistics(totals["f"]).rms),
    )

    divisor = np.where(totals["count"][..., None] > 0, np.maximum(error.valid, 1), np.nan)
    optional = dict(zip(VERDICTS, np.moveaxis(totals["verdicts"], -1, 0) / divisor, strict=True))
    for name in "coverage", "silent_miss":
        optional[name] = if_truth_is_known(optional[name])
    if "narrower" in totals:
        optional["median_width"] = np.apply_along_axis(_median_width, -1, totals["narrower"])
    for name, values in optional.items():
        applies = np.array([_REQUIRED_ESTIMATE[name] in each.estimates for each in estimators])
        if applies.any():
            result.add(FIT_AXES, **{name: np.where(applies[:, None], values, np.nan)})


def _statistics(moments: np.ndarray) -> _Statistics:
    """Return the statistics of values, from their count, their sum and their sum of squares."""
    count, total, squares = np.moveaxis(moments, -1, 0)
    variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
    return _Statistics(count, total / count, np.sqrt(variance), np.sqrt(squares / count))


def _median_width(narrower: np.ndarray) -> float:
    """Interpolate the median width from the counts of narrower intervals, to a few per cent."""
    return np.interp(narrower[-1] / 2, narrower, INTERVAL_WIDTHS) if narrower[-1] else np.nan
