"""A guard that every figure has a test which reads its numbers back."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gpufluct.reporting.registry import KINDS
from tests.reporting import examples
from tests.reporting.readback import PANEL, covers, labels


def declared_figures():
    """Return the kind and the title pattern of each test that uses `covers` and ``draw``."""
    declared = set()
    for path in Path(__file__).parent.glob("test_*.py"):
        for name, test in vars(importlib.import_module(f"tests.reporting.{path.stem}")).items():
            if name.startswith("test_") and hasattr(test, "covers"):
                assert "draw" in test.__code__.co_varnames[: test.__code__.co_argcount]
                declared.add(test.covers)
    return declared


def test_every_figure_that_a_page_offers_has_a_test():
    results = [make() for make in examples.EXAMPLES.values()]
    results += [examples.saved(path.stem) for path in examples.SAVED.glob("*.h5")]
    assert {result.kind for result in results} == set(KINDS), "add an example of the new kind"
    offered = set()
    for result in results:
        # A page may offer its single panel only for one method, one record or one scale.
        firsts = [dim for dim in result.leading.dims if dim != "group"]
        for page in result.page(), result.take(dict.fromkeys(firsts, slice(1))).page():
            offered |= {(result.kind, title) for title in page.figures}
            offered |= {(result.kind, PANEL)} if page.panel else set()
    declared = declared_figures()
    untested = [
        (kind, title)
        for kind, title in sorted(offered - declared)
        if not any(kind == tested and re.fullmatch(text, title) for tested, text in declared)
    ]
    assert not untested, "write a test with @covers(kind, title) for each of these"


@covers("map", "Coupling")
def test_plot_draws_the_first_figure(draw):
    result = examples.map_with_layers()
    plotted, first = result.plot(), draw(result)
    assert [(axes.get_title(), labels(axes)) for axes in plotted.axes] == [
        (axes.get_title(), labels(axes)) for axes in first.axes
    ]


@covers("map", PANEL)
def test_one_panel_is_refused_where_it_would_hide_a_method(draw):
    with pytest.raises(ValueError, match="several panels"):
        draw(examples.map_with_layers())


def test_a_page_loads_matplotlib_only_when_it_draws():
    program = f"""
import pathlib, sys
import gpufluct as gf
for path in pathlib.Path({str(examples.SAVED)!r}).glob("*.h5"):
    gf.load(path).page()
sys.exit("matplotlib" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
