"""What the tables and the printed text of every kind of result say about `gpufluct.infer`.

That estimator fits bands of periods, and chooses them for each series. The band of a scale holds
the periods above the scale before it. Files of release 0.3.0 do not record the choice.
"""

from collections.abc import Sequence

import numpy as np

from gpufluct.io.words import counted
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import has_infer

LEFT_OUT = "periods_left_out"
"""The name of the column that lists the gaps between ``period_low`` and ``period_high``."""
COLUMNS = ["alpha_low", "alpha_high", "memory_q", "period_low", "period_high", LEFT_OUT]
"""The columns that follow α in a table, ahead of H and its interval."""


def periods_left_out(result: Labelled, dims: Sequence[str], prefix: str = "") -> np.ndarray:
    """List the gaps in each series' fitted periods, as text such as ``"8–13, 20–25"``.

    The series lie along the axes ``dims``, which the returned array has too.
    """
    fitted = result.read(prefix + "fitted", [*dims, "scale"]).astype(bool)
    is_measured = np.isfinite(result.read(prefix + "fluctuation", [*dims, "scale"]))
    is_above_first = np.logical_or.accumulate(fitted, axis=-1)
    is_below_last = np.logical_or.accumulate(fitted[..., ::-1], axis=-1)[..., ::-1]
    is_gap = is_measured & ~fitted & is_above_first & is_below_last

    # A large map has few distinct patterns, and each is described once.
    has_gap = is_gap.any(-1)
    patterns = np.stack([fitted[has_gap], is_gap[has_gap]], axis=1)
    distinct, index = np.unique(patterns, axis=0, return_inverse=True)
    descriptions = np.array([_describe_gaps(result.scale, *each) for each in distinct], object)
    texts = np.full(has_gap.shape, "", object)
    texts[has_gap] = descriptions[index.ravel()]
    return texts


def columns_by_feature(result: Labelled, feature: str, label: str) -> dict[str, np.ndarray]:
    """Return those of `COLUMNS` that a result with the axes (record, feature) has for a feature.

    The name of each column begins with ``label``.
    """
    k = list(result.feature).index(feature)
    columns = {name: result.read(name)[:, k] for name in COLUMNS if name in result}
    if "period_low" not in columns or np.isnan(columns["period_low"]).all():
        return {}
    return {f"{label} {name}": values for name, values in columns.items()}


def notes(result: Labelled) -> list[str]:
    """Say which periods were fitted, and why α comes before H if the two differ."""
    prefix = "section_" if "memory_p" not in result and "section_memory_p" in result else ""
    found = [_fitted_periods(result, prefix)]
    if has_infer(result) and result.config.get("kind") != "walk":
        offset = result.read(prefix + "alpha") - result.read(prefix + "hurst")
        if np.any(offset > 0.5):
            found.append("Compare series by α, because infer's H jumps from α to α − 1 near α = 1.")
    return list(filter(None, found))


def _fitted_periods(result: Labelled, prefix: str) -> str:
    if prefix + "period_low" not in result:
        return ""
    low, high = (result.read(prefix + name) for name in ("period_low", "period_high"))
    is_known = np.isfinite(low)
    if not is_known.any():
        return ""
    unit = "beats" if result.kind == "hrv" else "samples"
    text = f"Infer fitted the periods from {_span(low[is_known])} to {_span(high[is_known])} {unit}"
    if LEFT_OUT in result:
        gaps = result.read(LEFT_OUT)[is_known]
    elif prefix + "fitted" in result:
        gaps = periods_left_out(result, result.variable(prefix + "period_low").dims, prefix)
        gaps = gaps[is_known]
    else:
        return text + "."
    count = np.count_nonzero(gaps != "")
    if count and len(set(gaps)) == 1:
        return f"{text}, without {gaps[0]}."
    if count:
        return f"{text}, and left out some between in {count:,} of {counted(len(gaps), 'fit')}."
    return text + "."


def _span(periods: np.ndarray) -> str:
    """Return the one value of some periods, or else their median and their range."""
    least, median, most = np.percentile(periods, [0, 50, 100], method="nearest")
    if least == most:
        return f"{least:,.0f}"
    return f"{median:,.0f} (the median, in a range of {least:,.0f}–{most:,.0f})"


def _describe_gaps(scales: np.ndarray, fitted: np.ndarray, is_gap: np.ndarray) -> str:
    ends: dict[int, int] = {}  # of each gap, by the last fitted scale below it
    for scale in scales[is_gap]:
        ends[scales[fitted & (scales < scale)][-1]] = scale
    return ", ".join(f"{start}–{end}" for start, end in ends.items())
