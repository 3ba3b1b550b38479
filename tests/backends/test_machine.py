"""Forked workers, and the memory that a job may really use."""

import os
import subprocess
import sys

import pytest
import torch

import spikegpu
from spikegpu._backends import devices, memory
from spikegpu._errors import is_out_of_memory

FORKING = """
import multiprocessing, signal, torch
signal.alarm(240)
torch.set_num_threads(2)
tone = torch.arange(48_000, dtype=torch.float64).mul(0.2).sin() * 0.3  # OpenMP is now awake.

def work(_=None):
    signal.alarm(200)
    import spikegpu
    spikes = spikegpu.encode_preset(tone, 8000, preset="paper", rate=0.02)
    return spikes.times.tolist(), spikegpu.decode(spikes).tolist()

def in_a_pool():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(work)

before_import, parent = in_a_pool(), work()
(in_a_loader,) = torch.utils.data.DataLoader(
    [0], collate_fn=work, num_workers=1, multiprocessing_context="fork"
)
assert parent[0] and parent == before_import == in_a_pool() == in_a_loader
assert torch.get_num_threads() == 2
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_forked_workers_give_the_parents_results():
    environment = {**os.environ, "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", FORKING], env=environment, check=True)


def test_a_worker_forked_from_a_user_of_cuda_takes_the_cpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "_is_in_bad_fork", lambda: True)
    assert devices.resolve_device("auto") == torch.device("cpu")
    with pytest.raises(spikegpu.InputError, match="forked worker cannot use cuda"):
        devices.resolve_device("cuda")


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/slurm/job_7/step_0/task_0",
            {"slurm/job_7/memory.max": 4000, "slurm/job_7/step_0/task_0/memory.max": "max"},
        ),
        ("0::/user.slice/a:b", {"memory.max": 9000, "user.slice/a:b/memory.high": 4000}),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0",
            {
                "memory/slurm/uid_1/job_7/memory.limit_in_bytes": 4000,
                "memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/uid_1/job_8/memory.limit_in_bytes": 10,
            },
        ),
        ("4:memory:/docker/hidden", {"memory/memory.limit_in_bytes": 4000}),
        (None, {"memory.max": 4000}),
    ],
)
def test_the_tightest_cgroup_limit_is_found(groups, files, tmp_path):
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, value in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert min(memory.cgroup_limits(tmp_path)) == 4000


def test_a_job_plans_on_half_of_its_limit(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limits", lambda root: [9000, 4000])
    monkeypatch.setattr(memory, "_host_memory", memory._host_memory.__wrapped__)
    assert memory.usable_memory(torch.device("cpu")) == 2000


def test_failed_allocations_are_told_from_other_errors():
    with pytest.raises(RuntimeError) as refused:
        torch.empty(2**60, dtype=torch.uint8)
    others = [MemoryError(), torch.OutOfMemoryError(), OSError(12, os.strerror(12))]
    assert all(map(is_out_of_memory, [refused.value, *others]))
    assert is_out_of_memory(RuntimeError("cuFFT error: CUFFT_ALLOC_FAILED"))
    assert not is_out_of_memory(RuntimeError("shapes do not match"))
