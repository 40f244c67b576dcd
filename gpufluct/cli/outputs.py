"""How commands end: a result file, a table, and a picture."""

import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import gpufluct
from gpufluct.cli import terminal

if TYPE_CHECKING:
    from gpufluct.jobs.base import Job
    from gpufluct.results.labelled import Labelled


def picture_of(output: Path) -> Path:
    return output.with_suffix(".png")


def nifti_of(output: Path) -> Path:
    return output.with_name(f"{output.stem}_hurst.nii.gz")


@dataclasses.dataclass(frozen=True)
class Outputs:
    """The files that a command is to write."""

    result: Path | None
    csv: Path | None
    force: bool

    @classmethod
    def checked(
        cls, result: Path | None, csv: Path | None, force: bool, inputs: Sequence[Path] = ()
    ) -> "Outputs":
        """Before any work is done."""
        from gpufluct.io import files
        from gpufluct.io.series.reading import everything_read

        wanted, inputs = [], everything_read(inputs)
        if result:
            files.check_name(result)
            wanted = [result, picture_of(result)]
        for path in filter(None, [*wanted, csv]):
            files.check_output(path, force, inputs)
        if csv:
            files.check_name(csv, "CSV")
        if csv and csv.resolve() in map(Path.resolve, wanted):
            raise ValueError(f"--csv {csv} is also written for -o; choose another name")
        return cls(result, csv, force)

    def deliver(self, result: "Labelled", printed: bool = True) -> None:
        from gpufluct.io import files
        from gpufluct.reporting import provenance

        page = result.page()
        if printed:
            terminal.print_page(page)
        else:
            for line in provenance.notes(result):
                terminal.say(line)
        picture = picture_of(self.result) if self.result else None
        with files.together(filter(None, [self.csv, self.result, picture])):
            if self.csv:
                page.exported().save_csv(self.csv)
            if self.result and picture:
                result.save(self.result, self.force)
                page.save_picture(picture)
        if self.csv:
            terminal.say(f"Wrote {self.csv}")
        if self.result:
            terminal.say(f"Wrote {self.result} and {picture}")
        elif printed:
            terminal.say("Add -o NAME.h5 to keep the result, with its figure in NAME.png.")


def check_job(output: Path, force: bool, inputs: Sequence[Path]) -> None:
    """A job that stopped between its result and its picture goes on, if that result is its own."""
    from gpufluct.io import files, formats

    is_unfinished = output.exists() and not picture_of(output).exists()
    Outputs.checked(output, None, force or is_unfinished, inputs)
    if any(formats.suffix(path) == ".nii" for path in inputs):
        files.check_output(nifti_of(output), force or is_unfinished, inputs)


def print_forecast(job: "Job", device: str, shard: str | None) -> None:
    from gpufluct.jobs.forecast import forecast
    from gpufluct.jobs.runner import Shard

    shards = Shard.parse(shard).of if shard else 1
    with terminal.working(device, timed=False) as progress:
        lines = forecast(job, progress).lines(shards)
    print(*lines, sep="\n")


def end_job(output: Path, shard: str | None = None) -> None:
    """Print a finished job's table and save its picture, or say what follows a shard."""
    if shard:
        merge = f"gpufluct merge {shlex.quote(str(output))}"
        terminal.say(f"Shard {shard} is done. When all are: {merge}")
        return
    result = gpufluct.load(output)
    page = result.page()
    terminal.print_page(page)
    if "affine" in result.attrs:
        from gpufluct.results import nifti

        nifti.save(result, nifti_of(output))
        terminal.say(f"Wrote {nifti_of(output)}")
    page.save_picture(picture_of(output))
    terminal.say(f"Wrote {output} and {picture_of(output)}")
