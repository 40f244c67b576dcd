"""The table of result kinds, and the function that builds a result's page from it.

`gpufluct.reporting.kind` explains how to add a kind.
"""

import importlib

import numpy as np

from gpufluct import flags
from gpufluct.reporting import defaults, inference, path_labels
from gpufluct.reporting.advice import Advice
from gpufluct.reporting.kind import Kind
from gpufluct.reporting.page import Page
from gpufluct.reporting.table import Table
from gpufluct.results import provenance
from gpufluct.results.labelled import Labelled

__all__ = ["KINDS", "Page", "build_page", "lookup"]

KINDS = {
    "compare": "gpufluct.reporting.kinds.compare",
    "contrast": "gpufluct.reporting.kinds.contrast",
    "dcca": "gpufluct.reporting.kinds.dcca",
    "estimate": "gpufluct.reporting.kinds.estimate",
    "hrv": "gpufluct.reporting.kinds.hrv",
    "map": "gpufluct.reporting.kinds.map",
    "maps": "gpufluct.reporting.kinds.maps",
    "response": "gpufluct.reporting.kinds.response",
    "rolling": "gpufluct.reporting.kinds.rolling",
    "search": "gpufluct.reporting.kinds.search",
    "study": "gpufluct.reporting.kinds.study",
    "surface": "gpufluct.reporting.kinds.surface",
    "windows": "gpufluct.reporting.kinds.windows",
}
"""The module that defines ``KIND`` for each value of ``result.kind``, imported on first use."""


def lookup(result: Labelled) -> Kind:
    """Return the presentation of a result's kind."""
    if result.kind not in KINDS:
        raise ValueError(f"this result is of the unknown kind {result.kind!r}; upgrade gpufluct")
    return importlib.import_module(KINDS[result.kind]).KIND


def build_page(result: Labelled) -> Page:
    """Return the page of a result that has no dropped axes, with its advice translated."""
    kind = lookup(result)
    shortened = path_labels.shortened(result)
    page = defaults.complete(kind.page(shortened), shortened)
    if shortened is not result:  # programs need the whole labels
        whole = defaults.complete(kind.page(result), result)
        page.main_table = whole.main()
        page.export = whole.export
        page.json_rows = whole.json_rows
    page.notes = [*provenance.notes(result), *page.notes, *_closing_notes(result)]
    page.details += _input_tables(result)
    _translate(page, Advice(result))
    return page


def _closing_notes(result: Labelled) -> list[str]:
    """Return the notes that any kind may need: on infer, on detrending and on its flags."""
    notes = inference.notes(result)
    if "coupling_flags" in result:
        notes += [f"Coupling: {line}" for line in flags.advice(result.coupling_flags.ravel())]
    if lam := result.config.get("detrend"):
        notes.append(f"The intervals' smooth trend was removed for the slopes, with λ = {lam:g}.")
    raised = [result.read(name).ravel() for name in ("flags", "section_flags") if name in result]
    if raised:
        notes += flags.advice(np.concatenate(raised))
    if "window_flags" in result:
        notes += [f"Windows: {line}" for line in flags.advice(result.read("window_flags").ravel())]
    return notes


def _input_tables(result: Labelled) -> list[Table]:
    """Return tables of the reader's warnings, and of the files if the notes cannot name all."""
    tables = []
    if warnings := provenance.warnings(result):
        tables.append(Table("Warnings about the input", {"warning": warnings}))
    descriptions = provenance.descriptions(result)
    if len(descriptions) > provenance.MAX_DESCRIBED_FILES:
        tables.append(Table("What was read", {"source": descriptions}))
    return tables


def _translate(page: Page, advice: Advice) -> None:
    page.notes = list(map(advice.translate, page.notes))
    page.tables = list(map(advice.translate_table, page.tables))
    page.details = list(map(advice.translate_table, page.details))
    if page.main_table is not None:
        page.main_table = advice.translate_table(page.main_table)
    if export := page.export:
        page.export = lambda: advice.translate_table(export())
