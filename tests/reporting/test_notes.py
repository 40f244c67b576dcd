"""What a page says about the records that were read."""

import numpy as np
import pytest

import gpufluct as gf
from gpufluct.results import provenance
from tests.reporting import examples


def test_warnings_come_from_both_the_array_and_the_attribute():
    result = examples.pairs(["a", "b"], ["reference"])
    result.add("record", doubts=np.array(["a has gaps. a is clipped", ""], object))
    result.attrs["doubts"] = "a is clipped\nthe reference has spikes"
    expected = ["a has gaps. a is clipped", "the reference has spikes"]
    assert provenance.warnings(result) == expected
    page = result.page()
    (table,) = [table for table in page.tables + page.details if "warning" in table.columns]
    assert list(table.columns["warning"]) == expected


@pytest.mark.parametrize(
    "analyse",
    [gf.dcca, lambda records: gf.rolling(records, 256)],
    ids=["dcca", "rolling"],
)
def test_a_table_says_why_a_record_could_not_be_read(analyse, tmp_path):
    for name, series in zip("ab", gf.simulate("fgn(0.75)", 256, 2), strict=True):
        np.savetxt(tmp_path / f"{name}.txt", series)
    (tmp_path / "c.txt").write_text("no numbers\nat all\n")
    records = gf.read(tmp_path)
    table = analyse(records).page().tables[0]
    is_unreadable = table.columns["status"] == str(gf.Status.UNREADABLE)
    assert set(table.columns["note"][is_unreadable]) == {records.problems[2]}
