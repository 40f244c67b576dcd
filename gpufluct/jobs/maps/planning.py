"""Turn the arguments of `gf.map` into a job.

A job's configuration is saved as JSON, from which another machine rebuilds the job. So slices,
tuples and durations are converted to text here, and paths are made absolute.
"""

from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.analysis.estimators.calibrated import Model
from gpufluct.analysis.estimators.settings import Settings, as_calibrated
from gpufluct.arguments import as_list
from gpufluct.io.missing import as_codes
from gpufluct.jobs.maps import demo as demo_sensor
from gpufluct.jobs.maps.job import Map
from gpufluct.jobs.maps.reference import is_pixel
from gpufluct.jobs.maps.source import as_recording
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import envelopes
from gpufluct.preprocessing.clock import duration
from gpufluct.preprocessing.confounds import read_censor
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.frames import Frames
from gpufluct.preprocessing.inputs import Kind, NanPolicy


def plan_map(
    source: Any,
    methods: Any = None,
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
    censor: Any = None,
    log: bool = False,
    confounds: Any = None,
    confound_columns: Any = None,
    envelope: Any = None,
    motion: bool = False,
    regions: Any = None,
) -> Map:
    """Return the checked map, without running it. The arguments are described in `gf.map`."""
    if demo == (source is not None):
        raise ValueError("give either the frames to map, or `demo=True`")
    if axis is not None and time_axis is not None:
        raise ValueError("`axis` and `time_axis` are two names for one thing; give only one")
    missing = as_codes(missing)
    if isinstance(source, Frames):
        missing = [*source.reader.selection.missing, *missing]
        rate = rate or source.reader.rate
    methods = as_list(as_calibrated(methods, calibrated, model, level, kind))
    settings = Settings(methods, scales, fit, kind, integrate, nan_policy, rate, season)
    recording = as_recording(
        demo_sensor.recording() if demo else source,
        dataset=dataset,
        time_axis=time_axis if axis is None else axis,
        channel=channel,
        plane=plane,
        shape=shape,
        columns=columns,
        separator=separator,
        decimal=decimal,
    )
    if skip is None:
        skip = "auto" if demo else 0
    return Map(
        recording,
        settings,
        missing=missing,
        skip=str(skip),
        stop=stop,
        roi=_roi_as_text(roi) if isinstance(roi, tuple | slice) else roi,
        stride=stride,
        saturation=saturation,
        common_mode=bool(common_mode),
        mask=_absolute(mask) if isinstance(mask, str | PathLike) else mask,
        window=_span_as_text(window),
        step=_span_as_text(step),
        reference=_normalize_reference(reference),
        censor=None if censor is None else read_censor(censor).tolist(),
        log=bool(log),
        confounds=_absolute(confounds) if isinstance(confounds, str | PathLike) else confounds,
        confound_columns=confound_columns,
        envelope=None if envelope is None else list(envelopes.parse(envelope)),
        motion=bool(motion),
        regions=_absolute(regions) if isinstance(regions, str | PathLike) else regions,
    )


def _absolute(path: str | PathLike[str]) -> str:
    return str(Path(path).expanduser().absolute())


def _span_as_text(span: Any) -> str | None:
    """Return a number of frames or a duration as text, such as "600" or "30s"."""
    if span is None:
        return None
    seconds = duration(span)
    if seconds is None or isinstance(span, str):
        return str(span)
    return f"{seconds}s"


def _normalize_reference(reference: Any) -> Any:
    """Return a pixel as text such as "3,5", a file as an absolute path, and an array unchanged."""
    if isinstance(reference, tuple):
        return ",".join(str(int(index)) for index in reference)
    if isinstance(reference, str | PathLike) and not is_pixel(reference):
        return _absolute(reference)
    return reference


def _roi_as_text(roi: slice | tuple[slice, ...]) -> str:
    slices = roi if isinstance(roi, tuple) else (roi,)
    if not all(isinstance(side, slice) and side.step is None for side in slices):
        raise ValueError(f"`roi={slices!r}` must be slices with no step, such as np.s_[10:20, :64]")
    return ",".join(
        f"{side.start or ''}:{'' if side.stop is None else side.stop}" for side in slices
    )
