"""Estimate the scaling exponents of a batch of series, by one method or by several."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy, gather
from gpufluct.preprocessing.preparation import Options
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
    **preparation: Unpack[Options],
) -> Result:
    """Estimate the scaling exponent α and the Hurst exponent H of every series in ``x``.

    The method measures the fluctuation F(N) of each series at several scales N, and α is the slope
    of a straight line through ln F against ln N. A series that cannot be analysed never stops the
    others. It gets NaN, and a `Status` that says why.

    The samples are also checked for sentinels, which are codes such as -9999 for a lost sample. A
    series that seems to hold one gets the flag ``SENTINEL``, and a warning is issued.

    Args:
        x: The series. This may be an array of any rank, a list or a dict of series of any lengths,
            a container of pandas, polars or xarray, or what `read` returned. The result keeps any
            labels. A large dask, Zarr, h5py or memory-mapped array is read a block at a time.
        method: A specification such as ``"rdfa(lam=1)"``, a method object such as `DFA`, or your
            own JAX function that takes a profile and a scale and returns the trend.
        scales: The window sizes N in samples, as whole numbers or as a range. ``"4:450:20"`` gives
            up to 20 scales from 4 to 450, evenly spaced in ln N. The default is three scales an
            octave, from 4 to a quarter of each series' length (less for some methods). If the
            sampling rate is known, they may be durations, such as ``"2s:20s:10"``.
        axis: The time axis, by number or name. By default it is the axis that the labels mark as
            time, or else the last.
        fit: ``(low, high)``, to fit only the scales in that range, with both ends included. Each
            end is a number of samples, a duration, or ``None`` for no limit.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: Whether to analyse the running sum of the series, which is called its profile.
            ``False`` takes ``x`` itself as the profile. H is then the slope, and α is H + 1.
        nan_policy: What to do with a series that has missing (NaN, infinite or masked) samples.
            ``"propagate"`` gives it NaN and a status. ``"omit"`` drops those samples and joins the
            rest. ``"interpolate"`` bridges the gaps with straight lines and sets a flag.
            ``"raise"`` raises ``ValueError``.
        rate: Samples per second, for converting durations. By default it comes from the time
            coordinate of ``x``.
        season: The period of a known cycle, in samples or as a duration such as ``"1d"`` or
            ``"1y"``. Each series' mean at each phase of the cycle is subtracted first. The phase
            comes from the clock if there is one.
        missing: A value that marks a lost sample, such as -9999, or a list of such values. Those
            samples are treated as missing, according to ``nan_policy``.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A `Result`. ``alpha``, ``hurst``, ``intercept``, ``r2``, ``status``, ``flags`` and
        ``length`` have the shape of the batch, which is that of ``x`` without its time axis.
        ``scales`` has the shape (scale,), and ``fluctuation`` holds F(N) with the shape
        (*batch, scale).

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=500)
        >>> result = gf.estimate(x)
        >>> result.hurst.shape
        (500,)
        >>> print(f"{result.hurst.mean():.1f}")
        0.7
    """
    methods = [ESTIMATORS.one(method)]
    settings = Settings(
        methods, scales, fit, kind, integrate, nan_policy, rate, season, preparation
    )
    inputs = gather(x, axis, missing=missing, by=preparation.get("by"))
    (result,) = estimate_all(inputs, settings).values()
    return result


class Results(dict[str, Result]):
    """The dict that `sweep` returns, which holds a `Result` for each method.

    Its keys are the methods' standard specifications. A result can also be looked up by any
    equivalent specification or by the method object, so ``results["dfa(order=1)"]`` and
    ``results[gf.DFA()]`` both give ``results["dfa"]``.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("white", length=256, count=8)
        >>> results = gf.sweep(x, ["dfa", "rdfa(lam=[0.5, 1])"], [4, 8, 16])
        >>> results[gf.DFA()].hurst.shape
        (8,)
        >>> results.joined().hurst.shape
        (3, 8)
    """

    def __missing__(self, method: EstimatorLike) -> Result:
        try:
            label = str(ESTIMATORS.one(method))
        except ValueError:
            raise KeyError(method) from None
        if label not in self:
            raise KeyError(method)
        return self[label]

    def joined(self) -> Labelled:
        """Join the results of all the methods into one.

        Returns:
            A `Labelled` result whose estimates have the shape (method, *batch). Its scales are
            those of all the methods together. A method has NaN at any scale, and in any array,
            that only the others have.
        """
        return concatenate_methods(self.values())

    def to_xarray(self) -> "xarray.Dataset":
        """Convert the results of all the methods to xarray.

        Returns:
            A dataset of every array of `joined`, with the dimension ``method``.
        """
        return self.joined().to_xarray()

    def to_pandas(self, full: bool = False) -> "pandas.DataFrame":
        """Convert the results of all the methods to one table.

        Args:
            full: Whether to return the full table that is exported as CSV, instead of the one
                that is printed.

        Returns:
            A data frame with a row for each series and method.
        """
        return self.joined().to_pandas(full)

    def to_text(self) -> str:
        """Format the results of all the methods as a command prints them.

        Returns:
            The tables and notes, as one string.
        """
        return self.joined().to_text()

    def to_csv(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write the results of all the methods as one CSV table.

        Args:
            path: The file to write.
            force: Whether to replace the file if it exists.
        """
        self.joined().to_csv(path, force)

    def to_json(self) -> str:
        """Format the results of all the methods as JSON.

        Returns:
            A JSON list with an object for each series and method.
        """
        return self.joined().to_json()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the results of all the methods in one figure.

        Args:
            ax: Matplotlib axes on which to draw only the main panel. By default a new figure is
                made.

        Returns:
            The Matplotlib figure.
        """
        return self.joined().plot(ax)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write the results of all the methods to one HDF5 file.

        `load` reads the file back as a single result, in the form that `joined` returns.

        Args:
            path: The file to write.
            force: Whether to replace the file if it exists.
        """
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
    **preparation: Unpack[Options],
) -> Results:
    """Estimate the scaling exponents of every series in ``x`` by several methods.

    This gives the same results as calling `estimate` for each method, but the data are read only
    once, and the methods share their common work.

    Args:
        x: The series, or what `read` returned, as in `estimate`.
        methods: One method or several, each as in `estimate`. A list inside a specification stands
            for one method for each value, as in ``"rdfa(lam=[0.5, 1])"``.
        scales: The window sizes, as in `estimate`. By default each method uses its default scales.
        axis: The time axis, as in `estimate`.
        fit: ``(low, high)``, the range of scales to fit, as in `estimate`.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as the profile, as in `estimate`.
        nan_policy: What to do with missing samples, as in `estimate`.
        rate: Samples per second, for converting durations, as in `estimate`.
        season: The period of a known cycle to remove, as in `estimate`.
        missing: The value or values that mark a lost sample, as in `estimate`.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A dict from each method's specification to its `Result`, whose fields and shapes are as in
        `estimate`. The dict also has the methods ``joined``, ``to_pandas``, ``to_xarray``, ``plot``
        and ``save``, which act on all the results together.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("white", length=256, count=8)
        >>> list(gf.sweep(x, ["dfa", "rdfa(lam=[0.5, 1])"], [4, 8, 16]))
        ['dfa', 'rdfa(lam=0.5)', 'rdfa(lam=1)']
    """
    settings = Settings(
        methods, scales, fit, kind, integrate, nan_policy, rate, season, preparation
    )
    return estimate_all(gather(x, axis, missing=missing, by=preparation.get("by")), settings)


def estimate_all(inputs: Inputs, settings: Settings) -> Results:
    """Run every method of the settings on a batch. This is the body of `estimate` and `sweep`."""
    inputs, settings = settings.prepare(inputs)
    estimation = settings.estimation(inputs.longest)
    estimates = estimation.run(inputs)
    inputs = provenance.checked(inputs, suspects=estimates.suspicions)
    results = estimation.results(estimates, inputs.labels, settings.options())
    return Results((result.method, provenance.annotated(result, inputs)) for result in results)
