"""`gf.map`: the Hurst exponent of every pixel of a recording."""

from os import PathLike
from typing import Any

from gpufluct.analysis.estimators.calibrated import Model
from gpufluct.jobs.launch import launch
from gpufluct.jobs.maps.many import plan_maps
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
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
    dry_run: bool = False,
    figure: bool = False,
    progress: bool | Progress = True,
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
    each: bool = False,
) -> Any:
    """Map the Hurst exponent, mean and variance of every pixel of a recording.

    A recording is a stack of frames, and each pixel's values over time are one series. A frame may
    be a line, a picture or a volume. The recording is read in parts, so it need not fit in memory.

    Args:
        source: A folder or a glob of frames, one file that holds them all, what `gf.read`
            returned, or an array with two or more axes. The map keeps the names and coordinates
            of the axes other than time. A dict of such recordings, by label, maps them all.
        methods: One method or several, as in `gf.sweep`. The default is `"dfa"`.
        output: The HDF5 file to write. Repeating the call then resumes an interrupted map, or
            loads the finished result.
        force: Replace the output if it exists.
        shard: `"I/N"`, with I from 0, to compute only one of N shares of the work. `gf.merge`
            joins the shares. It needs `output`.
        dry_run: Time a short trial and return a `Forecast`, instead of computing the map.
        figure: Also write the result's figure beside `output`, as a PNG, and for a NIfTI recording
            the map of H as `NAME_hurst.nii.gz`. If the output and its figure exist already,
            `force` is needed.
        progress: Whether to show progress, or a function to call with the name of the current
            stage, the count done and the total.
        scales: The scales in frames, as whole numbers or a range such as `"4:450:20"`. With a
            clock or a `rate` they may be durations, such as `"2s:20s:10"`.
        axis: The time axis, by number or name. For an array, the default is the axis that its
            labels mark as time, or else the first.
        fit: `(lo, hi)`, to fit only the scales in that range.
        kind: `"noise"` gives H = α, and `"walk"` gives H = α − 1.
        integrate: Whether to sum each series into a profile first. With False, the series is taken
            as the profile.
        nan_policy: What to do with a pixel that has missing samples: `"propagate"`, `"omit"`,
            `"interpolate"` or `"raise"`, as in `gf.estimate`.
        rate: Frames per second, for a recording that has no clock.
        season: The length of a known cycle, in frames or as a duration. Each pixel's mean at each
            phase of the cycle is removed first.
        calibrated: Fit H against simulations of a model, as `gf.calibrated` does. This removes the
            bias, and adds a confidence interval and a test of the model.
        model: The model for `calibrated`: `"fgn"`, `"fbm"` or `"arfima"`. The default is `"fgn"`,
            or `"fbm"` for a walk.
        level: The confidence level of the interval of `calibrated` or of the method `"infer"`.
            The default is 0.95.
        demo: Map a synthetic sensor with known faults, in place of a `source`.
        skip: The number of warm-up frames to leave out, or `"auto"` to detect them. The default
            is 0, or `"auto"` for the demo.
        stop: The first frame not to use, counting from 0.
        roi: The region to map, as one range for each axis of a frame: `"10:20,0:64"` or
            `np.s_[10:20, :64]`. Ranges count from 0 and exclude their end.
        stride: Map only every so many pixels along each axis.
        saturation: The top of the sensor's range. A pixel that reaches it gets no estimate. By
            default it is detected from the recording, if there is evidence for it.
        common_mode: Regress each frame's mean, the signal that all pixels share, out of each pixel.
        mask: An array or a file with the shape of a frame. Pixels where it is 0 or NaN are skipped.
        missing: A value that marks a lost sample, such as -9999, or a list of them.
        dataset: The array, TIFF series or sheet to read, if the file holds several.
        time_axis: Another name for `axis`, as the command calls it.
        channel: The channel of a picture or a video, counting from 1.
        plane: The plane of a TIFF, counting from 1, or `"all"` to map a volume.
        shape: The shape of a frame, as `(rows, columns)` or `"24x32"`, for a table that has one
            frame in each row.
        columns: `"FIRST:LAST"`, the columns of such a table that hold the pixels.
        separator: The separator in text files, if it cannot be detected: `"comma"`,
            `"semicolon"`, `"tab"`, `"space"` or `"bar"`.
        decimal: The decimal mark in text files, if it cannot be detected: `"point"` or `"comma"`.
        window: Also map H over time, in windows of this many frames or of a duration like `"30s"`.
        step: How far the window moves each time. The default is the size of the window.
        reference: Also map each pixel's coupling to a reference, as `gf.dcca` measures it. Give a
            pixel of the whole frame as `(y, x)`, or an array or a file with one sample per frame.
        censor: The frames to leave out of every pixel, counted from the recording's first as 0, as
            in `gf.prepare`.
        log: Analyse the logarithm of each pixel, as in `gf.prepare`.
        confounds: Columns to regress out of every pixel, with one row for each frame of the whole
            recording, as in `gf.prepare`.
        confound_columns: Which columns of `confounds` to use, as in `gf.prepare`.
        envelope: `(low, high)` in Hz, to analyse the envelope of that band, as in `gf.prepare`.
        motion: Estimate each frame's shift, and regress it out of every pixel. This corrects shifts
            of up to 2 pixels. Without it, the pixels that motion affects get the flag `MOTION`.
        regions: An array or a file with the shape of a frame, which labels each pixel's region by a
            whole number or a colour. Pixels where it is 0 or black are in no region.
        each: Take each file or subfolder of the folder `source`, each match of a glob, or each item
            of a list, as a recording of its own. With several recordings, any option may be a dict
            by label, and `{}` in the path of `regions`, `mask`, `confounds`, `censor` or
            `reference` stands for the label.

    Returns:
        A `Labelled` result, in which (y, x) stands for the axes of a frame. `hurst`, `alpha`,
            `intercept`, `r2`, `status`, `flags` and `alpha_outlier` have the axes (method, y, x),
            and `fluctuation` has (method, y, x, scale). `mean`, `variance` and `variance_outlier`
            have (y, x). `common_mode`, `frozen`, `shutter_step` and `bad_frame` have one value for
            each frame that is used. `window` adds `window_hurst` and its like, over
            (method, window, y, x).
            `reference` adds `coupling`, `coupling_p`, `coupling_flags` and `cross_alpha` over
            (method, y, x), and `rho` over the scales too. If frames are skipped, arrays that end
            in `_whole` hold the estimates with those frames included. `shift_y` and `shift_x` hold
            each frame's shift, if the scene moves. `regions` adds `region_alpha`, which is the mean
            α of a region's good pixels, with their `region_std` and `region_count`, over
            (method, region). Several recordings add a first axis, `record`, to every array, and a
            `note` on any that failed. A shard returns None, and a dry run a `Forecast`.

    Examples:
        >>> import gpufluct as gf
        >>> frames = gf.simulate("fgn(hurst=0.7)", length=1024, count=8).T.reshape(1024, 2, 4)
        >>> gf.map(frames).hurst.shape
        (1, 2, 4)
    """
    job = plan_maps(
        source,
        methods,
        scales=scales,
        axis=axis,
        fit=fit,
        kind=kind,
        integrate=integrate,
        nan_policy=nan_policy,
        rate=rate,
        season=season,
        calibrated=calibrated,
        model=model,
        level=level,
        demo=demo,
        skip=skip,
        stop=stop,
        roi=roi,
        stride=stride,
        saturation=saturation,
        common_mode=common_mode,
        mask=mask,
        missing=missing,
        dataset=dataset,
        time_axis=time_axis,
        channel=channel,
        plane=plane,
        shape=shape,
        columns=columns,
        separator=separator,
        decimal=decimal,
        window=window,
        step=step,
        reference=reference,
        censor=censor,
        log=log,
        confounds=confounds,
        confound_columns=confound_columns,
        envelope=envelope,
        motion=motion,
        regions=regions,
        each=each,
    )
    return launch(
        job,
        output,
        job.inputs(),
        force=force,
        shard=shard,
        dry_run=dry_run,
        figure=figure,
        progress=progress,
    )
