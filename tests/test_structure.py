"""Rules for the package as a whole: its imports, and how its messages name arguments."""

import ast
import graphlib
import re
from pathlib import Path

import grimp
import pytest

import gpufluct as gf
from gpufluct import cli, messages

PACKAGE = Path(gf.__file__).parent


def test_no_imports_form_a_circle_but_the_step_from_a_result_to_its_figure():
    """Imports within functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("gpufluct", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    from_results = imports["gpufluct.results.labelled"]
    (upward,) = [module for module in from_results if module.startswith("gpufluct.reporting")]
    from_results.remove(upward)
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def texts(path):
    """Yields a module's strings other than its docstrings, with 1 for each f-string's field."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            skipped |= set(map(id, node.values))
            yield "".join(
                part.value if isinstance(part, ast.Constant) else "1" for part in node.values
            )
        elif isinstance(getattr(node, "value", None), str) and id(node) not in skipped:
            yield node.value


def library_texts():
    for path in sorted(PACKAGE.rglob("*.py")):
        if "cli" not in path.relative_to(PACKAGE).parts:
            yield from ((str(path.relative_to(PACKAGE)), text) for text in texts(path))


def test_the_library_names_no_option_and_no_command():
    commands = cli._commands()
    options = {name for each in commands.values() for own in each.params for name in own.opts}
    options = {name for name in options if name.startswith("--")}
    pattern = rf"(?<![\w-])({'|'.join(options)})(?![\w=-])|gpufluct ({'|'.join(commands)})\b"
    sentences = [(path, text) for path, text in library_texts() if " " in text]
    assert [(path, text) for path, text in sentences if re.search(pattern, text)] == []


def test_the_library_writes_python_only_where_a_shell_can_translate_it():
    bare = (
        r"\bgpufluct\.[a-z_]+\b|\bgf\.\w+|\b[a-z_]+=(?:True|False|None|')|\b[a-z_]{3,}=(?=[ ,;.]|$)"
    )
    found = [
        (path, text)
        for path, text in library_texts()
        if text.count(" ") > 3 and re.search(bare, re.sub("`[^`]*`", "", text))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("add `missing=-9999` and a `nan_policy`", "add --missing -9999 and a --nan-policy"),
        ("`nan_policy='omit'`, `force=True`", "--nan-policy omit, --force"),
        ("`integrate=False`, `fit=(16, None)`", "--no-integrate, --fit 16:"),
        ("`scales=[4, 8]`, `column='left eye'`", "--scales 4,8, --column 'left eye'"),
        ("`axis=0`, `gf.map`, `gf.infer`", "--time-axis 0, gpufluct map, --method infer"),
    ],
)
def test_a_shell_reads_options_where_python_reads_arguments(python, shell):
    assert cli._to_shell(False, python) == shell
    assert messages.for_display(python) == python


def test_the_keys_of_a_study_file_are_not_taken_for_options():
    assert cli._to_shell(True, "`scales` or `seed=-1`") == "`scales` or --seed -1"


def test_progress_is_reached_as_the_manual_says():
    seen = []
    with gf.progress.shown(lambda *step: seen.append(step)) as report:
        report("Counting", 1, 2)
    assert seen == [("Counting", 1, 2)]


def test_every_path_in_the_architecture_page_exists():
    page = (PACKAGE.parent / "docs/architecture.md").read_text(encoding="utf-8")
    paths = set(re.findall(r"`([\w./]+(?:/|\.pyi?|\.txt))`", page))
    assert len(paths) > 50
    assert [
        p for p in paths if not any((at / p).exists() for at in (PACKAGE, PACKAGE.parent))
    ] == []
