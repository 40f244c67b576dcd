"""Results whose figures the tests read.

Most are invented: they have the arrays of a saved result, on axes of unequal lengths, filled with
unrelated random numbers. That needs no compilation, and no two arrays, records or axes can be
mistaken for each other. A few are computed, where the figure must agree with the estimator itself.
"""

import functools
import warnings
from pathlib import Path

import numpy as np

import gpufluct as gf

SAVED = Path(__file__).parents[1] / "results" / "v1"
SCALES = np.array([4, 6, 9, 16, 25, 40, 64])

EXAMPLES = {}
"""The function that makes each example, by name."""


def example(function):
    EXAMPLES[function.__name__] = functools.cache(function)
    return EXAMPLES[function.__name__]


def saved(name):
    return gf.load(SAVED / f"{name}.h5").plain()


def invented(template, axes, config=(), extra=(), rename=("", ""), without=()):
    """Return a saved result with other axes, random floats, zero integers and empty texts.

    Args:
        template: The name of the saved result.
        axes: The coordinates of each axis that is new or changed.
        config: Changes to the configuration.
        extra: The names of further arrays of floats, by their axes; both separated by spaces.
        rename: Some axes of the template, and those that replace them in every array.
        without: The names of the arrays and axes to leave out.
    """
    old, rng = saved(template), np.random.default_rng(7)
    result = gf.Labelled(old.kind, old.config | dict(config), **old.attrs)
    for dim in old.coords.keys() - {*rename[0].split(), *without}:
        result.coords[dim] = old.coords[dim]
    for dim, values in axes.items():
        result.add_axis(dim, np.array(values, object if isinstance(values[0], str) else None))
    arrays = {
        name: (" ".join(variable.dims).replace(*rename), old.read(name).dtype)
        for name, variable in old.arrays.items()
        if name not in without and not set(variable.dims) & set(without)
    }
    for dims, names in dict(extra).items():
        arrays |= dict.fromkeys(names.split(), (dims, np.dtype(float)))
    for name, (dims, dtype) in sorted(arrays.items()):
        shape = [result.size(dim) for dim in dims.split()]
        if dtype.kind == "f":
            values = rng.uniform(0.1, 0.95, shape)
        else:
            values = np.full(shape, "" if dtype.kind in "OU" else 0, dtype)
        result.add(dims, **{name: values})
    return result


def with_power_laws(result, is_walk=False):
    """Make the curves noisy power laws, and the exponents those of their least-squares lines."""
    scales = result.scale
    low, high = result.fit or (0, np.inf)
    fitted = (scales >= low) & (scales <= high)
    curves = result.fluctuation
    curves[:] = (2 + curves) * scales ** (result.alpha[..., None] + is_walk)
    log_f = np.log(curves[..., fitted]).reshape(-1, fitted.sum())
    result.alpha.flat, result.intercept.flat = np.polyfit(np.log(scales[fitted]), log_f.T, 1)
    result.hurst[:] = result.alpha - is_walk
    if "integrated" in result:
        result.integrated[:] = True
    return result


def with_intervals(result, prefix=""):
    """Give H a lopsided interval, and make the first record a walk and the others noises."""
    alpha, hurst, low, high = (
        result.read(prefix + name) for name in ("alpha", "hurst", "low", "high")
    )
    low[:], high[:] = hurst - low / 10, hurst + high / 5
    record = result.variable(prefix + "alpha").dims.index("record")
    alpha[:] = hurst
    np.moveaxis(alpha, record, 0)[0] += 1
    return result


def names(count):
    """Return labels that are not in alphabetical order."""
    return [f"r{(7 * k + 3) % 101}" for k in range(count)]


# Estimates

_MULTIFRACTAL = "q", "width", "flat"
_CROSSOVER = "crossover_scale", "crossover_short", "crossover_long", "crossover_gain"


def estimates(axes, fit=None, keep=(), is_walk=True, **options):
    """Return estimates of walks, so that α and H differ."""
    without = set(_MULTIFRACTAL + _CROSSOVER) - set(keep)
    config = {"fit": fit, "kind": "walk" if is_walk else "noise"}
    result = invented("estimate", {"scale": SCALES} | axes, config, without=without, **options)
    return with_power_laws(result, is_walk)


@example
def few_series():
    result = estimates({"record": names(3), "method": ["dfa", "dma"]}, fit="6:40")
    result.fluctuation[1, 0, -1] = np.nan
    result.alpha[2, 1] = result.hurst[2, 1] = np.nan
    return result


@example
def many_series():
    result = estimates({"record": names(40), "method": ["dfa", "dma"]})
    result.hurst[5] = result.alpha[5] = result.fluctuation[5] = np.nan
    return result


@example
def grid_of_series():
    axes = {"site": ["north", "east", "south"], "depth": [2.0, 2.5, 3.0, 3.5]}
    return estimates(axes | {"method": ["dfa", "dma"]}, rename=("record", "site depth"))


@example
def crossovers():
    """Its crossover lies between two of the scales."""
    extra = {"record method": "crossover_p"}
    result = estimates({"record": names(2)}, fit="6:", keep=_CROSSOVER, extra=extra)
    result.crossover_scale[:, 0] = 20, 25
    return result


@example
def spectra():
    axes = {"record": names(3), "method": ["dfa", "dma"], "q": [-3.0, -1.0, 0.5, 2.0]}
    return estimates(axes, keep=_MULTIFRACTAL)


@example
def wavelet():
    return gf.estimate(gf.simulate("fgn(0.75)", 1024, 3), "wavelet").plain()


@example
def calibrated():
    """Its curves scatter around the theory's. A real calibration takes too long to simulate."""
    axes = {"method": ["calibrated"], "record": names(3), "scale": [5, 9, 17, 33]}
    extra = {"method record": "low high misfit_p"}
    result = invented("surface", axes, extra=extra)
    result.kind = "estimate"
    result.length[:] = 1024
    result.alpha[:] = result.hurst
    result.low[:], result.high[:] = result.hurst - 0.03, result.hurst + 0.06
    for curve, hurst in zip(result.fluctuation[0], result.hurst[0], strict=True):
        power = gf.theory.expected_power("dma", result.scale, 1024, f"fgn({hurst})")
        curve[:] = (3 + curve) * np.sqrt(power)
    return result


@example
def inferred():
    noise, walk = gf.simulate("fgn(0.75)", 1024, 2)
    return gf.infer({"noise": noise, "walk": walk.cumsum()}).plain()


@example
def surfaces():
    return saved("surface")


# Studies


def studies(methods, processes=("fgn(hurst=0.8)", "white"), lengths=(256, 1024, 512), **options):
    axes = {"process": processes, "length": lengths, "method": methods, "fit": ["all", "9:"]}
    arrays = "mean_alpha median_width flagged silent_miss"
    extra = {"process length method fit": arrays}
    result = invented("study", axes | {"scale": SCALES}, extra=extra, **options)
    result.bias[:] -= 0.4
    result.rmse_from_scale[..., -1] = np.nan  # one scale gives no slope
    return result


@example
def study_of_lambda():
    result = studies(["rdfa(lam=10)", "dma", "rdfa(lam=0)", "rdfa(lam=0.5)"])
    result.log_f_exact[:, :, 1] = np.nan
    result.median_width[:, :, [0, 2]] = np.nan
    return result


@example
def study_of_methods():
    result = studies(["dma", "dfa", "infer"], ["fgn(hurst=0.8)", "mine", "white"], [256, 1024])
    result.true_alpha[1] = result.bias[1] = result.rmse_from_scale[1] = np.nan
    return result


# Maps


def maps(sides, template="map", axes=(), **options):
    """Return maps of walks, so that α and H differ."""
    axes = {"method": ["dfa", "dma"], "scale": SCALES} | sides | dict(axes)
    result = invented(template, axes, {"kind": "walk"}, rename=("y x", " ".join(sides)), **options)
    return with_power_laws(result, is_walk=True)


_PIXELS = {"y": [10, 12, 14], "x": [5, 7, 9, 11, 13]}


@example
def map_with_warm_up():
    return maps(_PIXELS)


@example
def map_with_layers():
    axes = {"window": np.arange(8, 200, 22), "frame": np.arange(8, 248)}
    result = maps(_PIXELS, "map_with_layers", axes)
    result.attrs |= {"stop": 248}
    result.coupling[:] -= 0.7
    result.coupling_p[:] /= 10
    result.frozen[[3, 4, 90]] = result.shutter_step[40] = 1
    return result


def with_faults(result):
    """Spoil some pixels, which are given by their flat indices."""
    pixels = result.mean.size
    for method, pixel, status in (0, 1, "CONSTANT"), (1, 7, "SATURATED"), (0, 9, "MASKED"):
        result.status.flat[method * pixels + pixel] = gf.Status[status]
        result.alpha.flat[method * pixels + pixel] = np.nan
        result.hurst.flat[method * pixels + pixel] = np.nan
    result.alpha_outlier.flat[pixels + 3] = result.variance_outlier.flat[10] = 1
    result.flags.flat[[2, pixels + 5]] = gf.Flag.AT_LIMIT.value
    return result


def _layered(sides):
    result = maps(sides, "map_with_layers", {"window": [0, 32, 64]})
    result.coupling_p[:] /= 10
    return with_faults(result)


@example
def faulty_map():
    return _layered(_PIXELS)


@example
def line_map():
    return _layered({"x": np.arange(3, 27, 2)})


@example
def volume_map():
    return _layered({"y": [0, 1], "z": [10, 20, 30, 40], "x": [0, 1, 2]})


# Records over time


def records_over_time(sections, axes=(), config=(), **options):
    axes = {"record": names(2), "method": ["dfa", "dma"], "section": list(sections)} | dict(axes)
    config = {"sections": sections if len(sections) > 1 else {}} | dict(config)
    result = invented("rolling", axes, config, **options)
    starts, stops = np.transpose(list(sections.values()))
    result.section_start[:] += starts
    result.section_stop[:] += stops
    if "window" in result:
        result.start[:] += 100 * result.window
        result.stop[:] += 100 * result.window + 240
    return result


@example
def rolling_records():
    return records_over_time({"whole": (0, 600)}, {"window": range(4)})


@example
def inferred_records():
    extra = {
        "record method window": "low high memory_p",
        "record method section": "section_low section_high section_memory_p",
    }
    config = {"cumulative": True}
    result = records_over_time({"whole": (0, 600)}, {"window": range(4)}, config, extra=extra)
    return with_intervals(with_intervals(result), "section_")


@example
def sections_of_records():
    sections = {"rest": (0, 3000), "task": (4000, 9000), "after": (9000, 20000)}
    return records_over_time(sections, without=["window", "lrd_percent"])


def windows(count, config=(), axes=(), **options):
    axes = {"record": names(count), "window": range(4)} | dict(axes)
    result = invented("windows", axes, config, **options)
    result.add("window", start=np.array([0, 300, 600, 900]), stop=np.array([500, 800, 1100, 1400]))
    return result


@example
def few_windows():
    return windows(3)


@example
def search():
    sizes = [60.0, 120.0, 300.0]
    axes = {"method": ["dfa", "dma"], "section": ["rest", "task"], "window": sizes, "step": sizes}
    result = invented("search", axes)
    result.trace_step[:] = [[[60, 60, 120], [60, 120, 60]], [[60, 120, 300], [60, 60, 60]]]
    result.chosen_window[:] = [[300, 300], [120, 120]]
    result.chosen_step[:] = [[120, 60], [120, 60]]
    return result


# The other kinds


@example
def responses():
    methods = ["dma", "dfa", "afa"]
    axes = {"method": methods, "other": methods, "scale": [5, 9, 13, 21, 33, 41, 51]}
    result = invented("response", axes | {"matrix_scale": [3, 5, 7, 9]})
    result.weighting[:] -= 0.7
    return result


def pairs(records, others):
    result = invented("dcca", {"record": records, "other": others, "scale": SCALES})
    result.rho[:] = 2 * result.rho - 1
    result.coupling[:] = 2 * result.coupling - 1
    result.rho_p[:] /= 10
    return result


@example
def all_pairs():
    return pairs(names(3), names(3))


@example
def groups():
    axes = {"record": names(17), "group": ["old", "young", "ill"], "feature": ["dfa", "infer"]}
    result = invented("compare", axes, extra={"feature": "welch_p holm_p largest_scale"})
    result.label[:] = [result.group[k % 4 % 3] for k in range(17)]
    result.add("feature", exponent=np.array(["H", "α"], object))
    result.value[4, 0] = np.nan
    result.value[0, 1] = 5  # beyond the whiskers
    return result


@example
def hearts():
    features = ["mean_rr", "pnn50", "lf", "hf", "dfa short", "dfa long", "dma short", "dma long"]
    axes = {"record": names(3), "feature": features, "method": ["dfa", "dma"], "scale": SCALES}
    axes |= {"point": range(30), "frequency": np.linspace(0, 0.5, 38)}
    extra = {
        "record point": "tachogram_time tachogram tachogram_implausible",
        "record frequency": "spectrum",
        "record method scale": "fluctuation",
    }
    result = invented("hrv", axes, {"lf": (0.04, 0.15), "hf": (0.15, 0.4)}, extra)
    result.add("record feature", flags=np.zeros(result.value.shape, np.uint32))
    result.intervals[:] = 30, 0, 30  # the second record could not be read
    result.tachogram_time[:] = 40 * result.tachogram_time.cumsum(1)
    result.tachogram[:] = 600 + 400 * result.tachogram
    result.tachogram_implausible[:] = 0
    result.tachogram_implausible[2, [4, 17]] = 1
    result.implausible[:] = 0, 0, 2
    result.value[:, 2:4] *= 900
    result.fluctuation[:] *= SCALES
    for record, method in np.ndindex(3, 2):
        for side, fitted in enumerate([SCALES <= 16, SCALES >= 16]):
            log_f = np.log(result.fluctuation[record, method, fitted])
            slope = np.polyfit(np.log(SCALES[fitted]), log_f, 1)[0]
            result.value[record, 4 + 2 * method + side] = slope
    result.difference[:] = result.value - np.linspace(0.2, 0.9, len(features))
    return result


# Several subjects


def _videos(seed):
    frames = np.random.default_rng(seed).normal(size=(7, 256, 4, 6)).astype(np.float32)
    return dict(zip(names(7), frames, strict=True))


_REGIONS = np.repeat([[1, 1, 0, 0, 7, 7]], 4, 0)


@example
def maps_of_subjects():
    return gf.map(_videos(0), regions=_REGIONS)


@example
def paired_maps():
    """The task changes two neighbouring pixels, and nothing else."""
    task = _videos(1)
    for video in task.values():
        video[:, 1, :2] = video[:, 1, :2].cumsum(0)
    with warnings.catch_warnings(action="ignore"):  # those pixels are flagged as walks
        conditions = {"rest": maps_of_subjects(), "task": gf.map(task, regions=_REGIONS)}
        return gf.compare(conditions, paired=True)


@example
def independent_channels():
    old, young = np.random.default_rng(2).normal(size=(2, 8, 3, 256))
    young[:, 1] = young[:, 1].cumsum(1)
    with warnings.catch_warnings(action="ignore"):  # that channel is flagged as a walk
        return gf.compare({"old": old, "young": young[:6]})


@example
def moving_map():
    result = maps(_PIXELS, "map_with_layers", {"window": [0, 32, 64]})
    result.config["motion"] = True
    result.attrs["largest_shift"] = 1.0
    shifts = np.random.default_rng(3).uniform(-1, 1, (2, len(result.frame)))
    result.add("frame", shift_y=shifts[0], shift_x=shifts[1])
    return result
