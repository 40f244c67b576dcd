"""Images are shown as any batch of estimates is."""

from gpufluct.reporting.kinds import estimate
from gpufluct.reporting.page import Page
from gpufluct.results.labelled import Labelled


def page(result: Labelled) -> Page:
    shown = estimate.page(result)
    shown.title = "Surfaces"
    slope = "H" if result.config["kind"] == "walk" else "2H"
    shown.notes.append(f"A scale is the side of a square in pixels, and the slope of F is {slope}.")
    return shown
