"""Tables, figures and HTML from a result."""

import importlib

from gpufluct.results.pages.page import Page, Source

KINDS = ("study", "map", "estimate", "response", "rolling", "search", "hrv", "compare")


def page(result: Source) -> Page:
    """What there is to show of a result. Each kind has a module of its name."""
    if result.kind not in KINDS:
        raise ValueError(
            f"{result.name} is a result of the unknown kind {result.kind!r}; upgrade gpufluct"
        )
    return importlib.import_module(f"gpufluct.results.pages.{result.kind}").page(result)
