"""`spikegpu check` passes on a sound machine, and fails on a faulty one."""

import json
import sys

import pytest
import soundfile

from spikegpu._backends.numba import scan as numba_scan
from spikegpu._cli import check_stages as stages

from ..io.helpers import tones


@pytest.fixture
def clip(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones(700)[0], 8000)
    return tmp_path / "a.wav"


def test_every_stage_agrees_on_each_device(cli, cuda, clip):
    result = cli(f"check {clip} --json")
    report = json.loads(result.out)
    assert (result.code, report["status"]) == (0, "ok")
    assert {row["device"] for row in report["stages"]} == {"cpu", "cuda:0"}
    assert len(report["stages"]) == 16 and all(row["seconds"] > 0 for row in report["stages"])
    assert {"torch", "torchaudio", "numba"} <= set(report["versions"])


def test_a_disagreement_and_a_crash_are_named_and_fail_the_command(cli, monkeypatch):
    def faulty(responses, start, lanes):
        if lanes.rule == "ratio":
            raise RuntimeError("illegal instruction")
        real(responses.float().double(), start, lanes)

    real, every = numba_scan.scan, stages._stages
    monkeypatch.setattr(numba_scan, "scan", faulty)
    monkeypatch.setattr(stages, "_SAMPLES", 1024)
    monkeypatch.setattr(stages, "_stages", lambda *a: (s for s in every(*a) if s.name != "pursue"))
    result = cli("check --device cpu --quiet")
    failed = [line for line in result.out.splitlines() if "FAILS" in line]
    assert result.code == 1 and "2 of 7 checks failed" in result.out
    assert failed[0].startswith("scan, Threshold") and failed[0].endswith("it differs")
    assert failed[1].endswith("RuntimeError: illegal instruction")


def test_bad_input_is_named(cli, tmp_path):
    soundfile.write(tmp_path / "quiet.wav", [0.0] * 99, 8000)
    for arguments, cause in (
        (tmp_path / "quiet.wav", "is silent"),
        (tmp_path / "absent.wav", "absent.wav"),
        ("--device cuda:99", "is absent"),
    ):
        result = cli(f"check {arguments}")
        assert result.code == 1 and cause in result.err


def test_a_torchaudio_that_does_not_import_is_named_with_its_remedy(cli, monkeypatch, tmp_path):
    (tmp_path / "torchaudio.py").write_text("raise OSError('Could not load this library')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torchaudio", raising=False)
    monkeypatch.setattr(stages, "_stages", lambda *_: [])
    result = cli("check --device cpu")
    assert result.code == 0 and "install both in one command" in result.out
    assert "torchaudio does not import (Could not load this library)" in result.out
