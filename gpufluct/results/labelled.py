"""The one kind of result: arrays over named axes, and how they were made."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from gpufluct import flags as flagging
from gpufluct.kernels.fitting import fit
from gpufluct.messages import suggest
from gpufluct.results import selection
from gpufluct.results.labels import RECORD, Labels, coordinate, with_levels
from gpufluct.results.variable import OnDisk, Positions, Variable
from gpufluct.status import tally

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gpufluct.reporting.page import Page

# The first of these that a result holds gives its `dims`.
_LEADING = "status", "section_status", "crossover_scale", "bias", "surface", "value", "resonance"

_WITH_TOTALS = "compare", "rolling", "search", "hrv"  # whose tests and counts are of all records


class Labelled:
    """Arrays over named axes. Each array and each coordinate is an attribute, such as ``hurst``.

    ``result[index]`` takes positions, as NumPy does, or a label; `sel` takes labels by axis.

    Attributes:
        kind: Which function or command made it, such as ``"map"``.
        config: Everything that decided the numbers.
        attrs: Further facts, such as the device.

    >>> import gpufluct as gf
    >>> x, y = gf.simulate("fgn(hurst=0.7)", length=1024, count=2)
    >>> result = gf.estimate({"rest": x, "task": y})
    >>> bool(result["task"].hurst == result.hurst[1])
    True
    """

    # With slots, `vars` of a face gives its fields and nothing else.
    __slots__ = "arrays", "attrs", "config", "coords", "dropped", "kind"

    _STORED_AS: ClassVar[Mapping[str, str]] = {"scales": "scale"}
    """Attributes whose arrays have another name."""

    kind: str
    config: dict[str, Any]
    attrs: dict[str, Any]
    arrays: dict[str, Variable]
    coords: dict[str, Variable]
    dropped: frozenset[str]
    """The axes that were narrowed to one place. They keep a length of 1, which users do not see."""

    def __init__(self, kind: str, config: Mapping[str, Any], **attrs: Any) -> None:
        self.kind, self.config, self.attrs = kind, dict(config), attrs
        self.arrays, self.coords, self.dropped = {}, {}, frozenset()

    # For users

    @property
    def dims(self) -> tuple[str, ...]:
        """The axes that ``result[index]`` runs over."""
        return tuple(dim for dim in self.leading.dims if dim not in self.dropped)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(self.size, self.dims))

    @property
    def fit(self) -> Any:
        """The range of scales that was fitted, or ``None`` for all. A study lists several."""
        if "fit" in self.coords:
            return self.visible("fit")
        ends = fit.bounds(self.config.get("fit"))
        return None if ends == fit.bounds(None) else ends

    @property
    def flags(self) -> Any:
        """The `Flag` bits of each series: why its numbers are in doubt, or 0."""
        if name := next(filter(self.__contains__, ["flags", "section_flags"]), None):
            return self.visible(name)
        return np.zeros(self.shape, flagging.DTYPE)[()]

    @property
    def notes(self) -> Any:
        """Each series' flags in sentences that say what to do, or empty text."""
        return flagging.notes(self.flags)

    def sel(self, labels: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The part with these labels, such as ``sel(method="dfa", record=["a", "b"])``."""
        positions = {}
        for dim, wanted in {**(labels or {}), **more}.items():
            if not self.is_axis(dim):
                axes = filter(self.is_axis, self.coords)
                raise KeyError(f"there is no axis {dim!r}; {suggest(dim, axes)}")
            positions[dim] = selection.of_labels(dim, self.read(dim), wanted)
        return self.take(positions)

    def to_xarray(self) -> "xarray.Dataset":
        """Every array, under its name in the file. Those on disk stay there until they are read."""
        from gpufluct.results import datasets

        return datasets.of(self)

    def to_pandas(self, full: bool = False) -> "pandas.DataFrame":
        """The table that the command prints; or, if ``full``, the one that ``--csv`` writes."""
        page = self.page()
        return (page.exported() if full else page.main()).to_pandas(self)

    def to_text(self) -> str:
        """Return the tables and notes that the command prints, without a final newline."""
        return self.page().to_text()

    def to_csv(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write the full table as CSV. An existing file is replaced only with ``force``."""
        from gpufluct.io import files

        path = Path(path).expanduser()
        files.check_name(path, "CSV")
        files.check_output(path, force)
        self.page().exported().save_csv(path)

    def to_json(self) -> str:
        """Return the result as a JSON list of objects, with null in place of NaN."""
        return self.page().to_json()

    def input_notes(self) -> list[str]:
        """Return sentences that say what was read from each input file."""
        from gpufluct.reporting import provenance

        return provenance.notes(self)

    def to_nifti(self, name: str = "hurst") -> Any:
        """An array of the map of a NIfTI, as a nibabel image with that one's affine."""
        from gpufluct.results import nifti

        return nifti.of(self, name)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The command's figure. With ``ax``, its main panel alone is drawn there."""
        return self.page().plot(ax)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write HDF5, for `gpufluct.load`. An existing file is replaced only with ``force``."""
        from gpufluct.results import file

        file.save(self, Path(path).expanduser(), force)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in Labelled.__slots__:
            raise AttributeError(name)
        stored = self._STORED_AS.get(name, name)
        if stored not in self:
            hint = suggest(name, [*self.arrays, *self.coords])
            raise AttributeError(f"this {self.kind} has no {name!r}; {hint}")
        return self.visible(stored)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return self._named(index)
        if np.ndim(mask := selection.as_mask(index)) > 1:
            if mask.shape != self.shape or self.kind != "estimate" or "method" in self.dims:
                raise IndexError(
                    f"a mask of shape {mask.shape} cannot pick from this {self.kind} of shape "
                    f"{self.shape}; index its arrays, or use to_xarray().where(mask)"
                )
            return self.like(self.flattened(self.dims))[mask.ravel()]
        return self.take(selection.of_index(index, dict(zip(self.dims, self.shape, strict=True))))

    def __contains__(self, name: object) -> bool:
        return name in self.arrays or name in self.coords

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.arrays, *self.coords]

    def __repr__(self) -> str:
        lines = [f"<gpufluct {self.describe()}>"]
        for name, variable in self.arrays.items():
            dims = ", ".join(dim for dim in variable.dims if dim not in self.dropped)
            counts = tally(self.read(name)) if name == "status" else ""
            if name == "flags" and np.any(self.flags):
                counts = flagging.tally(self.flags)
            lines.append(f"  {name} ({dims}) {counts}".rstrip())
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return self.page().to_notebook(self)

    def __reduce__(self) -> Any:
        state = {name: getattr(self, name) for name in Labelled.__slots__}
        if getattr(curve := self.config.get("curve"), "is_own", False):  # it may not pickle
            state["config"] = self.config | {"curve": str(curve)}
        return type(self)._restored, (state,)

    # For the code that makes and shows results

    def add_axis(self, dim: str, values: Any) -> None:
        self.coords[dim] = Variable((dim,), coordinate(values))

    def add_labels(self, labels: Labels) -> None:
        for dim, size in labels.sizes.items():
            self.coords[dim] = Variable((dim,), np.arange(size))
        self.coords.update(labels.coords)

    def add(self, dims: str | Sequence[str], /, **arrays: Any) -> None:
        """Arrays over the same axes, whose names may be one string with spaces between."""
        names = tuple(dims.split() if isinstance(dims, str) else dims)
        for name, values in arrays.items():
            is_array = bool(getattr(values, "shape", ()))  # it may be a dataset, left unread
            self.arrays[name] = Variable(names, values if is_array else np.asarray(values))

    def variable(self, name: str) -> Variable:
        return self.arrays[name] if name in self.arrays else self.coords[name]

    def read(self, name: str, dims: Sequence[str] | None = None) -> np.ndarray:
        """A whole array with its dropped axes, or spread over ``dims``. It is read only once."""
        variable = self.variable(name)
        if isinstance(variable.values, OnDisk):
            variable = self.arrays[name] = variable._replace(values=np.asarray(variable.values))
        if dims is None:
            return variable.values
        return np.broadcast_to(variable.over(dims), tuple(map(self.size, dims)))

    def size(self, dim: str) -> int:
        return len(self.coords[dim].values)

    def is_axis(self, name: str) -> bool:
        return name in self.coords and self.coords[name].dims == (name,)

    @property
    def leading(self) -> Variable:
        return next(self.arrays[name] for name in _LEADING if name in self.arrays)

    def take(self, positions: Mapping[str, Positions | int]) -> Self:
        """The part at some positions along each axis."""
        part = self.plain()
        kept = {dim: selection.keeping_axis(wanted) for dim, wanted in positions.items()}
        for group in part.arrays, part.coords:
            group.update({name: variable.take(kept) for name, variable in group.items()})
        if RECORD in positions and self.kind in _WITH_TOTALS:
            part.attrs.setdefault("of_records", self.size(RECORD))
            part.attrs.pop("beats", None)
        part.dropped = frozenset(dim for dim in positions if isinstance(positions[dim], int))
        return self.like(part)

    def plain(self) -> "Labelled":
        """A copy with no face and every axis shown. It shares the arrays."""
        copy = Labelled(self.kind, self.config, **self.attrs)
        copy.arrays, copy.coords = dict(self.arrays), dict(self.coords)
        return copy

    def like(self, other: "Labelled") -> Self:
        """Another result, with this one's face and dropped axes."""
        other.dropped |= {dim for dim in self.dropped if other.is_axis(dim)}
        return self.from_labelled(other)

    @classmethod
    def from_labelled(cls, result: "Labelled") -> Self:
        """A result as an instance of this class."""
        return cls._restored({name: getattr(result, name) for name in Labelled.__slots__})

    def flattened(self, dims: Sequence[str]) -> "Labelled":
        """With one axis of records in place of some axes, whose labels stay as coordinates."""
        flat, shape = self.plain(), tuple(map(self.size, dims))
        record = RECORD if RECORD not in self else "point"
        for group in flat.arrays, flat.coords:
            for name, variable in group.items():
                if set(variable.dims) & set(dims):
                    others = [dim for dim in variable.dims if dim not in dims]
                    values = self.read(name, [*dims, *others])
                    values = values.reshape(math.prod(shape), *values.shape[len(dims) :])
                    group[name] = Variable((record, *others), values, variable.attrs)
        flat.coords[record] = with_levels(record, np.arange(math.prod(shape)), dims)
        return flat

    def page(self) -> "Page":
        from gpufluct.reporting import registry

        return registry.build_page(self.plain())

    def describe(self) -> str:
        """The kind, the shape and the fit range, in a line."""
        axes = [f"{dim}: {size}" for dim, size in zip(self.dims, self.shape, strict=True)]
        words = [f"{self.kind} ({', '.join(axes)})" if axes else self.kind]
        if "method" in self.dropped:
            words.append(f"by {self.read('method')[0]}")
        if "fit" not in self.coords and self.fit:
            words.append(f"fitted over the scales {fit.label(self.fit)}")
        return ", ".join(words)

    @classmethod
    def _restored(cls, state: Mapping[str, Any]) -> Self:
        result = object.__new__(cls)
        for name, value in state.items():
            object.__setattr__(result, name, value)
        return result

    def visible(self, name: str) -> Any:
        """An array without its dropped axes."""
        dims = self.variable(name).dims
        return self.read(name)[_without(dims, self.dropped)]

    def _named(self, name: str) -> Any:
        """The part with a label, or else the array of that name."""
        labels: list[str] = []
        for dim in self.dims:
            texts = [label for label in self.read(dim).tolist() if isinstance(label, str)]
            if name in texts:
                return self.sel({dim: name})
            labels += texts
        if name not in self:
            hint = suggest(name, [*labels[:40], *self.arrays])
            raise KeyError(f"{name!r} is no label and no array of this {self.kind}; {hint}")
        return self.visible(name)


@functools.lru_cache(maxsize=256)
def _without(dims: Iterable[str], dropped: frozenset[str]) -> tuple[Any, ...]:
    return tuple(0 if dim in dropped else slice(None) for dim in dims)
