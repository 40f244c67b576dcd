"""The interface of an estimator: a method's curve F(N), together with a way to fit it.

`Slope`, the usual estimator, fits a straight line to ln F against ln N. `Calibrated` and `Infer`
replace that line with a fit that also gives an interval. Code that runs an estimator uses only this
interface, and never asks which one it has.
"""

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
    """A fit that replaces the straight line, for series of certain lengths.

    It is hashable so that its plan, which may be costly to build, can be reused.
    """

    def plan(self, scale_axis: np.ndarray) -> Any:
        """Build the tables for the fit, given the scale in each row of the curve.

        Returns:
            A pytree whose method ``estimates(log_f, length, walk, details)`` runs the fit on the
            device, and returns a `Refitted`.
        """


class Estimator(abc.ABC):
    """The base class of estimators. An estimator's ``str`` is its label in results."""

    result_type: ClassVar[type[Result]] = Result
    """The class of the result."""
    estimates: ClassVar[tuple[str, ...]] = LINE
    """The names of the numbers that the fit gives for each series."""
    chooses_scales: ClassVar[bool] = False
    """Whether the fit chooses the scales for each series, and reports them as ``fitted``."""

    @abc.abstractmethod
    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        """Check the user's options, and return the curve that must be measured.

        Args:
            scales: The scales as the user gave them, or ``None`` for the default ones.
            length: The length of the longest series.
            fit: The range of scales to fit, or ``None`` for all of them.
            kind: Whether the series are noises or walks.
            integrate: Whether to take the running sum of the series first.

        Returns:
            The method, the resolved scales, and how the slope converts to α and H.
        """

    def kind_of(self, process: Process) -> Kind:
        """Return the ``kind`` with which a study analyses a simulated process.

        Args:
            process: The process that the study draws.

        Returns:
            ``"noise"`` or ``"walk"``.
        """
        return "walk" if process.walk else "noise"

    def refit(self, request: Request, fit: Bounds, lengths: np.ndarray, size: int) -> Refit | None:
        """Return the fit that replaces the straight line for one batch of series.

        Args:
            request: The curve that is measured.
            fit: The smallest and the largest scale to fit.
            lengths: The lengths of the series.
            size: The length to which they are padded.

        Returns:
            The fit, or ``None`` to keep the straight line.
        """
        return None

    def simulated(self, length: int) -> int:
        """Return the cost of the simulation that must run before the first fit.

        Args:
            length: The length of the series to be fitted.

        Returns:
            The total number of samples that are simulated, which is 0 for most estimators.
        """
        return 0

    def digest(self, length: int) -> str:
        """Return a hash of any user's code that the estimator runs, apart from its method.

        Args:
            length: The length of series for which that code is traced.

        Returns:
            The hash, or an empty string if there is no such code.
        """
        return ""


@dataclasses.dataclass(frozen=True)
class Slope(Estimator):
    """The estimator that fits a straight line to a method's ln F against ln N."""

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
        request.fitted(fit)  # raises if the fit range is unusable
        return request
