"""Rewrite the Python arguments and functions in a message as options and commands.

Messages put those names between backticks, as `gpufluct.messages` explains.
"""

import ast
import re
import shlex
from collections.abc import Iterable
from typing import Any

COMMANDS = {
    "gf.calibrated": "--calibrated",
    "gf.check_devices": "gpufluct devices",
    "gf.infer": "--method infer",
    "gf.job_status": "gpufluct status",
    "gf.survey": "gpufluct estimate",
    "gf.sweep": "gpufluct estimate",
    "result.to_csv": "--csv",
    "result.plot": "the PNG beside the result",
}
"""The command-line equivalent of each Python function that has no command of the same name."""

OPTIONS = {"axis": "time_axis", "methods": "method", "sections": "section", "sizes": "search"}
"""The option for each keyword whose option has another name."""

_CODE = re.compile(r"`([A-Za-z_][\w.]*)(?:=([^`]*))?`")


def to_shell(message: str, options: Iterable[str], commands: Iterable[str]) -> str:
    """Return a message in the syntax of the command line.

    Args:
        message: Text that may name Python arguments and functions between backticks.
        options: The options that exist, such as ``--nan-policy``. Any other argument is left as
            it is, because it may be a key of a study file.
        commands: The names of the commands.

    Examples:
        >>> to_shell("add `fit=(16, None)`, or use `gf.map`", ["--fit"], ["map"])
        'add --fit 16:, or use gpufluct map'
    """
    known_options = set(options)
    functions = {f"gf.{name}": f"gpufluct {name}" for name in commands} | COMMANDS

    def rewrite(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name in functions:
            return functions[name]
        option = "--" + OPTIONS.get(name, name).replace("_", "-")
        if option not in known_options:
            return match[0]
        negation = option.replace("--", "--no-", 1)
        if value == "False" and negation in known_options:
            return negation
        if value in (None, "", "True"):
            return option
        return f"{option} {_shell_word(value)}"

    return _CODE.sub(rewrite, message)


def _shell_word(source: str) -> str:
    """Write a Python literal as it is typed in a shell. A tuple is a range, such as 4:16."""
    try:
        value: Any = ast.literal_eval(source)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return source
    if isinstance(value, tuple):
        return ":".join("" if end is None else str(end) for end in value)
    if isinstance(value, list):
        return ",".join(map(str, value))
    return shlex.quote(str(value))
