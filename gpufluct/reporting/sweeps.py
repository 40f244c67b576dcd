"""What a study says of the choice of λ, or of a method, and of the smallest scale."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct.results.labelled import Labelled


class Choice(NamedTuple):
    method: int
    scale: int
    rmse: float


def lambdas(result: Labelled) -> np.ndarray:
    """Each method's λ, or NaN."""
    matches = (re.fullmatch(r"rdfa\(lam=(.*)\)", method) for method in result.method)
    return np.array([float(match[1]) if match else np.nan for match in matches])


def swept(result: Labelled) -> np.ndarray:
    """The methods that have a λ, in its order."""
    lam = lambdas(result)
    return np.argsort(lam)[: np.isfinite(lam).sum()]


def candidates(result: Labelled) -> np.ndarray:
    """The methods to choose among: those with a λ, if that is swept."""
    return swept(result) if len(swept(result)) > 1 else np.arange(len(result.method))


def pooled_rmse(result: Labelled, length: int) -> Float[np.ndarray, "method scale"]:
    """Of a fit that starts at each scale: the root mean square over the processes of known α."""
    known = np.isfinite(result.true_alpha)
    return np.sqrt(np.mean(result.rmse_from_scale[known, length] ** 2, axis=0))


def choice(result: Labelled, length: int) -> Choice | None:
    if not np.isfinite(result.true_alpha).any():
        return None
    methods = candidates(result)
    rmse = pooled_rmse(result, length)[methods]
    if not np.isfinite(rmse).any():
        return None
    row, column = np.unravel_index(np.nanargmin(rmse), rmse.shape)
    return Choice(int(methods[row]), int(result.scale[column]), float(rmse[row, column]))
