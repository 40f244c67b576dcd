"""Find the *bad frames*, in which most pixels jump and then come back.

A jolt, a flash, or a corrupt or dropped frame does this. It adds a spike to every pixel, which
hides memory. Sums over a frame cannot tell a jump that comes back from two jumps in a row, so each
part of a map also keeps a few whole pixels, called *probes*, and the merge examines those.

The *distance* between two frames is the median of the probes' absolute differences, each in units
of that probe's usual step. It is large only if most pixels differ, whichever way each has gone. A
*jump* is a frame at an outlying distance from the one before. The frames from a jump onwards are
bad if the recording soon returns to where it was before the jump.
"""

import numpy as np

from gpufluct.io.missing import SD_OF_MEDIAN
from gpufluct.jobs.maps.frames import MIN_PIXELS, ByFrame, FrameMask, Pixels

_MAX_RUN = 16  # frames; the two ends of a longer run are found as steps
_MIN_FRAMES_PER_RUN = 8  # a run is at most an eighth of the recording
_MAX_PROBES = 256
_MIN_PROBES = 32
_PROBE_SAMPLES = 2**22  # a long recording has fewer probes

_USUAL_STEP_QUANTILE = 0.75  # of a probe's absolute steps, which is the unit of distance
_MIN_JUMP = 1.15  # about twice the distance between successive frames of Gaussian noise
_OUTLIER_DEVIATIONS = 7.0  # robust standard deviations
_TAIL_QUANTILE = 0.9
_TAIL_WIDTHS = 6.0  # times the distance from the median to that quantile
_NEIGHBOUR_FRAMES = 2 * _MAX_RUN + 4  # on each side, so that a run is a minority among them
_CHANCE_JUMPS = 1e-3  # expected in a whole recording of independent pixels
_MAX_REMAINDER = 0.7  # the share of the distance that may remain after a jump back
_MAX_FADED_REMAINDER = 0.5  # the same, if there is no jump back
_NEAREST_TOLERANCE = 1.5  # a frame is as near as the nearest one, if within this factor


def probe_count(length: int) -> int:
    """Return how many probes to keep from a recording with so many frames."""
    return min(max(_PROBE_SAMPLES // length, _MIN_PROBES), _MAX_PROBES)


def as_censor(frames: np.ndarray) -> str:
    """Write ascending frame numbers as ``censor`` takes them, such as "50,51,200:205"."""
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    return ",".join(
        f"{run[0]}:{run[-1] + 1}" if len(run) > 2 else ",".join(map(str, run)) for run in runs
    )


def find_remaining(raw: Pixels, prepared: Pixels | None = None) -> FrameMask:
    """Return the frames that are still bad once the probes are prepared, if they are.

    A common mode, a season or a confound may account for a jump, and remove it. It may also carry
    an echo of a very bad frame to others, so the raw probes then say which are the real ones.
    """
    if prepared is None:
        return find(raw)
    is_bad = find(prepared)
    if not is_bad.any():
        return is_bad
    is_bad_in_both = is_bad & find(raw)
    return is_bad_in_both if is_bad_in_both.any() else is_bad


def find(probes: Pixels) -> FrameMask:
    """Return which frames are bad, judged from a sample of the pixels."""
    is_bad = np.zeros(len(probes), bool)
    is_present = np.isfinite(probes)
    probes = _fill_gaps(probes, is_present)
    # A frozen frame says nothing new, so it is left out, and is bad if the frame it repeats is.
    changes = probes[1:] != probes[:-1]
    is_new = np.append(True, changes.any(1))
    probes = probes[is_new][:, changes.any(0)]
    if probes.shape[1] < MIN_PIXELS or len(probes) < 2 * _MIN_FRAMES_PER_RUN:
        return is_bad

    steps = np.abs(np.diff(probes, axis=0))
    # A coarsely quantized pixel seldom changes, and then its usual step is its smallest.
    smallest = steps.min(0, where=steps > 0, initial=np.inf)
    unit = np.maximum(np.quantile(steps, _USUAL_STEP_QUANTILE, axis=0, method="lower"), smallest)
    steps /= unit
    sizes = np.median(steps, axis=1)
    limits = _jump_limits(steps, sizes, quantum=float(np.median(smallest / unit)))
    if not (sizes > limits).any():
        return is_bad

    # The first frames may be bad too, so the search runs both ways from the calmest stretch.
    levels = (probes - np.median(probes, axis=0)) / unit
    bounds = np.concatenate([[0], np.flatnonzero(sizes > limits) + 1, [len(levels)]])
    max_run = min(_MAX_RUN, len(levels) // _MIN_FRAMES_PER_RUN)
    lengths = np.diff(bounds)
    calm = np.argmax(np.minimum(lengths, 2 * max_run))  # the first that is too long to be a run
    start = bounds[calm] + lengths[calm] // 2
    later = _search(levels[start:], sizes[start:], limits[start:], max_run)
    earlier = _search(levels[start::-1], sizes[:start][::-1], limits[:start][::-1], max_run)
    is_bad = np.concatenate([earlier[:0:-1], later])
    return is_bad[np.cumsum(is_new) - 1] & is_present.any(1)


def _fill_gaps(probes: Pixels, is_present: np.ndarray) -> Pixels:
    """Replace each missing sample with the last one present, or at the start with the first."""
    if is_present.all():
        return probes
    rows = np.where(is_present, np.arange(len(probes))[:, None], is_present.argmax(0))
    filled = np.take_along_axis(probes, np.maximum.accumulate(rows), axis=0)
    return filled[:, is_present.any(0)]


def _jump_limits(steps: Pixels, sizes: ByFrame, quantum: float) -> ByFrame:
    """Return the distance above which each step between two frames is a jump.

    Args:
        steps: The probes' absolute steps, in their units.
        sizes: The median of each row of ``steps``.
        quantum: The smallest step that a typical probe takes.
    """
    limit = max(_MIN_JUMP, 2 * quantum, _outlier_limit(sizes))
    # A strong common mode gives the sizes a long tail, which their core does not reveal.
    median, tail = np.quantile(sizes[sizes <= 2 * limit], [0.5, _TAIL_QUANTILE])
    limit = max(limit, median + _TAIL_WIDTHS * (tail - median))
    # In a small frame, heavy tails or coarse levels let half the pixels jump at once by chance.
    # If each of n does so with probability p, that chance is below (4p(1 - p))^(n/2).
    chance = (_CHANCE_JUMPS / len(sizes)) ** (2 / steps.shape[1])
    probability = (1 - np.sqrt(1 - chance)) / 2
    limit = max(limit, np.quantile(steps[sizes <= limit], 1 - probability, method="higher"))
    limits = np.full(len(sizes), limit)
    # A scene may be restless for a while, so a jump must also stand out from its neighbours.
    for step in np.flatnonzero(sizes > limit):
        nearby = sizes[max(step - _NEIGHBOUR_FRAMES, 0) : step + _NEIGHBOUR_FRAMES + 1]
        if len(nearby) <= 2 * _NEIGHBOUR_FRAMES:  # at either end of the recording
            count = 2 * _NEIGHBOUR_FRAMES + 1
            nearby = sizes[:count] if step < _NEIGHBOUR_FRAMES else sizes[-count:]
        limits[step] = max(limit, _outlier_limit(nearby))
    return limits


def _outlier_limit(sizes: ByFrame) -> float:
    median = np.median(sizes)
    return float(median + _OUTLIER_DEVIATIONS * SD_OF_MEDIAN * np.median(np.abs(sizes - median)))


def _search(levels: Pixels, sizes: ByFrame, limits: ByFrame, max_run: int) -> FrameMask:
    """Return the bad frames, given that the first frame is good.

    ``sizes[k]`` is the distance from frame k to frame k + 1, and is a jump above ``limits[k]``.
    """
    is_jump = sizes > limits
    is_bad = np.zeros(len(levels), bool)
    for good in np.flatnonzero(is_jump):
        if is_bad[good]:
            continue
        following = levels[good + 1 : good + max_run + 2]
        distances = np.median(np.abs(following - levels[good]), axis=1)
        length = _run_length(distances, is_jump[good : good + max_run + 2], limits[good])
        if not length and len(following) <= max_run:
            # The recording ends before it can come back. A warm-up also does this when it is
            # searched backwards, but its steps grow gradually.
            is_sudden = good == 0 or is_bad[good - 1] or sizes[good] > 2 * sizes[good - 1]
            length = len(following) if is_sudden else 0
        is_bad[good + 1 : good + 1 + length] = True
    return is_bad


def _run_length(distances: ByFrame, is_jump: FrameMask, limit: float) -> int:
    """Return how many frames pass before the recording is back, or 0 if it does not come back.

    Args:
        distances: The distance of each frame from the last good one. The first has just jumped.
        is_jump: Whether each of those frames is a jump, and the next one if there is one.
        limit: The distance that ordinary neighbouring frames do not exceed.
    """
    is_last_jump = (is_jump & np.append(~is_jump[1:], False))[: len(distances)]
    is_near = distances <= limit
    jumps_back = is_jump[: len(distances)] & (
        distances < _MAX_REMAINDER * np.append(0, distances[:-1])
    )
    # A flash may fade instead. One near frame could then be chance, so three must be.
    is_faint = distances < _MAX_FADED_REMAINDER * distances[0]
    has_faded = is_faint & np.append(is_faint[1:-1] & is_faint[2:], [False, False])[: len(is_faint)]
    is_back = is_near & (jumps_back | has_faded)
    if not is_back.any():
        # The scene may have drifted meanwhile. Take the last jump of the run, if it comes nearest.
        is_back = jumps_back & is_last_jump
        is_back &= distances <= _NEAREST_TOLERANCE * distances.min(where=is_back, initial=np.inf)
    return int(is_back.argmax())
