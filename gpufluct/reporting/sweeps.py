"""The choice of a method and of the smallest scale of the fit, from the result of a study.

A study *sweeps* λ if it holds regularized DFA with several values of λ. The choice is then among
those values, and otherwise among all its methods.
"""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct.results.labelled import Labelled


class Choice(NamedTuple):
    """The index of the best method, the smallest scale N of its best fit, and that fit's RMSE."""

    method: int
    scale: int
    rmse: float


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
