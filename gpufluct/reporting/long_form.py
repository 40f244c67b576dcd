"""Tables in long form, which have one row for each combination of positions along some axes."""

from collections.abc import Sequence

import numpy as np

from gpufluct import flags
from gpufluct.reporting import inference
from gpufluct.reporting.plotting import curves
from gpufluct.reporting.table import Table, status_words
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import levels
from gpufluct.results.store import holds_flags


def long_form(
    title: str, result: Labelled, dims: str | Sequence[str], names: Sequence[str], prefix: str = ""
) -> Table:
    """Return a table of the labels of some axes, and of arrays over those axes.

    Args:
        title: The table's heading.
        result: A result with no dropped axes.
        dims: The axes, as a sequence or as one string with spaces between them. The last changes
            fastest from row to row.
        names: The arrays. One that lacks some of the axes is repeated along them. One that is
            absent, or that has any other axis, is left out. Statuses and flags are shown by name.
            `inference.LEFT_OUT` is no array, and is worked out from ``fitted``.
        prefix: Text that begins the arrays' names in the result, but not the columns' names.
    """
    dims = dims.split() if isinstance(dims, str) else dims
    label_names = [name for dim in dims for name in levels(result.coords[dim])]
    columns = {name: result.read(name, dims).ravel() for name in label_names}
    for name in names:
        if prefix + name in result and set(result.variable(prefix + name).dims) <= set(dims):
            columns[name] = _codes_as_words(name, result.read(prefix + name, dims).ravel())
        elif name == inference.LEFT_OUT and prefix + "fitted" in result:
            columns[name] = inference.periods_left_out(result, dims, prefix).ravel()
    fluctuation = prefix + "fluctuation"
    if fluctuation not in result or set(result.variable(fluctuation).dims) != {*dims, "scale"}:
        return Table(title, columns)

    def row_curves(row: int) -> list[curves.Curve]:
        position = map(int, np.unravel_index(row, list(map(result.size, dims))))
        return [curves.from_result(result, dict(zip(dims, position, strict=True)), prefix)]

    return Table(title, columns, row_curves)


def _codes_as_words(name: str, values: np.ndarray) -> np.ndarray:
    if holds_flags(name):
        return flags.names(values)
    return status_words(values) if name == "status" else values
