"""The half of the suite on which `gf.infer` is judged. Do not use it for tuning."""

import numpy as np

from benchmarks.instruments import generators as g
from benchmarks.instruments.kind import Kind

KINDS = [
    Kind("ARMA(1, 1) of −0.5 and −0.3", "ARMA", 0.5, g.arma([-0.5], [-0.3])),
    Kind(
        "ARMA(2, 2) that rings every 6 samples",
        "ARMA",
        0.5,
        g.arma(g.resonance(6, 0.75), [0.5, 0.3]),
    ),
    Kind("AR(1) of 0.75", "ARMA", 0.5, g.arma([0.75])),
    Kind("AR(4) with an echo at lag 4", "ARMA", 0.5, g.arma([0.4, 0, 0, 0.3])),
    Kind("ARFIMA(1, 0.4, 1) of −0.4 and 0.6", "ARFIMA", 0.9, g.arfima(0.4, [-0.4], [0.6])),
    Kind(
        "ARFIMA(2, 0.25, 0) that rings every 8 samples",
        "ARFIMA",
        0.75,
        g.arfima(0.25, g.resonance(8, 0.7)),
    ),
    Kind("ARFIMA(1, 0.2, 1) of 0.7 and −0.3", "ARFIMA", 0.7, g.arfima(0.2, [0.7], [-0.3])),
    Kind("ARFIMA(1, 0.35, 1) of 0.2 and −0.6", "ARFIMA", 0.85, g.arfima(0.35, [0.2], [-0.6])),
    Kind(
        "AR(1) of 0.95 with weaker white noise",
        "sums",
        0.5,
        g.mix((1, g.arma([0.95])), (0.5, g.white())),
    ),
    Kind("fGn of 0.8 plus AR(1) of 0.5", "sums", 0.8, g.mix((1, g.fgn(0.8)), (0.7, g.arma([0.5])))),
    Kind(
        "AR(1) of 0.92 under equal white noise",
        "sums",
        0.5,
        g.mix((1, g.arma([0.92])), (1, g.white())),
    ),
    Kind(
        "AR(1) of 0.88, AR(1) of 0.6 and white noise",
        "sums",
        0.5,
        g.mix((0.7, g.arma([0.88])), (1, g.arma([0.6])), (0.7, g.white())),
    ),
    Kind(
        "fGn of 0.9, Butterworth of order 4 at 4.3 samples, both ways",
        "low-pass filters",
        0.9,
        g.iir(g.fgn(0.9), "lowpass", 4, 4.3, both_ways=True),
    ),
    Kind(
        "white noise, Butterworth of order 4 at 8 samples",
        "low-pass filters",
        0.5,
        g.iir(g.white(), "lowpass", 4, 8),
    ),
    Kind(
        "white noise, moving average of 7", "low-pass filters", 0.5, g.moving_average(g.white(), 7)
    ),
    Kind(
        "fGn of 0.8, moving average of 4", "low-pass filters", 0.8, g.moving_average(g.fgn(0.8), 4)
    ),
    Kind(
        "fGn of 0.9, high-pass of order 2 at 250 samples, both ways",
        "high-pass and notch filters",
        0.9,
        g.iir(g.fgn(0.9), "highpass", 2, 250, both_ways=True),
    ),
    Kind(
        "AR(1) of 0.5, wide notch at 10 samples",
        "high-pass and notch filters",
        0.5,
        g.notch(g.arma([0.5]), 10, 3),
    ),
    Kind(
        "fGn of 0.75, narrow notch at 5 samples",
        "high-pass and notch filters",
        0.75,
        g.notch(g.fgn(0.75), 5, 30),
    ),
    Kind("fGn of 0.7, held for 2.5 samples", "resampling", 0.7, g.upsampled(g.fgn(0.7), 2.5, 0)),
    Kind(
        "fGn of 0.85, every third sample",
        "resampling",
        0.85,
        g.decimated(g.fgn(0.85), 3, antialias=False),
    ),
    Kind("fGn of 0.75, cubic spline by 3.4", "resampling", 0.75, g.upsampled(g.fgn(0.75), 3.4, 3)),
    Kind(
        "Poisson counts with a mean of 0.8",
        "counts and transforms",
        0.5,
        g.counts(g.white(), 0.8, 0),
    ),
    Kind(
        "fGn of 0.85, clipped at 1.2",
        "counts and transforms",
        0.85,
        g.transformed(g.fgn(0.85), lambda x: x.clip(-1.2, 1.2)),
    ),
    Kind(
        "lognormal fGn of 0.7",
        "counts and transforms",
        0.7,
        g.transformed(g.fgn(0.7), lambda x: np.exp(0.5 * x)),
    ),
    Kind("the sign of fGn of 0.75", "counts and transforms", 0.75, g.binary(g.fgn(0.75))),
    Kind("AR(1) of 0.4 with bursts", "changing variance", 0.5, g.bursts(g.arma([0.4]), 3, 0.1, 40)),
    Kind("fGn of 0.7 whose gain triples", "changing variance", 0.7, g.ramped(g.fgn(0.7), 3)),
    Kind("GARCH(1, 1) of 0.08 and 0.9", "changing variance", 0.5, g.garch(0.08, 0.9)),
    Kind("the envelope of a narrow rhythm", "envelopes", 0.5, g.envelope(g.rhythm(10, 0.95))),
    Kind(
        "the log envelope of a broad rhythm",
        "envelopes",
        0.5,
        g.transformed(g.envelope(g.rhythm(6, 0.85)), np.log),
    ),
    Kind(
        "fGn of 0.8, 15% set to the mean in gaps of 25",
        "filled gaps",
        0.8,
        g.filled(g.fgn(0.8), "mean", 0.15, 25),
    ),
    Kind(
        "AR(1) of 0.5, 10% held in gaps of 15",
        "filled gaps",
        0.5,
        g.filled(g.arma([0.5]), "last", 0.1, 15),
    ),
    Kind(
        "fGn of 0.9, 5% set to the mean in gaps of 2",
        "filled gaps",
        0.9,
        g.filled(g.fgn(0.9), "mean", 0.05, 2),
    ),
    Kind(
        "white noise with a thermostat's cycle",
        "peaks and lines",
        0.5,
        g.mix((1, g.white()), (0.6, g.line(60, jitter=0.02))),
    ),
    Kind(
        "fGn of 0.9 with breathing every 4.2 samples",
        "peaks and lines",
        0.9,
        g.mix((1, g.fgn(0.9)), (0.7, g.rhythm(4.2, 0.93))),
    ),
    Kind(
        "fGn of 0.7 with mains hum",
        "peaks and lines",
        0.7,
        g.mix((1, g.fgn(0.7)), (1, g.line(5.12))),
    ),
    Kind(
        "fGn of 0.65, offsets of 0.25 about every 250 samples",
        "repeated steps",
        0.65,
        g.mix((1, g.fgn(0.65)), (0.25, g.offsets(250, regular=False))),
    ),
    Kind(
        "AR(1) of 0.4, offsets of 0.4 about every 120 samples",
        "repeated steps",
        0.5,
        g.mix((1, g.arma([0.4])), (0.4, g.offsets(120, regular=False))),
    ),
    Kind(
        "ARFIMA(0, 0.65, 0), interpolated linearly by 2",
        "walks and 1/f",
        1.15,
        g.upsampled(g.fractional(0.65), 2, 1),
    ),
    Kind(
        "1/f with an alpha rhythm, low-pass of order 4 at 5 samples",
        "walks and 1/f",
        1.0,
        g.iir(g.mix((1, g.fractional(0.5)), (1.5, g.rhythm(20, 0.96))), "lowpass", 4, 5),
    ),
    Kind(
        "1/f with breathing and a Mayer wave",
        "walks and 1/f",
        1.0,
        g.mix((1, g.fractional(0.5)), (0.7, g.rhythm(3.7, 0.9)), (0.7, g.rhythm(11, 0.9))),
    ),
    Kind(
        "a walk, moving average of 5", "walks and 1/f", 1.5, g.moving_average(g.walk(g.white()), 5)
    ),
]
