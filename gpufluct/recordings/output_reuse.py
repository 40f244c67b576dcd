"""Save a result to a function's ``output``, or load it from there if it was computed before.

The file stores a fingerprint, which is a hash of the version and of everything that decides the
result. This serves analyses that run in one piece. Studies and maps resume part by part instead.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.io import files
from gpufluct.io.series.reading import everything_read
from gpufluct.results import file, writing
from gpufluct.results.labelled import Labelled
from gpufluct.version import __version__

Output = str | PathLike[str] | None
"""The file to save a result in, or ``None`` to save nothing."""


def load_or_compute(
    compute: Callable[[], Labelled],
    identity: Callable[[], Mapping[str, Any]],
    output: Output,
    force: bool,
    inputs: Sequence[Path],
) -> Labelled:
    """Load the result from ``output`` if it is already there, or else compute and save it.

    Args:
        compute: A function that computes the result.
        identity: A function that returns everything that decides the result. It is called only
            if there is an ``output``.
        output: The result's file. With ``None``, the result is only computed.
        force: Compute the result in any case, and replace the file.
        inputs: The files that were read, none of which may be overwritten.
    """
    if output is None:
        return compute()
    path = Path(output).expanduser()
    text = __version__ + writing.as_json(identity())
    fingerprint = hashlib.sha256(text.encode()).hexdigest()[:20]
    if not force and (finished := file.load_finished(path, fingerprint)) is not None:
        return finished
    files.check_name(path)
    files.check_output(path, force, everything_read(inputs))
    result = compute()
    result.attrs["fingerprint"] = fingerprint
    result.save(path, force)
    return result
