"""gpufluct estimate"""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpufluct.arguments import number_list
from gpufluct.cli import options, terminal
from gpufluct.cli.outputs import Outputs

if TYPE_CHECKING:
    from gpufluct.results.labelled import Labelled


def command(
    context: typer.Context,
    files: options.Files,
    methods: options.Methods = None,
    scales: options.Scales = None,
    fit: options.Fit = None,
    kind: options.Kind = "noise",
    integrate: options.Integrate = True,
    nan_policy: options.NanPolicy = "propagate",
    rate: options.Rate = None,
    season: options.Season = None,
    calibrated: options.Calibrated = False,
    model: options.Model = None,
    level: options.Level = None,
    q: Annotated[
        str | None, options.method(help="Multifractal orders: -4,0,2,4 or FIRST:LAST:COUNT.")
    ] = None,
    surrogates: Annotated[
        int, options.method(help="With --q: test the spectrum's width against so many, such as 19.")
    ] = 0,
    crossover: Annotated[
        str | None, options.method(help="Also fit two regimes that meet at this scale, or at auto.")
    ] = None,
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    time_column: options.TimeColumn = None,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    rr: options.Rr = False,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
    as_json: Annotated[
        bool, options.writing("--json", help="Print JSON, with each curve.")
    ] = False,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Estimate the scaling exponent of the series in some files."""
    if crossover not in (None, "auto") and not str(crossover).isdecimal():
        raise ValueError(f"--crossover {crossover} must be a scale, or auto")
    if surrogates and not q:
        raise ValueError("--surrogates tests a multifractal spectrum; add --q, such as --q -4:4:9")
    orders = number_list("--q", q) if q else []
    from gpufluct.analysis.estimators.settings import Settings, as_calibrated
    from gpufluct.analysis.survey import survey
    from gpufluct.preprocessing.reader import Reader, paths_in

    methods = as_calibrated(methods, calibrated, model, level, kind)
    reader = Reader.from_options(**options.for_reading(context))
    own_rate = reader.rate_of_samples
    settings = Settings(methods, scales, fit, kind, integrate, nan_policy, own_rate, season)
    outputs = Outputs.checked(output, csv, force, paths := paths_in(files))
    with terminal.working(device) as progress:
        records = reader.load(paths, progress=progress)
        result = survey(records, settings, orders, crossover, surrogates)
    if as_json:
        print(json.dumps(_objects(result)))
    outputs.deliver(result, printed=not as_json)


def _objects(result: "Labelled") -> list[dict[str, Any]]:
    """One object for each record and method, with null for NaN."""
    import numpy as np

    from gpufluct.reporting.table import status_words

    def plain(values: Any) -> Any:
        return np.where(values == values, values, np.array(None)).tolist()

    objects = []
    for place in np.ndindex(result.shape):
        one = result[place]
        found = {name: getattr(one, name) for name in ("record", "method", *one.arrays)}
        used = np.isfinite(one.fluctuation)
        found |= {"scales": one.scale[used], "fluctuation": one.fluctuation[used]}
        found["status"] = status_words(one.status)
        found["notes"] = np.array(one.notes, object)
        if "q" in one:
            found["q"] = one.q
        objects.append({name: plain(values) for name, values in found.items()})
    return objects
