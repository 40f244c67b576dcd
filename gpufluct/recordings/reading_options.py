"""Hand on the options of `gpufluct.read` that an analysis repeats in its own signature."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gpufluct.preprocessing.reader import Reader

_NAMES = frozenset(field.name for field in dataclasses.fields(Reader))


def reading_options(arguments: Mapping[str, Any], **overrides: Any) -> dict[str, Any]:
    """Return those of a function's arguments that are named like options of `gpufluct.read`.

    Args:
        arguments: The function's ``locals()``, taken in its first statement.
        **overrides: The values to use for options whose names mean something else in the function.
    """
    return {name: value for name, value in arguments.items() if name in _NAMES} | overrides
