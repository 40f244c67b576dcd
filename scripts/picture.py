"""Draw docs/map.png: a scene that no frame shows, since it lies in each pixel's memory alone."""

from pathlib import Path

import numpy as np

import gpufluct as gf
from gpufluct.reporting.plotting import drawing

HEIGHT, WIDTH, FRAMES, LEVELS = 240, 320, 2048, 13


def scene() -> np.ndarray:
    """A Julia set, as levels from 0 by how late each point escapes."""
    y, x = np.ogrid[-1.15 : 1.15 : HEIGHT * 1j, -1.6 : 1.6 : WIDTH * 1j]
    z, steps = x + 1j * y, np.zeros((HEIGHT, WIDTH))
    for _ in range(120):
        is_near = np.abs(z) < 2
        z[is_near] = z[is_near] ** 2 + (-0.8 + 0.156j)
        steps[is_near] += 1
    return np.round((LEVELS - 1) * np.log1p(steps) / np.log1p(120)).astype(int)


def main() -> None:
    levels, frames = scene(), np.empty((HEIGHT, WIDTH, FRAMES), np.float32)
    for level, hurst in enumerate(np.linspace(0.15, 0.9, LEVELS)):
        if count := np.count_nonzero(levels == level):
            frames[levels == level] = gf.simulate(gf.FGN(hurst), FRAMES, count, seed=level)
    result = gf.map(frames, axis=-1)
    with drawing.styled():
        figure, (frame, exponents) = drawing.flow(2, 2, (3.4, 2.35))
        drawing.image(frame, frames[..., 0], "signal", "gray", vmin=-3, vmax=3)
        result.plot(exponents)
        frame.set(title=f"One of {FRAMES:,} frames", xlabel="x, pixels", ylabel="y, pixels")
        exponents.set_title("The Hurst exponent of each pixel")
    (Path(__file__).parent.parent / "docs/map.png").write_bytes(figure.as_png())


if __name__ == "__main__":
    main()
