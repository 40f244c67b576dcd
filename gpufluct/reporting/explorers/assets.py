"""Access to the explorers' markup and scripts."""

from pathlib import Path


def read(name: str) -> str:
    """Return the text of a file in ``static/``."""
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")
