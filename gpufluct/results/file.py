"""The result file: HDF5 with a named dimension scale on every axis."""

import contextlib
import dataclasses
import importlib.metadata
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import gpufluct
from gpufluct.io import files

FORMAT_VERSION = 1


class Writer:
    """Adds axes, and arrays over them."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self.attrs = file.attrs

    def axis(self, name: str, values: Any) -> None:
        self._file.create_dataset(name, data=_storable(values)).make_scale(name)

    def array(self, name: str, axes: str, values: Any = None, dtype: Any = None) -> h5py.Dataset:
        """An array over space-separated ``axes``. Without values, the caller fills it in pieces."""
        scales = [self._file[axis] for axis in axes.split()]
        data = None if values is None else _storable(values)
        dataset = self._file.create_dataset(name, tuple(map(len, scales)), dtype, data)
        for dimension, scale in zip(dataset.dims, scales, strict=True):
            dimension.attach_scale(scale)
        return dataset

    def arrays(self, axes: str, arrays: Mapping[str, Any]) -> None:
        for name, values in arrays.items():
            self.array(name, axes, values)


@contextlib.contextmanager
def write(
    path: Path,
    kind: str,
    config: Mapping[str, Any],
    device: str,
    force: bool = False,
    via: Path | None = None,
) -> Iterator[Writer]:
    """Write a result under a temporary name, and rename it once it is complete."""
    versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    with (
        files.whole(path, force, via) as temporary,
        h5py.File(temporary, "w", locking=False, track_order=True) as file,
    ):
        file.attrs.update(
            format_version=FORMAT_VERSION,
            kind=kind,
            config=json.dumps(config),
            versions=json.dumps({"gpufluct": gpufluct.__version__, **versions}),
            device=device,
        )
        yield Writer(file)


class Stored:
    """An open result. Indexing reads an array whole; `dataset` leaves it on disk."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self.name = Path(file.filename).name
        self.attrs = file.attrs
        self.kind: str = file.attrs["kind"]
        self.config: dict[str, Any] = json.loads(file.attrs["config"])

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def __getitem__(self, name: str) -> Any:
        dataset = self._file[name]
        return (dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[()]

    def dataset(self, name: str) -> h5py.Dataset:
        return self._file[name]


@dataclasses.dataclass
class Contents:
    """A small result in memory. It is filled like a `Writer`, and read like a `Stored`."""

    kind: str
    config: dict[str, Any]
    device: str
    name: str = ""
    _items: dict[str, tuple[str | None, np.ndarray]] = dataclasses.field(default_factory=dict)

    def axis(self, name: str, values: Any) -> None:
        self._items[name] = None, np.asarray(values)

    def array(self, name: str, axes: str, values: Any) -> None:
        self._items[name] = axes, np.asarray(values)

    def arrays(self, axes: str, arrays: Mapping[str, Any]) -> None:
        self._items |= {name: (axes, np.asarray(values)) for name, values in arrays.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._items

    def __getitem__(self, name: str) -> Any:
        return self._items[name][1]

    def over(self, axes: str) -> list[str]:
        """The names of the arrays whose axes begin with these."""
        return [name for name, (own, _) in self._items.items() if (own or "").startswith(axes)]

    def save(self, path: Path, force: bool) -> None:
        with write(path, self.kind, self.config, self.device, force) as out:
            for name, (axes, values) in self._items.items():
                if axes is None:
                    out.axis(name, values)
                else:
                    out.array(name, axes, values)


@contextlib.contextmanager
def read(path: Path) -> Iterator[Stored]:
    """Open a result of this format version or an earlier one."""
    path.stat()
    foreign = ValueError(f"{path} is no gpufluct result; give a file that a command wrote with -o")
    if not h5py.is_hdf5(path):
        raise foreign
    with h5py.File(path, "r", locking=False) as file:
        version = file.attrs.get("format_version")
        if isinstance(version, np.integer) and version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this gpufluct reads up to "
                f"{FORMAT_VERSION}; upgrade gpufluct"
            )
        if not {"format_version", "kind", "config"} <= file.attrs.keys():
            raise foreign
        yield Stored(file)


def _storable(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "UO":
        return array
    # A file name need not be valid Unicode.
    text = [str(each).encode(errors="backslashreplace").decode() for each in array.ravel()]
    return np.array(text, h5py.string_dtype()).reshape(array.shape)
