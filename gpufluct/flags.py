"""Flags, which say why an estimate is in doubt. A flag never changes a number.

To add a flag, give it the next free bit and its advice in `Flag`. Result files, tables, figures
and the HTML report all take their names and advice from there.
"""

import enum
from collections.abc import Callable
from typing import Any, Self

import numpy as np

DTYPE = np.uint32
"""The type of every array of flags, in memory and in result files."""


class Flag(enum.IntFlag):
    """The bits of a result's ``flags`` array. Each is a reason to doubt an estimate.

    Test for one with ``result.flags & gf.Flag.SHIFT``. A result's ``notes`` give the same
    information in sentences, with advice on what to do.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.Flag.SHIFT | gf.Flag.WARM_UP)
        shift, warm up
    """

    _advice: str

    def __new__(cls, bit: int, advice: str = "") -> Self:
        flag = int.__new__(cls, bit)
        flag._value_ = bit
        flag._advice = advice
        return flag

    AT_LIMIT = (
        1 << 0,
        "The estimate is at the limit of what its method can measure, and the true value may lie "
        "beyond it. Use `gf.infer`, or a higher order if the slope is at its upper limit. For a "
        "random walk, use `kind='walk'` or the model fbm.",
    )
    LOOKS_LIKE_WALK = (
        1 << 1,
        "α is above 1, so the series may be a random walk, whose H is α − 1. If it is one, use "
        "`kind='walk'`. Otherwise, as for heartbeats, report α.",
    )
    LOOKS_LIKE_NOISE = (
        1 << 2,
        "Taken as a random walk, the series has an H near or below 0. Either the slope is biased "
        "low or the series is a noise. Use `gf.infer`.",
    )
    MISFIT = (
        1 << 3,
        "The data reject the model, so the interval may not hold. Look at the curve, and use "
        "`fit` to choose the scales at which it is straight. If this was a calibrated estimate, "
        "try `gf.infer`.",
    )
    OUTLIERS = (
        1 << 4,
        "The series has outliers or heavy tails, which hide memory. Mark lost samples as missing "
        "and use `nan_policy='omit'`, clean RR intervals, or compare with the method dea.",
    )
    SHIFT = (
        1 << 5,
        "The level shifts, once or in repeated steps, which looks like memory. Analyse the "
        "stretches between the shifts separately, or in a map use `common_mode=True`.",
    )
    WARM_UP = (
        1 << 6,
        "The series drifts at its start and then settles, which looks like memory. Leave out "
        "this warm-up.",
    )
    CYCLE = (
        1 << 7,
        "A slow cycle or a bend stands out of the spectrum. Remove a cycle with `season`, or "
        "use `fit` to choose scales below its period.",
    )
    INTERPOLATED = (
        1 << 8,
        "Gaps were interpolated, which invents memory. Use `nan_policy='omit'`. If other software "
        "filled them, go back to the samples as they were recorded.",
    )
    IMPOSSIBLE_SPECTRUM = (
        1 << 9,
        "h(q) rises with q, or the spectrum exceeds 1, which no multifractal does. Narrow `q` or "
        "`fit`, and test the width with `surrogates`.",
    )
    NO_CROSSOVER = (
        1 << 10,
        "A single power law may bend this much by chance. Report one slope, and no crossover.",
    )
    FROZEN = (
        1 << 11,
        "Some frames repeat the frame before, which invents short memory. Cut them out, or map "
        "another part of the recording.",
    )
    SENTINEL = (
        1 << 12,
        "A value stands far from the rest, as a code for lost samples such as -9999 does. If it "
        "is such a code, name it with `missing`, and add `nan_policy='omit'`.",
    )
    LOSSY = (
        1 << 13,
        "The frames were stored with lossy compression, which changes H. Record raw frames.",
    )
    THINNED = (
        1 << 14,
        "Cleaning removed over 5% of the beats, and the rest were joined. Check that `rr_limits` "
        "suits the subject, or use a cleaner part of the record.",
    )
    UNCOUPLED = (
        1 << 15,
        "The covariance changes sign over the fitted scales, or may be due to chance, so its "
        "exponent means nothing. Report ρ, or fit the scales at which ρ is far from 0.",
    )
    HELD = (
        1 << 17,
        "One value is repeated for far longer than elsewhere, as when a sensor is off or stuck. "
        "Leave those samples out with `censor`.",
    )
    GROWING = (
        1 << 18,
        "The steps of the series grow with its level, as those of prices do, so its highest "
        "stretch decides the estimate. Analyse its logarithm with `log=True`.",
    )
    SEVERAL_SERIES = (
        1 << 16,
        "The table seems to hold several series, which were joined into one. Name the column that "
        "tells them apart with `by`.",
    )
    FILTER_REACH = (
        1 << 20,
        "The fitted scales lie within or close to the reach of the envelope's filter, which "
        "imitates memory even in white noise. Leave out `scales` and `fit`, or use longer series.",
    )
    BAD_FRAMES = (
        1 << 19,
        "In some frames most pixels jump and come back, as after a jolt, a flash or a dropped "
        "frame, which hides memory. Leave those frames out with `censor`.",
    )
    FEW_SCALES = (
        1 << 21,
        "The series is too short, or the fitted scales are too few or too close together, for the "
        "slope to mean much. Use a longer series or window, or fit a wider range of scales.",
    )
    HIGH_PASS = (
        1 << 22,
        "The power falls away at the longest periods, as it does after a high-pass filter or "
        "detrending, which hides memory. Analyse the unfiltered series, or use `fit` to stay well "
        "below the filter's cut-off period.",
    )
    MOTION = (
        1 << 23,
        "The scene moves, and the pixel follows that motion, which looks like memory. Regress it "
        "out with `motion=True`. If that was done, register the frames first, or `mask` the edges.",
    )

    def __str__(self) -> str:
        return ", ".join(str(flag.name).lower().replace("_", " ") for flag in self)

    @property
    def note(self) -> str:
        """Sentences that say what the set bits mean, and what to do about them."""
        return " ".join(flag._advice for flag in self)


def notes(flags: Any) -> Any:
    """Return the advice for each series, which is empty where no flag is set."""
    return _describe_each(flags, lambda flag: flag.note)


def names(flags: Any) -> Any:
    """Return the names of each series' flags, joined by commas."""
    return _describe_each(flags, str)


def counts(flags: np.ndarray) -> dict[Flag, int]:
    """Count the series that have each flag, leaving out the flags that no series has."""
    present = Flag(int(np.bitwise_or.reduce(flags, axis=None)))
    return {flag: int(np.count_nonzero(flags & DTYPE(flag))) for flag in present}


def tally(flags: Any) -> str:
    """Name the flags of a single series, or say how many series of a batch have each flag."""
    if np.size(flags) == 1:
        return str(Flag(int(np.ravel(flags)[0]))) or "none"
    return "{" + ", ".join(f"{flag}: {count:,}" for flag, count in counts(flags).items()) + "}"


def advice(flags: np.ndarray) -> list[str]:
    """Return a line for each flag that is set, with how often it occurs and what to do."""
    return [
        f"Flag {str(flag)!r}, on {count:,} of {flags.size:,}: {flag.note}"
        for flag, count in counts(flags).items()
    ]


def raised(conditions: dict[Flag, Any]) -> Any:
    """Combine boolean masks, one for each flag, into an array of flags.

    The masks may be NumPy or JAX arrays, and must broadcast against each other.
    """
    bits = [holds.astype(DTYPE) * DTYPE(flag) for flag, holds in conditions.items()]
    return sum(bits[1:], bits[0])


def _describe_each(flags: Any, describe: Callable[[Flag], str]) -> Any:
    distinct, index = np.unique(flags, return_inverse=True)
    texts = np.array([describe(Flag(int(bits))) for bits in distinct], object)
    return texts[index.ravel()].reshape(np.shape(flags))[()]
