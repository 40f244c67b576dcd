"""The API reference lists every public name, and their docstrings are complete."""

import enum
import functools
import inspect
import re
import runpy
from collections import Counter
from pathlib import Path

import pytest

import gpufluct as gf

ROOT = Path(__file__).parents[1]
ENTRIES = runpy.run_path(str(ROOT / "scripts/docs_hooks.py"))["entries"]()


def lookup(name):
    return functools.reduce(getattr, name.split("."), gf)


def public_names():
    stub = (ROOT / "gpufluct/__init__.pyi").read_text(encoding="utf-8")
    names = set(re.findall(r" as (\w+)$", stub, re.M)) - {"theory", "progress"}
    return sorted({*names, *(f"theory.{name}" for name in gf.theory.__all__), "progress.shown"})


CLASSES = [name for name in public_names() if inspect.isclass(lookup(name))]
FUNCTIONS = [name for name in public_names() if name not in CLASSES]
MEMBERS = [f"{entry.name}.{member}" for entry in ENTRIES for member in entry.members]
METHODS = [name for name in MEMBERS if inspect.isroutine(lookup(name))]


def section(documented, title):
    """Return the indented text under a title of a Google-style docstring, or an empty string."""
    docstring = inspect.cleandoc(documented.__doc__ or "")
    match = re.search(rf"^{title}:\n((?: {{4}}.*\n?|\n)+)", docstring, re.M)
    return match[1] if match else ""


def described(documented, title):
    """Return the names that have a description in a section such as ``Args``."""
    return re.findall(r"^ {4}\**(\w+)(?: \(.*?\))?:\s+\S", section(documented, title), re.M)


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def test_every_public_name_has_one_entry():
    assert sorted(entry.name for entry in ENTRIES) == public_names(), "update docs/reference/"


def test_entries_have_distinct_anchors():
    anchors = Counter((entry.page.name, entry.anchor) for entry in ENTRIES)
    assert [anchor for anchor, count in anchors.items() if count > 1] == []


def test_entries_link_to_their_source():
    for entry in ENTRIES:
        module = lookup(entry.name).__module__
        assert entry.source == (ROOT / f"{module.replace('.', '/')}.py").resolve(), entry.name


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"[\w/-]+\.md$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.M)
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert sorted(listed) == sorted(["index.md", *pages])


def test_the_manual_lists_every_status_and_flag():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for member in *gf.Status, *gf.Flag:
        assert f"| {member.value} | `{member.name}` |" in manual


@pytest.mark.parametrize("name", FUNCTIONS + METHODS)
def test_functions_describe_their_arguments_and_result(name):
    function = lookup(name)
    assert function.__doc__
    assert sorted(described(function, "Args")) == sorted(arguments(function))
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert section(function, "Returns").strip(), "the docstring has no Returns"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_have_an_example(name):
    assert ">>> " in section(lookup(name), "Examples")


@pytest.mark.parametrize("name", sorted(set(MEMBERS) - set(METHODS)))
def test_properties_have_a_docstring(name):
    assert lookup(name).__doc__


@pytest.mark.parametrize("name", CLASSES)
def test_classes_describe_their_constructor(name):
    cls = lookup(name)
    assert cls.__doc__ and not cls.__doc__.startswith(f"{cls.__name__}(")  # a dataclass's default
    if issubclass(cls, enum.Enum):
        return
    # A field may be described by a base class, provided that the reference shows that class.
    shown = [base for base in cls.__mro__ if base in map(lookup, CLASSES)]
    names = {
        name
        for documented in [*shown, cls.__init__]
        for name in described(documented, "Args") + described(documented, "Attributes")
    }
    assert set(arguments(cls)) - names == set()
    assert set(described(cls, "Args")) - set(arguments(cls)) == set()


@pytest.mark.parametrize("name", CLASSES)
def test_methods_with_an_example_are_listed(name):
    """An example shows that a method is meant for users, so the reference must not hide it."""
    for attribute, value in vars(lookup(name)).items():
        if inspect.isfunction(value) and attribute[0] != "_" and section(value, "Examples"):
            assert f"{name}.{attribute}" in MEMBERS


def test_examples_are_under_their_title():
    """The site shows an example anywhere else as a garbled quotation."""
    misplaced = [
        name
        for name in public_names() + MEMBERS
        if (lookup(name).__doc__ or "").count(">>>")
        > section(lookup(name), "Examples").count(">>>")
    ]
    assert misplaced == []
