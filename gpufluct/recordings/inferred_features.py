"""What `gpufluct.infer` gives besides α, in results that have the axes (record, feature)."""

from collections.abc import Mapping, Sequence

import numpy as np

from gpufluct.reporting.inference import LEFT_OUT, periods_left_out
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Result


def add_arrays(out: Labelled, results: Mapping[str, Result], names: Sequence[str]) -> None:
    """Copy arrays of infer to ``out``, and list the periods that each of its fits left out.

    Args:
        out: The result to add to. A feature that does not come from infer gets NaN, or no text.
        results: The estimates behind each feature. Any series after the last record is ignored.
        names: The arrays to copy.
    """
    inferred = {feature: result for feature, result in results.items() if "fitted" in result}
    if not inferred:
        return
    count = out.size("record")
    shape = count, out.size("feature")
    arrays = {name: np.full(shape, np.nan) for name in names}
    left_out = np.full(shape, "", object)
    for feature, result in inferred.items():
        k = list(out.feature).index(feature)
        for name, values in arrays.items():
            values[:, k] = result.read(name).ravel()[:count]
        dims = result.variable("alpha").dims
        left_out[:, k] = periods_left_out(result.plain(), dims).ravel()[:count]
    out.add("record feature", **arrays, **{LEFT_OUT: left_out})
