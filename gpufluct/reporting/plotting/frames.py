"""The notes and the figure about a map's whole frames.

They cover the *common mode*, which is the signal that all pixels share in each frame; *frozen*
frames, which repeat the frame before; *bad* frames, in which most pixels jump and come back; and
sudden steps of the whole frame, as a shutter causes.
"""

from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MARKS = ("frozen", "frozen", "."), ("shutter_step", "step", "v"), ("bad_frame", "bad", "x")
_MAX_RUNS_LISTED = 6
_NEGLIGIBLE_SHARE = 0.05  # of the variance, beyond what independent pixels share by chance


def notes(result: Labelled) -> list[str]:
    """Return a sentence each on the common mode, and on each kind of faulty frame that occurs."""
    lines = []
    share = result.attrs["common_share"]
    if np.isfinite(share):
        advice = ""
        if result.config["common_mode"]:
            advice = "; it was removed"
        elif share > _NEGLIGIBLE_SHARE + 1 / result.mean.size:
            advice = "; `common_mode=True` removes it"
        lines.append(f"The signal that all pixels share is {share:.1%} of their variance{advice}.")
    if "shift_x" in result:
        fate = "; that was regressed out" if result.config["motion"] else ""
        lines.append(f"The scene moves by up to {result.attrs['largest_shift']:.2g} pixels{fate}.")
    elif result.config.get("motion"):
        lines.append("No motion of the scene was found, so none was regressed out.")
    if result.frozen.any():
        frozen = result.frame[result.frozen > 0]
        lines.append(
            f"Frozen frames, which repeat the frame before: {len(frozen)}, at {_as_runs(frozen)}"
        )
    if "bad_frame" in result and result.bad_frame.any():
        bad = result.frame[result.bad_frame > 0]
        lines.append(
            f"Bad frames, in which most pixels jump and come back: {len(bad)}, at {_as_runs(bad)}; "
            "`censor` leaves them out."
        )
    if result.shutter_step.any():
        steps = result.frame[result.shutter_step > 0]
        lines.append(
            f"Steps of the whole frame, such as a shutter causes: {len(steps)}, at "
            f"{_as_runs(steps)}; choose a span between them with `skip` and `stop`."
        )
    return lines


def _as_runs(frames: np.ndarray) -> str:
    """List ascending frame numbers with consecutive ones joined, as in "3–5, 9"."""
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    listed = runs[:_MAX_RUNS_LISTED]
    words = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in listed]
    if len(runs) > len(listed):
        words.append("…")
    return ", ".join(words)


def figure(result: Labelled) -> "Figure":
    """Draw the common mode against the frame number, and mark the faulty frames on it."""
    drawn, ((axes,),) = drawing.panels(1, 1, (3.4, 1.9))
    axes.plot(result.frame, result.common_mode, lw=0.8)
    for name, label, marker in _MARKS:
        if name in result and (marked := result.read(name) > 0).any():
            axes.plot(result.frame[marked], result.common_mode[marked], marker, label=label)
    drawing.legend(axes)
    axes.set(xlabel="frame", ylabel="common mode")
    return drawn


def motion(result: Labelled) -> "Figure":
    """Draw each frame's shift from the mean frame."""
    drawn, ((axes,),) = drawing.panels(1, 1, (3.4, 1.9))
    for name, dim in zip(("shift_y", "shift_x"), result.arrays["mean"].dims, strict=True):
        axes.plot(result.frame, result.read(name), lw=0.8, label=f"along {drawing.as_label(dim)}")
    drawing.legend(axes, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.set(xlabel="frame", ylabel="shift, pixels")
    return drawn
