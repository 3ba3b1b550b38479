"""Every block of the manual runs, and gives what its page says."""

import re
from pathlib import Path

import pandas as pd
import pytest
import torch

import spikegpu
from spikegpu._sweep.results import drawing
from spikegpu._sweep.results.summary import Summary

from .pages import ROOT, manual_pages, prose, read_blocks, split_command
from .running import PageRun, check_if_run_elsewhere, run_command
from .shortcuts import SHRUNK


def own_decoder(run):
    names = run.names
    assert names["mine"] > names["exact"] + 3
    system = spikegpu.Measurements(names["own"], names["values"])
    torch.testing.assert_close(system.measure(names["audio"]), system.values)
    assert spikegpu.snr_db(names["audio"], names["rebuilt"]) > 5


def own_encoder(run):
    table = run.names["table"]
    assert set(table["method"]) == {"delta", "mdct"} and table["peak_error"].notna().all()
    ours = table[table["method"] == "delta"]
    assert (ours["peak_error"] <= ours["method.step"] / 2 + 1e-12).all()
    assert set(spikegpu.load_results("outputs/delta-accuracy")["method"]) == {"delta", "cochlea"}
    assert Path("outputs/delta-accuracy/accuracy_vs_spikes.png").exists()


def accuracy(run):
    table = spikegpu.load_results("outputs/accuracy").query("split == 'test'")
    assert table[table["chosen"]]["accuracy"].tolist() == [1, 1]


# What must hold once a page has run, beyond that nothing failed.
CHECKS = {
    "docs/how-to/own-decoder.md": own_decoder,
    "docs/how-to/own-encoder.md": own_encoder,
    "docs/how-to/accuracy.md": accuracy,
}
# Overrides on top of SHRUNK, for a page whose check needs more than the least work.
OVERRIDES = {"docs/how-to/accuracy.md": {"cochlea,logmel": "task.epochs=8 task.batch=6"}}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """A sweep's figures and report have tests of their own, and would take most of the time."""
    monkeypatch.setattr(drawing, "draw_reconstruction", lambda *_: [])
    monkeypatch.setattr(Summary, "write_report", lambda *_: [])


@pytest.mark.parametrize("page", sorted({*manual_pages(), *CHECKS}))
def test_the_page_runs(page, readers_folder):
    text = (ROOT / page).read_text(encoding="utf-8")
    run = PageRun(page, SHRUNK | OVERRIDES.get(page, {})).run(text)
    for path in (*readers_folder.rglob("results.csv"), *readers_folder.rglob("accuracy.csv")):
        failed = pd.read_csv(path).query("status != 'ok'")
        assert failed.empty, f"{path.relative_to(readers_folder)}: {failed['error'].iloc[0]}"
    for quoted in re.findall(r"`((?:make|pip install|python experiments/)[^`]+)`", prose(text)):
        words = split_command(quoted)
        if not check_if_run_elsewhere(words):
            run_command(words)
    if page in CHECKS:
        CHECKS[page](run)


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("sh\ncurl example.org", "nothing runs"),
        ("sh\nspikegpu encode absent.wav", "ended with 1"),
        ("sh\nspikegpu check --fast", "ended with 2"),
        ("sh\nspikegpu-run data.no_such_key=1", "ended with 1"),
        ("sh\nspikegpu-run metrics=[stoi]", "a shell would interpret"),
        ("sh\nmake papers", "No rule"),
        ("sh\npip install '.[none]'", "no extra"),
        ("sh\npython experiments/lean.py --stages none", "ended with 2"),
        ("bash\nspikegpu --version", "must be marked"),
        ("python\nassert False, 'it ran'", "it ran"),
    ],
)
def test_a_wrong_example_is_caught(block, complaint, readers_folder):
    with pytest.raises((AssertionError, ValueError), match=complaint):
        PageRun("page.md").run(f"```{block}\n```\n")


SAME_SWEEP_TWICE = """
```python
# mine.py
import spikegpu

def rounded(audio, sample_rate, step=0.02):
    return spikegpu.Coded(audio=(audio / step).round() * step, n_events=len(audio))
```
```python
import spikegpu
from mine import rounded

spikegpu.sweep({"method.step": [0.01, 0.1]}, method=rounded, out="compare")
```
```sh
spikegpu-run method=mine.rounded 'method.step=[0.01,0.1]' out=compare
```
"""


def test_a_command_finds_the_rows_that_a_python_block_computed(readers_folder):
    assert "0 computed, 4 reused" in PageRun("page.md").run(SAME_SWEEP_TWICE).printed


def test_blocks_are_found_in_lists_and_may_name_a_file():
    listed = "1. Save this.\n   ```yaml\n   # @package _global_\n   # a/b.yaml\n   ```\n"
    config, shell = read_blocks(listed + "```console\n$ ls \\\n  -l  # all\ntotal 0\n```\n")
    assert (config.file_name, config.line, shell.commands) == ("a/b.yaml", 3, [["ls", "-l"]])
