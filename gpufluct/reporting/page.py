"""What is shown of a result, whether in a terminal, a notebook, a picture or a web page."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpufluct.io import files
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.table import Table

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure


@dataclasses.dataclass
class Page:
    title: str
    notes: list[str]
    sheets: list[Table]
    """Commands print these. Their paths are shortened, unlike those of the main table."""
    figures: Mapping[str, Callable[[], "Figure"]]
    """Commands save the first."""
    details: list[Table] = dataclasses.field(default_factory=list)
    """Longer tables, for the report."""
    table: Table | None = None
    """The main table, if that is not the first sheet."""
    export: Callable[[], Table] | None = None
    """The table for a CSV file, if that is not the main one."""
    panel: Callable[[Any], None] | None = None
    """Draws the gist of the result on one Matplotlib Axes, if that can be done."""

    def main(self) -> Table:
        return self.sheets[0] if self.table is None else self.table

    def exported(self) -> Table:
        return self.export() if self.export else self.main()

    def figure(self, title: str, width: float | None = None) -> "Figure":
        """``width`` is in inches. By default it is one column of a journal, or two."""
        with drawing.styled(width):
            return self.figures[title]()

    def plot(self, axes: Any = None) -> "Figure":
        if axes is None:
            return self.figure(next(iter(self.figures)))
        if self.panel is None:
            raise ValueError(
                "this result needs several panels; leave ax out, or select a part of it first, "
                "as with sel() of one method, one record or one scale"
            )
        self.panel(axes)
        return axes.figure

    def save_picture(self, path: Path) -> None:
        with files.whole(path) as temporary:
            temporary.write_bytes(self.plot().as_png())
