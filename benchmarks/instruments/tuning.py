"""The half of the suite on which `gf.infer` may be tuned."""

from benchmarks.instruments import generators as g
from benchmarks.instruments.kind import Kind

KINDS = [
    Kind("AR(2) that rings every 14 samples", "ARMA", 0.5, g.arma(g.resonance(14, 0.88))),
    Kind("ARMA(1, 1) of 0.85 and −0.5", "ARMA", 0.5, g.arma([0.85], [-0.5])),
    Kind("MA(3) with mixed signs", "ARMA", 0.5, g.arma(ma=[0.7, -0.3, 0.4])),
    Kind("AR(2) with poles at 0.85 and 0.5", "ARMA", 0.5, g.arma([1.35, -0.425])),
    Kind("ARFIMA(1, −0.2, 1) of 0.4 and 0.3", "ARFIMA", 0.3, g.arfima(-0.2, [0.4], [0.3])),
    Kind(
        "ARFIMA(2, 0.1, 1) of 0.5, −0.3 and 0.4", "ARFIMA", 0.6, g.arfima(0.1, [0.5, -0.3], [0.4])
    ),
    Kind("ARFIMA(0, 0.15, 2) of 0.6 and 0.3", "ARFIMA", 0.65, g.arfima(0.15, ma=[0.6, 0.3])),
    Kind("ARFIMA(1, 0.3, 1) of 0.5 and 0.4", "ARFIMA", 0.8, g.arfima(0.3, [0.5], [0.4])),
    Kind(
        "AR(1) of 0.9 plus AR(1) of 0.4", "sums", 0.5, g.mix((1, g.arma([0.9])), (1, g.arma([0.4])))
    ),
    Kind(
        "AR(1) of 0.8 under stronger white noise",
        "sums",
        0.5,
        g.mix((1, g.arma([0.8])), (1.5, g.white())),
    ),
    Kind(
        "fGn of 0.85 with weaker white noise",
        "sums",
        0.85,
        g.mix((1, g.fgn(0.85)), (0.7, g.white())),
    ),
    Kind(
        "a damped resonance under white noise",
        "sums",
        0.5,
        g.mix((1, g.arma(g.resonance(30, 0.85))), (0.8, g.white())),
    ),
    Kind(
        "fGn of 0.65, elliptic of order 5 at 3 samples",
        "low-pass filters",
        0.65,
        g.iir(g.fgn(0.65), "lowpass", 5, 3, "ellip"),
    ),
    Kind(
        "fGn of 0.75, Butterworth of order 2 at 12 samples",
        "low-pass filters",
        0.75,
        g.iir(g.fgn(0.75), "lowpass", 2, 12),
    ),
    Kind(
        "fGn of 0.7, Savitzky-Golay of 11",
        "low-pass filters",
        0.7,
        g.savitzky_golay(g.fgn(0.7), 11, 2),
    ),
    Kind(
        "white noise, Bessel of order 6 at 5 samples, noisy converter",
        "low-pass filters",
        0.5,
        g.mix((1, g.iir(g.white(), "lowpass", 6, 5, "bessel")), (0.02, g.white())),
    ),
    Kind(
        "white noise, high-pass of order 4 at 150 samples",
        "high-pass and notch filters",
        0.5,
        g.iir(g.white(), "highpass", 4, 150),
    ),
    Kind(
        "fGn of 0.7 less its moving average of 201",
        "high-pass and notch filters",
        0.7,
        g.without_baseline(g.fgn(0.7), 201),
    ),
    Kind(
        "fGn of 0.8, AC coupling at 400 samples",
        "high-pass and notch filters",
        0.8,
        g.iir(g.fgn(0.8), "highpass", 1, 400),
    ),
    Kind("AR(1) of 0.3, held for 5 samples", "resampling", 0.5, g.upsampled(g.arma([0.3]), 5, 0)),
    Kind("fGn of 0.8, decimated by 4", "resampling", 0.8, g.decimated(g.fgn(0.8), 4)),
    Kind(
        "white noise, interpolated linearly by 3", "resampling", 0.5, g.upsampled(g.white(), 3, 1)
    ),
    Kind(
        "Cox counts driven by AR(1) of 0.85",
        "counts and transforms",
        0.5,
        g.counts(g.arma([0.85]), 4, 0.4),
    ),
    Kind(
        "AR(1) of 0.7 above a threshold", "counts and transforms", 0.5, g.binary(g.arma([0.7]), 0.5)
    ),
    Kind(
        "fGn of 0.65, coarsely quantised",
        "counts and transforms",
        0.65,
        g.quantised(g.fgn(0.65), 1),
    ),
    Kind(
        "Cox counts driven by fGn of 0.8",
        "counts and transforms",
        0.8,
        g.counts(g.fgn(0.8), 20, 0.3),
    ),
    Kind(
        "fGn of 0.75 with stochastic volatility",
        "changing variance",
        0.75,
        g.modulated(g.fgn(0.75), g.arma([0.98]), 0.4),
    ),
    Kind("fGn of 0.35 whose gain halves", "changing variance", 0.35, g.ramped(g.fgn(0.35), 0.5)),
    Kind("fGn of 0.8 with bursts", "changing variance", 0.8, g.bursts(g.fgn(0.8), 2, 0.2, 100)),
    Kind(
        "the envelope of a tone modulated by smoothed fGn of 0.8",
        "envelopes",
        0.8,
        g.envelope(g.modulated(g.line(4), g.iir(g.fgn(0.8), "lowpass", 4, 10), 0.3)),
    ),
    Kind(
        "the envelope of a broad rhythm modulated by fGn of 0.9",
        "envelopes",
        0.9,
        g.envelope(g.modulated(g.rhythm(5, 0.6), g.fgn(0.9), 0.5)),
    ),
    Kind(
        "fGn of 0.7, 20% held in gaps of 3",
        "filled gaps",
        0.7,
        g.filled(g.fgn(0.7), "last", 0.2, 3),
    ),
    Kind(
        "fGn of 0.75, 10% joined linearly in gaps of 20",
        "filled gaps",
        0.75,
        g.filled(g.fgn(0.75), "linear", 0.1, 20),
    ),
    Kind(
        "white noise, 15% joined linearly in gaps of 8",
        "filled gaps",
        0.5,
        g.filled(g.white(), "linear", 0.15, 8),
    ),
    Kind(
        "fGn of 0.75 with a pulse and its harmonics",
        "peaks and lines",
        0.75,
        g.mix((1, g.fgn(0.75)), (1, g.line(27, [1, 0.5, 0.25], 0.03))),
    ),
    Kind(
        "fGn of 0.8 with an alpha rhythm",
        "peaks and lines",
        0.8,
        g.mix((1, g.fgn(0.8)), (1.2, g.rhythm(17, 0.97))),
    ),
    Kind(
        "AR(1) of 0.6 with hum and its harmonics",
        "peaks and lines",
        0.5,
        g.mix((1, g.arma([0.6])), (1, g.line(16.7, [0.8, 0.2, 0.4]))),
    ),
    Kind(
        "fGn of 0.7, offsets of 0.5 every 300 samples",
        "repeated steps",
        0.7,
        g.mix((1, g.fgn(0.7)), (0.5, g.offsets(300))),
    ),
    Kind(
        "white noise, offsets of 0.3 every 180 samples",
        "repeated steps",
        0.5,
        g.mix((1, g.white()), (0.3, g.offsets(180))),
    ),
    Kind(
        "fBm of 0.7, 10% joined linearly in gaps of 10",
        "walks and 1/f",
        1.7,
        g.filled(g.walk(g.fgn(0.7)), "linear", 0.1, 10),
    ),
    Kind(
        "a walk under white noise",
        "walks and 1/f",
        1.5,
        g.mix((1, g.walk(g.white())), (2, g.white())),
    ),
    Kind(
        "1/f under white noise", "walks and 1/f", 1.0, g.mix((1, g.fractional(0.5)), (1, g.white()))
    ),
    Kind("fBm of 0.3, quantised", "walks and 1/f", 1.3, g.quantised(g.walk(g.fgn(0.3)), 1.5)),
]
