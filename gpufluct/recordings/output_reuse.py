"""The ``output`` of a function whose work is one piece."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.io import files
from gpufluct.io.series.reading import everything_read
from gpufluct.results import file
from gpufluct.results.labelled import Labelled
from gpufluct.version import __version__

Output = str | PathLike[str] | None


def kept(
    compute: Callable[[], Labelled],
    identity: Callable[[], Mapping[str, Any]],
    output: Output,
    force: bool,
    inputs: Sequence[Path],
) -> Labelled:
    """The result, saved. If the file holds that of the same identity already, it is loaded."""
    if output is None:
        return compute()
    path = Path(output).expanduser()
    text = __version__ + file.as_json(identity())
    fingerprint = hashlib.sha256(text.encode()).hexdigest()[:20]
    if not force and (finished := file.load_finished(path, fingerprint)) is not None:
        return finished
    files.check_name(path)
    files.check_output(path, force, everything_read(inputs))
    result = compute()
    result.attrs["fingerprint"] = fingerprint
    result.save(path, force)
    return result
