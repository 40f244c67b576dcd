"""Study files: the user's own, and those that ship with the package."""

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


def text(source: str) -> str:
    """The TOML of a file, or of a named study."""
    if (path := Path(source).expanduser()).is_file():
        return re.sub("\r\n?", "\n", decode(path.read_bytes(), source))
    if source in NAMED:
        return NAMED[source].read_text(encoding="utf-8")
    raise ValueError(
        f"{source} is neither a file nor a named study; {suggest(source, sorted(NAMED))}"
    )


def load(source: str, **keys: Any) -> Study:
    """A checked study, with any of its keys replaced."""
    contents = text(source)
    try:
        return Study.from_config(tomllib.loads(contents) | keys)
    except tomllib.TOMLDecodeError as error:
        message = f"{source}: {error}"
        if "Invalid value" in message:
            message += '; text needs quotes, as in methods = ["dfa"]'
        raise ValueError(message) from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error.__cause__
