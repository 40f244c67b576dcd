"""The layout of ``--help``.

Typer's own layout prints each option's Python type, such as ``<bool>``, and joins the lines of an
example. This one shows placeholders instead, and keeps examples ready to be copied.
"""

import inspect
import shutil
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from typer.core import TyperCommand, TyperGroup

_MAX_WIDTH = 100
_MIN_WIDTH = 50
_NAME_COLUMN = 28

Sections = Mapping[str, list[tuple[str, str]]]
"""For each heading, the names that are listed under it, with their explanations."""


class Command(TyperCommand):
    """A command whose help lists its options by topic, and ends with an example."""

    def get_help(self, ctx: Any) -> str:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        placeholders = [
            _placeholder(each) if each.required else f"[{_placeholder(each)}]" for each in arguments
        ]
        usage = " ".join([ctx.command_path, *placeholders, "[OPTIONS]"])
        return _page(usage, self.help, _parameters(self.params), self.epilog)


class Group(TyperGroup):
    """The program itself, whose help lists the commands by topic."""

    def get_help(self, ctx: Any) -> str:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            summary = inspect.cleandoc(command.help or "").partition("\n\n")[0]
            sections.setdefault(getattr(command, "rich_help_panel", ""), []).append((name, summary))
        sections |= _parameters(self.params)
        return _page(f"{ctx.command_path} COMMAND [OPTIONS]", self.help, sections, self.epilog)


def _parameters(parameters: Iterable[Any]) -> Sections:
    sections: dict[str, list[tuple[str, str]]] = {}
    for parameter in parameters:
        text = parameter.help or ""
        if parameter.param_type_name == "argument":
            sections.setdefault("Arguments", []).append((_placeholder(parameter), text))
            continue
        name = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
        if not parameter.is_flag:
            name += f" {_placeholder(parameter)}"
            if parameter.show_default and parameter.default is not None and "default" not in text:
                text += f" The default is {parameter.default}."
        heading = parameter.rich_help_panel
        heading = heading if isinstance(heading, str) else "Options"
        sections.setdefault(heading, []).append((name, text))
    return sections


def _placeholder(parameter: Any) -> str:
    return parameter.metavar or parameter.name.upper()


def _page(usage: str, description: str | None, sections: Sections, example: str | None) -> str:
    width = max(min(shutil.get_terminal_size().columns, _MAX_WIDTH), _MIN_WIDTH)
    paragraphs = inspect.cleandoc(description or "").split("\n\n")
    blocks = [f"Usage: {usage}", *(_wrapped(paragraph, width) for paragraph in paragraphs)]
    for heading, entries in sections.items():
        lines = [_entry(name, text, width) for name, text in entries]
        blocks.append("\n".join([f"{heading}:", *lines]))
    if example:
        blocks.append("Example:\n" + textwrap.indent(example.strip(), "  "))
    return "\n\n".join(blocks)


def _entry(name: str, text: str, width: int) -> str:
    """Return a name with its explanation beside it, or below it if the name is long."""
    name = f"  {name}  "
    body = _wrapped(text, width, indent=" " * _NAME_COLUMN)
    if len(name) > _NAME_COLUMN:
        return f"{name.rstrip()}\n{body}"
    return name.ljust(_NAME_COLUMN) + body[_NAME_COLUMN:]


def _wrapped(text: str, width: int, indent: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()),
        width,
        initial_indent=indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
