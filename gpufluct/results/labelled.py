"""`Labelled`, the class of every result: arrays over named axes, and how they were made.

Its `page` method is the only place where `gpufluct.results` imports `gpufluct.reporting`. All
tables and figures come from that page. Imports within methods keep slow libraries out of start-up.
"""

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
from gpufluct.results import provenance, selection
from gpufluct.results.labels import RECORD, with_levels
from gpufluct.results.store import FIELDS, Store
from gpufluct.results.traits import trait
from gpufluct.results.variable import Positions, Variable
from gpufluct.status import tally

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gpufluct.reporting import registry


class Labelled(Store):
    """The result of an analysis: arrays over named axes.

    Each array and each coordinate is an attribute, such as ``result.hurst`` or ``result.record``.
    ``result[index]`` takes positions, as NumPy does, or one label. `sel` takes labels by axis.

    Args:
        kind: The kind of analysis, such as ``"map"``. It decides the tables and figures.
        config: Every setting that decided the numbers.
        **attrs: Further facts, such as the device.

    Attributes:
        kind: The kind of analysis.
        config: The settings, as a dictionary.
        attrs: The further facts, as a dictionary.

    Examples:
        >>> import gpufluct as gf
        >>> x, y = gf.simulate("fgn(hurst=0.7)", length=1024, count=2)
        >>> result = gf.estimate({"rest": x, "task": y})
        >>> bool(result["task"].hurst == result.hurst[1])
        True
    """

    __slots__ = ()

    _STORED_AS: ClassVar[Mapping[str, str]] = {"scales": "scale"}
    """The name of the array behind each attribute that has a different name."""

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes that ``result[index]`` runs over."""
        return tuple(dim for dim in self.leading.dims if dim not in self.dropped)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis in `dims`."""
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
        """The `Flag` bits of each series, which say why its numbers are doubtful. 0 means none."""
        for name in "flags", "section_flags":
            if name in self:
                return self.visible(name)
        return np.zeros(self.shape, flagging.DTYPE)[()]

    @property
    def notes(self) -> Any:
        """The advice for each series' flags, as sentences. It is empty where no flag is set."""
        return flagging.notes(self.flags)

    def sel(self, labels: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """Select a part of the result by its labels.

        Args:
            labels: The selection for each axis, by the axis's name: one label, a list of labels,
                or a slice between two labels that includes both.
            **more: The same, as keywords.

        Returns:
            A result of the same class. An axis that was given one label is dropped.

        Examples:
            >>> import gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> result.sel(record=slice(2, 4)).shape
            (3,)
        """
        positions = {}
        for dim, wanted in {**(labels or {}), **more}.items():
            if not self.is_axis(dim):
                axes = filter(self.is_axis, self.coords)
                raise KeyError(f"there is no axis {dim!r}; {suggest(dim, axes)}")
            positions[dim] = selection.from_labels(dim, self.read(dim), wanted)
        return self.take(positions)

    def to_xarray(self) -> "xarray.Dataset":
        """Convert the result to xarray. Arrays that are on disk stay there until they are used.

        Returns:
            A dataset of every array and coordinate, under the names that the result's file uses.

        Examples:
            >>> import gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> result.to_xarray().fluctuation.dims
            ('record', 'scale')
        """
        from gpufluct.results import datasets

        return datasets.to_dataset(self)

    def to_pandas(self, full: bool = False) -> "pandas.DataFrame":
        """Convert the result's main table to pandas.

        Args:
            full: Return the table that `to_csv` writes instead. For some kinds it is longer: a
                map, for example, then has a row for each pixel.

        Returns:
            A data frame that is indexed by the labels of the result's axes.

        Examples:
            >>> import gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> result.to_pandas()["hurst"].shape
            (8,)
        """
        page = self.page()
        table = page.exported() if full else page.main()
        return table.to_pandas(self)

    def to_text(self) -> str:
        """Format the result as the command line prints it.

        Returns:
            The tables in aligned columns, and then the notes, without a final newline. A table is
            cut after 2,000 rows.

        Examples:
            >>> import gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> result.to_text().split()[:5]
            ['record', 'method', 'length', 'alpha', 'hurst']
        """
        return self.page().to_text()

    def to_csv(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write the result's full table as CSV, with every digit of each number.

        Args:
            path: The file to write.
            force: Replace the file if it exists.

        Examples:
            >>> import tempfile, gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     result.to_csv(f"{folder}/noise.csv")
        """
        from gpufluct.io import files

        path = Path(path).expanduser()
        files.check_name(path, "CSV")
        files.check_output(path, force)
        self.page().exported().save_csv(path)

    def to_json(self) -> str:
        """Format the result as JSON, with null in place of NaN.

        Returns:
            A JSON list. For estimates it has an object for each series and method, with the
            labels, every array, the ``scales`` of the ``fluctuation`` and the ``notes``. For other
            kinds it has an object for each row that `to_csv` writes.

        Examples:
            >>> import json, gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> json.loads(result.to_json())[0]["status"]
            'ok'
        """
        return self.page().to_json()

    def input_notes(self) -> list[str]:
        """Describe what was read from the input files.

        Returns:
            A sentence for each file, or for each group of similar files if there are many. More
            sentences say which heartbeats were used, and whether the result is a part of a larger
            one. The list is empty if there is nothing to say.

        Examples:
            >>> import gpufluct as gf
            >>> gf.estimate(gf.simulate("white", 256, count=8)).input_notes()
            []
        """
        return provenance.notes(self)

    def to_nifti(self, name: str = "hurst") -> Any:
        """Convert one array of the map of a NIfTI file to a NIfTI image.

        Args:
            name: The array, such as ``"hurst"`` or ``"variance"``.

        Returns:
            An image of nibabel that lines up with the input, and is NIfTI-2 if that was. Several
            methods lie along its fourth axis.

        Examples:
            >>> import gpufluct as gf
            >>> gf.map("bold.nii.gz").to_nifti().to_filename("hurst.nii.gz")  # doctest: +SKIP
        """
        from gpufluct.results import nifti

        return nifti.to_image(self, name)

    def plot(
        self, ax: "Axes | None" = None, *, figure: int | str | None = None, colour_range: Any = None
    ) -> "Figure":
        """Draw the result's main figure, which is the one that commands save.

        Args:
            ax: A Matplotlib Axes on which to draw only the main panel. A result that needs
                several panels refuses it.
            figure: Another of the result's figures, by its title or its number from 1, such as
                ``"Over the scene"`` for a map.
            colour_range: ``(low, high)``, the values at the ends of the colour bar in a map of
                exponents or of differences. By default they follow the values.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> import gpufluct as gf
            >>> figure = gf.estimate(gf.simulate("white", 256, count=8)).plot()
            >>> figure.axes[0].get_ylabel()
            'log₁₀ F'
        """
        return self.page().plot(ax, figure, colour_range)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write the result as an HDF5 file, which `gpufluct.load` and xarray can open.

        Args:
            path: The file to write.
            force: Replace the file if it exists.

        Examples:
            >>> import tempfile, gpufluct as gf
            >>> result = gf.estimate(gf.simulate("white", 256, count=8))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     result.save(f"{folder}/noise.h5")
        """
        from gpufluct.results import writing

        writing.save(self, Path(path).expanduser(), force)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in FIELDS:
            raise AttributeError(name)
        stored = self._STORED_AS.get(name, name)
        if stored not in self:
            hint = suggest(name, [*self.arrays, *self.coords])
            raise AttributeError(f"this {self.kind} has no {name!r}; {hint}")
        return self.visible(stored)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return self._by_name(index)
        mask = selection.as_mask(index)
        if np.ndim(mask) > 1:
            return self._by_mask(mask)
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return self.take(selection.from_index(index, sizes))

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
        state = {name: getattr(self, name) for name in FIELDS}
        method = self.config.get("curve")
        if getattr(method, "is_own", False):  # a user's Method subclass may not pickle
            state["config"] = self.config | {"curve": str(method)}
        return type(self)._restored, (state,)

    # The rest is for the code that makes and shows results.

    @property
    def leading(self) -> Variable:
        """The array whose axes are `dims`: the status, if there is one."""
        if "status" in self.arrays:
            return self.arrays["status"]
        return self.arrays[trait(self, "indexed_by") or next(iter(self.arrays))]

    def visible(self, name: str) -> Any:
        """Return an array or a coordinate as users see it.

        Args:
            name: Its name.

        Returns:
            The values without their dropped axes.
        """
        dims = self.variable(name).dims
        return self.read(name)[_index_dropping(dims, self.dropped)]

    def take(self, positions: Mapping[str, Positions | int]) -> Self:
        """Select a part of the result by position, without reading anything from disk.

        Args:
            positions: A slice, an array of indices or a non-negative integer, by axis.

        Returns:
            A result of the same class. An axis that was given an integer is dropped.
        """
        part = self.plain()
        slices = {dim: selection.keeping_axis(wanted) for dim, wanted in positions.items()}
        for group in part.arrays, part.coords:
            group.update({name: variable.take(slices) for name, variable in group.items()})
        if RECORD in positions and trait(self, "has_totals"):
            part.attrs.setdefault("of_records", self.size(RECORD))
            part.attrs.pop("beats", None)
        part.dropped = frozenset(dim for dim in positions if isinstance(positions[dim], int))
        return self.like(part)

    def plain(self) -> "Labelled":
        """Return a copy that shares the arrays.

        Returns:
            A plain `Labelled`, whatever this result's class, with no axis dropped.
        """
        copy = Labelled(self.kind, self.config, **self.attrs)
        copy.arrays = dict(self.arrays)
        copy.coords = dict(self.coords)
        return copy

    def like(self, other: "Labelled") -> Self:
        """Give another result this one's class and dropped axes.

        Args:
            other: A result that was derived from `plain`. Its dropped axes are changed in place.

        Returns:
            The other result, as an instance of this class.
        """
        other.dropped |= {dim for dim in self.dropped if other.is_axis(dim)}
        return self.from_labelled(other)

    @classmethod
    def from_labelled(cls, result: "Labelled") -> Self:
        """Convert a result to this class.

        Args:
            result: A result that has the arrays of all this class's fields.

        Returns:
            An instance of this class that shares the result's arrays.
        """
        return cls._restored({name: getattr(result, name) for name in FIELDS})

    def flattened(self, dims: Sequence[str]) -> "Labelled":
        """Merge several axes into one axis of records.

        Args:
            dims: The axes to merge. Their labels stay as coordinates along the new axis.

        Returns:
            A plain result. The new axis is ``record``, or ``point`` if that name is taken.
        """
        flat = self.plain()
        count = math.prod(map(self.size, dims))
        new_dim = RECORD if RECORD not in self else "point"
        for group in flat.arrays, flat.coords:
            for name, variable in group.items():
                if set(variable.dims) & set(dims):
                    others = [dim for dim in variable.dims if dim not in dims]
                    values = self.read(name, [*dims, *others])
                    values = values.reshape(count, *values.shape[len(dims) :])
                    group[name] = Variable((new_dim, *others), values, variable.attrs)
        flat.coords[new_dim] = with_levels(new_dim, np.arange(count), dims)
        return flat

    def page(self) -> "registry.Page":
        """Build the page that the result's kind defines.

        Returns:
            The result's tables and notes, and the functions that draw its figures.
        """
        from gpufluct.reporting import registry

        return registry.build_page(self.plain())

    def describe(self) -> str:
        """Describe the result in one line.

        Returns:
            Its kind and shape, with its method if it has only one, and its fit range if any.
        """
        axes = [f"{dim}: {size}" for dim, size in zip(self.dims, self.shape, strict=True)]
        phrases = [f"{self.kind} ({', '.join(axes)})" if axes else self.kind]
        if "method" in self.dropped:
            phrases.append(f"by {self.read('method')[0]}")
        if "fit" not in self.coords and self.fit:
            phrases.append(f"fitted over the scales {fit.label(self.fit)}")
        return ", ".join(phrases)

    @classmethod
    def _restored(cls, state: Mapping[str, Any]) -> Self:
        """Create an instance from its state, bypassing the constructor of a frozen dataclass."""
        result = object.__new__(cls)
        for name, value in state.items():
            object.__setattr__(result, name, value)
        return result

    def _by_mask(self, mask: np.ndarray) -> Self:
        if mask.shape != self.shape or not trait(self, "allows_masks") or "method" in self.dims:
            raise IndexError(
                f"a mask of shape {mask.shape} cannot pick from this {self.kind} of shape "
                f"{self.shape}; index its arrays, or use `result.to_xarray().where(mask)`"
            )
        return self.like(self.flattened(self.dims))[mask.ravel()]

    def _by_name(self, name: str) -> Any:
        """Return the part that has this label, or failing that the array of this name."""
        labels: list[str] = []
        for dim in self.dims:
            texts = [label for label in self.read(dim).tolist() if isinstance(label, str)]
            if name in texts:
                return self.sel({dim: name})
            labels += texts
        if name not in self:
            hint = suggest(name, [*labels[: selection.MAX_SUGGESTED_LABELS], *self.arrays])
            raise KeyError(f"{name!r} is neither a label nor an array of this {self.kind}; {hint}")
        return self.visible(name)


@functools.lru_cache(maxsize=256)
def _index_dropping(dims: Iterable[str], dropped: frozenset[str]) -> tuple[Any, ...]:
    return tuple(0 if dim in dropped else slice(None) for dim in dims)
