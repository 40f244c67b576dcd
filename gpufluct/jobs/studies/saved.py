"""A finished study in a file, as the start of a larger one."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from gpufluct.jobs.studies.exact import Exact
from gpufluct.jobs.studies.totals import CELL_AXES, PREFIX
from gpufluct.results import file
from gpufluct.results.labelled import Labelled
from gpufluct.version import __version__


class Saved:
    """The study in a result file.

    Attributes:
        path: The file.
        result: Its contents.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.result: Labelled = file.load(path).plain()
        if self.result.kind != "study":
            raise ValueError(f"{path} holds a {self.result.kind}, so `extend` cannot grow it")
        self._indices = [
            {label: k for k, label in enumerate(self.result.read(dim).tolist())}
            for dim in CELL_AXES
        ]

    @classmethod
    def from_config(cls, config: Mapping[str, str]) -> Self:
        """Open the file that `config` describes, and check that it has not changed since."""
        path = Path(config["path"])
        if not path.exists() or (saved := cls(path)).config != config:
            raise ValueError(f"{path} has changed since its extension began; start it again")
        return saved

    @property
    def config(self) -> dict[str, str]:
        """What another process needs to find the same study, as JSON."""
        errors = self.result.arrays.get(PREFIX + "errors")
        contents = b"" if errors is None else np.asarray(errors.values).tobytes()
        return {"path": str(self.path), "digest": hashlib.sha256(contents).hexdigest()[:20]}

    @property
    def realizations(self) -> int:
        return self.result.size("realization")

    @property
    def is_reusable(self) -> bool:
        """Whether the file has sums that this version would compute too, for all that it holds.

        That rules out a study of which only some realizations, fits or scales were saved.
        """
        result = self.result
        if PREFIX + "count" not in result:
            return False
        return (
            json.loads(result.attrs["versions"])["gpufluct"] == __version__
            and np.array_equal(result.realization, np.arange(result.config["realizations"]))
            and bool(np.all(result.read(PREFIX + "count") == self.realizations))
            and result.fit.tolist() == result.config["fits"]
            and result.size("scale") == result.attrs["scale_count"]
        )

    def index(self, process: Any, length: int, method: Any) -> tuple[int, ...] | None:
        """Return the position of one method in one cell, or None if the file lacks it."""
        labels = str(process), length, str(method)
        try:
            return tuple(index[label] for index, label in zip(self._indices, labels, strict=True))
        except KeyError:
            return None

    def theory(self, index: tuple[int, ...], scales: tuple[int, ...]) -> Exact:
        """Return the saved theory of the method at this `index`, at its own scales."""
        positions = np.searchsorted(self.result.scale, scales)
        return Exact(*(self.result.read(name)[index][positions] for name in Exact._fields))
