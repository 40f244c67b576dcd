"""Print each benchmark as a Markdown table. A missed target is marked, and is no error."""

import argparse
import contextlib
import importlib
import io
import os

from benchmarks import manual, timing

DEFAULT = ["peers", "detrenders"]
NAMES = [*DEFAULT, "estimators", "pairs", "further", "growth", "first_use", "one_by_one"]
NAMES += ["study", "camera", "calibrated", "rolling", "host", "large", "formats", "report"]
NAMES += ["jobs", "phases", "reading", "subjects", "significance", "coverage"]

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument("names", nargs="*", help=f"all, or any of {', '.join(NAMES)}")
parser.add_argument("--write", action="store_true", help="also update the tables in docs/")
arguments = parser.parse_args()
names = arguments.names or DEFAULT
if unknown := set(names) - {"all", *NAMES}:
    parser.error(f"unknown benchmark {unknown.pop()}; choose from all, {', '.join(NAMES)}")

os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # leave GPU memory for the commands we start
print(timing.hardware())
for name in NAMES if "all" in names else names:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n### {name}\n\n{module.__doc__}\n", flush=True)
    with contextlib.redirect_stdout(io.StringIO()) as printed, timing.noting_theft():
        module.main()
    print(printed.getvalue(), end="", flush=True)
    if arguments.write:
        manual.write("hardware", timing.hardware())
        manual.write(name, printed.getvalue())
