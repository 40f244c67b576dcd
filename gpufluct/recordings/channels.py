"""The cross-correlation of records that were sampled together."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.analysis.dcca import dcca
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.io import words
from gpufluct.io.series.record import Record
from gpufluct.preprocessing.reader import Reader
from gpufluct.preprocessing.records import Records
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

Reference = Record | str | None
"""A series of its own, or the name of one of the records."""


def reader(*options: Any) -> Reader:
    return dataclasses.replace(Reader.from_options(*options), keeps_ecg=True)


def file_of(reference: str | None) -> list[Path]:
    path = Path(reference).expanduser() if reference else None
    return [path] if path and path.is_file() else []


def cross_correlated(
    records: Records, reference: Reference, settings: Settings, test: bool
) -> Labelled:
    """The result of ``gpufluct dcca``."""
    if problem := next(filter(None, records.problems), None):
        raise ValueError(problem)
    if isinstance(reference, str):
        reference = _named(records, reference)
        others = [record for record in records.items if record is not reference]
        records = Records(others, [""] * len(others))
    everything = [*records.items, reference] if reference else records.items
    _check_together(everything)
    options = settings.in_samples(records.clocks()).options()
    y = reference.values if reference else None
    found = dcca(records.inputs(), y, method=settings.methods, test=test, **options)
    of_x, of_y = records.sentinel_flags(), Records(everything[-1:]).sentinel_flags()
    doubts = of_x | of_y if reference else of_x[:, None] | of_x[None]
    found.read("flags")[0] |= np.where(found.status == Status.OK, doubts, 0)
    found.config["reference"] = reference and reference.name
    records.describe_in(found)
    return found


def _named(records: Records, name: str) -> Record:
    found = [own for own in records.items if name in (own.name, own.name.rpartition(":")[2])]
    if len(found) != 1:
        raise ValueError(
            f"--reference {name} must be a file, or just one of {words.some(records.names, 8)}"
        )
    return found[0]


def _check_together(records: list[Record]) -> None:
    if len(records) < 2:
        raise ValueError("a cross-correlation needs two series; name more columns or files")
    if beats := [own.name for own in records if own.kind == "intervals"]:
        raise ValueError(f"{beats[0]} gives heartbeats, which share no clock; name other signals")
    first = records[0]
    for record in records:
        if len(record.values) != len(first.values):
            raise ValueError(
                f"{first.name} has {len(first.values):,} samples and {record.name} "
                f"{len(record.values):,}; cut them to the times that they share"
            )
    clocks = {own.name: own.clock for own in records if own.clock}
    for (name, clock), (other, its) in itertools.pairwise(clocks.items()):
        if clock.is_apart_from(its):
            raise ValueError(
                f"the files of {name} and {other} have different times; align them, or add "
                "--time-column none to pair them row by row"
            )
