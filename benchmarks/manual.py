"""Put a benchmark's tables in the manual, which gives figures and no targets."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def write(name: str, printed: str) -> None:
    figures = re.sub(r" \([≥≤] [^)]*\)", "", printed.strip())
    start, end = f"<!-- {name}: written by scripts/benchmark --write -->", "<!-- end -->"
    for page in DOCS.glob("*.md"):
        before, found, rest = page.read_text(encoding="utf-8").partition(start)
        if found:
            after = rest[rest.index(end) :]
            page.write_text(f"{before}{start}\n\n{figures}\n\n{after}", encoding="utf-8")
            return
    raise SystemExit(f"No page in {DOCS} has a place for {name}; add {start} and {end}")
