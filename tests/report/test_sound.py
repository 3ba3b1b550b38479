"""The excerpts are those of the rows shown, and are made as seldom as can be."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import spikegpu
from spikegpu import Coded
from spikegpu._data.clips import Clip
from spikegpu._sweep.plugins.locate import PassedObjects
from spikegpu._sweep.replay import Replayer
from spikegpu._sweep.results import summary
from spikegpu._sweep.results.journal import read_records
from spikegpu._sweep.results.report.excerpts import cut_excerpt

from ..sweep.helpers import SMALL, write_clip, write_clips
from .helpers import page_text, sounds

BITS = {"method.bits": [3, 5]}


@pytest.fixture
def calls(monkeypatch):
    # Reached through an installed module, so that it is no part of the code's fingerprint.
    calls = []
    monkeypatch.setattr(os, "ctermid", lambda: calls.append(0) or len(calls))
    return calls


def rounded(audio, sample_rate, bits=4):
    os.ctermid()
    return Coded(audio=(audio * 2**bits).round() / 2**bits, n_events=len(audio) // 5)


def drifting(audio, sample_rate):
    return Coded(audio=audio * (1 - 0.1 * os.ctermid()), n_events=160)


def interrupted_when_run_again(audio, sample_rate):
    if os.ctermid() > 2:
        signal.raise_signal(signal.SIGINT)
    return Coded(audio=audio / 2, n_events=160)


def heard_snrs(step=2):
    found = [samples for samples, _ in sounds()]
    pairs = zip(found[::step], found[1::step], strict=True)
    return [float(spikegpu.snr_db(*map(torch.from_numpy, pair))) for pair in pairs]


def assert_plays(table, bits):
    snrs = sorted(table[table["method.bits"] == bits]["snr_db"])
    assert heard_snrs() == pytest.approx([snrs[-1], snrs[len(snrs) // 2], snrs[0]], abs=0.01)
    assert len(list(Path("out/excerpts").iterdir())) == 3


def test_the_sound_follows_the_table(sweep, calls):
    for seed in (2, 3, 4):
        write_clip(Path(f"in/clip{seed}.wav"), seed)
    assert_plays(sweep(BITS, method=rounded), bits=5)
    assert len(calls) == 10 + 3
    calls.clear()
    sweep(BITS, method=rounded)
    spikegpu.report("out")
    assert not calls and len(sounds()) == 6
    assert_plays(sweep({"method.bits": [3, 5, 6]}, method=rounded), bits=6)
    for seed in range(5):
        write_clip(Path(f"in/clip{seed}.wav"), seed + 7)
    assert_plays(table := sweep({"method.bits": 6}, method=rounded), bits=6)
    for path in Path("out/excerpts").iterdir():
        path.write_bytes(path.read_bytes()[:99])
    sweep({"method.bits": 6}, method=rounded)
    assert_plays(table, bits=6)


def test_an_edit_that_keeps_the_scores_still_gets_new_sound(sweep):
    for gain in (0.5, 1.5):
        code = f"def scaled(a, rate):\n    return Coded(audio=a * {gain}, n_events=160)\n"
        exec(code, cell := {"Coded": Coded, "__name__": "__main__"})
        sweep(method=cell["scaled"])
        (original, _), (rebuilt, _) = sounds()[:2]
        assert rebuilt == pytest.approx(gain * original, abs=1e-3)


def test_a_result_that_does_not_repeat_is_not_played(sweep, calls):
    for _ in range(2):
        sweep(method=drifting)
        assert not sounds() and "gave another result when it was run again" in page_text()
        assert len(calls) == 2 + 2


def test_only_the_present_commands_own_code_is_run(sweep, calls):
    sweep({"method.bits": 12}, method=rounded)
    for path in Path("out/excerpts").iterdir():
        path.unlink()
    calls.clear()
    sweep({"method": "mdct", "method.rate": 0.01})
    assert not calls and not sounds() and "keeps no sound" in page_text()


def test_a_row_from_another_machine_is_run_here_unless_its_file_has_changed(sweep):
    sweep({"method": "mdct", "method.rate": 0.1})
    header, record = next(read_records(Path("out")))
    header["config"]["device"]["name"] = "cuda:63"
    assert len(Replayer(PassedObjects())(header, record).rebuilt) == 800
    write_clip(Path("in", f"{record['clip']['clip']}.wav"), 9)
    with pytest.raises(spikegpu.InputError, match="its file has changed"):
        Replayer(PassedObjects())(header, record)


def test_an_excerpt_comes_from_any_device(device):
    audio = np.sin(np.arange(800.0))
    clip, times = Clip(None, audio, 8000, 8000, 800), torch.tensor([0.025, 0.075], device=device)
    units = torch.tensor([0, 2], device=device)
    excerpt = cut_excerpt(
        clip, Coded(audio=clip.audio.to(device), times=times, units=units, n_units=3)
    )
    assert np.array_equal(excerpt.original, excerpt.rebuilt)
    assert np.argwhere(excerpt.raster).tolist() == [[0, 200], [2, 600]]
    assert np.flatnonzero(excerpt.clicks).tolist() == [200, 600]


def test_jobs_of_the_codec_give_spikes_too(run, tmp_path):
    run("-m", *write_clips(tmp_path / "in", 3), "threshold.refractory=0.02,0.005", "out=out")
    best = yaml.safe_load(Path("out/best.yaml").read_text())["threshold"]["refractory"]
    table = spikegpu.load_results("out").query(f"refractory == {best}")
    assert (
        f"runs of refractory={best}." in page_text() and page_text().count("each is a click") == 3
    )
    assert sorted(heard_snrs(step=3)) == pytest.approx(sorted(table["snr_db"]), abs=0.01)


@pytest.mark.parametrize(
    ("method", "count", "words"), [("meldelta", 4, "Spikes of"), ("logmel", 2, "Features of")]
)
def test_a_method_without_audio_shows_what_it_has(sweep, method, count, words):
    sweep(method=method)
    assert "No setting won" in page_text() and words in page_text() and len(sounds()) == count


@pytest.mark.parametrize("rate", [360, 44_100, 192_000])
@pytest.mark.parametrize(("level", "blow_up"), [(1e-9, 1), (3e4, 1e6), (0, 1)])
def test_excerpts_are_short_playable_and_not_loud(rate, level, blow_up):
    audio = np.zeros(4 * rate)
    audio[-rate:] = level * np.sin(0.2 * np.arange(rate))
    clip = Clip(None, audio, rate, rate, len(audio))
    times = torch.linspace(0, 4.5, 1000)
    coded = Coded(audio=clip.audio * blow_up, times=times, units=times.long(), n_units=5000)
    excerpt = cut_excerpt(clip, coded)
    assert 8000 <= excerpt.sample_rate <= 48_000 and excerpt.raster.shape == (128, 800)
    assert len(excerpt.original) == pytest.approx(3 * excerpt.sample_rate, abs=3)
    for samples in (excerpt.original, excerpt.rebuilt):
        rms = np.sqrt(np.mean((samples / 32768) ** 2))
        assert 0.09 < rms < 0.2 if level else rms == 0
    assert (excerpt.turned_down > 100) == (blow_up > 1)


def test_private_data_leaves_no_sound(run, tmp_path, no_figures):
    for seed, name in enumerate(
        f"{c}_{s}_{n}" for c in "ab" for s in ("train", "test") for n in "012"
    ):
        write_clip(tmp_path / "in" / f"{name}.wav", seed)
    data = ("data=folder", "data.root=in", "data.pattern={label}_{split}_*", *SMALL[:2], "out=out")
    classify = ("task=classify", "task.epochs=1", "task.seeds=2", "method=meldelta")
    run(*data, "method=mdct", "method.rate=0.1")
    run(*data, *classify)
    text = page_text()
    assert text.index("Most accurate: meldelta") < text.index("The only result: method=mdct")
    assert "over 2 seeds" in text and sounds() and list(Path("out/cache/codes").iterdir())
    run(*data, *classify, "report.sound=false")
    for _ in range(2):
        assert not sounds() and "report.sound=false, so no sound is kept" in page_text()
        spikegpu.report("out")
    assert not Path("out/excerpts").exists() and not Path("out/cache/codes").exists()
    # Nor does a later command on other clips bring the private ones back.
    run(*data, "method=mdct", "method.rate=0.1", "report.sound=false")
    run(*data, "method=mdct", "method.rate=0.001", "data.limit=1")
    assert not sounds()


@pytest.mark.parametrize("more", [(), ("report.sound=false",)])
def test_a_released_config_runs_with_or_without_the_key(run, tmp_path, more):
    stored = Path(__file__).parents[1] / "released" / "stored" / "results_a884471"
    write_clips(tmp_path / "words", 1)
    run("--config-path", stored, "out=out", *more)
    assert bool(sounds()) != bool(more)


def test_a_page_that_fails_costs_the_sweep_nothing(run, monkeypatch):
    arguments = (*SMALL[:2], "data.limit=1", "method=mdct", "out=out")
    run(*arguments, "method.rate=0.1")
    monkeypatch.setattr(summary, "write_page", lambda *_: 1 / 0)
    ran = run(*arguments, "method.rate=0.2")
    assert "report.html was not written: division by zero" in ran.err and "1 computed" in ran.out
    assert len(spikegpu.load_results("out/results.csv")) == 2
    assert "report.html" not in ran.out and not Path("out/report.html").exists()


def test_ctrl_c_while_it_is_made_keeps_the_table_and_stops_the_program(sweep, calls, capsys):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep(method=interrupted_when_run_again)
    finally:
        signal.signal(signal.SIGINT, before)
    assert list(spikegpu.load_results("out/results.csv")["status"]) == ["ok"] * 2
    assert len(calls) == 3 and "2 rows: 2 computed" in capsys.readouterr().out
