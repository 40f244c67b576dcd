"""How commands end: a result file, a table, and a picture."""

import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import gpufluct
from gpufluct.cli import terminal

if TYPE_CHECKING:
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

        wanted = []
        if result:
            files.check_name(result)
            wanted = [result, picture_of(result)]
        for path in filter(None, [*wanted, csv]):
            files.check_output(path, force, inputs)
        if csv:
            files.check_name(csv, "CSV")
        if csv in wanted:
            raise ValueError(f"--csv {csv} is also written for -o; choose another name")
        return cls(result, csv, force)

    def deliver(self, result: "Labelled", printed: bool = True) -> None:
        from gpufluct.results.pages import reading

        page = result.page()
        if printed:
            terminal.print_page(page)
        else:
            for line in reading.notes(result):
                terminal.say(line)
        if self.csv:
            page.exported().save_csv(self.csv)
            terminal.say(f"Wrote {self.csv}")
        if self.result:
            result.save(self.result, self.force)
            page.save_picture(picture_of(self.result))
            terminal.say(f"Wrote {self.result} and {picture_of(self.result)}")
        elif printed:
            terminal.say("Add -o NAME.h5 to keep the result, with its figure in NAME.png.")


def check_job(output: Path, force: bool, inputs: Sequence[Path]) -> None:
    from gpufluct.io import files, formats

    Outputs.checked(output, None, force, inputs)
    if any(formats.suffix(path) == ".nii" for path in inputs):
        files.check_output(nifti_of(output), force, inputs)


def end_job(output: Path, shard: str | None = None) -> None:
    """Print a finished job's table and save its picture, or say what follows a shard."""
    if shard:
        merge = f"gpufluct merge {shlex.quote(str(output))}"
        terminal.say(f"Shard {shard} is done. When all are: {merge}")
        return
    result = gpufluct.load(output)
    page = result.page()
    terminal.print_page(page)
    page.save_picture(picture_of(output))
    terminal.say(f"Wrote {output} and {picture_of(output)}")
    if "affine" in result.attrs:
        from gpufluct.results import nifti

        nifti.save(result, nifti_of(output))
        terminal.say(f"Wrote {nifti_of(output)}")
