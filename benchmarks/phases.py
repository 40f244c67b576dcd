"""Where the wall time of whole commands goes, in seconds, with an empty and with a warm cache.

py-spy notes what each thread is doing 100 times a second. Each moment is shared equally among the
threads that are not waiting for another thread, so the phases add up to the wall time.
"""

import collections
import json
import linecache
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.camera import FRAMES, HEIGHT, record
from benchmarks.study import STUDY
from benchmarks.timing import GPUFLUCT, SCALES, command, table

PHASES = {
    "imports": r"importlib\._bootstrap",
    "reading the cache": r"executables\.py:_load|engine/(cache|identity)\.py:(?!cached)",
    "compiling": r"executables\.py:_compile_and_store|compiler\.py:_probe_cpu",
    "tracing and lowering": r"executables\.py:load_or_compile",
    "exact theory": r"studies/exact\.py",
    "plans": r":_plan_on_device|estimation\.py:(_prepare|plan_on)$",
    "kernels": r"engine/run\.py:(fetch|run|apply)$|generated\.py:block|:summarise_call",
    "reading samples": r"pixels\.py:read$|batches\.py:block",
    "checking the sensor": r"maps/(motion|frames|sensor)\.py",
    "writing and merging": r"jobs/store\.py|runner\.py:merge",
    "tables and figure": r"gpufluct/reporting/|terminal\.py:print_result",
}
"""Each phase, with a pattern of ``file:function``. A thread is in the first that its stack has."""
OTHER, AROUND, WALL = "other Python", "starting and ending Python", "**wall time**"
WAITING = re.compile(r"threading\.py|concurrent/futures")
TAKING_A_LOCK = re.compile(r"with \S*lock:")
RUNS = 3


def phase_of(stack: list[dict]) -> str | None:
    """Return the phase of a thread, or None if it is waiting for another."""
    if not stack:
        return None
    path, line = stack[-1]["args"]["filename"], stack[-1]["args"]["line"]
    if WAITING.search(path) or TAKING_A_LOCK.search(linecache.getline(path, line or 0)):
        return None
    places = "\n".join(f"{c['args']['filename']}:{c['name'].split('.')[-1]}" for c in stack)
    found = (name for name, pattern in PHASES.items() if re.search(pattern, places, re.M))
    return next(found, OTHER)


def seconds_by_phase(events: list[dict]) -> collections.Counter:
    """Add up a trace in which each event begins or ends a call in one thread."""
    seconds = collections.Counter()
    stacks = collections.defaultdict(list)
    # py-spy ends a finished thread's calls only with the trace, so they are moved to its last sign
    # of life. The main thread, which comes first, does live to the end.
    end = max(event["ts"] for event in events)
    last_seen = {event["tid"]: event["ts"] for event in events if event["ts"] < end}
    for event in events:
        if event["ts"] == end and event["tid"] != events[0]["tid"]:
            event["ts"] = last_seen.get(event["tid"], end)
    previous = 0
    for event in sorted(events, key=lambda event: event["ts"]):
        if event["ts"] > previous:
            busy = list(filter(None, map(phase_of, stacks.values()))) or [OTHER]
            for phase in busy:
                seconds[phase] += (event["ts"] - previous) / 1e6 / len(busy)
            previous = event["ts"]
        if event["ph"] == "B":
            stacks[event["tid"]].append(event)
        elif stacks[event["tid"]]:
            stacks[event["tid"]].pop()
    return seconds


def profile(folder: Path, cache: Path, *words: object) -> dict[str, float]:
    """Return the seconds in each phase of one command."""
    trace = folder / "trace.json"
    spy = [Path(sys.executable).with_name("py-spy"), "record", "--output", trace]
    spy += ["--format", "chrometrace", "--idle", "--nonblocking", "--full-filenames", "--"]
    output = folder / "result.h5"
    output.unlink(missing_ok=True)
    # py-spy's own exit status does not say whether the command succeeded.
    arguments = [*spy, *GPUFLUCT, *words, "-o", output, "--force"]
    wall, _ = command(arguments, check=False, GPUFLUCT_CACHE=cache)
    assert output.exists(), f"gpufluct {words[0]} failed"
    seconds = seconds_by_phase(json.loads(trace.read_text()))
    return {**seconds, AROUND: wall - seconds.total(), WALL: wall}


def main() -> None:
    columns = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (own_study := folder / "study.toml").write_text(STUDY)
        jobs = {
            "built-in study": ["study"],
            "10⁵ of fGn": ["study", own_study, "--realizations", 10**5],
            "map": ["map", record(folder / "stack.npy", FRAMES, HEIGHT), "--scales", SCALES],
        }
        for number, (job, words) in enumerate(jobs.items()):
            cold, *warm = (profile(folder, folder / str(number), *words) for _ in range(RUNS + 1))
            columns[f"{job}, cold"] = cold
            columns[f"{job}, warm"] = sorted(warm, key=lambda run: run[WALL])[RUNS // 2]
    rows = [
        [phase, *(run.get(phase, 0.0) for run in columns.values())]
        for phase in [*PHASES, OTHER, AROUND, WALL]
    ]
    table(["phase", *columns], rows)
