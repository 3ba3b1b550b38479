"""Hydra's launchers give the serial table, and jobs share the machine."""

from contextlib import nullcontext
from pathlib import Path

import pytest
import torch
from omegaconf import OmegaConf

from spikegpu import InputError, SpikeGPUWarning, load_results
from spikegpu._sweep import workers
from spikegpu._sweep.config.device import Device
from spikegpu._sweep.launch import Launch

from .helpers import TWO, assert_same_table, run_process, write_clips


@pytest.mark.parametrize(
    ("launcher", "plugin"),
    [("local hydra.launcher.n_jobs=2", "joblib"), ("submitit_local", "submitit")],
)
def test_sharded_jobs_give_the_serial_table(run, tmp_path, launcher, plugin):
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    sweep = (*write_clips(tmp_path / "in", 5), TWO)
    run(*sweep, "out=serial")
    shards = ("data.shards=2", "data.shard=range(2)", *f"hydra/launcher={launcher}".split())
    run_process("-m", *sweep, *shards, "out=out", cwd=tmp_path)
    table = load_results("out/results.csv")
    assert table["data.shard"].value_counts().to_dict() == {0: 6, 1: 4}
    assert_same_table(table.drop(columns="data.shard"), load_results("serial"))
    assert Launch.read(next(Path("out/runs").iterdir())).side_by_side == 2


@pytest.mark.parametrize(("name", "gres"), [("slurm", "gpu:1"), ("slurm_cpu", None)])
def test_slurm_configs_compose(run, name, gres):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    shown = run(f"hydra/launcher={name}", "--cfg", "hydra", "--package", "hydra.launcher").out
    launcher = OmegaConf.create(shown)
    assert launcher._target_.endswith("SlurmLauncher") and launcher.gres == gres


@pytest.mark.parametrize(
    ("jobs", "asked", "slurm", "threads"),
    [(4, None, "", 2), (16, None, "", 1), (4, 3, "", 3), (1, None, "1", 1)],
)
def test_jobs_share_out_the_cores(tmp_path, monkeypatch, jobs, asked, slurm, threads):
    monkeypatch.setattr(workers, "cores", lambda: 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    before = torch.get_num_threads()
    with workers.take_share(Device("cpu", threads=asked), tmp_path, jobs):
        assert torch.get_num_threads() == threads
    assert torch.get_num_threads() == before


@pytest.mark.parametrize(
    ("choice", "jobs"), [("method=spikes", 3), ("device=cpu", 1), ("method=mdct", 1)]
)
def test_the_local_launcher_counts_gpus_only_for_jobs_that_use_one(run, monkeypatch, choice, jobs):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    monkeypatch.setattr(workers, "count_gpus", lambda: 3)
    monkeypatch.setattr(workers, "cores", lambda: 1)

    def stop(config, _):
        raise InputError(f"{config.hydra.launcher.n_jobs} at once")

    monkeypatch.setattr(workers, "jobs_at_once", stop)
    assert f"{jobs} at once" in run("-m", "hydra/launcher=local", choice, status=1).err


@pytest.mark.parametrize(
    ("config", "arguments", "words"),
    [
        (
            "defaults: [override /hydra/launcher: local]",
            "-m experiment=a,b",
            "hydra/launcher=local",
        ),
        ("hydra: {sweeper: {params: {data.seed: '1,2'}}}", "-m experiment=a,b", "hydra.sweeper"),
        ("defaults: [override /hydra/launcher: local]", "experiment=a", "add --multirun"),
    ],
)
def test_a_launcher_or_sweeper_that_is_not_used_is_reported(run, config, arguments, words):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    Path("mine/experiment").mkdir(parents=True)
    for name in "ab":
        Path(f"mine/experiment/{name}.yaml").write_text(f"# @package _global_\n{config}")
    with pytest.warns(SpikeGPUWarning, match=f"is not used.*{words}"):
        run("--config-dir", "mine", *arguments.split(), "method=mdct", *write_clips(Path("in"), 1))


def test_a_job_takes_the_gpu_that_is_free(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "count_gpus", lambda: 2)
    monkeypatch.setattr(torch.cuda, "device", lambda _: nullcontext())
    monkeypatch.setattr(Device, "resolve", lambda self: torch.device(self.name))

    def job():
        return workers.take_share(Device(), tmp_path, 2)

    with job() as first:
        with job() as second:
            pass
        # By job number, the third would join the first on GPU 0.
        with job() as third:
            assert [first.index, second.index, third.index] == [0, 1, 1]
