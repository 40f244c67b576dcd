"""The arrays of `gpufluct.infer` that follow from its other arrays.

A result may hold several sets of estimates, whose names differ by a prefix or a suffix, as
``section_memory_p`` and ``memory_p_whole`` do. Each set is treated on its own.
"""

import numpy as np

from gpufluct.results.store import Store


def add_memory_q(result: Store) -> None:
    """Add ``memory_q``, or replace it: ``memory_p`` corrected for the false discovery rate.

    The correction is Benjamini and Hochberg's. It runs over all the series that have a p-value,
    for each method separately.
    """
    for template in _name_templates(result):
        from scipy.stats import false_discovery_control  # imported late, because it is slow

        p = result.read(template.format("memory_p"))
        dims = result.variable(template.format("memory_p")).dims
        q = np.full_like(p, np.nan)
        by_method = (np.moveaxis(values, dims.index("method"), 0)[:, None] for values in (p, q))
        for method_p, method_q in zip(*by_method, strict=True):
            is_tested = np.isfinite(method_p)
            if is_tested.any():
                method_q[is_tested] = false_discovery_control(method_p[is_tested].astype(float))
        result.add(dims, **{template.format("memory_q"): q})


def add_missing(result: Store) -> None:
    """Add ``memory_q`` and the interval of α to a result that lacks them, as those of 0.3.0 do."""
    templates = _name_templates(result)
    if any(template.format("memory_q") not in result for template in templates):
        add_memory_q(result)
    for template in templates:
        if template.format("alpha_low") in result:
            continue
        dims = result.variable(template.format("memory_p")).dims
        alpha, hurst, low, high, p = (
            result.read(template.format(name), dims)
            for name in ("alpha", "hurst", "low", "high", "memory_p")
        )
        offset = np.where(np.isfinite(p), np.round(alpha - hurst), np.nan)  # 1 for a walk
        result.add(dims, **{template.format("alpha_low"): low + offset})
        result.add(dims, **{template.format("alpha_high"): high + offset})


def _name_templates(result: Store) -> list[str]:
    """Return the pattern of the names in each set of estimates, such as ``"section_{}"``."""
    templates = "{}", "section_{}", "{}_whole"
    return [template for template in templates if template.format("memory_p") in result.arrays]
