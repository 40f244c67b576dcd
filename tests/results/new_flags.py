"""A `Flag` with two more members, at bits 30 and 31, and results that have those flags."""

import sys
import types
from pathlib import Path

import numpy as np

import gpufluct as gf
from gpufluct import flags

BITS = np.array([1 << 30, 1 << 31, (1 << 31) | (1 << 30) | 1, 0], np.uint32)
NAMES = ["first new", "last new", "at limit, first new, last new", ""]


def add_members(monkeypatch):
    """Add two lines to the source of `Flag`, and make the whole package use that version."""
    members = """
    FIRST_NEW = 1 << 30, "Bit 30 is set."
    LAST_NEW = 1 << 31, "Bit 31 is set; try `nan_policy='omit'`."
"""
    source = Path(flags.__file__).read_text(encoding="utf-8")
    edited = types.ModuleType("edited_flags")
    exec(source.replace("\n    def __str__", f"{members}\n    def __str__", 1), vars(edited))
    # A module that is first imported later would keep the edited class after the test.
    __import__("gpufluct.results.datasets")
    __import__("gpufluct.reporting.kinds.map")
    original = flags.Flag
    for name, module in list(sys.modules.items()):
        if name.startswith("gpufluct.") and vars(module).get("Flag") is original:
            monkeypatch.setattr(module, "Flag", edited.Flag)


def flagged_map():
    """Return a map of 2 × 2 pixels whose flags are `BITS`."""
    frames = np.random.default_rng(0).normal(size=(256, 2, 2))
    result = gf.map(frames, scales=[5, 9, 21, 41], progress=False)
    result.add(result.dims, flags=BITS.reshape(result.shape))
    return result
