"""Choosing and counting devices."""

import warnings

import pytest
import torch

import spikegpu
from spikegpu._backends import devices
from spikegpu._sweep import workers
from spikegpu._sweep.config.device import Device

WHY = r"lists 2 GPU\(s\) that CUDA cannot use \(The driver is too old\)"


@pytest.fixture
def old_driver(monkeypatch):
    def refuse():
        raise RuntimeError("The driver is too old\nA stack trace")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "init", refuse)
    monkeypatch.setattr(workers, "cores", lambda: 6)
    devices._warn_of_unusable_gpus.cache_clear()


def test_auto_passes_over_gpus_that_cuda_cannot_use_and_says_why_once(old_driver):
    with pytest.warns(spikegpu.SpikeGPUWarning, match=WHY) as caught:
        assert {devices.resolve_device("auto") for _ in range(3)} == {torch.device("cpu")}
    assert len(caught) == 1


def test_jobs_share_the_cores_when_cuda_cannot_use_the_gpus(old_driver, tmp_path):
    with pytest.warns(spikegpu.SpikeGPUWarning, match=WHY):
        assert workers.count_workers(wants_gpu=True) == 6
    with workers.take_share(Device(), tmp_path, 6) as device:
        assert device == torch.device("cpu")


def test_asking_for_such_a_gpu_is_an_error_that_says_why(old_driver):
    with pytest.raises(spikegpu.InputError, match=WHY):
        devices.resolve_device("cuda:1")


def test_asking_for_the_cpu_gives_no_warning(old_driver, tmp_path):
    with warnings.catch_warnings(action="error"), workers.take_share(Device("cpu"), tmp_path, 2):
        assert workers.count_workers(wants_gpu=False) == 6
