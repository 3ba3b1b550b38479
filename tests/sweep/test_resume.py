"""Nothing is lost, nothing is redone, and nothing stale is served."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import spikegpu
from spikegpu import InputError, SpikeGPUWarning, load_results
from spikegpu._sweep.tasks.reconstruct import RowMaker

from .helpers import COMMAND, RATE, TWO, assert_same_table, run_process, write_clip, write_clips

# The real command, held still after five rows so that the signal finds it part-way.
HELD = """
import signal, time
from spikegpu._sweep import app
from spikegpu._sweep.tasks.reconstruct import RowMaker
signal.signal(signal.SIGINT, signal.default_int_handler)
finish, count = RowMaker._finish, iter(range(99))
def held(*arguments):
    if next(count) == 5:
        print("held", flush=True)
        time.sleep(600)
    finish(*arguments)
RowMaker._finish = held
app.main()
"""
# The real command, with a limit on file size that its journal reaches.
CRAMPED = """
import resource
from spikegpu._sweep import app
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
app.main()
"""


@pytest.fixture
def sweep(run, tmp_path):
    """The arguments of a 12-row sweep, whose unbroken table is in the folder `whole`."""
    arguments = (*write_clips(tmp_path / "in", 6), TWO)
    run(*arguments, "out=whole")
    return (*arguments, "out=out")


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 130)]
)
def test_a_stopped_process_resumes(run, sweep, stop, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HELD, *sweep], **pipes) as process:
        try:
            assert process.stdout.readline() == "held\n"
            running = load_results("out")
        finally:
            process.send_signal(stop)
        errors = process.communicate()[1]
    assert process.returncode == status and "Traceback" not in errors
    assert len(running) == 5 and running.equals(load_results("out"))
    if stop != signal.SIGKILL:
        assert len(load_results("out/results.csv")) == 5 and "repeat the command" in errors
    assert "7 computed, 5 reused" in run(*sweep).out
    assert_same_table(load_results("out/results.csv"), load_results("whole"))


def test_a_full_disk_stops_the_sweep_cleanly_and_it_resumes(run, sweep, tmp_path):
    done = run_process(*sweep, cwd=tmp_path, command=(sys.executable, "-c", CRAMPED), status=1)
    assert "File too large" in done.stderr and "Traceback" not in done.stderr
    (journal,) = Path("out/rows").iterdir()
    assert journal.stat().st_size == 4000
    kept = load_results("out")
    assert 0 < len(kept) < 12 and set(kept["status"]) == {"ok"}
    assert f"{len(kept)} reused" in run(*sweep).out
    assert_same_table(load_results("out"), load_results("whole"))


def test_two_commands_share_one_folder(sweep):
    commands = [[*COMMAND, *sweep, extra] for extra in ("data.limit=4", "data.skip=2")]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    assert [process.wait() for process in processes] == [0, 0]
    assert_same_table(load_results("out/results.csv"), load_results("whole"))


def test_a_damaged_line_costs_only_its_row(run, sweep):
    run(*sweep)
    (journal,) = Path("out/rows").iterdir()
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(
        b"".join([*lines[:3], b"\0\0\xff\n", b"[]\n", *lines[5:-1], lines[-1][:-1]])
    )
    with pytest.warns(SpikeGPUWarning, match="2 damaged lines"):
        assert "3 computed, 9 reused" in run(*sweep).out
        assert_same_table(load_results("out"), load_results("whole"))


def test_widening_computes_only_the_new_rows(run, sweep):
    run(*sweep, "data.limit=2", "threshold.refractory=0.02")
    before = load_results("out")
    assert "10 computed, 2 reused" in run(*sweep).out
    after = load_results("out")
    assert_same_table(after, load_results("whole"))
    assert set(before["decode_s"]) < set(after["decode_s"])


@pytest.mark.parametrize(
    "change",
    ["threshold.jump=0.2", "threshold=absolute", "decoder.ridge=1e-6", "data.seconds=0.05"],
)
def test_any_setting_that_matters_makes_new_rows(run, tmp_path, change):
    sweep = (*write_clips(tmp_path / "in", 1), TWO, "out=out")
    run(*sweep)
    assert "2 computed, 0 reused" in run(*sweep, change).out
    assert len(load_results("out")) == 4


def test_a_changed_file_replaces_all_its_rows(run, sweep):
    run(*sweep)
    run(*sweep, "threshold.refractory=0.01")
    write_clip(Path("in/clip3.wav"), seed=30)
    assert "2 computed, 10 reused" in run(*sweep).out
    run(*sweep, "out=fresh")
    table = load_results("out")
    assert "clip3" not in set(table.query("refractory == 0.01")["clip"])
    assert_same_table(
        table.query("refractory != 0.01").reset_index(drop=True), load_results("fresh")
    )
    write_clip(Path("in/clip3.wav"), seed=3)
    assert "0 computed" in run(*sweep).out
    table = load_results("out").query("refractory != 0.01").reset_index(drop=True)
    assert_same_table(table, load_results("whole"))


def test_copies_keep_their_rows_and_a_moved_folder_adds_none(run, sweep):
    run(*sweep)
    shutil.move("in", "moved")
    shutil.copy("moved/clip0.wav", "moved/copy.wav")
    assert "0 computed, 14 reused" in run(*sweep, "data.root=moved").out
    assert len(load_results("out")) == 14


def test_a_changed_bank_file_is_not_served_old_rows(run, tmp_path):
    data = write_clips(tmp_path / "in", 1)[:-1]
    for size in (3, 4):
        kernels = torch.randn(size, 20, generator=torch.Generator().manual_seed(size))
        spikegpu.save_bank(spikegpu.KernelBank(kernels, RATE), "my.bank")
        assert "2 computed" in run(*data, TWO, "kernels=file", "kernels.path=my.bank", "out=o").out
        assert list(load_results("o")["n_kernels"]) == [size, size]
    ran = run(*data, "kernels=file", "kernels.path=my.bank", "data.sample_rate=9000", status=1)
    assert f"set data.sample_rate={RATE}" in ran.out


def test_a_released_config_runs_again_and_takes_new_keys(run):
    Path("old").mkdir()
    shutil.copy(Path(__file__).with_name("released_config.yaml"), "old/config.yaml")
    assert "1 computed" in run("--config-path", Path("old").absolute(), "out=out").out
    new = ("metrics=[segmental_snr]", "objective.metric=segmental_snr")
    run("--config-path", Path("old").absolute(), *new, "out=out")
    assert load_results("out")["segmental_snr"].notna().tolist() == [True]


def test_a_later_format_is_refused(run):
    Path("out").mkdir()
    Path("out/format.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="format version 2"):
        load_results("out")
    assert "upgrade spikegpu" in run("out=out", status=1).err


def test_nothing_is_left_that_tells_of_an_earlier_table(run, sweep, monkeypatch):
    run(*sweep, "data.limit=1", figure=True)
    assert Path("out/snr_vs_rate.png").exists() and Path("out/best.yaml").exists()
    finish = RowMaker._finish

    def stop(*arguments):
        finish(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(RowMaker, "_finish", stop)
        run(*sweep, status=130)
    assert not list(Path("out").glob("*.png"))
    for path in Path("in").iterdir():
        path.write_bytes(b"no longer audio")
    run(*sweep, status=1)
    assert not Path("out/best.yaml").exists()
