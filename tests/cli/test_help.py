"""Every command's help can be understood alone."""

import re
import shlex

import pytest

from gpufluct.cli import _commands

from support import finish, start


@pytest.mark.parametrize("name", _commands())
def test_help_has_placeholders_sentences_and_an_example(name, cli):
    text, command = cli(name, "--help"), _commands()[name]
    assert not re.search(r"<\w+>|\b(TEXT|INTEGER|FLOAT)\b|`", text)
    for parameter in command.params:
        assert getattr(parameter, "is_flag", False) or parameter.metavar, parameter.name
        assert re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", parameter.help), parameter.name
        assert parameter.param_type_name == "argument" or parameter.opts[0] in text
    lines = text.rpartition("\nExample:\n")[2].splitlines()
    calls = [re.search(r"gpufluct [^;>&]*", line)[0] for line in lines]
    examples = [shlex.split(call) for call in calls]
    assert name in [words[1] for words in examples]
    for _, other, *arguments in examples:
        _commands()[other].make_context(other, arguments)


def test_the_first_help_lists_every_command_and_loads_nothing_heavy():
    process = start("--help", PYTHONPROFILEIMPORTTIME="1")
    out, imports = process.communicate(timeout=60)
    assert all(f"\n  {name} " in out for name in _commands())
    assert not re.search(r"\| +(jax|numpy|matplotlib)$", imports, re.MULTILINE)
    assert finish(start("--version")).startswith("gpufluct 0.")
