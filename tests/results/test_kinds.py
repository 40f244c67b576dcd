"""A new kind of result takes one module and one entry in the table of kinds."""

import json
import subprocess
import sys
from pathlib import Path

import grimp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.reporting import kinds, registry

BARE = """
from gpufluct.reporting.kind import Kind

KIND = Kind()
"""
FULL = """
from gpufluct.reporting.kind import Explorer, Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing


def page(result):
    def figure():
        figure, (axes,) = drawing.flow(1)
        axes.plot(result.total)
        return figure

    table = long_form("Peaks", result, "record band", ["peak"])
    return Page("Toy peaks", ["Try `force=True`."], [table], {"Totals": figure})


KIND = Kind(
    page=page,
    findings=lambda result: Findings("Peaks.", f"The highest is {result.peak.max():g}."),
    caveats=lambda result: ["It is only a toy."],
    next_step=lambda result: "Play again.",
    methods=lambda result: ["Peaks were counted."],
    glossary=lambda result: {"peak": "The height of the peak"},
    explorer=lambda result: Explorer('<p id="toy"></p>', "byId('toy');", {"answer": 42}),
)
"""


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Add a module to the package of kinds, and its entry to the table."""

    def add(source):
        (tmp_path / "toy.py").write_text(source)
        monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
        monkeypatch.setitem(registry.KINDS, "toy", "gpufluct.reporting.kinds.toy")

    monkeypatch.chdir(tmp_path)
    yield add
    sys.modules.pop("gpufluct.reporting.kinds.toy", None)


def toy(**traits):
    result = gf.Labelled("toy", {}, **traits)
    result.add_axis("record", ["a", "b", "c"])
    result.add_axis("band", [1, 2])
    result.add("record band", peak=np.arange(6.0).reshape(3, 2))
    result.add("band", total=np.array([6.0, 9.0]))
    return result


def test_a_kind_that_defines_nothing_gets_defaults(register):
    register(BARE)
    toy().save("toy.h5")
    result = gf.load("toy.h5")
    assert result.shape == (3, 2)
    assert result["b"][1].peak == result.sel(record="b", band=2).peak == 3
    assert result.to_text().splitlines()[:2] == [
        "record  band  peak  total",
        "a          1     0      6",
    ]
    assert json.loads(result.to_json())[-1] == {"record": "c", "band": 2, "peak": 5, "total": 9}
    assert "<table>" in result[0]._repr_html_()
    axes = result.plot().axes[0]
    assert axes.get_ylabel() == "peak"
    assert_array_equal(axes.lines[0].get_ydata(), range(6))
    page, table = gf.report("toy.h5", csv="toy.csv")
    assert "The values of peak" in page.read_text(encoding="utf-8")
    assert len(table.read_text().splitlines()) == 7
    with pytest.raises(IndexError, match="cannot pick from this toy"):
        result[result.peak > 2]


def test_a_kind_supplies_every_part_of_its_report(register, cli):
    register(FULL)
    toy().save("toy.h5")
    assert gf.load("toy.h5").to_text().endswith("Try `force=True`.")
    assert_array_equal(gf.load("toy.h5").plot().axes[0].lines[0].get_ydata(), [6, 9])
    cli("report", "toy.h5")
    page = Path("toy.html").read_text(encoding="utf-8")
    parts = [
        "<h1>Toy peaks",
        "The highest is 5.",
        "It is only a toy.",
        "Play again.",
        "Try --force",
    ]
    parts += ["Peaks were counted.", "The height of the peak", 'alt="Totals"']
    parts += ['<p id="toy">', "byId('toy');", '"explorer":{"answer":42}']
    assert [part for part in parts if part not in page] == []


def test_a_result_declares_how_it_is_indexed(register):
    register(BARE)
    toy(has_totals=True, allows_masks=True).save("toy.h5")
    result = gf.load("toy.h5")
    assert "part of 3 records" in result[:2].to_text()
    assert_array_equal(result[result.peak > 2].peak, [3, 4, 5])
    assert toy(indexed_by="total").dims == ("band",)
    assert "part of" not in toy()[:2].to_text()


def test_an_unknown_kind_is_indexed_but_not_shown():
    assert toy()[0].shape == (2,)
    with pytest.raises(ValueError, match="unknown kind 'toy'; upgrade"):
        toy().to_text()


def test_indexing_imports_nothing_that_shows_a_result():
    code = """
import sys, gpufluct as gf
result = gf.Labelled("toy", {})
result.add_axis("record", "ab")
result.add("record", peak=[1, 2])
assert result[1].peak == 2
assert not {"matplotlib", "gpufluct.reporting"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_only_import_circle_is_from_a_result_to_its_page():
    graph = grimp.build_graph("gpufluct", cache_dir=None)
    for module in registry.KINDS.values():  # which are imported by name
        graph.add_import(importer="gpufluct.reporting.registry", imported=module)
    graph.remove_import(
        importer="gpufluct.results.labelled", imported="gpufluct.reporting.registry"
    )
    packages = "gpufluct.results", "gpufluct.reporting"
    for package in packages:
        assert graph.nominate_cycle_breakers(package) == set()
    assert not graph.chain_exists(*packages, as_packages=True)
