"""The sweeps of experiments/keywords.py. Their grids are conf/experiment/keywords_*.yaml.

A config in the package cannot name a peer from this folder. So a peer runs a stage's first config,
which sets no key of a method, and takes the place of that config's method.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

import spikegpu

from ..stages import configs_of, shrink
from .peers import Speech2Spikes, lauscher
from .sources import Sources
from .speed import encoding_times
from .stream import stream_accuracies

# In order of importance.
STAGES = [
    *("noise", "digits", "stream", "learned", "cnn", "snn", "speech"),
    *("others", "bins", "adapting", "tuning", "lauscher", "speed"),
]
TRAINED_IN_NOISE = ("noise", "digits", "stream", "learned", "adapting")
ACCURACY_STAGES = (*TRAINED_IN_NOISE, "cnn", "snn", "others", "bins", "tuning")
PACKAGE_NEEDED = {"snn": "snntorch", "speech": "pystoi", "lauscher": "lauscher"}
# Its most accurate settings on speakers outside the test split: when trained on clean words, and
# when trained in noise (the stage adapting).
TUNED = {"method.threshold": 1.5, "method.f_max": 8000}
TUNED_IN_NOISE = {"method.threshold": 1.0, "method.f_max": 8000}
SPEECH2SPIKES_SETTINGS: dict[str, list[dict[str, Any]]] = {
    "noise": [TUNED_IN_NOISE, TUNED],
    "digits": [TUNED_IN_NOISE],
    "cnn": [{}, TUNED],
    "snn": [{}, TUNED],
    "bins": [TUNED],
    "adapting": [
        {"method.threshold": [1, 1.5, 2], "method.n_mels": [20, 32], "method.f_max": 8000},
        {"method.threshold": 0.7, "method.f_max": 8000},
    ],
}
ADAPT_KEYS = [f"method.{key}" for key in ("floor_db", "step_db", "leak", "slow_share", "slow_leak")]
# The first two were the starting points, and the others followed from their results.
ADAPT_CANDIDATES = (
    (-90, 6, 0.15, 0.25, 3),
    (-90, 7, 0.1, 0.15, 5),
    (-100, 6, 0.15, 0.25, 3),
    (-100, 5, 0.2, 0.3, 5),
    (-100, 9, 0.06, 0.15, 5),
    (-100, 7, 0.1, 0.2, 5),
    (-100, 9, 0.1, 0.1, 5),
    (-100, 12, 0.05, 0.1, 3),
)
_IN_WHITE_NOISE: dict[str, Any] = {
    "task.test_noise": None,
    "task.noise_db": 10,
    "task.level_db": [],
}
_BULKY_COLUMNS = ["recalls", "predictions", "model", "front_ends"]


def run_stage(stage: str, sources: Sources, out: Path) -> pd.DataFrame | None:
    """The stage's table, or None if its package or data set is absent."""
    if lacking := _lacking(stage, sources):
        print(f"Skipped: it needs {lacking}.")
        return None
    if stage == "speed":
        table = encoding_times(sources.words)
    elif stage == "stream":
        table = _stream(sources, out)
    else:
        table = _sweep(stage, _common_keys(stage, sources, out), out / "sweeps" / stage)
    return table.assign(source=sources.name_for(stage))


def _lacking(stage: str, sources: Sources) -> str | None:
    if stage in PACKAGE_NEEDED and not find_spec(PACKAGE_NEEDED[stage]):
        return f"the package {PACKAGE_NEEDED[stage]}"
    if stage == "digits" and sources.digits is None:
        return "the data set spoken-digits"
    if stage in TRAINED_IN_NOISE and sources.noise is None:
        return "the folders noise/train and noise/test"
    return None


def _common_keys(stage: str, sources: Sources, out: Path) -> dict[str, Any]:
    keys = {"data.root": sources.digits if stage == "digits" else sources.words}
    if stage == "speech":
        keys["data.root"] = sources.copy_speech(out / "speech_clips")
    if stage in ACCURACY_STAGES:
        # One cache, so that no stage encodes or trains what another has.
        keys["task.cache"] = out / "cache"
    if sources.noise and stage in TRAINED_IN_NOISE:
        keys["task.train_noise"] = sources.noise / "train"
    if sources.noise and stage in ("noise", "learned"):
        keys["task.test_noise"] = sources.noise / "test"
    return keys


def _sweep(stage: str, common: dict[str, Any], folder: Path) -> pd.DataFrame:
    """Run the stage's configs and its peers into one folder, and shrink that folder's table."""
    configs = configs_of("keywords", stage)
    runs: list[dict[str, Any]] = [{"experiment": config} for config in configs]
    if stage == "adapting":
        candidates = (dict(zip(ADAPT_KEYS, each, strict=True)) for each in ADAPT_CANDIDATES)
        runs = [runs[0] | {"method.adapt": True} | keys for keys in candidates]
    runs += [{"experiment": configs[0], **peer} for peer in _peers(stage)]
    for run in runs:
        table = spikegpu.sweep(run | common, out=folder)
        if stage == "noise":
            table = spikegpu.sweep(run | common | _IN_WHITE_NOISE, out=folder)
    if stage in ("noise", "digits"):
        table = _with_leads(table, folder)
    if stage in ACCURACY_STAGES:
        return table.drop(columns=_BULKY_COLUMNS, errors="ignore").round(5)
    used = table.replace("", None).notna().any()
    return shrink(table.loc[:, used | table.columns.isin(["snr_db"])]).round({"estoi": 4})


def _with_leads(table: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Add each code's lead over the tuned peer on the same clips, with its 95% interval."""
    if not set(TUNED_IN_NOISE) <= set(table):
        return table
    for _, rows in table[table["status"] == "ok"].groupby("condition"):
        is_peer = rows[list(TUNED_IN_NOISE)].eq(pd.Series(TUNED_IN_NOISE)).all(axis="columns")
        if not is_peer.any():
            continue
        peers = spikegpu.load_predictions(folder, rows[is_peer])
        for _, own in rows[~is_peer].groupby("setting"):
            lead = spikegpu.compare_codes(spikegpu.load_predictions(folder, own), peers)
            columns = ["lead", "lead_low", "lead_high"]
            table.loc[own.index, columns] = [lead.difference, lead.low, lead.high]
    return table


def _stream(sources: Sources, out: Path) -> pd.DataFrame:
    """It takes the networks of the stage noise, and trains them only if that has not run."""
    assert sources.noise is not None
    keys = _common_keys("stream", sources, out) | {"experiment": "keywords_stream"}
    trained = spikegpu.sweep(keys, out=out / "sweeps" / "stream")
    return stream_accuracies(sources.words, sources.noise / "test", trained, out / "cache/models")


def _peers(stage: str) -> list[dict[str, Any]]:
    if stage == "lauscher":
        return [{"method": lauscher}]
    if stage in SPEECH2SPIKES_SETTINGS and not find_spec("speech2spikes"):
        print("Skipped Speech2Spikes, which is not installed.")
        return []
    return [{"method": Speech2Spikes, **keys} for keys in SPEECH2SPIKES_SETTINGS.get(stage, [])]
