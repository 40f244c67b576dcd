"""`Kind`, which says how one kind of result is presented.

To add a kind, write a module in ``reporting/kinds/`` that defines ``KIND = Kind(...)``, and list it
in `gpufluct.reporting.registry.KINDS`. Every field has a default, so ``Kind()`` alone gives a
table, a figure and a report. `gpufluct.results.traits` explains how the new result is indexed.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from gpufluct.reporting.page import Page
from gpufluct.results.labelled import Labelled


class Findings(NamedTuple):
    """The first two entries of a report's summary: what was measured, and what was found."""

    measured: str
    found: str


class Explorer(NamedTuple):
    """An interactive part of the HTML report.

    Attributes:
        markup: A fragment of HTML. It is not escaped, so it must hold no text from a user.
        script: JavaScript that runs after ``html/static/core.js``, and may use its helpers.
        data: Anything that JSON can hold. The script receives it as ``data.explorer``.
        notes: Sentences to add to the report's notes.
        comes_first: Whether it stands above the first figure, which then moves below the tables.
        replaces_figures: Whether the report leaves out every figure but the first.
        kept_figures: The titles of any further figures that it shows even so.
    """

    markup: str
    script: str = ""
    data: Any = None
    notes: Sequence[str] = ()
    comes_first: bool = False
    replaces_figures: bool = False
    kept_figures: Sequence[str] = ()


def _empty_page(result: Labelled) -> Page:
    return Page(result.kind.capitalize())


def _plain_findings(result: Labelled) -> Findings:
    return Findings(f"A result of the kind {result.describe()}.", "See the tables below.")


@dataclasses.dataclass(frozen=True)
class Kind:
    """The presentation of one kind of result.

    Each function receives a result that has no dropped axes. Advice names Python arguments between
    backticks, as `gpufluct.messages` explains.

    Attributes:
        page: Builds the tables, notes and figures. A page that has no table, or no figure, gets
            the one from `gpufluct.reporting.defaults`.
        findings: Says what was measured and what was found, for the report's summary.
        caveats: Gives sentences for the summary's "In doubt", after those on statuses and flags.
        next_step: Gives the summary's advice, unless a frequent flag or status is more urgent.
        methods: Gives the sentences of the methods paragraph.
        glossary: Explains columns by name. It adds to and overrides `gpufluct.reporting.glossary`.
        explorer: Builds an interactive part for the report.
        scale_unit: The unit of the scale N in the report's curves.
    """

    page: Callable[[Labelled], Page] = _empty_page
    findings: Callable[[Labelled], Findings] = _plain_findings
    caveats: Callable[[Labelled], list[str]] = lambda result: []
    next_step: Callable[[Labelled], str] = lambda result: "Check the figures and the notes below."
    methods: Callable[[Labelled], list[str]] = lambda result: []
    glossary: Callable[[Labelled], Mapping[str, str]] = lambda result: {}
    explorer: Callable[[Labelled], Explorer] | None = None
    scale_unit: str = "samples"
