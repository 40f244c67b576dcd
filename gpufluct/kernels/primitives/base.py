"""The array types that all kernels share, and the tools for writing plans and views.

A *tile* is the array of series on which a kernel works, with shape (time, batch). The batch is the
last axis of every array, so that one index into time moves a whole *row* of series: one run of
SIMD lanes on a CPU, or one coalesced load on a GPU. Series may be shorter than the time axis; the
rows after a series' end are its *padding*. In a shape annotation, ``#batch`` is an axis that has
size 1 if all series share the value.

A *plan* holds the indices and weights that one step of a kernel needs. It is computed once, in
NumPy, from a `ScaleGrid`. The step itself is pure JAX and takes the plan as data, so plans of the
same shape share one compilation.

A *view* is a step whose result several methods can share, such as the fits of all windows.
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
    """An array in a plan: a NumPy array when the plan is made, and a JAX array when it is used."""

T = TypeVar("T")
Samples = Float[Array, "time batch"]
Curve = Float[Array, "scale batch"]
PerSeries = Float[Array, " batch"]
Lengths = Int[Array, " #batch"]
"""The length of each series of a tile, or one length for all."""


def static(default: Any = dataclasses.MISSING) -> Any:
    """Declare a field of a `pytree` that is fixed at compile time. A new value compiles anew."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """Turn a class into a frozen dataclass that can be passed through ``jax.jit``."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


@pytree
class Length:
    """A placeholder in a plan for the series' lengths, which `with_length` fills in."""


@pytree
class Double:
    """A part of a plan that `cast` keeps in float64, whatever the precision of the data."""

    value: Any


class ScaleGrid(NamedTuple):
    """The scales and the size of a tile's time axis, from which plans are made."""

    scales: tuple[int, ...]
    """The window sizes in samples, in ascending order."""
    size: int
    """The size of the time axis, padding included."""
    padded: bool = False
    """Whether a series may be shorter than `size`."""

    @property
    def scale(self) -> Int[np.ndarray, "scale 1"]:
        """The scales as a column, which broadcasts against a curve."""
        return np.array(self.scales)[:, None]

    @property
    def length(self) -> Any:
        """A placeholder to store in a plan. The kernel receives the `Lengths` in its place."""
        return Length()


class View(Protocol):
    """A reduction of the series that several methods can share.

    A view must be hashable, because equal views are computed only once. If it has a ``base``
    attribute that holds another view, it reads that view's result instead of the samples. If it
    has a method ``read_profile(series, plan)``, that replaces `read` for series that are not
    integrated, and so spares summing their differences again.
    """

    def plan(self, grid: ScaleGrid) -> Any:
        """Compute, in NumPy, the constants that `read` needs."""

    def read(self, x: Any, plan: Any, /) -> Any:
        """Reduce a tile of samples, or the result of the ``base`` view, in JAX."""


@dataclasses.dataclass(frozen=True)
class Raw:
    """The view that passes on the prepared samples unchanged. Their padding is zero."""

    def plan(self, grid: ScaleGrid) -> None:
        return None

    def read(self, x: Samples, plan: None) -> Samples:
        return x


def ceil_div(count: Any, size: Any) -> Any:
    """Return ``count / size`` rounded up, for integers or arrays of integers."""
    return (count + size - 1) // size


def round_up(count: Any, multiple: Any) -> Any:
    """Round ``count`` up to a multiple of ``multiple``."""
    return ceil_div(count, multiple) * multiple


def with_length(plan: T, length: Lengths) -> T:
    """Return the plan with every `Length` placeholder replaced by ``length``."""

    def is_placeholder(node: Any) -> bool:
        return isinstance(node, Length)

    def fill(node: Any) -> Any:
        return length if is_placeholder(node) else node

    return jax.tree.map(fill, plan, is_leaf=is_placeholder)


def cast(plan: T, dtype: DTypeLike) -> T:
    """Return the plan with its floating-point arrays in ``dtype`` and its integers in int32."""
    dtype_by_kind: dict[str, DTypeLike] = {"f": dtype, "i": np.int32, "b": bool}

    def convert(node: Any) -> Any:
        if isinstance(node, Double):
            return Double(cast(node.value, np.float64))
        return np.asarray(node, dtype_by_kind[np.asarray(node).dtype.kind], order="C")

    return jax.tree.map(convert, plan, is_leaf=lambda node: isinstance(node, Double))
