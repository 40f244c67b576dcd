"""Plans, and the arrays that kernels pass to each other.

Every step of a kernel is a pair. Its *plan* is made once, in NumPy, from a `ScaleGrid`, and holds
indices and weights. The step itself is pure JAX, and takes the plan as data.

Arrays keep the batch as their *last* axis, so that an index into time moves a whole row of
series: one run of SIMD lanes on a CPU, one coalesced load on a GPU.
"""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, dataclass_transform

import jax
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import DTypeLike

if TYPE_CHECKING:
    Planned = Any
else:
    Planned = np.ndarray | Array
    """An array of a plan: NumPy when it is made, and JAX when it is used."""

T = TypeVar("T")
Samples = Float[Array, "time batch"]
Curve = Float[Array, "scale batch"]
PerSeries = Float[Array, " batch"]
Lengths = Int[Array, " #batch"]
"""The length of each series of a tile, or one length for all."""


def static() -> Any:
    """A field of a `pytree` that is fixed at compile time."""
    return dataclasses.field(metadata={"static": True})


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass that passes through ``jit``."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


@pytree
class Length:
    """The place in a plan for the series' lengths, which only the device knows."""


@pytree
class Double:
    """Part of a plan that stays in float64, whatever the precision of the data."""

    value: Any


class ScaleGrid(NamedTuple):
    """All that a plan may depend on."""

    scales: tuple[int, ...]
    size: int
    """The length of the time axis, padding included."""
    padded: bool = False
    """Whether a series may be shorter than that."""

    @property
    def scale(self) -> Int[np.ndarray, "scale 1"]:
        return np.array(self.scales)[:, None]

    @property
    def length(self) -> Any:
        """Put this in a plan, and the kernel finds the tile's `Lengths` in its place."""
        return Length()


class View(Protocol):
    """A hashable reduction of the series that several methods can share.

    A view with a ``base`` attribute reads what that other view returns, and not the samples.
    """

    def plan(self, grid: ScaleGrid) -> Any: ...

    def read(self, x: Any, plan: Any, /) -> Any: ...


@dataclasses.dataclass(frozen=True)
class Raw:
    """The view that hands on the centred samples, with zeros as padding."""

    def plan(self, grid: ScaleGrid) -> None:
        return None

    def read(self, x: Samples, plan: None) -> Samples:
        return x


def ceil_div(count: Any, size: Any) -> Any:
    """How many pieces of a size it takes to hold ``count``, for integers or arrays of them."""
    return (count + size - 1) // size


def round_up(count: Any, multiple: Any) -> Any:
    return ceil_div(count, multiple) * multiple


def with_length(plan: T, length: Lengths) -> T:
    """The plan, with the lengths in their places."""

    def is_place(node: Any) -> bool:
        return isinstance(node, Length)

    return jax.tree.map(lambda node: length if is_place(node) else node, plan, is_leaf=is_place)


def cast(plan: T, dtype: DTypeLike) -> T:
    """A plan with its weights in ``dtype`` and its indices in 32 bits."""
    kinds: dict[str, DTypeLike] = {"f": dtype, "i": np.int32, "b": bool}

    def convert(node: Any) -> Any:
        if isinstance(node, Double):
            return Double(cast(node.value, np.float64))
        return np.asarray(node, kinds[np.asarray(node).dtype.kind], order="C")

    return jax.tree.map(convert, plan, is_leaf=lambda node: isinstance(node, Double))
