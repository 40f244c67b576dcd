"""The Hurst map of a recording."""

import dataclasses
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct import progress as progressing
from gpufluct.analysis.estimators.calibrated import Model
from gpufluct.analysis.estimators.settings import Settings, as_calibrated
from gpufluct.arguments import as_axis, as_list
from gpufluct.io.recording import Recording
from gpufluct.jobs import runner
from gpufluct.jobs.maps import demo as synthetic
from gpufluct.jobs.maps.array_source import GivenArray
from gpufluct.jobs.maps.job import Map
from gpufluct.jobs.maps.reference import is_pixel
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing.clock import duration
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy
from gpufluct.progress import Progress


def map(
    source: Any = None,
    methods: Any = None,
    output: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    shard: str | None = None,
    progress: bool | Progress = True,
    **options: Any,
) -> Any:
    """Map the Hurst exponent, mean and variance of every pixel of a recording.

    Args:
        source: A path, as the command ``gpufluct map`` takes; or an array of two or more axes.
            Time is the axis that its labels mark, or else the first. The map keeps the others.
        methods: As in `sweep`. By default ``"dfa"``.
        output: The HDF5 file to write. The same call then resumes, or loads the finished result.
        force: Replace a file that holds something else.
        shard: ``"I/N"``, to compute one share and return ``None``.
        progress: ``False``, or your own function of the stage, the count done and the total.
        options: ``scales``, ``axis``, ``fit``, ``kind``, ``integrate``, ``nan_policy``, ``rate``
            and ``season``, as in `estimate`; and the command's ``calibrated``, ``model``,
            ``level``, ``demo``, ``skip``, ``stop``, ``roi``, ``stride``, ``saturation``,
            ``common_mode``, ``mask``, ``missing``, ``dataset``, ``time_axis``, ``channel``,
            ``plane``, ``shape``, ``columns``, ``separator``, ``decimal``, ``window``, ``step``
            and ``reference``. The mask and the reference may be arrays, and a pixel is a tuple.

    Returns:
        A `Labelled` result, whose ``hurst`` has the axes (method, y, x), or the input's own.

    >>> import gpufluct as gf
    >>> frames = gf.simulate("fgn(hurst=0.7)", length=1024, count=8).T.reshape(1024, 2, 4)
    >>> gf.map(frames).hurst.shape
    (1, 2, 4)
    """
    job = planned(source, methods, **options)
    with progressing.shown(progress) as report:
        return runner.result_of(job, output, force, shard, report)


def planned(
    source: Any,
    methods: Any,
    *,
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    calibrated: bool = False,
    model: Model | None = None,
    level: float | None = None,
    demo: bool = False,
    skip: int | str | None = None,
    stop: int | None = None,
    roi: str | slice | tuple[slice, ...] | None = None,
    stride: int = 1,
    saturation: float | None = None,
    common_mode: bool = False,
    mask: Any = None,
    missing: Any = None,
    dataset: str | None = None,
    time_axis: Axis = None,
    channel: int | str | None = None,
    plane: int | str | None = None,
    shape: str | tuple[int, int] | None = None,
    columns: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    window: Any = None,
    step: Any = None,
    reference: Any = None,
) -> Map:
    """The job, checked and not yet run."""
    if demo == (source is not None):
        raise ValueError("give either the frames to map, or --demo")
    if axis is not None and time_axis is not None:
        raise ValueError("axis and time_axis are two names for one thing; give one")
    methods = as_list(as_calibrated(methods, calibrated, model, level, kind))
    settings = Settings(methods, scales, fit, kind, integrate, nan_policy, rate, season)
    if isinstance(shape, tuple):
        shape = "{}x{}".format(*shape)
    of_picture = (None if given is None else str(given) for given in (channel, plane))
    of_file = Recording("", dataset, None, shape, columns, separator, decimal, *of_picture)
    recording = _recording(
        synthetic.recording() if demo else source, time_axis if axis is None else axis, of_file
    )
    if skip is None:
        skip = "auto" if demo else 0
    return Map(
        recording,
        settings,
        missing=[] if missing is None else as_list(missing),
        skip=str(skip),
        stop=stop,
        roi=_spelled(roi) if isinstance(roi, tuple | slice) else roi,
        stride=stride,
        saturation=saturation,
        common_mode=bool(common_mode),
        mask=str(Path(mask).expanduser().absolute()) if isinstance(mask, str | PathLike) else mask,
        window=_as_text(window),
        step=_as_text(step),
        reference=_reference(reference),
    )


def _as_text(span: Any) -> str | None:
    if span is None:
        return None
    return (
        str(span) if (seconds := duration(span)) is None or isinstance(span, str) else f"{seconds}s"
    )


def _reference(given: Any) -> Any:
    if isinstance(given, tuple):
        return ",".join(str(int(at)) for at in given)
    if isinstance(given, str | PathLike) and not is_pixel(given):
        return str(Path(given).expanduser().absolute())
    return given


def _recording(source: Any, axis: Axis, of_file: Recording) -> Recording | GivenArray:
    if not isinstance(source, str | PathLike):
        of_file.allow_only("an array")
        return GivenArray(source, axis)
    path = str(Path(source).expanduser())
    return dataclasses.replace(of_file, source=path, time_axis=as_axis(axis))


def _spelled(roi: slice | tuple[slice, ...]) -> str:
    roi = roi if isinstance(roi, tuple) else (roi,)
    if not all(isinstance(side, slice) and side.step is None for side in roi):
        raise ValueError(f"roi={roi!r} must be slices with no step, such as np.s_[10:20, :64]")
    return ",".join(f"{side.start or ''}:{'' if side.stop is None else side.stop}" for side in roi)
