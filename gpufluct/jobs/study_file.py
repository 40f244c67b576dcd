"""Study files: the user's own, and those that ship with the package."""

import importlib.resources
import re
import tomllib
from pathlib import Path

from gpufluct.analysis.simulate import check_whole
from gpufluct.io.text.decoding import decode
from gpufluct.jobs.study import LEAST, Study
from gpufluct.spelling import suggest

NAMED = {
    entry.name.removesuffix(".toml"): entry
    for entry in (importlib.resources.files("gpufluct.jobs") / "studies").iterdir()
    if entry.name.endswith(".toml")
}


def text(source: str) -> str:
    """The TOML of a file, or of a named study."""
    if Path(source).is_file():
        return re.sub("\r\n?", "\n", decode(Path(source).read_bytes(), source))
    if source in NAMED:
        return NAMED[source].read_text(encoding="utf-8")
    raise ValueError(
        f"{source} is neither a file nor a named study; {suggest(source, sorted(NAMED))}"
    )


def load(source: str, **overrides: int | None) -> Study:
    """A checked study, with any of its keys replaced."""
    contents = text(source)
    given = {key: value for key, value in overrides.items() if value is not None}
    for key, value in given.items():
        check_whole(f"--{key}", value, LEAST[key])
    try:
        return Study.from_config(tomllib.loads(contents) | given)
    except tomllib.TOMLDecodeError as error:
        hint = '; text needs quotes, as in methods = ["dfa"]' * ("Invalid value" in str(error))
        raise ValueError(f"{source}: {error}{hint}") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
