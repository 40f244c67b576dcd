"""What gives an exponent: a method's curve, and a way to fit it."""

import abc
import dataclasses
import functools
from collections.abc import Hashable
from typing import Any, ClassVar, Protocol

import numpy as np

from gpufluct.analysis.estimators.request import Bounds, Request
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import Method
from gpufluct.preprocessing.inputs import Kind
from gpufluct.processes import Process
from gpufluct.results.types import LINE, Result


class Refit(Hashable, Protocol):
    """A fit that takes the plain line's place, for some lengths."""

    def plan(self, scale_axis: np.ndarray) -> Any:
        """A pytree whose ``estimates(log_f, length, walk, details)`` gives a `Refitted`."""


class Estimator(abc.ABC):
    """Its ``str`` is its label."""

    result_type: ClassVar[type[Result]] = Result
    estimates: ClassVar[tuple[str, ...]] = LINE

    @abc.abstractmethod
    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        """What must be measured, checked against the longest series."""

    def kind_of(self, process: Process) -> Kind:
        """How a study passes a process to it."""
        return "walk" if process.walk else "noise"

    def refit(self, request: Request, fit: Bounds, lengths: np.ndarray, size: int) -> Refit | None:
        """For series of these lengths, padded to a size. ``None`` keeps the line."""
        return None

    def simulated(self, length: int) -> int:
        """The samples that it simulates before its first fit."""
        return 0

    def digest(self, length: int) -> str:
        """Of any code of the user's that it runs besides its method."""
        return ""


@dataclasses.dataclass(frozen=True)
class Slope(Estimator):
    """The straight line through a method's curve."""

    method: Method

    def __str__(self) -> str:
        return self._label

    @functools.cached_property
    def _label(self) -> str:
        return str(self.method)

    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        request = Request.make(self.method, scales, length, kind, integrate)
        request.fitted(fit)
        return request
