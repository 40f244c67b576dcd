import os
import re
import warnings
from pathlib import Path

import hypothesis
import jax
import numpy as np
import pytest

from gpufluct.cli import invoke
from gpufluct.engine import compiler, devices
from gpufluct.kernels.primitives.choice import Kernel
from gpufluct.preprocessing.read import as_records

PROGRESS = r"[A-Z][\w ]*: ([\d,]+ of|\d+%)"

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, report_multiple_bugs=False
)
hypothesis.settings.register_profile(
    "long", deadline=None, database=None, max_examples=5000, report_multiple_bugs=False
)
hypothesis.settings.load_profile(os.environ.get("GPUFLUCT_EXAMPLES", "quick"))


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """One empty cache for the run, shared by its workers and by the commands that it starts."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    folder = os.environ.setdefault("GPUFLUCT_CACHE", str(folder))
    jax.config.update("jax_compilation_cache_dir", f"{folder}/kernels")
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture(
    params=[Kernel.SERIAL, pytest.param(Kernel.PARALLEL, marks=pytest.mark.slow)],
    ids=lambda kernel: kernel.name.lower(),
)
def kernel(request, monkeypatch):
    """Runs a test once on each kernel, whichever the device would get."""
    monkeypatch.setattr(compiler, "kernel_on", lambda device: request.param)
    return request.param


@pytest.fixture
def as_gpu(monkeypatch):
    """Makes the engine treat the CPU as a GPU: its kernel, its tiles and its calls."""
    monkeypatch.setattr(compiler, "kernel_on", lambda device: Kernel.PARALLEL)
    monkeypatch.setattr(devices, "is_cpu", lambda device: False)


@pytest.fixture
def data():
    """The folder of public recordings."""
    if not os.environ.get("GPUFLUCT_DATA"):
        pytest.skip("GPUFLUCT_DATA does not name the folder of public recordings")
    return Path(os.environ["GPUFLUCT_DATA"])


@pytest.fixture
def series():
    """Reads a file as commands do, and gives its one record, which holds any warnings."""

    def read(path, column=None, timed=False, **options):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            (record,) = as_records(path, {"column": column, **options}, timed).items
        return record

    return read


@pytest.fixture
def compilations():
    """A list that grows by one for each kernel that is lowered for compilation."""
    seen = []

    def listen(event, duration, **details):
        if event.endswith("jaxpr_to_mlir_module_duration") and "tiles" in details["fun_name"]:
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    # JAX 0.8 has only a private way to remove one listener, and the cache needs its own to stay.
    if hasattr(jax.monitoring, "unregister_event_duration_listener"):
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and returns what it printed.

    With ``fails``, the command must end in a one-line error that matches that pattern.
    """
    monkeypatch.chdir(tmp_path)

    def command(*arguments, fails=None):
        status = invoke([str(each) for each in arguments])
        out, command.err = capsys.readouterr()
        errors = [line for line in command.err.splitlines() if not re.match(PROGRESS, line)]
        if fails is None:
            assert status == 0, command.err
        else:
            assert status != 0
            assert len(errors) == 1
            assert re.search(f"^error: .*{fails}", errors[0]), errors
        return out

    return command


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Puts a shell script first on the PATH."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def write(name, text):
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)

    return write
