"""Values that stand for a lost sample."""

from collections.abc import Sequence

import numpy as np


def blank(values: np.ndarray, missing: Sequence[float]) -> np.ndarray:
    """The values, with NaN in place of each sentinel."""
    if not len(missing):
        return values
    values = values.astype(np.result_type(values, np.float32))
    values[np.isin(values, np.array(missing, values.dtype))] = np.nan
    return values
