"""Compute the curves of several methods on one tile of series, doing their shared work once.

A *program* is a set of trees. Each root is a *reading* of the series, such as the centred samples
(see `primitives/series.py`). Each inner node, a `Stage`, applies a view to its parent's result.
Each leaf, a `Family`, computes the curves of methods that differ only in their plans. A sweep of
DFA and of RDFA at ten values of λ therefore fits the windows once, and traces RDFA's code once.

`build` makes a program in NumPy, and `run` evaluates it in JAX. If all scales at once would take
too much memory, `build_rounds` shares them among programs that `run_rounds` evaluates in turn.

A task's *slot* is its index in the list of tasks.
"""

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
    """Whether the profile is the running sum of the series. If not, it is the series itself."""

    @property
    def reading(self) -> Reading:
        """The form of the series that the method is given."""
        if self.integrate:
            return "shifted" if self.method.ignores_mean else "centred"
        return "profile" if self.method.reads_profile else "steps"

    @property
    def lost(self) -> int:
        """The number of samples by which the reading is shorter than the series."""
        return lost(self.reading)


@pytree
class Stage:
    """An inner node of a program: a view, its plan, and the nodes that use its result."""

    plan: Any
    children: "tuple[Stage | Family, ...]"
    view: View = static()


@pytree
class Family:
    """A leaf of a program: methods that share their code, and differ only in their plans."""

    plans: Any
    """The members' plans, stacked along a first axis. A single member's plan has no such axis."""
    method: Method = static()
    """The members' common `Method.family`."""
    slots: tuple[int, ...] = static()
    """The slot of each member's task."""


Program = dict[Reading, tuple[Stage, ...]]


@pytree
class Rounds:
    """Programs that run one after another, each on some of the tasks' scales."""

    programs: list[Program]
    slots: tuple[tuple[int, ...], ...] = static()
    """The slots of the tasks that each program computes a part of."""


def build(tasks: Sequence[Task], size: int, padded: bool = False) -> Program:
    """Plan the tasks for series that have ``size`` samples, or are ``padded`` to that size."""
    grouped: dict[tuple[Reading, ScaleGrid], list[_Route]] = defaultdict(list)
    for slot, task in enumerate(tasks):
        grid = ScaleGrid(task.scales, size - task.lost, padded)
        grouped[task.reading, grid].append(_Route(views(task.method), task.method, slot))
    stages: dict[Reading, tuple[Any, ...]] = defaultdict(tuple)
    for (reading, grid), routes in grouped.items():
        stages[reading] += _build_nodes(routes, grid)
    return dict(stages)


def build_rounds(tasks: Sequence[Task], size: int, padded: bool, budget: float) -> Rounds:
    """Plan the tasks as several programs, to limit their working memory.

    Each task moves on to the next program when the `Method.memory` of its scales would exceed
    ``budget``, which is in copies of the series. A single scale may exceed it.
    """
    rounds: list[dict[int, Task]] = []
    for slot, task in enumerate(tasks):
        index = 0
        memory = 0.0
        for scale in task.scales:
            cost = task.method.memory(scale)
            if memory and memory + cost > budget:
                index += 1
                memory = 0.0
            memory += cost
            if index == len(rounds):
                rounds.append({})
            earlier_scales = rounds[index][slot].scales if slot in rounds[index] else ()
            rounds[index][slot] = task._replace(scales=(*earlier_scales, scale))
    programs = [build(list(by_slot.values()), size, padded) for by_slot in rounds]
    slots = tuple(tuple(by_slot) for by_slot in rounds)
    return Rounds(programs, slots)


def run_rounds(plan: Rounds, series: Series) -> dict[int, Curve | Direct]:
    """Return the curve of each task that has scales, by slot.

    Each round waits for the previous one, so that it can reuse its memory.
    """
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
    """Return the curve of each task, in the order of the tasks and in units of `Series.unit`.

    If ``after`` holds arrays, the work does not start until they have been computed.
    """
    curves: dict[int, Curve | Direct] = {}

    def descend(node: Stage | Family, data: Any, length: Lengths, read: Any = None) -> None:
        if isinstance(node, Stage):
            viewed = (read or node.view.read)(data, with_length(node.plan, length))
            for child in node.children:
                descend(child, viewed, length)
            return

        def curve(plan: Any) -> Curve | Direct:
            return node.method.curve(data, with_length(plan, length))

        if len(node.slots) == 1:
            curves[node.slots[0]] = curve(node.plans)
        else:
            stacked = lax.map(curve, node.plans)
            for member, slot in enumerate(node.slots):
                curves[slot] = _select_member(stacked, member)

    for reading, stages in program.items():
        x = getattr(series, reading)
        if after is not None:
            x, _ = lax.optimization_barrier((x, after))
        for stage in stages:
            if reading == "profile" and hasattr(stage.view, "read_profile"):
                descend(stage, series, series.length, stage.view.read_profile)
            else:
                descend(stage, x, series.length - lost(reading))
    return [curves[slot] for slot in sorted(curves)]


def _select_member(stacked: Any, index: int) -> Any:
    return jax.tree.map(lambda array: array[index], stacked)


class _Route(NamedTuple):
    """The path from a node of the tree to one task's curve."""

    views: tuple[View, ...]
    """The views that remain to be applied."""
    method: Method
    slot: int


def views(method: Method) -> tuple[View, ...]:
    """Return the chain of views from the samples to a method, in the order of application."""
    chain = [method.view]
    while hasattr(chain[0], "base"):
        chain.insert(0, chain[0].base)
    return tuple(chain)


def _build_nodes(routes: list[_Route], grid: ScaleGrid) -> tuple[Stage | Family, ...]:
    """Group routes into stages by their next view, or into families if they have no view left."""
    by_view: dict[View, list[_Route]] = defaultdict(list)
    by_family: dict[Method, list[_Route]] = defaultdict(list)
    for route in routes:
        if route.views:
            by_view[route.views[0]].append(route._replace(views=route.views[1:]))
        else:
            by_family[route.method.family].append(route)
    stages = [
        Stage(view.plan(grid), _build_nodes(rest, grid), view) for view, rest in by_view.items()
    ]
    families = [_build_family(method, members, grid) for method, members in by_family.items()]
    return *stages, *families


def _build_family(method: Method, members: list[_Route], grid: ScaleGrid) -> Family:
    plans = [member.method.plan(grid) for member in members]
    stacked = plans[0] if len(plans) == 1 else jax.tree.map(_stack_padded, *plans)
    return Family(stacked, method, tuple(member.slot for member in members))


def _stack_padded(*arrays: np.ndarray) -> np.ndarray:
    """Stack arrays, after padding their first axes with zeros to one size."""
    longest = max(map(len, arrays))
    stacked = np.zeros((len(arrays), longest, *arrays[0].shape[1:]), arrays[0].dtype)
    for row, array in zip(stacked, arrays, strict=True):
        row[: len(array)] = array
    return stacked
