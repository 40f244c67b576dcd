"""The report of a map of 640 × 480 × 1,800: its size, and the time to write it and to open it."""

import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.timing import GPUFLUCT, at_most, command, table

FRAMES, HEIGHT, WIDTH, ROUNDS = 1800, 480, 640, 3


def record(path: Path) -> None:
    """No two pixels are alike, so that the report cannot be packed for that."""
    frames = np.lib.format.open_memmap(path, "w+", np.float32, (FRAMES, HEIGHT, WIDTH))
    rng = np.random.default_rng(0)
    for frame in frames:
        frame[:] = 20 + rng.standard_normal((HEIGHT, WIDTH), np.float32)
    frames.flush()


def in_a_browser(path: Path) -> tuple[float, float]:
    """The seconds until the map is drawn, and until it is drawn again with another fit."""
    with sync_playwright() as playwright:
        chromium = shutil.which(os.environ.get("GPUFLUCT_CHROMIUM", "chromium"))
        quiet = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(
            offline=True
        )
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-state=ready]")
        opened = time.perf_counter()
        assert "thinned" not in page.inner_text("#notes")
        moved = time.perf_counter()
        page.locator("#fit-low").fill("4")
        page.wait_for_selector("body[data-state=ready]")
        return opened - start, time.perf_counter() - moved


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        frames, result, page = (Path(folder, name) for name in ("a.npy", "a.h5", "a.html"))
        record(frames)
        rounds = []
        for _ in range(ROUNDS + 1):
            mapping, _ = command([*GPUFLUCT, "map", frames, "-o", result, "--force"])
            writing, _ = command([*GPUFLUCT, "report", result, "--force"])
            rounds.append([mapping, writing, *in_a_browser(page)])
        mapping, writing, opening, refitting = map(statistics.median, zip(*rounds[1:], strict=True))
        rows = [
            ["size", at_most(page.stat().st_size / 1e6, 25, " MB")],
            ["the map", f"{mapping:.1f} s"],
            [
                "writing the report",
                f"{writing:.1f} s, or {at_most(writing / mapping, 0.5)} the map",
            ],
            ["opening it in headless Chromium", at_most(opening, 5, " s")],
            ["a refit of every pixel there", f"{refitting:.2f} s"],
        ]
        table(["what", "measured"], rows)
