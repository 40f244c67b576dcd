"""Several methods over one tile of series, with their common work done once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpufluct.kernels.method import Direct, Method
from gpufluct.kernels.primitives.base import (
    Curve,
    Lengths,
    ScaleGrid,
    View,
    pytree,
    static,
    with_length,
)
from gpufluct.kernels.primitives.series import Reading, Series, lost


class Task(NamedTuple):
    """One curve to compute for each series."""

    method: Method
    scales: tuple[int, ...]
    integrate: bool = True

    @property
    def reading(self) -> Reading:
        if self.integrate:
            return "shifted" if self.method.ignores_mean else "centred"
        return "profile" if self.method.reads_profile else "steps"

    @property
    def lost(self) -> int:
        return lost(self.reading)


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


def build(tasks: Sequence[Task], size: int, padded: bool = False) -> Program:
    """Plan the tasks for series of ``size`` samples, or padded to that."""
    grouped: dict[tuple[Reading, ScaleGrid], list[_Route]] = defaultdict(list)
    for slot, task in enumerate(tasks):
        grid = ScaleGrid(task.scales, size - task.lost, padded)
        grouped[task.reading, grid].append(_Route(views(task.method), task.method, slot))
    stages: dict[Reading, tuple[Any, ...]] = defaultdict(tuple)
    for (reading, grid), routes in grouped.items():
        stages[reading] += _branch(routes, grid)
    return dict(stages)


def build_rounds(tasks: Sequence[Task], size: int, padded: bool, budget: float) -> Rounds:
    """Share each task's scales between programs whose `Method.memory` is within the budget."""
    rounds: list[dict[int, Task]] = []
    for slot, task in enumerate(tasks):
        number, used = 0, 0.0
        for scale in task.scales:
            cost = task.method.memory(scale)
            if used and used + cost > budget:
                number, used = number + 1, 0.0
            used += cost
            if number == len(rounds):
                rounds.append({})
            earlier = rounds[number][slot].scales if slot in rounds[number] else ()
            rounds[number][slot] = task._replace(scales=(*earlier, scale))
    programs = [build(list(by_slot.values()), size, padded) for by_slot in rounds]
    return Rounds(programs, tuple(map(tuple, rounds)))


def run_rounds(plan: Rounds, series: Series) -> dict[int, Curve | Direct]:
    """Curves by their task's place. A round waits for the one before, to reuse its memory."""
    pieces: dict[int, list[Any]] = defaultdict(list)
    curves: Any = None
    for program, slots in zip(plan.programs, plan.slots, strict=True):
        curves = run(program, series, after=curves)
        for slot, curve in zip(slots, curves, strict=True):
            pieces[slot].append(curve)
    return {
        slot: jax.tree.map(lambda *parts: jnp.concatenate(parts), *by_round)
        for slot, by_round in pieces.items()
    }


def run(program: Program, series: Series, after: Any = None) -> list[Curve | Direct]:
    """Each task's curve, in the series' unit."""
    curves: dict[int, Curve | Direct] = {}

    def descend(node: Stage | Family, data: Any, length: Lengths) -> None:
        if isinstance(node, Stage):
            viewed = node.view.read(data, with_length(node.plan, length))
            for child in node.children:
                descend(child, viewed, length)
            return

        def curve(plan: Any) -> Curve | Direct:
            return node.method.curve(data, with_length(plan, length))

        if len(node.slots) == 1:
            curves[node.slots[0]] = curve(node.plans)
        else:
            stacked = lax.map(curve, node.plans)
            curves.update((slot, _member(stacked, k)) for k, slot in enumerate(node.slots))

    for reading, stages in program.items():
        x = getattr(series, reading)
        if after is not None:
            x, _ = lax.optimization_barrier((x, after))
        for stage in stages:
            descend(stage, x, series.length - lost(reading))
    return [curves[slot] for slot in sorted(curves)]


def _member(stacked: Any, index: int) -> Any:
    return jax.tree.map(lambda array: array[index], stacked)


class _Route(NamedTuple):
    views: tuple[View, ...]
    method: Method
    slot: int


def views(method: Method) -> tuple[View, ...]:
    """Those between the samples and a method."""
    chain = [method.view]
    while hasattr(chain[0], "base"):
        chain.insert(0, chain[0].base)
    return tuple(chain)


def _branch(routes: list[_Route], grid: ScaleGrid) -> tuple[Stage | Family, ...]:
    """Group routes by their next view, or by family once no view is left."""
    by_view: dict[View, list[_Route]] = defaultdict(list)
    families: dict[Method, list[_Route]] = defaultdict(list)
    for route in routes:
        if route.views:
            by_view[route.views[0]].append(route._replace(views=route.views[1:]))
        else:
            families[route.method.family].append(route)
    stages = [Stage(view.plan(grid), _branch(rest, grid), view) for view, rest in by_view.items()]
    return *stages, *(_family(method, members, grid) for method, members in families.items())


def _family(method: Method, members: list[_Route], grid: ScaleGrid) -> Family:
    def stack(*arrays: np.ndarray) -> np.ndarray:
        out = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
        for row, array in zip(out, arrays, strict=True):
            row[: len(array)] = array
        return out

    plans = [member.method.plan(grid) for member in members]
    stacked = plans[0] if len(plans) == 1 else jax.tree.map(stack, *plans)
    return Family(stacked, method, tuple(member.slot for member in members))
