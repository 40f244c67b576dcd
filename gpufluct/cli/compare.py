"""gpufluct compare"""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from gpufluct.cli import options, sources, terminal
from gpufluct.cli.outputs import Outputs


def command(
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
    column: options.Column = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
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
    from gpufluct.recordings.compare import compare
    from gpufluct.recordings.records import Records

    selection = options.selection(column, missing, separator, decimal)
    source = sources.Source(selection, rr, unit, beats == "normal", clean)
    outputs = Outputs(output, csv, force)
    records, labels = Records(), []
    for label, paths in labelled.items():
        group = source.load(paths, outputs)
        records = Records(records.items + group.items, records.problems + group.problems)
        labels += [label] * len(group.items)
    settings = options.settings(methods, scales, fit, kind, integrate, nan_policy)
    settings = dataclasses.replace(settings, methods=[]) if eeg and not methods else settings
    with terminal.working(device):
        contents = compare(records, labels, settings, eeg)
    outputs.deliver(contents)
