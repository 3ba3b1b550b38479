import importlib
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

import spikegpu

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    return importlib.import_module


@pytest.fixture
def keywords(script, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["keywords.py", *map(str, arguments)])
        script("keywords").main()
        return capsys.readouterr().out

    return run


def test_the_committed_tables_give_the_pages_accuracies(keywords, tmp_path):
    text = keywords("--redraw", "--tables", ROOT / "experiments/results", "--figures", tmp_path)
    page = (ROOT / "docs" / "cochlea.md").read_text(encoding="utf-8").replace("**", "")
    stated = re.findall(r"\d+\.\d \(\d+\.\d to \d+\.\d\)", page)
    assert len(stated) > 10 and [each for each in stated if each not in text] == []
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").glob("keywords_*")}


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is absent")
def test_synthetic_words_are_labelled_as_such_and_a_run_resumes(
    script, keywords, monkeypatch, tmp_path
):
    words, stages = script("keywords_words"), script("keywords_stages")
    monkeypatch.setattr(words, "ACCENTS", words.ACCENTS[:1])
    monkeypatch.setattr(words, "SENTENCES", ("yes",))
    splits = {"testing": ("m3",), "validation": ("m4",), "training": ("m1", "f1")}
    monkeypatch.setattr(words, "SPLITS", splits)
    quick = {"task.epochs": 1, "task.seeds": 2}
    monkeypatch.setitem(stages.STAGES, "cnn", lambda s: stages._on_words(s, quick, ("cochlea", {})))
    first, again = (keywords("--stages", "cnn", "digits", "--out", tmp_path) for _ in range(2))
    assert "1 computed" in first and "Skipped" in first and "0 computed" in again
    (row,) = spikegpu.load_results(tmp_path / "tables/keywords_cnn").to_dict("records")
    assert (row["train_clips"], row["clips"], row["status"]) == (20, 10, "ok")
    assert row["source"].startswith("Synthetic")
    assert (tmp_path / "figures" / "keywords_accuracy.png").exists()


def test_the_clips_that_tuned_the_preset_are_not_measured(script, tmp_path):
    for name in ("speech-commands", "librispeech"):
        (tmp_path / name).mkdir()
    for number in range(12):
        soundfile.write(tmp_path / "librispeech" / f"{number:02}.flac", np.zeros(8), 16_000)
    for data in (tmp_path, tmp_path / "speech-commands"):
        sources = script("keywords").find_sources(data, tmp_path / "out")
        assert (sources.words, sources.digits) == (tmp_path / "speech-commands", None)
    _, keys = next(script("keywords_stages").speech(sources))
    assert sorted(path.stem for path in Path(keys["data.root"]).iterdir()) == ["10", "11"]


def test_the_batched_peer_gives_the_packages_own_spikes(script):
    package = pytest.importorskip("speech2spikes")
    audio = torch.randn(2, 4000, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    audio[1, 2500:] = 0
    batch = spikegpu.Batch(audio, (4000, 2500), 16_000)
    for row, coded in enumerate(script("keywords_peers").Speech2Spikes().code(batch)):
        signs = package.S2S()([(batch.clip(row).float()[None], torch.tensor(0))])[0][0, 0]
        ours = torch.zeros_like(signs)
        ours[coded.units // 2, (coded.times * 200).round().long()] = 1.0 - 2 * (coded.units % 2)
        assert signs.any() and torch.equal(ours, signs)
