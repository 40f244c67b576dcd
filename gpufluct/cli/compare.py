"""gpufluct compare"""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal
from gpufluct.cli.outputs import Outputs

_PASSED_APART = "groups", "methods", "output", "csv", "force", "device"


def command(
    context: typer.Context,
    groups: Annotated[
        list[str], typer.Argument(help="Two or more of FOLDER or LABEL=FILES. A label may repeat.")
    ],
    methods: options.Methods = None,
    eeg: Annotated[bool, options.method("--eeg", help="Compare Gao's three EEG features.")] = False,
    scales: options.Scales = None,
    fit: options.Fit = None,
    kind: options.Kind = "noise",
    integrate: options.Integrate = True,
    nan_policy: options.NanPolicy = "propagate",
    rr: options.Rr = False,
    unit: options.Unit = None,
    beats: options.Beats = "all",
    clean: options.Clean = False,
    rr_limits: options.RrLimits = None,
    rr_jump: options.RrJump = None,
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    time_column: options.TimeColumn = None,
    dataset: options.Dataset = None,
    time_axis: options.TimeAxis = None,
    output: options.MaybeOutput = None,
    csv: options.Csv = None,
    force: options.Force = False,
    device: options.Device = "auto",
) -> None:
    """Test whether H differs between groups of records: ANOVA, effect size, AUC and accuracy."""
    labelled: dict[str, list[Path]] = {}
    for text in groups:
        label, equals, path = text.partition("=")
        label, path = (label, path) if equals and not Path(text).exists() else (text, text)
        labelled.setdefault(label, []).append(Path(path).expanduser())
    if len(labelled) < 2:
        raise ValueError("a comparison needs two groups, such as healthy=folder1 ill=folder2")
    from gpufluct.preprocessing.reader import paths_in

    inputs = paths_in([path for paths in labelled.values() for path in paths])
    outputs = Outputs.checked(output, csv, force, inputs)
    methods = methods or ([] if eeg else ["dfa"])
    chosen = {name: value for name, value in context.params.items() if name not in _PASSED_APART}
    with terminal.working(device) as progress:
        result = gpufluct.compare(labelled, methods, progress=progress, **chosen)
    outputs.deliver(result)
