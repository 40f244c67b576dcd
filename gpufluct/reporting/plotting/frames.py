"""What a map says of whole frames."""

from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_NAMED_RUNS = 6
_LITTLE_SHARED = 0.05


def notes(result: Labelled) -> list[str]:
    lines, share = [], result.attrs["common_share"]
    if np.isfinite(share):
        advice = ""
        if result.config["common_mode"]:
            advice = "; it was removed"
        elif share > _LITTLE_SHARED + 1 / result.mean.size:
            advice = "; --common-mode removes it"
        lines.append(f"What all pixels share in a frame is {share:.1%} of their variance{advice}.")
    if result.frozen.any():
        frozen = result.frame[result.frozen > 0]
        lines.append(f"Frozen frames, each like the one before: {len(frozen)}, at {_runs(frozen)}")
    if result.shutter_step.any():
        steps = result.frame[result.shutter_step > 0]
        lines.append(
            f"Steps of the whole frame, as a shutter makes: {len(steps)}, at {_runs(steps)}; "
            "--skip and --stop choose a span between them."
        )
    return lines


def _runs(frames: np.ndarray) -> str:
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    words = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_NAMED_RUNS]]
    return ", ".join([*words, "…"] if len(runs) > _NAMED_RUNS else words)


def figure(result: Labelled) -> "Figure":
    drawn, ((axes,),) = drawing.panels(1, 1, (3.4, 1.9))
    axes.plot(result.frame, result.common_mode, lw=0.8)
    for name, label, style in ("frozen", "frozen", "."), ("shutter_step", "step", "v"):
        if (marked := result.read(name) > 0).any():
            axes.plot(result.frame[marked], result.common_mode[marked], style, label=label)
    drawing.legend(axes)
    axes.set(xlabel="frame", ylabel="common mode")
    return drawn
