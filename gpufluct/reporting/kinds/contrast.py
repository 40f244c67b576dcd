"""The presentation of two groups that were compared in pairs, or at many places.

A *place* is a pixel, a channel or a region. Arrays over regions begin with ``region_``.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.io.words import counted, some
from gpufluct.reporting import paragraph, regions
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import groups
from gpufluct.reporting.sentences import SIGNIFICANCE
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_TESTS = ["difference", "low", "high", "cohen_d", "p", "corrected_p"]
_MAX_LISTED = 256  # tests; a larger family is printed as a summary
_GLOSSARY = {
    "feature": "The quantity that is compared, such as the exponent by a method",
    "subjects": "The number of subjects, or of pairs, that have a value",
    "difference": "The second group's mean minus the first's",
    "low": "The lower end of the difference's 95% interval, which is not corrected",
    "high": "The upper end of that interval",
    "cohen_d": "The difference in standard deviations: pooled ones, or those of paired differences",
    "p": "The p-value of this test alone",
    "corrected_p": "The p-value to report, which is corrected for all the tests of its table",
    "flagged": "The number of the values that have a flag",
    "tested": "The number of places at which enough subjects have a value",
    "higher": "The number of places at which the second group is significantly higher",
    "lower": "The number of places at which the second group is significantly lower",
    "least corrected_p": "The smallest corrected p-value of any place",
    "region": "The region's label",
    "channel": "The channel",
    "label": "The group that the subject belongs to",
    "value": "The subject's value",
}


def _page(result: Labelled) -> Page:
    places = _places(result)
    tables = []
    details = []
    figures: dict[str, Callable[[], Figure]] = {}
    if places and places != ("region",):
        figures["Difference"] = functools.partial(groups.difference_maps, result)
    if "region_difference" in result:
        tables.append(_tests(result, "Regions compared", "region_"))
        figures["Regions"] = functools.partial(groups.subject_lines, result, "region_")
        details.append(long_form("Subjects", result, "record feature region", ["label", "value"]))
        details[-1].columns = {**details[-1].columns, "value": result.region_value.ravel()}
    is_listed = len(places) <= 1 and result.difference.size <= _MAX_LISTED
    if places != ("region",):
        tables.append(_tests(result, "Groups compared") if is_listed else _summary(result))
        if len(places) <= 1:
            figures["Subjects"] = functools.partial(groups.subject_lines, result, "")
        if is_listed and not details:
            dims = result.variable("value").dims
            details.append(long_form("Subjects", result, dims, ["label", "value"]))
    if "log_f_mean" in result:
        curves = result, result.method, result.log_f_mean
        figures["Mean curves"] = functools.partial(groups.mean_curves, *curves)
    page = Page("Comparison of subjects", _notes(result), tables, figures, details)
    page.export = functools.partial(_tests, result, "Groups compared")
    if "Difference" in figures and len(result.feature) == 1:
        page.panel = functools.partial(groups.difference_map, result=result)
    return page


def _places(result: Labelled) -> tuple[str, ...]:
    return result.variable("difference").dims[1:]


def _noun(result: Labelled) -> str:
    places = _places(result)
    if not places:
        return "feature"
    return places[0] if places in (("channel",), ("region",)) else "pixel"


def _tests(result: Labelled, title: str, prefix: str = "") -> Table:
    dims = result.variable(prefix + "difference").dims
    labels = long_form(title, result, dims, []).columns
    count = result.read(prefix + "count").reshape(-1, 2)
    means = result.read(prefix + "mean").reshape(-1, 2).T
    columns = {**labels, "subjects": count[:, 0] if result.config["paired"] else count.sum(1)}
    columns |= {f"mean {group}": mean for group, mean in zip(result.group, means, strict=True)}
    columns |= {name: result.read(prefix + name).ravel() for name in _TESTS}
    if prefix + "flagged" in result and result.read(prefix + "flagged").any():
        columns["flagged"] = result.read(prefix + "flagged").ravel()
    return Table(title, columns)


def _summary(result: Labelled) -> Table:
    by_feature = len(result.feature), -1
    p, difference = result.corrected_p.reshape(by_feature), result.difference.reshape(by_feature)
    columns = {
        "feature": result.feature,
        "tested": np.isfinite(p).sum(1),
        "higher": ((p < SIGNIFICANCE) & (difference > 0)).sum(1),
        "lower": ((p < SIGNIFICANCE) & (difference < 0)).sum(1),
        "least corrected_p": np.fmin.reduce(p, axis=1),
    }
    return Table(f"{_noun(result).capitalize()}s compared", columns)


def _design(result: Labelled) -> str:
    sizes = [int(np.sum(result.label == group)) for group in result.group]
    first, second = result.group
    if result.config["paired"]:
        return f"{counted(sizes[0], 'subject')}, each in both {first} and {second}"
    return f"{counted(sizes[0], 'subject')} in {first} and {sizes[1]} in {second}"


def _test_name(result: Labelled) -> str:
    return "a paired t test" if result.config["paired"] else "Welch's t test"


def _notes(result: Labelled) -> list[str]:
    first, second = result.group
    notes = [
        f"The difference is {second} minus {first}, by {_test_name(result)} of {_design(result)}.",
        f"Report corrected_p: it holds the chance of any false positive over all the "
        f"{_noun(result)}s, by {result.attrs['permutations']:,} permutations of the subjects.",
    ]
    if "region_difference" in result:
        notes.append(
            "A subject's value in a region is the mean of its good pixels' α, and not the α of the "
            "mean series. The regions are corrected among themselves."
        )
    for method, (low, high) in result.config.get("common_scales", {}).items():
        notes.append(
            f"Lengths differ, so {method} is fitted at the common scales, {low} to {high}."
        )
    return [*notes, *_doubts(result)]


def _doubts(result: Labelled) -> list[str]:
    """Return the warnings that both the notes and the caveats give, as sentences."""
    remarks = [line.rstrip(".") + "." for line in result.attrs["remarks"].splitlines()]
    if 1 / result.attrs["permutations"] < SIGNIFICANCE:
        return remarks
    too_few = "With so few subjects or permutations, no corrected p-value can be below 0.05."
    return [too_few, *remarks]


def _findings(result: Labelled) -> Findings:
    families = {_noun(result): result.corrected_p}
    if "region_corrected_p" in result:
        families["region"] = result.region_corrected_p
    found = []
    for noun, p in families.items():
        count, tested = int(np.sum(p < SIGNIFICANCE)), int(np.isfinite(p).sum())
        tests = f"{counted(tested, 'test')} of {noun}s"
        found.append(
            f"The groups differ in {count:,} of {tests}."
            if count
            else f"The groups are not shown to differ in any of {tests}."
        )
    return Findings(f"{some(list(result.feature))}, in {_design(result)}.", " ".join(found))


def _caveats(result: Labelled) -> list[str]:
    caveats = _doubts(result)
    if _noun(result) == "pixel":
        caveats.append("A pixel is taken to show the same place in every subject.")
    return caveats


def _methods(result: Labelled) -> list[str]:
    methods = list(map(str, result.method)) if "method" in result else []
    text = [
        f"The unit of analysis was the subject, with {_design(result)}. Each {_noun(result)} was "
        f"compared by {_test_name(result)}.",
        "The family-wise error was controlled by the maximum t statistic over "
        f"{result.attrs['permutations']:,} permutations of the subjects.",
        paragraph.estimated_by(methods) if methods else "",
        *paragraph.preparation(result),
    ]
    if "region_difference" in result:
        text.append(regions.METHOD)
    return text


def _glossary(result: Labelled) -> dict[str, str]:
    means = {f"mean {group}": f"The mean in the group {group}" for group in result.group}
    return dict.fromkeys(_places(result), "The position along this axis") | means | _GLOSSARY


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=_caveats,
    next_step=lambda result: "Look at the subjects' own values, and report corrected_p.",
    methods=_methods,
    glossary=_glossary,
)
