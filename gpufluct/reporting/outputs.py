"""The files that are written for a result: HDF5, a figure beside it, and a CSV table."""

import logging
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from gpufluct.io import files, formats
from gpufluct.io.series import reading
from gpufluct.results import nifti
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import has_infer

_log = logging.getLogger("gpufluct")


class Outputs:
    """The files that a command writes for a result, checked before any work is done.

    Creating it raises an error if a file cannot be written or would replace an input, so a long
    analysis is never lost to a mistyped name.

    Args:
        output: The HDF5 file to write. The result's figure is written beside it, as a PNG.
        csv: The CSV file to write the result's table to.
        force: Replace files that exist.
        inputs: The files, folders or globs of series that will be read, which are never replaced.

    Examples:
        >>> import tempfile, gpufluct as gf
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     outputs = gf.Outputs(f"{folder}/noise.h5", csv=f"{folder}/noise.csv")
        ...     written = outputs.write(gf.estimate(gf.simulate("white", 256, count=8)))
        >>> [path.name for path in written]
        ['noise.csv', 'noise.h5', 'noise.png']
    """

    def __init__(
        self,
        output: str | PathLike[str] | None = None,
        csv: str | PathLike[str] | None = None,
        force: bool = False,
        inputs: Iterable[str | PathLike[str]] = (),
    ) -> None:
        self._output = None if output is None else Path(output).expanduser()
        self._csv = None if csv is None else Path(csv).expanduser()
        self._force = force
        input_files = reading.files([Path(name).expanduser() for name in inputs])
        _check(self._output, self._csv, force, input_files)

    def write(self, result: Labelled) -> list[Path]:
        """Write the files. If one of them fails, the others that are new are removed again.

        Args:
            result: The result of any analysis.

        Returns:
            The paths that were written.
        """
        paths = [self._csv] if self._csv else []
        if self._output:
            paths += [self._output, figure_path(self._output)]
        if not paths:
            return []
        page = result.page()
        with files.together(paths):
            if self._csv:
                page.exported().save_csv(self._csv)
            if self._output:
                result.save(self._output, self._force)
                page.save_picture(figure_path(self._output))
        if self._csv:
            _log.info("Wrote %s", self._csv)
        if self._output:
            _log.info("Wrote %s and %s", self._output, figure_path(self._output))
        return paths


def figure_path(output: Path) -> Path:
    """Return where the figure of a result file is written."""
    return output.with_suffix(".png")


def check_job_outputs(output: Path, force: bool, inputs: list[Path]) -> None:
    """Check the result file of a study or a map, and the files that go beside it.

    A job may have stopped after writing its result and before its figure. That is not refused
    here, because the job itself checks whether the result is its own.
    """
    force = force or (output.exists() and not figure_path(output).exists())
    _check(output, None, force, inputs)
    if any(formats.suffix(path) == ".nii" for path in inputs):
        for name in "hurst", "alpha":
            files.check_output(_nifti_path(output, name), force, inputs)


def write_beside(result: Labelled, output: Path) -> None:
    """Write a saved result's figure beside it.

    The map of a NIfTI also gets a NIfTI of H, and one of α if a method is `gpufluct.infer`.
    """
    if "affine" in result.attrs:
        for name in ["alpha", "hurst"] if has_infer(result) else ["hurst"]:
            nifti.save(result, _nifti_path(output, name), name)
            _log.info("Wrote %s", _nifti_path(output, name))
    result.page().save_picture(figure_path(output))
    _log.info("Wrote %s and %s", output, figure_path(output))


def _nifti_path(output: Path, name: str) -> Path:
    return output.with_name(f"{output.stem}_{name}.nii.gz")


def _check(output: Path | None, csv: Path | None, force: bool, inputs: list[Path]) -> None:
    inputs = reading.everything_read(inputs)
    result_files = [output, figure_path(output)] if output else []
    if output:
        files.check_name(output)
    for path in filter(None, [*result_files, csv]):
        files.check_output(path, force, inputs)
    if csv:
        files.check_name(csv, "CSV")
        if csv.resolve() in map(Path.resolve, result_files):
            raise ValueError(f"{csv} would be written for both `csv` and `output`; rename one")
