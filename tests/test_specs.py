"""Parsing specifications such as "rdfa(lam=1)", and printing them as labels."""

import pytest

import gpufluct as gf
from gpufluct.methods import METHODS
from gpufluct.processes import PROCESSES


@pytest.mark.parametrize(
    ("spec", "labels"),
    [
        (" DFA(order=1) ", ["dfa"]),
        ("peng(2, both_ends=True)", ["dfa(order=2, both_ends=true)"]),
        ("rdfa", ["rdfa(lam=1)"]),
        ("rdfa(lam=[0.5, 1.0, 1])", ["rdfa(lam=0.5)", "rdfa(lam=1)"]),
        ("cdfa(knot=['first', last])", ["cdfa", "cdfa(knot=last)"]),
    ],
)
def test_labels_are_canonical_and_read_back(spec, labels):
    methods = METHODS.many(spec)
    assert [str(method) for method in methods] == labels
    assert METHODS.many(labels) == methods


@pytest.mark.parametrize("model", ["", "f gn", "fgnn", 1, None])
def test_a_model_that_is_not_known_is_refused_at_once(model):
    with pytest.raises(ValueError, match="one of fgn, fbm, arfima"):
        gf.estimate([1.0] * 100, f"calibrated({model!r})")


def test_a_negative_zero_is_written_as_zero():
    assert str(METHODS.one("rdfa(lam=-0.)")) == "rdfa(lam=0)"


def test_coefficients_are_a_sweep_only_when_nested():
    assert PROCESSES.many("arfima(ar=[0.5, -0.2])") == [gf.ARFIMA(ar=(0.5, -0.2))]
    assert PROCESSES.many("arfima(ar=[[0.5], [-0.2]])") == [gf.ARFIMA(ar=0.5), gf.ARFIMA(ar=-0.2)]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("rdfaa", "did you mean 'rdfa'"),
        ("rdfa(lamb=1)", "did you mean 'lam'"),
        ("rdfa(lambda=1)", "spelled lam"),
        ("rdfa(lam=-1)", "lam=-1 must be from 0"),
        ("rdfa(lam=[1, 2])", "sweep of 2"),
        ("rdfa(1, 2)", "too many"),
        ("dfa(order=1.5)", "whole number"),
        ("cdfa(knot=middle)", "one of first, last"),
        ("rdfa(lam=2**3)", "cannot read"),
        ("os.getcwd()", "cannot read"),
        (gf.DFA, "call it, as DFA"),
    ],
)
def test_mistakes_name_their_fix(spec, message):
    with pytest.raises(ValueError, match=message):
        METHODS.one(spec)


def test_a_sweep_in_the_wrong_place_names_functions_that_a_shell_can_translate():
    with pytest.raises(ValueError, match=r"use `gf\.sweep` or `gf\.study`"):
        METHODS.one("dfa(order=[1, 2])")
