"""The kernel that measures the curves F(N) of several methods, and the statistics their fit needs.

`Measure` is what the engine runs on each *tile*, a (time, batch) array of series. A *task* is one
method at its scales, and a *plan* holds the indices and weights that are computed once in NumPy.
The output is a `Measured`, which `fitting/exponents.py` turns into exponents, statuses and flags.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8

from gpufluct.kernels import program
from gpufluct.kernels.method import Direct, Method
from gpufluct.kernels.primitives.base import Curve, pytree, static
from gpufluct.kernels.primitives.series import Series
from gpufluct.kernels.program import Rounds, Task
from gpufluct.kernels.screens import screen

_SCALE_MULTIPLE = 8
_MEMORY_PER_VIEW = 5.0  # in copies of the series


class Measured(NamedTuple):
    """The curves and the statistics of a batch of series, before any fit.

    The curves are those of each series divided by its `Extent.unit`.
    """

    curves: Float[Array, "task scale batch"]
    """F(N) of each task, with NaN in the rows after its last scale."""
    slopes: Float[Array, "task batch"]
    """The slopes that methods estimate directly, or NaN where the curve is to be fitted."""
    extent: Float[Array, "4 batch"]
    """The three fields of `Extent`, and then `Series.largest_step` (NaN if no method needs it)."""
    doubtful: Bool[Array, " batch"]
    """Whether the serial kernel made a curve infinite, to say its rounding error may be large."""
    needs_double: Bool[Array, " batch"]
    """Whether a float32 series must be measured again in float64, as `Call.refined` does."""
    eps: Float[Array, " batch"]
    """The machine epsilon by which the fit tells a fluctuation from rounding error."""
    suspicions: UInt8[Array, " batch"]
    """The screens that each series failed, as bits of `screens.Suspicion`."""
    moments: Float[Array, "4 batch"] | None = None
    """The result of `Series.moments`, in the units of the data, if it was asked for."""
    roughness: Float[Array, " batch"] | None = None
    """The result of `Series.roughness`, if a method would not otherwise notice a walk."""
    details: tuple[Any, ...] = ()
    """The `Direct.details` of each task."""
    weights: Float[Array, "task scale batch"] | None = None
    """The weight of each point in the fit, if any task has `Direct.weights`."""

    @classmethod
    def from_curves(
        cls, curves: Sequence[Curve | Direct], series: Series, scales: int, steps: bool = False
    ) -> "Measured":
        """Stack the curves of several tasks, and add the statistics of their series.

        Args:
            curves: What each task's method returned.
            series: The series that were measured.
            scales: The number of rows to which each curve is padded, from `scale_rows`.
            steps: Whether any method reads the series' steps, and so needs the largest of them.
        """
        extent = series.extent
        unknown = jnp.full_like(series.unit, jnp.nan)
        directs = [curve if isinstance(curve, Direct) else Direct(curve) for curve in curves]

        def stack(rows: Iterable[Curve], filler: float) -> Array:
            padded = [
                jnp.pad(values, [(0, scales - len(values)), (0, 0)], constant_values=filler)
                for values in rows
            ]
            return jnp.stack(padded).astype(unknown.dtype)

        stacked = stack((direct.curve for direct in directs), jnp.nan)
        has_weights = any(direct.weights is not None for direct in directs)
        weights = stack(map(_weights, directs), 1) if has_weights else None
        slopes = [unknown if direct.slope is None else direct.slope for direct in directs]
        suspicions, is_wild = screen(series)
        eps = jnp.full_like(series.unit, jnp.finfo(series.unit.dtype).eps)
        if series.was_single:
            # Rounding is judged from the largest sample, which says nothing of the rest if it is
            # wild. Any other series has only the digits that float32 gave it.
            eps = jnp.where(is_wild, eps, np.finfo(np.float32).eps)
        return cls(
            curves=stacked,
            slopes=jnp.stack(slopes).astype(unknown.dtype),
            extent=jnp.stack([*extent, series.largest_step() if steps else unknown]),
            doubtful=jnp.isinf(stacked).any((0, 1)) & jnp.isfinite(extent.high),
            needs_double=is_wild & (series.unit.dtype == np.float32),
            eps=eps,
            suspicions=suspicions,
            details=tuple(direct.details for direct in directs),
            weights=weights,
        )


def _weights(direct: Direct) -> Curve:
    return jnp.broadcast_to(1 if direct.weights is None else direct.weights, direct.curve.shape)


def scale_rows(scales: int) -> int:
    """Return the number of rows that `Measured.curves` has for so many scales.

    It is rounded up, so that similar numbers of scales share one compilation of the fit.
    """
    return _SCALE_MULTIPLE * max(math.ceil(scales / _SCALE_MULTIPLE), 1)


class Demands(NamedTuple):
    """The needs of a kernel that affect how the engine cuts a batch into calls and tiles."""

    memory: float = 0
    """The extra working memory, in copies of the series."""
    has_details: bool = False
    """Whether a later step works on all of a call's samples, which a CPU's cache must then hold."""
    lanes: int = Method.lanes
    """The smallest number of series that a CPU should process side by side."""


PLAIN = Demands()
"""The demands of a kernel that has no special needs."""


@pytree
class MeasurePlan:
    """The plan of a `Measure`, for series that are stored with one number of samples."""

    rounds: Rounds
    """The programs that compute the curves, divided into rounds that fit the memory budget."""
    task_count: int = static()
    rows: int = static()
    """The number of rows to which each curve is padded."""
    moments: bool = static()


@dataclasses.dataclass(frozen=True)
class Measure:
    """The work of measuring several curves, in the form that the engine runs (`run.Work`).

    Attributes:
        tasks: The methods and their scales. A task that has no scales gets a curve of NaN.
        moments: Whether also to compute `Series.moments`.
    """

    tasks: tuple[Task, ...]
    moments: bool = False

    @functools.cached_property
    def memory(self) -> float:
        """A rough figure for the extra working memory, in copies of the series.

        It counts each family of methods once, and each *view* after the first. A view is an
        intermediate result that methods can share, such as the polynomial fits in all windows.
        """
        tasks = {task._replace(method=task.method.family) for task in self.tasks}
        views = {(task.reading, task.scales, program.views(task.method)[0]) for task in tasks}
        method_memory = sum(task.method.memory(scale) for task in tasks for scale in task.scales)
        return method_memory + _MEMORY_PER_VIEW * (len(views) - 1)

    @property
    def demands(self) -> Demands:
        """The combined needs of all the tasks."""
        has_details = any(task.method.has_details for task in self.tasks)
        return Demands(self.memory, has_details, max(task.method.lanes for task in self.tasks))

    def plan(self, size: int, padded: bool, budget: float = math.inf) -> MeasurePlan:
        """Build the plan for series that are stored with ``size`` samples.

        ``padded`` says whether a series may be shorter than that. ``budget`` is the memory allowed
        for the scales that are computed together, in multiples of a tile's size.
        """
        rounds = program.build_rounds(self.tasks, size, padded, budget)
        rows = scale_rows(max(len(task.scales) for task in self.tasks))
        return MeasurePlan(rounds, len(self.tasks), rows, self.moments)

    @staticmethod
    def kernel(plan: MeasurePlan, series: Series) -> Measured:
        """Measure every task's curve for one tile of series."""
        curve_by_task: dict[int, Any] = program.run_rounds(plan.rounds, series)
        no_scales = jnp.empty((0, len(series.unit)), series.unit.dtype)
        curves = [curve_by_task.get(task, no_scales) for task in range(plan.task_count)]
        readings = set().union(*plan.rounds.programs)
        measured = Measured.from_curves(curves, series, plan.rows, steps="steps" in readings)
        if "centred" in readings:
            measured = measured._replace(roughness=series.roughness())
        return measured._replace(moments=series.moments()) if plan.moments else measured
