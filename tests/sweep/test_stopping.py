"""A signal that stops a job is not the fault of the code that it interrupts."""

import errno
import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from torch import nn

import spikegpu
from spikegpu._stopping import stoppable
from spikegpu._sweep.results import drawing
from spikegpu._sweep.tasks.reconstruct import TASK as Reconstruct

from .helpers import RATE, SMALL, write_clip

MDCT = {"method": "mdct", "method.rate": 0.1}
CLASSIFY = {"task": "classify", "data": "folder", "data.root": "words", "data.sample_rate": RATE}
CLASSIFY |= {"data.pattern": "{label}_{split}_*", "task.epochs": 1, "task.seeds": 1}


class Trap:
    """Sits in the user's code below, and does `action` once, after `skip` calls."""

    action, skip = None, 0

    def spring(self):
        self.skip -= 1
        if self.skip == -1 and self.action:
            self.action()


@pytest.fixture(autouse=True)
def trap(monkeypatch, tmp_path):
    # Reached through an installed module, so that it is no part of the code's fingerprint.
    trap = Trap()
    monkeypatch.setattr(os, "ctermid", trap.spring)
    monkeypatch.setattr(drawing, "draw_accuracy", lambda *_: [])
    names = [f"{label}_{split}_{n}" for label in "ab" for split in ("train", "test") for n in "012"]
    for seed, name in enumerate(names):
        write_clip(tmp_path / "words" / f"{name}.wav", seed)
    before = (
        signal.getsignal(signal.SIGUSR2),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    yield trap
    signal.signal(signal.SIGUSR2, before[0]), signal.signal(signal.SIGINT, before[1])


def peaks(audio, sample_rate):
    os.ctermid()
    at = (audio > 0.25).nonzero()[:, 0]
    return spikegpu.Coded(times=at.double() / sample_rate, units=at % 2, n_units=2, audio=audio / 2)


def level(original, rebuilt, sample_rate):
    os.ctermid()
    return 1.0


class Linear(nn.Linear):
    def __init__(self, n_units, n_classes):
        super().__init__(n_units, n_classes)

    def forward(self, bins):
        os.ctermid()
        return super().forward(bins.mean(0))


class Second(Linear):
    def __init__(self, n_units, n_classes):
        super().__init__(n_units, n_classes)
        signal.raise_signal(signal.SIGINT)


def preempt():
    signal.raise_signal(signal.SIGUSR2)


def swallow():
    with suppress(BaseException):
        preempt()


def convert():
    try:
        preempt()
    except BaseException as error:
        raise ValueError("mine") from error


def on_preemption(request):
    def handler(*_):
        raise request

    signal.signal(signal.SIGUSR2, handler)


STAGES = {
    "encoding": ({"method": peaks}, "snr_db"),
    "measure": (MDCT | {"metrics": level}, "level"),
    "encoding to classify": (CLASSIFY | {"method": peaks}, "accuracy"),
    "training": (CLASSIFY | {"method": "meldelta", "task.classifier": Linear}, "accuracy"),
}


@pytest.mark.parametrize(
    ("action", "kind"), [(preempt, SystemExit), (swallow, SystemExit), (convert, RuntimeError)]
)
@pytest.mark.parametrize("stage", STAGES)
def test_a_preempted_sweep_ends_and_then_fills_every_cell(sweep, trap, stage, action, kind):
    """submitit's handler exits, or raises an ordinary error when no retries are left."""
    (settings, column), request = STAGES[stage], kind(-1)
    on_preemption(request)
    trap.action, trap.skip = action, 0 if stage == "training" else 1
    with pytest.raises(kind) as stop:
        sweep(settings)
    assert stop.value is request
    for journal in Path("out").rglob("*.jsonl"):
        assert not re.search(r'"(error|reason)": "[^"]', journal.read_text())
    table = sweep(settings)
    assert set(table["status"]) == {"ok"} and table[column].notna().all()


def test_no_further_job_starts(sweep, trap):
    on_preemption(RuntimeError("no retries are left"))
    trap.action = preempt
    with pytest.raises(RuntimeError, match="no retries"):
        sweep(method=[peaks, "mdct"])
    assert [path.name for path in Path("out/runs").glob("*/[0-9]")] == ["0"]


def test_a_handler_that_returns_stops_nothing(sweep, trap):
    heard = []
    signal.signal(signal.SIGUSR2, handler := lambda number, _: heard.append(number))
    trap.action = preempt
    assert list(sweep(method=peaks)["status"]) == ["ok", "ok"]
    assert heard == [signal.SIGUSR2] and signal.getsignal(signal.SIGUSR2) is handler


def test_a_users_own_exit_is_a_failed_row(sweep, trap):
    on_preemption(SystemExit(-1))
    trap.action = lambda: sys.exit(3)
    (error,) = sweep(method=peaks).query("status != 'ok'")["error"]
    assert "sys.exit(3)" in error


def test_the_outermost_block_ends_with_the_request():
    on_preemption(SystemExit(7))
    with pytest.raises(SystemExit, match="7"), stoppable(), suppress(BaseException), stoppable():
        preempt()
    with stoppable():
        pass


def classify(*classifiers):
    names = ",".join(f"{__name__}.{name}" for name in classifiers)
    keys = [f"{key}={value}" for key, value in CLASSIFY.items()]
    return (*keys, "method=meldelta", f"task.classifier=[{names}]", "out=out")


def no_figure(*_):
    raise OSError(errno.EACCES, "Permission denied", "figure.png")


def test_ctrl_c_in_training_shows_the_finished_rows(run, monkeypatch):
    monkeypatch.setattr(drawing, "draw_accuracy", no_figure)
    ran = run(*classify("Linear", "Second"), status=130)
    assert "Linear" in ran.out and "1 rows: 1 computed" in ran.out
    assert "repeat the command with out=" in ran.err and "error" not in ran.err
    assert list(spikegpu.load_results("out/accuracy.csv")["classifier"]) == ["Linear"]


@pytest.mark.parametrize(
    ("draw", "status", "words"),
    [
        (no_figure, 1, "could not draw the figure: figure.png: Permission denied"),
        (lambda *_: signal.raise_signal(signal.SIGINT), 130, "repeat the command"),
    ],
)
def test_the_rows_are_shown_without_their_figure(run, monkeypatch, draw, status, words):
    monkeypatch.setattr(drawing, "draw_accuracy", draw)
    ran = run(*classify("Linear"), status=status)
    assert "1 rows: 1 computed" in ran.out and words in ran.err


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_is_named_once_with_the_file(run, monkeypatch, number):
    def full(*_):
        raise OSError(number, os.strerror(number), "cache/model.pt")

    monkeypatch.setattr(Reconstruct, "run", full)
    errors = run(*SMALL, status=1).err
    assert errors.count("error: ") == 1 and "the disk is full, so cache/model.pt" in errors
