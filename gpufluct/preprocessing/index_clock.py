"""Offer the numeric index of a series of RR intervals as its clock, whatever the index is called.

An index of plain numbers is not taken for time unless its name says so. Intervals need no such
hint, because an index is used only if it advances by them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct.io.series.record import Record
from gpufluct.io.timing import Times, seconds_between


def attached(records: list[Record], container: Any) -> list[Record]:
    """Return the records of a container, each with its index as a clock of unknown unit."""
    parts = list(container.values()) if isinstance(container, Mapping) else container
    if not isinstance(parts, list | tuple) or len(parts) != len(records):
        parts = [container] * len(records)
    return [
        record.changed(clock=_clock(part, len(record.values)))
        for record, part in zip(records, parts, strict=True)
    ]


def _clock(part: Any, length: int) -> Times | None:
    """Return an index of pandas or a coordinate of xarray that has a time for each sample."""
    for index in getattr(part, "coords", {"": getattr(part, "index", None)}).values():
        if getattr(index, "shape", ()) != (length,):
            continue
        values = np.asarray(getattr(index, "values", index))
        name = repr(index.name or "index")
        if values.dtype.kind in "iuf":
            return Times(name, values.astype(float), in_seconds=False)
        if values.dtype.kind in "Mm":
            return Times(name, seconds_between(values[:1], values))
    return None
