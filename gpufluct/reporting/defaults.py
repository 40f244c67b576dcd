"""The table and the figure of a kind of result that does not define them."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_PANELS = 6


def complete(page: Page, result: Labelled) -> Page:
    """Give a page the default table if it has no table, and likewise the default figure."""
    if not page.tables:
        page.tables = [long_form(page.title, result, result.dims, list(result.arrays))]
    if not page.figures:
        table = page.main()
        names = [name for name in table.columns if _is_numeric(table, name)]
        names = [name for name in names if name not in result.coords][:_MAX_PANELS]
        page.figures = {page.title: functools.partial(_figure, table, names)}
        if len(names) == 1 and page.panel is None:
            page.panel = functools.partial(_plot_column, table=table, name=names[0])
    return page


def _is_numeric(table: Table, name: str) -> bool:
    return np.asarray(table.columns[name]).dtype.kind in "iuf"


def _figure(table: Table, names: list[str]) -> "Figure":
    """Plot each of the named columns against the row number."""
    figure, grid = drawing.flow(max(len(names), 1))
    if not names:
        drawing.blank(grid[0], "no numbers to draw")
    for axes, name in zip(grid, names, strict=False):
        _plot_column(axes, table, name)
    return figure


def _plot_column(axes: drawing.Axes, table: Table, name: str) -> None:
    axes.plot(table.columns[name], ".")
    axes.set(xlabel="row of the table", ylabel=drawing.as_label(name))
