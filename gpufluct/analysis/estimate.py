"""Scaling exponents of a batch of series."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy, gather
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Result

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def estimate(
    x: Any,
    method: EstimatorLike = "dfa",
    scales: Scales = None,
    *,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    missing: Any = None,
) -> Result:
    """Estimate the scaling exponent of every series in ``x``.

    Args:
        x: An array-like of any rank; a list or a dict of series of any lengths; or a container
            of pandas, polars or xarray, whose labels the result keeps. A large dask, Zarr, h5py or
            memory-mapped array is read a block at a time.
        method: A method or its spelling, such as ``"rdfa(lam=1)"``; or your own JAX function
            from a profile and a scale to the trend.
        scales: Whole numbers, or a range such as ``"4:450:20"``. The default is three scales an
            octave, from 4 to a quarter of each series' length (less for some methods). With a
            clock, these and ``fit`` may be durations, such as ``"2s:20s:10"``.
        axis: The time axis, by number or name. By default it is the one that the labels mark as
            time, or else the last.
        fit: ``(lo, hi)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes ``x`` as the profile: H is the slope, and α is H + 1.
        nan_policy: What becomes of a series with missing samples. ``"propagate"`` gives it NaN and
            a status, ``"omit"`` joins what is left, ``"interpolate"`` bridges gaps with lines and
            sets a flag, and ``"raise"`` refuses it.
        rate: Samples a second, where ``x`` has no time coordinate.
        season: The length of a known cycle, in samples or as a duration. Each series' mean at each
            phase of it is removed first.

    >>> import gpufluct as gf
    >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=500)
    >>> print(f"{gf.estimate(x).hurst.mean():.1f}")
    0.7
    """
    settings = Settings(
        [ESTIMATORS.one(method)], scales, fit, kind, integrate, nan_policy, rate, season
    )
    (result,) = estimate_all(gather(x, axis, missing=missing), settings).values()
    return result


class Results(dict[str, Result]):
    """Results by label. Any spelling of a method finds it, and so does the method itself."""

    def __missing__(self, method: EstimatorLike) -> Result:
        try:
            label = str(ESTIMATORS.one(method))
        except ValueError:
            raise KeyError(method) from None
        if label not in self:
            raise KeyError(method)
        return self[label]

    def joined(self) -> Labelled:
        """All of them as one result, with a first axis for the method."""
        return concatenate_methods(self.values())

    def to_xarray(self) -> "xarray.Dataset":
        return self.joined().to_xarray()

    def to_pandas(self, full: bool = False) -> "pandas.DataFrame":
        return self.joined().to_pandas(full)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        return self.joined().plot(ax)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        self.joined().save(path, force)

    def _repr_html_(self) -> str:
        return self.joined()._repr_html_()


def sweep(
    x: Any,
    methods: Iterable[EstimatorLike] | EstimatorLike,
    scales: Scales = None,
    *,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    missing: Any = None,
) -> Results:
    """`estimate` with several methods, which read the data once and share their common work.

    >>> import gpufluct as gf
    >>> x = gf.simulate("white", length=256, count=8)
    >>> list(gf.sweep(x, ["dfa", "rdfa(lam=[0.5, 1])"], [4, 8, 16]))
    ['dfa', 'rdfa(lam=0.5)', 'rdfa(lam=1)']
    """
    settings = Settings(methods, scales, fit, kind, integrate, nan_policy, rate, season)
    return estimate_all(gather(x, axis, missing=missing), settings)


def estimate_all(inputs: Inputs, settings: Settings) -> Results:
    """Run every method of the settings on a batch. This is the body of `estimate` and `sweep`."""
    settings = settings.for_inputs(inputs)
    inputs = inputs.prepared(settings.nan_policy, settings.season)
    estimation = settings.estimation(inputs.longest)
    estimates = estimation.run(inputs)
    inputs = provenance.checked(inputs, suspects=estimates.has_jump)
    results = estimation.results(estimates, inputs.labels, settings.options())
    return Results((result.method, provenance.annotated(result, inputs)) for result in results)
