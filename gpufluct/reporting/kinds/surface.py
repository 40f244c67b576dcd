"""The presentation of the roughness of images, from `gpufluct.surface`."""

import numpy as np

from gpufluct.io.words import counted
from gpufluct.reporting import glossary, paragraph
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.kinds import estimate
from gpufluct.reporting.page import Page
from gpufluct.results.labelled import Labelled


def _page(result: Labelled) -> Page:
    page = estimate.KIND.page(result)
    page.title = "Surfaces"
    page.notes.append(
        f"A scale is the side of a square in pixels, and the slope of F is {_slope(result)}."
    )
    return page


def _slope(result: Labelled) -> str:
    return "H" if result.config["kind"] == "walk" else "2H"


def _findings(result: Labelled) -> Findings:
    size = " × ".join(map(str, result.config["pixels"]))
    hurst = result.hurst[np.isfinite(result.hurst)]
    return Findings(
        f"The roughness of {counted(result.status.size, 'image')} of {size} pixels.",
        f"The median H is {np.median(hurst):.2f}." if hurst.size else "There is no estimate.",
    )


def _methods(result: Labelled) -> list[str]:
    trend = "A plane" if result.config["kind"] == "walk" else "After summing, a bilinear surface"
    return [
        f"{trend} was fitted in squares of N × N pixels, and F grows as N^{_slope(result)}.",
        *paragraph.estimation(result),
    ]


KIND = Kind(
    page=_page,
    findings=_findings,
    next_step=lambda result: "Look at the curves, and fit only the scales where they are straight.",
    methods=_methods,
    glossary=glossary.input_axes,
    scale_unit="pixels",
)
