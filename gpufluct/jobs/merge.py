"""`gf.merge`: join the parts that shards have computed into one result."""

import logging
from os import PathLike
from pathlib import Path

from gpufluct.jobs import runner
from gpufluct.jobs.store import Store
from gpufluct.progress import Progress, shown
from gpufluct.reporting.outputs import figure_path, write_beside
from gpufluct.results.file import load
from gpufluct.results.labelled import Labelled


def merge(
    output: str | PathLike[str],
    *,
    force: bool = False,
    figure: bool = False,
    progress: bool | Progress = True,
) -> Labelled:
    """Join the shards of a study or a map into its result file, and delete their parts.

    Every shard must have finished. A damaged part is computed again, and only then is the job's
    input needed. If the job is merged already, its result is loaded.

    Args:
        output: The `output` that every shard was given.
        force: Replace the output if it exists.
        figure: Also write the result's figure beside `output`, as a PNG, and for the map of a
            NIfTI recording the map of H as `NAME_hurst.nii.gz`.
        progress: Whether to show progress, or a function to call with the name of the current
            stage, the count done and the total.

    Returns:
        The `Labelled` result, with the arrays that `gf.study` or `gf.map` describes.

    Examples:
        >>> import tempfile, gpufluct as gf
        >>> frames = gf.simulate("fgn(hurst=0.7)", length=1024, count=8).T.reshape(1024, 2, 4)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     for shard in "0/2", "1/2":
        ...         gf.map(frames, output=f"{folder}/map.h5", shard=shard)
        ...     gf.merge(f"{folder}/map.h5").hurst.shape
        (1, 2, 4)
    """
    path = Path(output).expanduser()
    if Store.is_merged(path):
        result = load(path)
        if figure and not figure_path(path).exists():
            write_beside(result, path)
        logging.getLogger("gpufluct").info("%s is already merged.", path)
        return result
    with shown(progress) as report:
        runner.merge(Store.load(path), force, report)
    result = load(path)
    if figure:
        write_beside(result, path)
    return result
