"""DFA-1 in float32 on 20 scales, as the batch and the length grow."""

import functools
import sys

import antropy

import gpufluct as gf
from benchmarks import manual
from benchmarks.timing import at_least, at_most, hardware, noise, race, table
from gpufluct.reporting.plotting import drawing

SWEEPS = {
    "series of 1,800 samples": {
        count: (count, 1800) for count in (1, 10, 100, 1000, 10_000, 100_000)
    },
    "samples in each of 1,000 series": {n: (1000, n) for n in (180, 1800, 18_000, 180_000)},
    "samples in one series": {n: (1, n) for n in (1000, 10_000, 100_000, 1_000_000)},
}


def main() -> None:
    figure, (panels,) = drawing.panels(1, len(SWEEPS), (4, 3.2))
    rows = []
    for axes, (label, shapes) in zip(panels, SWEEPS.items(), strict=True):
        data = {size: noise(*shape) for size, shape in shapes.items()}
        calls = {
            size: functools.partial(gf.estimate, x, "dfa", f"4:{x.shape[1] // 4}:20")
            for size, x in data.items()
        }
        sizes, seconds = list(calls), [each.warm for each in race(calls).values()]
        axes.loglog(sizes, seconds, "o-")
        axes.set(xlabel=label, ylabel="seconds, warm")
        rows += [
            [label, f"{size:,}", 1e3 * now, at_most(now / earlier, 12) if earlier else ""]
            for size, now, earlier in zip(sizes, seconds, [None, *seconds], strict=False)
        ]
    figure.suptitle(hardware(), fontsize=9)
    figure.savefig(manual.DOCS / "growth.png" if "--write" in sys.argv else "benchmark.png")
    table(["growing", "to", "ms", "of the time before"], rows)

    double = data[10**6][0].astype(float)
    timed = race({"ours": calls[10**6], "peer": lambda: antropy.detrended_fluctuation(double)})
    ours, peer = timed["ours"].warm, timed["peer"].warm
    print(
        f"\nOne series of 10⁶ samples: {ours:.3f} s, and {peer:.3f} s with antropy:",
        end=" ",
    )
    print(f"{at_least(peer / ours, 3)}.")
