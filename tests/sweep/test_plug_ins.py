"""A new method or task of ours needs only its own module and config."""

import gc
import sys
from pathlib import Path

import pytest

from spikegpu import load_results
from spikegpu._data.clips import Clip
from spikegpu._sweep import methods, tasks
from spikegpu._sweep.config.schema import plug_in
from spikegpu._sweep.methods import _preset, _spikes
from spikegpu._sweep.methods._encoder import MethodEncoder

from .helpers import write_clip, write_clips

METHOD = """
from dataclasses import dataclass
import torch
from spikegpu import Coded, Method
from spikegpu._checks import whole

@dataclass(frozen=True)
class Quantise(Method):
    bits: int = 8

    def check(self):
        whole("bits", self.bits)

    @classmethod
    def run(cls, batch, settings):
        for setting in settings:
            if setting.method.bits == 13 and 123 in batch.lengths:
                raise ZeroDivisionError("unlucky")
            if setting.method.bits == 14 and len(batch) > 1:
                raise torch.OutOfMemoryError()
            step = 2.0 ** -setting.method.bits if setting.method.bits < 99 else 0.0
            for row, audio in enumerate(batch.unpad((batch.audio / step).round() * step)):
                yield row, setting, Coded(audio=audio, n_events=len(audio), columns={"step": step})

METHOD = Quantise
"""
TASK = """
from dataclasses import dataclass
from spikegpu._sweep.tasks import Task

@dataclass(frozen=True)
class Count(Task):
    factor: int = 1

    def run(self, job):
        total, bank = len(job.grid.data[0].entries()), job.grid.kernels[0].bank(8000)
        (job.out / "count.txt").write_text(f"{total * self.factor} {len(bank)}")

TASK = Count
"""


@pytest.fixture
def plugged(run, tmp_path, monkeypatch):
    """Arguments that select three clips and the configs of the two modules above."""
    files = {
        "methods/quantise.py": METHOD,
        "tasks/count.py": TASK,
        "conf/method/quantise.yaml": "name: quantise\nbits: [4, 8]",
        "conf/experiment/count.yaml": "# @package _global_\ntask: {name: count, factor: 2}",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    for package, folder in ((methods, "methods"), (tasks, "tasks")):
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / folder)])
    yield ("--config-dir", "conf", *write_clips(tmp_path / "in", 3), "out=out")
    for name in (f"{methods.__name__}.quantise", f"{tasks.__name__}.count"):
        sys.modules.pop(name, None)


def test_a_method_ignores_the_groups_it_does_not_use(run, plugged):
    run("-m", *plugged, "method=spikes,quantise", "threshold.refractory=0.02,0.01", figure=True)
    table = load_results("out")
    assert table["method"].value_counts().to_dict() == {"quantise": 6, "spikes": 6}
    ours = table.query("method == 'quantise'")
    assert ours["refractory"].isna().all() and (ours["step"] == 2.0 ** -ours["method.bits"]).all()
    assert "method.bits must be" in run(*plugged, "method=quantise", "method.bits=0", status=1).err


def test_a_failing_batch_is_narrowed_to_the_row_at_fault(run, plugged):
    write_clip(Path("in/odd.wav"), samples=123)
    ran = run(*plugged, "method=quantise", "method.bits=[12,13,14,99]", "hydra.verbose=spikegpu")
    assert "Traceback" in ran.out
    table = load_results("out")
    assert len(table) == 16 and "ok" not in set(table[table["method.bits"] == 99]["status"])
    failed = table[(table["status"] != "ok") & (table["method.bits"] < 99)]
    found = failed[["clip", "method.bits", "status", "error"]].to_numpy().tolist()
    assert found == [["odd", 13, "error", "ZeroDivisionError: unlucky"]]


def test_only_a_batch_of_clips_is_ever_held(run, plugged, monkeypatch):
    write_clips(Path("in"), 30)
    held, batch = [], methods.Batch.__init__

    def counting(*arguments, **options):
        if len(held) % 4 == 0:
            held.append(sum(type(each) is Clip for each in gc.get_objects()))
        else:
            held.append(0)
        batch(*arguments, **options)

    monkeypatch.setattr(methods.Batch, "__init__", counting)
    gc.collect()
    run(*plugged, "method=quantise", "device.batch_seconds=0.3")
    assert len(held) == 10 and 3 <= max(held) <= 7


@pytest.mark.parametrize("method", ["spikes", "paper"])
def test_a_task_gets_spikes_and_pays_for_no_decoding(run, plugged, monkeypatch, method):
    run(*plugged, f"method={method}", "threshold.refractory=0.01")
    counts, found = load_results("out").set_index("clip")["n_spikes"].to_dict(), {}

    def collect(self, job):
        (data,), encoder = job.grid.data, MethodEncoder(job.device, job.grid.device, rebuild=False)
        work = ((data.reader.read(entry), job.grid.settings) for entry in data.entries())
        for clip, _, coded in encoder.encode(work):
            assert coded.audio is None and coded.encode_s > 0 and coded.n_units == 9
            found[clip.entry.name] = len(coded.times)

    monkeypatch.setattr(plug_in("task", tasks.__name__, "count").TASK, "run", collect)
    monkeypatch.setattr(_spikes, "decode_rows", None)
    monkeypatch.setattr(_preset, "stored_bytes", None)
    run(*plugged, f"method={method}", "threshold.refractory=0.01", "experiment=count")
    assert found == counts


def test_a_key_added_later_keeps_stored_rows_at_its_default(run, plugged):
    run(*plugged, "method=quantise")
    later = "bits: int = 8\n    dither: float = added(0.0)"
    text = "from spikegpu._sweep.config.schema import added" + METHOD.replace(
        "bits: int = 8", later
    )
    Path("methods/quantise.py").write_text(text)
    del sys.modules[f"{methods.__name__}.quantise"]
    assert "6 computed, 6 reused" in run(*plugged, "method=quantise", "method.dither=[0,1]").out
    assert load_results("out")["method.dither"].value_counts().to_dict() == {0: 6, 1: 6}


def test_a_task_writes_its_own_files(run, plugged):
    run(*plugged, "experiment=count")
    assert Path("out/count.txt").read_text() == "6 9"
    assert not Path("out/results.csv").exists()
