"""Tables, figures and HTML from a result."""

import importlib

import numpy as np

from gpufluct import flags
from gpufluct.reporting import path_labels, provenance
from gpufluct.reporting.page import Page
from gpufluct.results.labelled import Labelled

KINDS: tuple[str, ...] = (
    "study",
    "map",
    "estimate",
    "response",
    "rolling",
    "windows",
    "search",
    "hrv",
    "compare",
)
KINDS += "dcca", "surface"


def page(result: Labelled) -> Page:
    """What to show of a result with no dropped axes. Each kind has a module of its name."""
    if result.kind not in KINDS:
        raise ValueError(f"this result is of the unknown kind {result.kind!r}; upgrade gpufluct")
    module = importlib.import_module(f"gpufluct.reporting.kinds.{result.kind}")
    shown = module.page(short := path_labels.shortened(result))
    if short is not result:
        whole = module.page(result)
        shown.table, shown.export = whole.main(), whole.export
    shown.notes[:0] = provenance.notes(result)
    shown.details += provenance.sheets(result)
    raised = [result.read(name).ravel() for name in ("flags", "section_flags") if name in result]
    if "coupling_flags" in result:
        doubts = flags.advice(result.coupling_flags.ravel())
        shown.notes += [f"Of the coupling: {line}" for line in doubts]
    if lam := result.config.get("detrend"):
        shown.notes.append(
            f"The slopes are of intervals less their smooth trend, with λ = {lam:g}."
        )
    if raised:
        shown.notes += flags.advice(np.concatenate(raised))
    return shown
