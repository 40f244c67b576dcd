"""What the tables and figures of a study share: its best bias, and its sweep of λ.

A study *sweeps* λ if it holds regularized DFA with several values of λ. The figure of fits that end
at the largest scale then chooses among those values, and otherwise among all its methods. The
search over both ends of the fit is in `gpufluct.results.studies.best`.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct.results.labelled import Labelled


class Choice(NamedTuple):
    """The index of the best method, the smallest scale N of its best fit, and that fit's RMSE."""

    method: int
    scale: int
    rmse: float


class Bias(NamedTuple):
    """The most precise bias that a study has, over (process, length, method, fit)."""

    value: np.ndarray
    stderr: np.ndarray
    is_controlled: np.ndarray
    """Where the value is ``bias_cv``, and not the plain mean."""

    def axis_label(self, drawn: Any) -> str:
        """Return the label of an axis that shows the values at this index, with error bars."""
        is_controlled = self.is_controlled[drawn][np.isfinite(self.value[drawn])]
        how = ""
        if is_controlled.any():
            how = ", by control variates" if is_controlled.all() else ", partly by control variates"
        return f"bias of α{how}\n(bars: ± 2 standard errors)"


def best_bias(result: Labelled) -> Bias:
    """Return the bias by control variates where it exists, and otherwise the plain mean."""
    if "bias_cv" not in result:  # a file of 0.3.0 or earlier
        return Bias(result.bias, result.bias_stderr, np.zeros(result.bias.shape, bool))
    is_controlled = np.isfinite(result.bias_cv)
    value = np.where(is_controlled, result.bias_cv, result.bias)
    stderr = np.where(is_controlled, result.bias_cv_stderr, result.bias_stderr)
    return Bias(value, stderr, is_controlled)


def lambdas(result: Labelled) -> np.ndarray:
    """Return each method's λ, or NaN for a method that has none."""
    matches = (re.fullmatch(r"rdfa\(lam=(.*)\)", method) for method in result.method)
    return np.array([float(match[1]) if match else np.nan for match in matches])


def swept(result: Labelled) -> np.ndarray:
    """Return the indices of the methods that have a λ, in order of increasing λ."""
    lam = lambdas(result)
    return np.argsort(lam)[: np.isfinite(lam).sum()]


def candidates(result: Labelled) -> np.ndarray:
    """Return the indices of the methods to choose among."""
    return swept(result) if len(swept(result)) > 1 else np.arange(len(result.method))


def pooled_rmse(result: Labelled, length: int) -> Float[np.ndarray, "method scale"]:
    """Return the RMSE of a fit that starts at each scale, pooled over the processes of known α.

    ``length`` is an index along the study's axis of lengths.
    """
    is_known = np.isfinite(result.true_alpha)
    return np.sqrt(np.mean(result.rmse_from_scale[is_known, length] ** 2, axis=0))


def choice(result: Labelled, length: int) -> Choice | None:
    """Return the method and the smallest scale with the lowest pooled RMSE, if any has one."""
    if not np.isfinite(result.true_alpha).any():
        return None
    methods = candidates(result)
    rmse = pooled_rmse(result, length)[methods]
    if not np.isfinite(rmse).any():
        return None
    row, column = np.unravel_index(np.nanargmin(rmse), rmse.shape)
    return Choice(int(methods[row]), int(result.scale[column]), float(rmse[row, column]))
