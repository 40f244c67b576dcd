"""Read a study from a TOML file, either the user's or one that ships with the package."""

import importlib.resources
import re
import tomllib
from pathlib import Path
from typing import Any

from gpufluct.io.text.decoding import decode
from gpufluct.jobs.studies.job import Study
from gpufluct.messages import suggest

NAMED = {
    entry.name.removesuffix(".toml"): entry
    for entry in importlib.resources.files("gpufluct.jobs.studies").iterdir()
    if entry.name.endswith(".toml")
}
"""The files of the built-in studies, by name."""


def read_text(source: str) -> str:
    """Return the TOML text of a file, or of the built-in study with that name."""
    path = Path(source).expanduser()
    if path.is_file():
        return re.sub("\r\n?", "\n", decode(path.read_bytes(), source))
    if source in NAMED:
        return NAMED[source].read_text(encoding="utf-8")
    raise ValueError(
        f"{source} is neither a file nor a built-in study; {suggest(source, sorted(NAMED))}"
    )


def load(source: str, **keys: Any) -> Study:
    """Return the checked study of a file or a name. ``keys`` override those in the file."""
    text = read_text(source)
    try:
        return Study.from_config(tomllib.loads(text) | keys)
    except tomllib.TOMLDecodeError as error:
        message = f"{source}: {error}"
        if "Invalid value" in message:
            message += '; text needs quotes, as in methods = ["dfa"]'
        raise ValueError(message) from None
    except ValueError as error:
        raise ValueError(f"{source}: {_unquote_keys(str(error))}") from error.__cause__


def _unquote_keys(message: str) -> str:
    """Remove the backticks around arguments, or a shell would show the file's keys as options."""
    return re.sub(
        "`([^`]*)`", lambda match: match[0] if match[1].startswith("gf.") else match[1], message
    )
