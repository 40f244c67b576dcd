"""MkDocs hooks that add the generated parts of the site.

The pages under docs/ are plain Markdown, which also reads well in the repository. In
docs/reference/, each public name is a heading that links to its source file. A line after it may
list the members of a class that are meant for users:

    ## [Outputs](../../gpufluct/reporting/outputs.py)

    Members: `write`

The site shows the docstrings in place of such an *entry*. The hooks also make the README the front
page, and add every command's help. MkDocs is imported late, so that the tests can use `entries`.
"""

import logging
import os
import posixpath
import re
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import gpufluct

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs/reference"

_ENTRY = re.compile(r"^## \[([\w.]+)\]\((.+)\)$(?:\n\nMembers: ((?:.+\n)+))?", re.M)
_LINK = re.compile(r"\[([^\]]*)\]\(([^)#\s]+)(#[^)]*)?\)")
_CODE_OUTSIDE_LINKS = re.compile(r"<(a|pre|h\d)\b.*?</\1>|<code>([\w.]+)</code>", re.S)
_HELP_WIDTH = 88
_log = logging.getLogger("mkdocs.hooks")


class Entry(NamedTuple):
    """A public name in the reference."""

    name: str
    """The name without ``gpufluct.``, such as ``theory.band``."""
    source: Path
    members: list[str]
    page: Path

    @property
    def anchor(self):
        """The anchor that GitHub gives the entry's heading."""
        return self.name.replace(".", "").lower()


def entries():
    """Return the entries of all the reference's pages."""
    return [
        _parse_entry(match, page)
        for page in sorted(REFERENCE.glob("*.md"))
        for match in _ENTRY.finditer(page.read_text(encoding="utf-8"))
    ]


def on_files(files, config):
    """Add the README as the front page."""
    from mkdocs.structure.files import File

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown, page, **_):
    """Expand a page's entries, and adapt its links to the site."""
    path = ROOT / "docs" / page.file.src_uri
    markdown = _ENTRY.sub(lambda match: _directive(_parse_entry(match, path)), markdown)
    if path == REFERENCE / "commands.md":
        markdown += _help_pages()
    if path == REFERENCE / "index.md":
        markdown += _alphabetical_index()
    return _LINK.sub(lambda match: _link_within_site(match, path), markdown)


def on_page_content(html, page, **_):
    """Link `gf.name`, `gpufluct.name` and the bare names of classes to the reference."""
    _check_headings(html, page)
    folder = posixpath.dirname(page.file.src_uri) or "."
    urls = {}
    for entry in entries():
        url = posixpath.relpath(f"reference/{entry.page.stem}.html", folder) + f"#{entry.anchor}"
        urls[f"gf.{entry.name}"] = urls[f"gpufluct.{entry.name}"] = url
        if entry.name[0].isupper():
            urls[entry.name] = url

    def linked(match):
        return f'<a href="{urls[match[2]]}">{match[0]}</a>' if match[2] in urls else match[0]

    return _CODE_OUTSIDE_LINKS.sub(linked, html)


def _check_headings(html, page):
    """Warn, which fails a strict build, unless a page shows exactly the names that it lists."""
    listed = set()
    for entry in entries():
        if entry.page == ROOT / "docs" / page.file.src_uri:
            listed |= {entry.name, *(f"{entry.name}.{member}" for member in entry.members)}
    shown = set(re.findall(r'<h\d id="gpufluct\.([\w.]+)"', html))
    if shown != listed:
        _log.warning("%s wrongly shows or omits %s", page.file.src_uri, sorted(shown ^ listed))


def _parse_entry(match, page):
    name, source, members = match.groups(default="")
    return Entry(name, (page.parent / source).resolve(), re.findall(r"`(\w+)`", members), page)


def _directive(entry):
    """Return the Markdown that makes mkdocstrings show an entry."""
    text = (
        f'<div id="{entry.anchor}"></div>\n\n'
        f"::: gpufluct.{entry.name}\n"
        f"    options:\n"
        f"      members: {entry.members}\n"
        f"      inherited_members: {entry.members}\n"
    )
    return text + _flag_table() if entry.name == "Flag" else text


def _flag_table():
    rows = [f"| `{flag.name}` | {flag.value} | {flag.note} |" for flag in gpufluct.Flag]
    return "\n".join(["", "| flag | value | advice |", "| --- | --- | --- |", *rows, ""])


def _help_pages():
    import typer

    from gpufluct.cli import app

    program = typer.main.get_command(app)
    commands = {f"gpufluct {name}": command for name, command in program.commands.items()}
    sections = []
    with mock.patch.dict(os.environ, COLUMNS=str(_HELP_WIDTH)):
        for name, command in {"gpufluct": program, **commands}.items():
            text = command.get_help(typer.Context(command, info_name=name))
            sections.append(f"\n## {name}\n\n```text\n{text}\n```\n")
    return "".join(sections)


def _alphabetical_index():
    ordered = sorted(entries(), key=lambda entry: entry.name.lower())
    links = [f"- [`{entry.name}`]({entry.page.name}#{entry.anchor})" for entry in ordered]
    return "\n".join(["", "## All names", "", *links, ""])


def _link_within_site(match, page):
    """Point a link to the README at the front page, and unlink files that the site lacks."""
    text, target, anchor = match.groups(default="")
    path = (page.parent / target).resolve()
    if path == (ROOT / "README.md").resolve():
        return f"[{text}]({os.path.relpath(ROOT / 'docs/index.md', page.parent)}{anchor})"
    is_outside = path.exists() and not path.is_relative_to((ROOT / "docs").resolve())
    return text if is_outside else match[0]
