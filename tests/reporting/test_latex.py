"""Tables as LaTeX."""

from pathlib import Path

import numpy as np
import pytest
from pylatexenc.latex2text import LatexNodes2Text

import gpufluct as gf
from gpufluct.reporting import latex
from gpufluct.reporting.table import Table

RESULTS = sorted((Path(__file__).parents[1] / "results/v1").glob("*.h5"))


def body(source):
    lines = source.partition("\\midrule\n")[2].partition("\\bottomrule")[0].splitlines()
    return [line.removesuffix(" \\\\").split(" & ") for line in lines]


def test_numbers_get_sensible_digits():
    columns = {
        "λ": np.array([0.5, 2.0]),
        "alpha": np.array([0.712345, -0.0001]),
        "stderr": np.array([0.00123456, np.nan]),
        "memory_p": np.array([1e-9, 0.04321]),
        "count": np.array([12, 1800]),
        "tiny": np.array([1.234e-7, 0]),
        "empty": np.array([np.nan, np.nan]),
    }
    assert body(latex.render(Table("", columns))) == [
        ["$0.5$", "$0.712$", "$0.00123$", "$<0.001$", "$12$", "$1.23 \\times 10^{-7}$"],
        ["$2.0$", "$0.000$", "--", "$0.043$", "$1800$", "$0$"],
    ]


@pytest.mark.parametrize("label", [r"\input{x}", "50% & $5 #1_a", "[1] {b}", "é λ ±", "a--b"])
def test_a_label_stays_text(label):
    source = latex.render(Table(label + "\n\\bad", {"record": [label], "n": [1]}))
    ((cell, _),) = body(source)
    assert source.isascii()
    assert "\\input" not in source
    assert source.splitlines()[1].startswith("%")
    assert not cell.startswith("[")
    assert LatexNodes2Text().latex_to_text(cell) == label


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_every_kind_of_result_has_a_table(path, tmp_path):
    (written,) = gf.report(path, tmp_path / "table.tex")
    rows = body(written.read_text(encoding="utf-8"))
    assert len(rows) == len(gf.load(path).page().main())
    assert len({len(row) for row in rows}) == 1


def test_a_table_is_chosen_by_number(cli):
    (study,) = [path for path in RESULTS if path.stem == "study"]
    cli("report", study, "-o", "t.tex", "--table", 1)
    assert "Least RMSE" in Path("t.tex").read_text()
    cli("report", study, "-o", "u.tex", "--table", 9, fails="no table 9; choose from 1")
    cli("report", study, "-o", "u.html", "--table", 1, fails="end --output in .tex")
