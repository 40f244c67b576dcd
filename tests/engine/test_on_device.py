"""`gf.on_device` chooses the device, keeps compiled kernels, and restores JAX's settings."""

import os
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import gpufluct as gf
from gpufluct.engine import backend, devices, nvidia

PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUFLUCT_CACHE", str(tmp_path))
    monkeypatch.delenv(PREALLOCATE, raising=False)
    backend.start()  # so that "cpu" cannot hide a GPU from later tests


@pytest.mark.parametrize("device", ["auto", "cpu"])
def test_the_settings_are_restored_even_after_an_error(device):
    before = dict(jax.config.values)
    with gf.on_device(device) as description:
        assert description == devices.describe()
        assert os.environ[PREALLOCATE] == "false"
    with pytest.raises(KeyError), gf.on_device(device):
        raise KeyError
    assert dict(jax.config.values) == before
    assert PREALLOCATE not in os.environ


def test_kernels_are_stored_only_within_the_block(tmp_path):
    def compile_a_new_function(factor):
        jax.jit(lambda x: x * factor)(np.float32(1))

    compile_a_new_function(2)
    with gf.on_device():
        compile_a_new_function(3)
    entries = list((tmp_path / "kernels").iterdir())
    assert entries
    compile_a_new_function(4)
    assert list((tmp_path / "kernels").iterdir()) == entries


def test_the_cpu_can_be_chosen_after_jax_has_started_on_a_gpu(monkeypatch):
    cpus = jax.local_devices(backend="cpu")
    gpus = [SimpleNamespace(platform="gpu", device_kind="A100")]
    monkeypatch.setattr(jax, "local_devices", lambda backend: cpus if backend == "cpu" else gpus)
    with gf.on_device("cpu") as description:
        assert description.startswith("cpu")
    assert devices.describe() == "gpu (1 × A100)"


def test_a_gpu_that_an_earlier_block_hid_is_explained(monkeypatch):
    monkeypatch.setattr(backend, "start", lambda: None)
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    monkeypatch.setattr(nvidia, "cards", lambda: ["A100"])
    with gf.on_device("cpu"):
        pass
    with pytest.raises(ValueError, match="start a new process"), gf.on_device("gpu"):
        pass


@pytest.mark.parametrize("device", ["cuda", "GPU", None])
def test_an_unknown_device_is_refused(device):
    expected = f"`device={device!r}` is not a known device; choose auto, cpu or gpu"
    with pytest.raises(ValueError, match=expected), gf.on_device(device):
        pass


def test_xlas_own_caches_stay_off_although_jaxs_is_on():
    with gf.on_device():
        assert jax.config.values["jax_compilation_cache_dir"]
        assert jax.config.values["jax_persistent_cache_enable_xla_caches"] == "none"
