"""The kernel that gives several methods' curves, and what else it takes to judge them."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gpufluct.kernels import program
from gpufluct.kernels.method import Direct, Method
from gpufluct.kernels.primitives.base import Curve, pytree, static
from gpufluct.kernels.primitives.series import Series
from gpufluct.kernels.program import Rounds, Task

_SCALE_MULTIPLE = 8
_OF_A_VIEW = 5.0  # the working memory that any view takes, in copies of the series


class Measured(NamedTuple):
    """In each series' `Extent.unit`."""

    curves: Float[Array, "task scale batch"]
    """NaN after a task's own scales."""
    slopes: Float[Array, "task batch"]
    """The estimates of the methods that do not fit their curves."""
    extent: Float[Array, "4 batch"]
    """The fields of an `Extent`, and `Series.largest_step`."""
    doubtful: Bool[Array, " batch"]
    """Whether the serial kernel could not vouch for a curve."""
    has_jump: Bool[Array, " batch"]
    """Whether a series may hold a code for lost samples, as `Series.has_jump` decides."""
    moments: Float[Array, "4 batch"] | None = None
    """As in `Series.moments`, and so in the units of the data."""
    roughness: Float[Array, " batch"] | None = None
    """`Series.roughness`, if a method would not otherwise notice a walk."""
    details: tuple[Any, ...] = ()
    """Each task's `Direct.details`."""
    weights: Float[Array, "task scale batch"] | None = None
    """`Direct.weights`, if any task has them."""

    @classmethod
    def from_curves(
        cls, curves: Sequence[Curve | Direct], series: Series, scales: int, steps: bool = False
    ) -> "Measured":
        """``steps`` says whether any method reads the series' steps."""
        extent, unknown = series.extent, jnp.full_like(series.unit, jnp.nan)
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
        return cls(
            curves=stacked,
            slopes=jnp.stack(slopes).astype(unknown.dtype),
            extent=jnp.stack([*extent, series.largest_step() if steps else unknown]),
            doubtful=jnp.isinf(stacked).any((0, 1)) & jnp.isfinite(extent.high),
            has_jump=series.has_jump(),
            details=tuple(direct.details for direct in directs),
            weights=weights,
        )


def _weights(direct: Direct) -> Curve:
    return jnp.broadcast_to(1 if direct.weights is None else direct.weights, direct.curve.shape)


def scale_rows(scales: int) -> int:
    """The rows of `Measured.curves`. They are rounded up, so that what follows seldom compiles."""
    return _SCALE_MULTIPLE * max(math.ceil(scales / _SCALE_MULTIPLE), 1)


class Demands(NamedTuple):
    """What some work asks of the way in which a batch is cut."""

    memory: float = 0
    """Beyond the usual, in copies of the series."""
    has_details: bool = False
    """Whether a later step works on all of a call's samples, which a CPU's cache must hold."""
    lanes: int = Method.lanes


PLAIN = Demands()


@pytree
class MeasurePlan:
    rounds: Rounds
    tasks: int = static()
    rows: int = static()
    moments: bool = static()


@dataclasses.dataclass(frozen=True)
class Measure:
    """The engine's work for several curves. A task may have no scales."""

    tasks: tuple[Task, ...]
    moments: bool = False

    @functools.cached_property
    def memory(self) -> float:
        """Roughly the working memory, in copies of the series."""
        tasks = {task._replace(method=task.method.family) for task in self.tasks}
        views = {(task.reading, task.scales, program.views(task.method)[0]) for task in tasks}
        own = sum(task.method.memory(scale) for task in tasks for scale in task.scales)
        return own + _OF_A_VIEW * (len(views) - 1)

    @property
    def demands(self) -> Demands:
        has_details = any(task.method.has_details for task in self.tasks)
        return Demands(self.memory, has_details, max(task.method.lanes for task in self.tasks))

    def plan(self, size: int, padded: bool, budget: float = math.inf) -> MeasurePlan:
        rounds = program.build_rounds(self.tasks, size, padded, budget)
        rows = scale_rows(max(len(task.scales) for task in self.tasks))
        return MeasurePlan(rounds, len(self.tasks), rows, self.moments)

    @staticmethod
    def kernel(plan: MeasurePlan, series: Series) -> Measured:
        found: dict[int, Any] = program.run_rounds(plan.rounds, series)
        nothing = jnp.empty((0, len(series.unit)), series.unit.dtype)
        curves = [found.get(slot, nothing) for slot in range(plan.tasks)]
        readings = set().union(*plan.rounds.programs)
        measured = Measured.from_curves(curves, series, plan.rows, steps="steps" in readings)
        if "centred" in readings:
            measured = measured._replace(roughness=series.roughness())
        return measured._replace(moments=series.moments()) if plan.moments else measured
