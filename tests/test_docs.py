"""The examples of the README and the manual run, and their links lead somewhere."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from gpufluct.cli import app
from gpufluct.jobs.studies.job import Study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
pytestmark = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix().removeprefix("docs/")
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(code, names)
        assert capsys.readouterr().out
    for text in blocks(page, "toml"):
        assert Study.from_config(tomllib.loads(text)).parts


def test_commands_parse(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line.partition(" > ")[0], comments=True)
        if words[0] in ("scripts/test", "scripts/docs", "scripts/benchmark"):
            assert (ROOT / words[0]).is_file()
            continue
        program, name, *arguments = words
        assert program.endswith("gpufluct")
        commands[name].make_context(name, arguments)


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    texts = [re.sub(r"\]\(.*?\)", "", title) for title in titles]  # without a link's target
    return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in texts]


def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in anchors(path)
