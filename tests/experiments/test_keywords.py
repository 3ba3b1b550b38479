import re
import shutil
from pathlib import Path

import keywords
import numpy as np
import pytest
import soundfile
import torch
from studies.keywords import peers, stages, stream, synthetic
from studies.keywords.sources import find_sources

import spikegpu

ROOT = Path(__file__).resolve().parents[2]


def test_the_committed_tables_give_the_pages_accuracies(run, tmp_path):
    text = run(
        keywords, "--redraw", "--tables", ROOT / "experiments/results", "--figures", tmp_path
    )
    page = (ROOT / "docs" / "results" / "keywords.md").read_text(encoding="utf-8").replace("**", "")
    stated = re.findall(r"\d+\.\d \(\d+\.\d to \d+\.\d\)", page)
    assert len(stated) > 10 and [each for each in stated if each not in text] == []
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("%", "")
    headline = re.findall(r"\d+\.\d \(\d+\.\d to \d+\.\d\)", readme)
    assert len(headline) > 3 and set(headline) <= set(stated)
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").glob("keywords_*")}


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is absent")
def test_synthetic_words_are_labelled_as_such_and_a_run_resumes(run, monkeypatch, tmp_path):
    monkeypatch.setattr(synthetic, "ACCENTS", synthetic.ACCENTS[:1])
    monkeypatch.setattr(synthetic, "SENTENCES", ("yes",))
    splits = {"testing": ("m3",), "validation": ("m4",), "training": ("m1", "f1")}
    monkeypatch.setattr(synthetic, "SPLITS", splits)
    sweep, quick = spikegpu.sweep, {"task.epochs": 1, "task.seeds": 2, "method": "cochlea"}
    monkeypatch.setattr(spikegpu, "sweep", lambda settings, out: sweep(settings | quick, out=out))
    monkeypatch.setattr(stages, "configs_of", lambda study, stage: ["keywords_cnn"])
    monkeypatch.setattr(stages, "SPEECH2SPIKES_SETTINGS", {})
    first, again = (run(keywords, "--stages", "cnn", "digits", "--out", tmp_path) for _ in range(2))
    assert "1 computed" in first and "Skipped" in first and "0 computed" in again
    (row,) = spikegpu.load_results(tmp_path / "tables/keywords_cnn").to_dict("records")
    assert (row["train_clips"], row["clips"], row["status"]) == (20, 10, "ok")
    assert row["source"].startswith("Synthetic")
    assert (tmp_path / "figures" / "keywords_accuracy.png").exists()


def test_the_clips_that_tuned_the_preset_are_not_measured(tmp_path):
    for name in ("speech-commands", "librispeech"):
        (tmp_path / name).mkdir()
    for number in range(12):
        soundfile.write(tmp_path / "librispeech" / f"{number:02}.flac", np.zeros(8), 16_000)
    for data in (tmp_path, tmp_path / "speech-commands"):
        sources = find_sources(data, tmp_path / "out")
        assert (sources.words, sources.digits) == (tmp_path / "speech-commands", None)
    measured = sources.copy_speech(tmp_path / "copies")
    assert sorted(path.stem for path in measured.iterdir()) == ["10", "11"]


def test_a_word_in_the_stream_is_cut_out_where_it_was_put(monkeypatch):
    monkeypatch.setattr(stream, "LEAD_IN", 3)
    time = torch.arange(stream.RATE, dtype=torch.float64) / stream.RATE
    # A word at 1 kHz in the first half of its second, and one at 2 kHz in the second half.
    halves = torch.stack([(time - middle).abs() < 0.1 for middle in (0.25, 0.75)])
    words = 0.1 * halves * torch.sin(2 * torch.pi * torch.tensor([[1000], [2000]]) * time)
    hiss = torch.from_numpy(np.random.default_rng(0).standard_normal(7 * stream.RATE))
    audio = stream.mixed(words, hiss, noise_db=30, pause=1)
    noise_db = 20 * (words.std() / audio[: 3 * stream.RATE].std()).log10()
    assert float(noise_db) == pytest.approx(30, abs=0.1)

    ways = dict(stream.encodings(audio, pause=1))
    for counts in ways.values():
        assert counts[0, 0, 15:20, 13].sum() >= 3 and counts[1, 0, 65:70, 17].sum() >= 3
    running, lone, rest = (ways[True, way] for way in ("running stream", "lone clip", "from rest"))
    assert running[:, 1].sum() < running[:, 0].sum() and lone.sum() < 0.6 * rest.sum()


def test_the_batched_peer_gives_the_packages_own_spikes():
    package = pytest.importorskip("speech2spikes")
    audio = torch.randn(2, 4000, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    audio[1, 2500:] = 0
    batch = spikegpu.Batch(audio, (4000, 2500), 16_000)
    for row, coded in enumerate(peers.Speech2Spikes().code(batch)):
        signs = package.S2S()([(batch.clip(row).float()[None], torch.tensor(0))])[0][0, 0]
        ours = torch.zeros_like(signs)
        ours[coded.units // 2, (coded.times * 200).round().long()] = 1.0 - 2 * (coded.units % 2)
        assert signs.any() and torch.equal(ours, signs)
