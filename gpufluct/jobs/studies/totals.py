"""Gather the parts of a study, and any saved study that it extends, into one result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpufluct.jobs.studies import sums
from gpufluct.jobs.studies.exact import Exact
from gpufluct.jobs.studies.statistics import SCALE_AXES
from gpufluct.results.labelled import Labelled

PREFIX = "sums_"
"""The start of the name under which a result keeps each total."""
CELL_AXES = "process", "length", "method"

_SUM_AXES: dict[str, Any] = {
    "moment": ["count", "sum", "squares"],
    "half": ["even", "odd"],
    "verdict": list(sums.VERDICTS),
    "width": sums.INTERVAL_WIDTHS,
}
_COPIED_AT_ONCE = 2**22  # values of α


class Totals:
    """The sums of a study so far, with its theory and the α of each realization.

    Args:
        result: The study, with its axes from ``process`` to ``realization``, and with an array
            ``alpha`` that is yet to be filled.
        names: The sums to keep, out of `sums.AXES`.
    """

    def __init__(self, result: Labelled, names: Sequence[str]) -> None:
        self._result = result
        self._alpha: Any = result.variable("alpha").values
        self._labels = _SUM_AXES | {"other_scale": result.scale}
        self._labels |= {dim: result.read(dim) for dim in (*CELL_AXES, "fit", "scale")}
        self.sums = {name: np.zeros(self._shape(_dims(name))) for name in names}
        shape = self._shape(SCALE_AXES.split())
        self._theory = {name: np.full(shape, np.nan) for name in Exact._fields}

    def store(self) -> None:
        """Add the theory and the sums to the result."""
        self._result.add(SCALE_AXES, **self._theory)
        for name, total in self.sums.items():
            for dim in _dims(name):
                if dim not in self._result:
                    self._result.add_axis(dim, self._labels[dim])
            self._result.add(_dims(name), **{PREFIX + name: total})

    def add_part(
        self,
        part: Mapping[str, np.ndarray] | None,
        cell: tuple[int, int],
        scales_by_method: Mapping[int, Sequence[int]],
        realizations: range,
    ) -> None:
        """Add one part, or note that it is not finished.

        Args:
            part: The arrays that the study computed, or None.
            cell: The indices of the process and of the length.
            scales_by_method: The scales of each method of the part, by its index in the result.
            realizations: The numbers of the part's realizations.
        """
        span = slice(realizations.start, realizations.stop)
        for row, (method, scales) in enumerate(scales_by_method.items()):
            self._alpha[*cell, method, :, span] = np.nan if part is None else part["alpha"][row]
            if part is None:
                continue
            positions = np.searchsorted(self._result.scale, scales)
            for name, values in self._theory.items():
                values[*cell, method, positions] = part[name][row, : len(scales)]
            for name in self.sums.keys() & part.keys():
                total = self.sums[name][*cell, method, ...]
                by_axis = [
                    positions if dim.endswith("scale") else np.arange(size)
                    for dim, size in zip(sums.AXES[name].split(), total.shape, strict=True)
                ]
                own = part[name][row][tuple(slice(len(each)) for each in by_axis)]
                total[np.ix_(*by_axis)] += own

    def add_saved(self, saved: Labelled) -> None:
        """Start from everything in a study whose labels are all among this one's."""
        arrays = self._theory | {PREFIX + name: total for name, total in self.sums.items()}
        for name, values in arrays.items():
            if name in saved:
                by_axis = [self._positions(saved, dim) for dim in saved.variable(name).dims]
                values[np.ix_(*by_axis)] = saved.read(name)
        processes, lengths, methods = (self._positions(saved, dim) for dim in CELL_AXES)
        count = saved.size("realization")
        step = max(_COPIED_AT_ONCE // (len(methods) * saved.size("fit")), 1)
        for process, length in np.ndindex(len(processes), len(lengths)):
            for start in range(0, count, step):
                span = slice(start, min(start + step, count))
                piece = saved.take({"process": process, "length": length, "realization": span})
                for method, alpha in zip(methods, piece.read("alpha")[0, 0], strict=True):
                    self._alpha[processes[process], lengths[length], method, :, span] = alpha

    def _shape(self, dims: Sequence[str]) -> list[int]:
        return [len(self._labels[dim]) for dim in dims]

    def _positions(self, saved: Labelled, dim: str) -> list[int]:
        """Return where each label of a saved study's axis lies on this study's axis."""
        index = {label: k for k, label in enumerate(self._labels[dim])}
        return [index[label] for label in saved.read(dim).tolist()]


def _dims(name: str) -> list[str]:
    return [*CELL_AXES, *sums.AXES[name].split()]
