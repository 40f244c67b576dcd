"""How commands end: a result file, a table, and a picture."""

import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gpufluct.cli import terminal

if TYPE_CHECKING:
    from gpufluct.jobs.base import Job
    from gpufluct.results.file import Contents


_OTHER_FORMATS = {
    ".png": "a .png is saved beside it",
    ".csv": "--csv writes a table",
    ".html": "gpufluct report makes a page of it",
}


def picture_of(output: Path) -> Path:
    if other := _OTHER_FORMATS.get(output.suffix.lower()):
        raise ValueError(f"-o {output} names the HDF5 result; end it in .h5, and {other}")
    return output.with_suffix(".png")


@dataclasses.dataclass(frozen=True)
class Outputs:
    """The files that a command is to write."""

    result: Path | None
    csv: Path | None
    force: bool

    def check(self, inputs: Sequence[Path] = ()) -> None:
        from gpufluct.io.files import check_output

        wanted = [self.result, picture_of(self.result)] if self.result else []
        for path in filter(None, [*wanted, self.csv]):
            check_output(path, self.force, inputs)
        if self.csv in wanted:
            raise ValueError(f"--csv {self.csv} is also written for -o; choose another name")

    def deliver(self, contents: "Contents", printed: bool = True) -> None:
        from gpufluct.results import pages as report

        page = report.page(contents)
        if printed:
            terminal.print_page(page)
        if self.csv:
            page.save_csv(self.csv)
            terminal.say(f"Wrote {self.csv}")
        if self.result:
            contents.save(self.result, self.force)
            page.save_picture(picture_of(self.result))
            terminal.say(f"Wrote {self.result} and {picture_of(self.result)}")
        elif printed:
            terminal.say("Add -o NAME.h5 to keep the result, with its figure in NAME.png.")


def run_job(job: "Job", output: Path, force: bool, device: str, shard: str | None) -> None:
    from gpufluct.jobs import runner

    share = None if shard is None else runner.Shard.parse(shard)
    Outputs(output, None, force).check(job.inputs())
    with terminal.working(device) as progress:
        runner.run(job, output, force, share, progress)
    if share:
        terminal.say(
            f"Shard {shard} is done. When all are: gpufluct merge {shlex.quote(str(output))}"
        )
    else:
        present(output)


def present(output: Path) -> None:
    """Print a finished job's table, and save its picture."""
    from gpufluct.results import file as results
    from gpufluct.results import pages as report

    with results.read(output) as stored:
        page = report.page(stored)
        terminal.print_page(page)
        page.save_picture(picture_of(output))
    terminal.say(f"Wrote {output} and {picture_of(output)}")
