"""The window × step search, from 1 to 10 minutes, over the 48 MIT-BIH records."""

import functools
import os
from pathlib import Path

import antropy
import jax
import numpy as np

import gpufluct as gf
from benchmarks.timing import at_least, at_most, loop, race, table
from gpufluct.engine import compiler, devices
from gpufluct.preprocessing.read import as_records

SIZES = 60 * np.arange(1, 11)


def main() -> None:
    if not os.environ.get("GPUFLUCT_DATA"):
        print("Skipped: GPUFLUCT_DATA does not name the folder of public recordings.")
        return
    records = as_records(Path(os.environ["GPUFLUCT_DATA"], "mitdb"), timed=True)
    x, times = records.series, [record.times for record in records.items]
    distinct = [
        values[(t - t[0] >= start) & (t - t[0] < start + size)]
        for values, t in zip(x, times, strict=True)
        for size in SIZES
        for start in np.arange(0, t[-1] - t[0] - size, 60)
    ]
    distinct = [each for each in distinct if len(each) >= 50]  # antropy needs two scales

    events: list[str] = []
    compiler.kernel_on(devices.active()[0])  # its trial compilations are not the search's
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: events.append(event)
    )
    rows = []
    for dtype in "float32", "float64":
        events.clear()
        search = functools.partial(
            gf.window_search, [each.astype(dtype) for each in x], SIZES, times=times
        )
        ours, peer = race(
            {"ours": search, "peer": loop(antropy.detrended_fluctuation, distinct)}, 7
        ).values()
        compilations = sum(event.endswith("backend_compile_duration") for event in events)
        rows.append(
            [
                dtype,
                at_most(compilations, 8, ""),
                ours.first,
                ours.warm,
                peer.warm,
                at_least(peer.warm / ours.warm, 10),
            ]
        )
    table(
        [
            "",
            "compilations",
            "first call, s",
            "warm, s",
            f"antropy on the {len(distinct):,} distinct windows, s",
            "our speed-up",
        ],
        rows,
    )
