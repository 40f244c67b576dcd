"""The command line. Commands import what they need when they run, so that help is quick.

Typer reads a command's options from its signature. Those that its body does not name are passed on
together, through ``context.params``.
"""

import functools
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

import gpufluct
from gpufluct import messages
from gpufluct.cli import terminal, translation

_COMMANDS = {
    "Analyse": "study map estimate dcca response",
    "Recordings": "rolling hrv compare",
    "Clusters": "submit status cancel merge devices",
    "Files": "report convert",
}

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
for panel, names in _COMMANDS.items():
    for name in names.split():
        module = importlib.import_module(f"gpufluct.cli.{name}")
        settings = getattr(module, "SETTINGS", {})
        example = f"Example:\n\n```\n{getattr(module, 'EXAMPLE', '').strip()}\n```"
        app.command(name, rich_help_panel=panel, epilog=example, **settings)(module.command)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Hurst exponents of huge batches of series, on CPUs and GPUs."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"gpufluct {gpufluct.__version__}" if version else context.get_help())
        raise typer.Exit


def invoke(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status. An ordinary mistake prints a one-line error."""
    name = arguments[0] if arguments else ""
    with messages.translated_by(functools.partial(_to_shell, name)):
        return _run(arguments)


def _to_shell(command: str, message: str) -> str:
    if "`" not in message:
        return message
    return translation.to_shell(message, _options_in_messages(command), _commands())


@functools.cache
def _commands() -> dict[str, Any]:
    group: Any = typer.main.get_command(app)
    return group.commands


def _options_in_messages(command: str) -> list[str]:
    """List the options that a command's messages may name.

    Advice often names another command's options. A study is the exception, because its file has
    keys such as ``scales`` that must not be mistaken for those options.
    """
    commands = [_commands()["study"]] if command == "study" else _commands().values()
    parameters = [parameter for each in commands for parameter in each.params]
    return [name for parameter in parameters for name in parameter.opts + parameter.secondary_opts]


def _run(arguments: Sequence[str]) -> int:
    try:
        with terminal.showing_remarks():
            status = app(list(arguments), "gpufluct", standalone_mode=False) or 0
        if status == 128 + signal.SIGINT:
            terminal.say("Interrupted. A study or a map resumes if the command is repeated.")
        return status
    except BrokenPipeError:
        return 1
    except Exception as error:
        if hasattr(error, "format_message"):  # the parser's own
            terminal.say(f"error: {' '.join(error.format_message().split())} See --help.")
            return 2
        ordinary = isinstance(error, ValueError | OSError | MemoryError)
        if os.environ.get("GPUFLUCT_DEBUG") or not ordinary:
            raise
        from gpufluct.io.files import explain

        terminal.say(f"error: {explain(error)}")
        return 1


def main() -> NoReturn:
    def stop(number: int, frame: Any) -> NoReturn:
        sys.exit(128 + number)  # unwinds, and so removes temporary files

    signal.signal(signal.SIGTERM, stop)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # our own error says it in one line
    gc.set_threshold(50_000)  # imports make many objects, and none of them is garbage
    status = invoke(sys.argv[1:])
    gc.freeze()  # nor is there any point in looking for it at exit
    sys.exit(status)
