"""Commands print to a stream whose encoding lacks our symbols, as cp1252 and ASCII do."""

import io
import sys
import tomllib
from pathlib import Path

import pytest

import gpufluct as gf
from gpufluct import messages
from gpufluct.cli import invoke

OLD_RESULTS = Path(__file__).parents[1] / "results" / "v1"


@pytest.fixture(params=["cp1252", "ascii"])
def printed(request, monkeypatch):
    """Returns the bytes that a function writes to the standard streams."""

    def run(function, *arguments):
        stream = io.TextIOWrapper(io.BytesIO(), request.param)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            assert not function(*arguments)
        stream.flush()
        return stream.buffer.getvalue()

    return run


def test_help_spells_out_lambda(printed):
    text = printed(invoke, ["study", "--help"]).decode(errors="replace")
    assert "lambda)" in text or "λ)" in text  # the parser writes UTF-8 in place of ASCII


def test_a_printed_study_file_is_still_toml(printed):
    text = printed(invoke, ["study", "--print-config"]).decode("utf-8")
    assert text == gf.study_config("lambda")
    assert tomllib.loads(text)["lengths"]


def test_every_kind_of_result_can_be_printed_from_python(printed):
    results = list(map(gf.load, sorted(OLD_RESULTS.glob("*.h5"))))
    text = printed(lambda: print(*(result.to_text() for result in results)))
    assert b"alpha" in text and b"\\u" not in text


def test_symbols_are_spelled_out_and_labels_stay_distinct(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    spelled = messages.for_stdout("λ Δα₁ ≤ −2 é 心")
    assert spelled == "lambda Deltaalpha1 <= -2 e \\u5fc3"
