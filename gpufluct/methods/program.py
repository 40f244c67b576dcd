"""Several methods over one tile of series, with their common work done once."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import DTypeLike

from gpufluct.methods.base import Curve, Direct, Grid, Method, View, pytree, static
from gpufluct.methods.series import Reading, Series


class Task(NamedTuple):
    """One curve to compute for each series."""

    method: Method
    scales: tuple[int, ...]
    integrate: bool = True

    @property
    def reading(self) -> Reading:
        if self.integrate:
            return "shifted" if self.method.measures_walks else "centred"
        return "profile" if self.method.reads_profile else "steps"

    @property
    def lost(self) -> int:
        """By how many samples the reading is shorter than the series."""
        return int(self.reading == "steps")


@pytree
class Stage:
    """A view, and everything that is computed from it."""

    plan: Any
    children: "tuple[Stage | Family, ...]"
    view: View = static()


@pytree
class Family:
    """Methods that share code, with their plans stacked."""

    plans: Any
    method: Method = static()
    slots: tuple[int, ...] = static()


Program = dict[Reading, tuple[Stage, ...]]


@pytree
class Rounds:
    programs: list[Program]
    slots: tuple[tuple[int, ...], ...] = static()
    """The tasks that each program has a part of."""


def build(tasks: Sequence[Task], size: int, lengths: tuple[int, ...]) -> Program:
    """Plan the tasks for series padded to ``size``."""
    grouped: dict[tuple[Reading, Grid], list[_Route]] = defaultdict(list)
    for slot, task in enumerate(tasks):
        grid = Grid(task.scales, size - task.lost, tuple(np.subtract(lengths, task.lost).tolist()))
        grouped[task.reading, grid].append(_Route(_chain(task.method.view), task.method, slot))
    stages: dict[Reading, tuple[Any, ...]] = defaultdict(tuple)
    for (reading, grid), routes in grouped.items():
        stages[reading] += _branch(routes, grid)
    return dict(stages)


def build_rounds(
    tasks: Sequence[Task], size: int, lengths: tuple[int, ...], budget: float
) -> Rounds:
    """Share each task's scales between programs whose `Method.memory` is within the budget."""
    rounds: list[dict[int, Task]] = []
    for slot, task in enumerate(tasks):
        number, used = 0, 0.0
        for scale in task.scales:
            cost = task.method.memory(scale)
            if used and used + cost > budget:
                number, used = number + 1, 0.0
            used += cost
            rounds += [{} for _ in range(number + 1 - len(rounds))]
            earlier = rounds[number][slot].scales if slot in rounds[number] else ()
            rounds[number][slot] = task._replace(scales=(*earlier, scale))
    programs = [build(list(each.values()), size, lengths) for each in rounds]
    return Rounds(programs, tuple(map(tuple, rounds)))


def run_rounds(plan: Rounds, series: Series) -> list[Curve | Direct]:
    """Each task's curve. A round waits for the one before, so that it can reuse its memory."""
    pieces: dict[int, list[Any]] = defaultdict(list)
    curves: Any = None
    for program, slots in zip(plan.programs, plan.slots, strict=True):
        curves = run(program, series, after=curves)
        for slot, curve in zip(slots, curves, strict=True):
            pieces[slot].append(curve)
    return [
        jax.tree.map(lambda *each: jnp.concatenate(each), *pieces[slot]) for slot in sorted(pieces)
    ]


def cast(plan: Any, dtype: DTypeLike) -> Any:
    """A plan with its weights in ``dtype`` and its indices in 32 bits."""
    kinds: dict[str, DTypeLike] = {"f": dtype, "i": np.int32, "b": bool}
    return jax.tree.map(lambda a: np.asarray(a, kinds[np.asarray(a).dtype.kind], order="C"), plan)


def run(program: Program, series: Series, after: Any = None) -> list[Curve | Direct]:
    """Each task's curve, in the series' unit."""
    curves: dict[int, Curve | Direct] = {}

    def descend(node: Stage | Family, data: Any) -> None:
        if isinstance(node, Stage):
            viewed = node.view.read(data, node.plan)
            for child in node.children:
                descend(child, viewed)
        elif len(node.slots) == 1:
            curves[node.slots[0]] = node.method.curve(data, node.plans)
        else:
            stacked = lax.map(functools.partial(node.method.curve, data), node.plans)
            curves.update((slot, _member(stacked, k)) for k, slot in enumerate(node.slots))

    for reading, stages in program.items():
        x = getattr(series, reading)
        if after is not None:
            x, _ = lax.optimization_barrier((x, after))
        for stage in stages:
            descend(stage, x)
    return [curves[slot] for slot in sorted(curves)]


def _member(stacked: Any, index: int) -> Any:
    return jax.tree.map(lambda array: array[index], stacked)


class _Route(NamedTuple):
    views: tuple[View, ...]
    method: Method
    slot: int


def _chain(view: View) -> tuple[View, ...]:
    return (*_chain(view.base), view) if hasattr(view, "base") else (view,)


def _branch(routes: list[_Route], grid: Grid) -> tuple[Stage | Family, ...]:
    """Group routes by their next view, or by family once no view is left."""
    views: dict[View, list[_Route]] = defaultdict(list)
    families: dict[Method, list[_Route]] = defaultdict(list)
    for route in routes:
        if route.views:
            views[route.views[0]].append(route._replace(views=route.views[1:]))
        else:
            families[route.method.family].append(route)
    stages = [Stage(view.plan(grid), _branch(rest, grid), view) for view, rest in views.items()]
    return *stages, *(_family(method, members, grid) for method, members in families.items())


def _family(method: Method, members: list[_Route], grid: Grid) -> Family:
    def stack(*arrays: np.ndarray) -> np.ndarray:
        out = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
        for row, array in zip(out, arrays, strict=True):
            row[: len(array)] = array
        return out

    plans = [member.method.plan(grid) for member in members]
    stacked = plans[0] if len(plans) == 1 else jax.tree.map(stack, *plans)
    return Family(stacked, method, tuple(member.slot for member in members))
