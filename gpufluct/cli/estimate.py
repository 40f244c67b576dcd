"""gpufluct estimate"""

import json
from typing import TYPE_CHECKING, Annotated, Any

from gpufluct.cli import options, sources, terminal
from gpufluct.cli.outputs import Outputs
from gpufluct.spelling import number_list

if TYPE_CHECKING:
    from gpufluct.results.file import Contents


def command(
    files: options.Files,
    methods: options.Methods = None,
    scales: options.Scales = None,
    fit: options.Fit = None,
    kind: options.Kind = "noise",
    integrate: options.Integrate = True,
    nan_policy: options.NanPolicy = "propagate",
    calibrated: options.Calibrated = False,
    model: options.Model = None,
    level: options.Level = None,
    q: Annotated[
        str | None, options.method(help="Multifractal orders: -4,0,2,4 or FIRST:LAST:COUNT.")
    ] = None,
    crossover: Annotated[
        str | None, options.method(help="Also fit two regimes that meet at this scale, or at auto.")
    ] = None,
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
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
    orders = number_list("--q", q) if q else []
    from gpufluct.recordings.survey import survey

    methods = options.calibrate(methods, calibrated, model, level, kind)
    settings = options.settings(methods, scales, fit, kind, integrate, nan_policy)
    outputs = Outputs(output, csv, force)
    source = sources.Source(options.selection(column, missing, separator, decimal))
    records = source.load(files, outputs)
    with terminal.working(device):
        contents = survey(records, settings, orders, crossover)
    if as_json:
        print(json.dumps(_objects(contents)))
    outputs.deliver(contents, printed=not as_json)


def _objects(contents: "Contents") -> list[dict[str, Any]]:
    """One object for each record and method, with null for NaN."""
    import numpy as np

    from gpufluct.results.pages.page import status_words

    def plain(values: Any) -> Any:
        return np.where(values == values, values, np.array(None)).tolist()

    objects = []
    for i, k in np.ndindex(contents["alpha"].shape):
        found = {name: contents[name][i, k] for name in contents.over("record method")}
        used = np.isfinite(found["fluctuation"])
        found |= {"scales": contents["scale"][used], "fluctuation": found["fluctuation"][used]}
        found |= {"q": contents["q"]} if "q" in contents else {}
        found["status"] = status_words(found["status"])
        named = {"record": contents["record"][i], "method": contents["method"][k]}
        found = named | {"length": contents["length"][i]} | found
        objects.append({name: plain(values) for name, values in found.items()})
    return objects
