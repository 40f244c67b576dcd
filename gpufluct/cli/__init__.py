"""The command line, with one module for each command.

A command only parses its options, calls a public function of `gpufluct`, and prints. An import
rule keeps it from reaching anything else. Public names are loaded on first use, so help appears
without JAX being imported.

Typer builds a command's options from the signature of its ``command`` function. Options that the
body does not name are passed on together, through ``context.params``.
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
from gpufluct.cli import help_pages, terminal, translation

_COMMANDS = {
    "Analyses": ["estimate", "map", "study", "dcca", "response"],
    "Records over time, hearts and groups": ["rolling", "hrv", "compare"],
    "Clusters and devices": ["submit", "status", "cancel", "merge", "devices"],
    "Files": ["report", "convert"],
}
_EXAMPLE = "gpufluct estimate prices.csv --column Close\ngpufluct estimate --help"

app = typer.Typer(
    cls=help_pages.Group, epilog=_EXAMPLE, add_completion=False, pretty_exceptions_enable=False
)
for topic, names in _COMMANDS.items():
    for name in names:
        module = importlib.import_module(f"gpufluct.cli.{name}")
        app.command(
            name,
            cls=help_pages.Command,
            rich_help_panel=topic,
            epilog=getattr(module, "EXAMPLE", None),
            **getattr(module, "SETTINGS", {}),
        )(module.command)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Estimate Hurst exponents of many series at once, on CPUs and GPUs.

    Add --help after a command to see its options.
    """
    if version or context.invoked_subcommand is None:
        typer.echo(f"gpufluct {gpufluct.__version__}" if version else context.get_help())
        raise typer.Exit


def invoke(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status. An ordinary mistake prints a one-line error."""
    messages.spell_out_symbols()
    is_study = list(arguments[:1]) == ["study"] or list(arguments[:2]) == ["submit", "study"]
    with messages.translated_by(functools.partial(_to_shell, is_study)):
        return _run(arguments)


def main() -> NoReturn:
    """Run the command that the process was started with, and exit."""

    def stop(number: int, frame: Any) -> NoReturn:
        sys.exit(128 + number)  # unwinds the stack, which removes temporary files

    signal.signal(signal.SIGTERM, stop)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # our own error says it in one line
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # its idle threads sleep, and not spin
    gc.set_threshold(50_000)  # imports make many objects, and none of them is garbage
    status = invoke(sys.argv[1:])
    gc.freeze()  # so that the collector does not search them at exit either
    sys.exit(status)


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
        if hasattr(error, "format_message"):  # an error of the parser
            terminal.say(f"error: {' '.join(error.format_message().split())} See --help.")
            return 2
        is_ordinary = isinstance(error, ValueError | OSError | MemoryError)
        if os.environ.get("GPUFLUCT_DEBUG") or not is_ordinary:
            raise
        terminal.say(f"error: {messages.explain(error)}")
        return 1


def _to_shell(is_study: bool, message: str) -> str:
    if "`" not in message:
        return message
    commands = _commands()
    # Advice may name any command's options. A study's file has keys such as "scales", though,
    # which must not be mistaken for other commands' options, unless the message names that command.
    named = [name for name in commands if f"`gf.{name}`" in message]
    in_scope = [commands[name] for name in (["study", "submit", *named] if is_study else commands)]
    parameters = [parameter for command in in_scope for parameter in command.params]
    options = [name for each in parameters for name in (*each.opts, *each.secondary_opts)]
    return translation.to_shell(message, options, commands)


@functools.cache
def _commands() -> dict[str, Any]:
    group: Any = typer.main.get_command(app)
    return group.commands
