"""The papers' analyses, as Markdown tables. Run it through scripts/reproduce."""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

import gpufluct as gf
from gpufluct.engine import cache
from gpufluct.io.series import reading
from gpufluct.io.series.record import Record, Selection
from gpufluct.preprocessing.read import as_records
from gpufluct.recordings import compare

DATA = Path(os.environ.get("GPUFLUCT_DATA", "."))
Rows = Iterator[list[Any]]


def column(name: str | Path, *wanted: str, **options: Any) -> np.ndarray:
    return reading.read(DATA / name, Selection(wanted, **options))[0].values


def intervals(folder: str, clean: bool = False) -> list[Record]:
    return as_records(DATA / folder, {"rr": True, "clean": clean}, timed=True).items


def tables() -> Rows:
    studies = [
        ("rdfa-table-1", "white"),
        ("cdfa-table-2", "white"),
        ("cdfa-table-3", "weierstrass(hurst=0.9)"),
        ("cdfa-table-3", "weierstrass(hurst=0.9, ratio=2)"),  # FracLab's default ratio
        ("cdfa-table-3", "weierstrass(hurst=0.999, ratio=2)"),  # fits, but is not the paper's H
    ]
    yield ["study", "process", "method", "fit", "mean α", "variance"]
    for name, process in studies:
        found = gf.study(name, processes=[process], progress=False)
        for m, f in np.ndindex(found.shape[2:]):
            cell = found[0, 0, m, f]
            alpha = cell.alpha
            yield [name, process, cell.method, cell.fit, alpha.mean(), f"{alpha.var():.2e}"]


def distances() -> Rows:
    pairs = ("dfa", "dma"), ("dfa", "cdfa"), ("dma", "cdfa")
    names = [f"{one} and {other}" for one, other in pairs]
    yield ["N", *(f"{name}, {unit}" for unit in ("10·log₁₀", "10·ln") for name in names)]
    for scale in 3, 9, 11, 35, 101:
        decibels = np.array([gf.theory.log_spectral_distance(*pair, scale, 2048) for pair in pairs])
        yield [scale, *decibels, *(decibels * np.log(10))]


def sunspots() -> Rows:
    x = column("sunspots/monthssn.dat", "3")[:3140]
    yield ["analysis", "scales", "H"]
    scales_by_order = {
        2: ["5,9,17,33", "5,9,17,33,61"],
        1: ["3,5,9,17", "3,5,9", "5,9,17", "3,5,9,17,33"],
    }
    for order, choices in scales_by_order.items():
        for scales in choices:
            yield [f"AFA, order {order}", scales, gf.estimate(x, gf.AFA(order), scales).hurst]
    residual = x - gf.trend(x, "afa(order=2)", scale=61)
    for method in "dfa", "dfa(order=2)":
        for scales in "4:16:7", "4:32:10", "4:60:12":
            yield [f"{method} of the residual", scales, gf.estimate(residual, method, scales).hurst]


def eeg() -> Rows:
    paths = reading.files([DATA / "bonn" / name for name in ("A_Z", "D_F", "E_S")])
    x, member = np.array([column(path) for path in paths]), np.repeat(np.arange(3), 100)
    yield ["features", "leave-one-out accuracy"]
    for order in 1, 2:
        yield [
            f"AFA, order {order}",
            compare.accuracy(np.transpose(gf.eeg_features(x, order)), member),
        ]
    yield ["DFA's α alone", compare.accuracy(gf.estimate(x).alpha[:, None], member)]


def hearts() -> tuple[list[Record], np.ndarray]:
    """Return half an hour of each healthy and each arrhythmic heart, and which are arrhythmic."""
    healthy = []
    for record in intervals("nsr2db"):  # the first line is the time to the first beat
        name, values, times = record.name, record.values, record.times
        kept = (times >= times[1]) & (times < times[1] + 1800 + values[1] / 1000)
        healthy.append(Record(name, values[kept], times[kept]))
    records = healthy + intervals("mitdb")
    return records, np.arange(len(records)) >= len(healthy)


def arrhythmia() -> Rows:
    records, ill = hearts()
    x, times = [r.values for r in records], [r.times for r in records]
    pairs = {
        "aggvar": (7, 1),
        "absval": (7, 1),
        "diffvar": (7, 4),
        "dea": (7, 3),
        "peng": (6, 3),
        "rs": (5, 3),
    }
    yield ["method", "mean H", "p", "AUC", "LRD%: whole", "cumulative", "sliding", "our pair"]
    for method, (window, step) in pairs.items():
        whole = gf.sections(x, {"whole": (0, None)}, method, times).hurst
        growing = gf.rolling(x, "1min", "1min", method, times, cumulative=True).hurst
        sliding = gf.rolling(x, 60 * window, 60 * step, method, times).hurst
        found = gf.window_search(x, 60 * np.arange(1, 11), method, times)
        p, _, _, auc = compare.separation([whole[~ill, 0], whole[ill, 0]])
        shares = [
            "{:.0f}, {:.0f}".format(*map(gf.lrd_percent, (h[~ill], h[ill])))
            for h in (whole, growing, sliding)
        ]
        means = f"{whole[~ill].mean():.2f}, {whole[ill].mean():.2f}"
        yield [
            method,
            means,
            f"{p:.0e}",
            auc,
            *shares,
            f"{found.window / 60:g}, {found.step / 60:g}",
        ]


def split() -> Rows:
    records, ill = hearts()
    yield ["scales", "mean H", "AUC", "best threshold", "healthy above", "ill below", "largest H"]
    for scales in None, "1:30:12":
        hurst = gf.estimate([r.values for r in records], "dea", scales).hurst
        ordered = np.sort(hurst)
        thresholds = (ordered[1:] + ordered[:-1]) / 2
        above = (hurst[~ill, None] > thresholds).mean(0)
        below = (hurst[ill, None] < thresholds).mean(0)
        best = np.argmax(above + below)
        yield [
            scales or "default",
            f"{hurst[~ill].mean():.2f}, {hurst[ill].mean():.2f}",
            compare.separation([hurst[~ill], hurst[ill]]).auc,
            thresholds[best],
            f"{above[best]:.0%}",
            f"{below[best]:.0%}",
            hurst.max(),
        ]


def drive() -> Rows:
    sections = {"drive": (0, "-15min"), "last rest": ("-15min", None)}
    yield ["intervals", "count", "H: whole", *sections, "sliding, 6 min by 4 min"]
    for label, clean in ("all", False), ("plausible", True):
        (record,) = intervals("drivedb", clean)
        x, times = record.values, record.times
        by_section = gf.sections(x, {"whole": (0, None)} | sections, "dea", times).hurst
        sliding = gf.rolling(x, "6min", "4min", "dea", times).hurst
        yield [label, len(x), *by_section, ", ".join(f"{h:.2f}" for h in sliding)]


def lorenz_x(count: int, step: float = 0.01) -> np.ndarray:
    """Return the Lorenz system's x, by the classical Runge–Kutta method.

    Chaos magnifies rounding errors, so this uses only elementwise arithmetic. An adaptive solver's
    matrix products may round differently on another machine, and then give another orbit.
    """

    def flow(v: np.ndarray) -> np.ndarray:
        return np.array([10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]])

    state, x = np.ones(3), np.empty(count)
    for i in range(count):
        x[i] = state[0]
        k1 = flow(state)
        k2 = flow(state + step / 2 * k1)
        k3 = flow(state + step / 2 * k2)
        k4 = flow(state + step * k3)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return x


def lorenz() -> Rows:
    clean = lorenz_x(11_000)[1000:]  # the start is not yet on the attractor
    noise = gf.simulate("white", len(clean), dtype=float)[0]
    yield ["SNR, dB", "noise", "best moving average", "adaptive filter", "its window"]
    for ratio in 0, 10, 20:
        x = clean + noise * clean.std() * 10 ** (-ratio / 20)
        found = gf.denoise(x)
        errors = [
            np.sqrt(np.mean((each - clean) ** 2))
            for each in (x, found.signal, *(uniform_filter1d(x, n) for n in range(3, 61, 2)))
        ]
        yield [ratio, errors[0], min(errors[2:]), errors[1], int(found.scale)]


def divergence() -> Rows:
    def pair(radius: float, angle: float) -> list[complex]:
        return [radius * np.exp(1j * np.pi * sign / angle) for sign in (1, -1)]

    zeros = [2, -1 / 3, *pair(0.9, 3)], [2, -1 / 5, *pair(0.5, 4), *pair(3, 5)]
    one, other = (gf.ARFIMA(ma=np.poly(each).real[1:]) for each in zeros)
    x, y = (gf.simulate(each, 10_000, 200) for each in (one, other))
    yield ["means apart", "closed form", "from 10,000 samples: mean of 200", "spread", "unsettled"]
    for shift in 0, 3:
        found = gf.kl_increment(x + shift, y)
        exact = gf.theory.kl_increment(one, other, means=(shift, 0))
        yield [shift, f"{exact:.5f}", np.nanmean(found), np.nanstd(found), np.isnan(found).sum()]


def gaze() -> Rows:
    methods = ["dfa", "rdfa(lam=1)", "cdfa", "dma"]
    yield ["signal", "lost samples", *(f"α by {method}" for method in methods)]
    for name in "LGazePos2dx", "LGazePos2dy":
        x = column("gaze/tobii.tsv", name, missing=[-1])
        readings: dict[str, Any] = {
            "left as −1": (np.nan_to_num(x, nan=-1), "raise"),
            "omitted": (x, "omit"),
            "interpolated": (x, "interpolate"),
        }
        for label, (values, policy) in readings.items():
            found = gf.sweep(values, methods, "3:180:20", nan_policy=policy).values()
            yield [
                name,
                f"{np.isnan(x).sum()} of {len(x)}, {label}",
                *(each.alpha for each in found),
            ]


ANALYSES = {
    each.__name__: each
    for each in (
        tables,
        distances,
        sunspots,
        eeg,
        lorenz,
        arrhythmia,
        split,
        drive,
        divergence,
        gaze,
    )
}

if __name__ == "__main__":
    if not (DATA / "mitdb").is_dir() or not set(sys.argv[1:]) <= ANALYSES.keys():
        sys.exit(
            f"error: set GPUFLUCT_DATA to the recordings, and choose from {', '.join(ANALYSES)}"
        )
    warnings.filterwarnings("ignore", "the KL increment")
    warnings.filterwarnings("ignore", ".* intervals are implausible")  # as arrhythmic ones are
    for title in sys.argv[1:] or ANALYSES:
        with cache.keeping_kernels():
            header, *rows = ANALYSES[title]()
        print(f"\n### {title}\n")
        for row in [header, ["---"] * len(header), *rows]:
            cells = (f"{c:.3f}" if isinstance(c, float | np.floating) else str(c) for c in row)
            print("|", " | ".join(cells), "|", flush=True)
