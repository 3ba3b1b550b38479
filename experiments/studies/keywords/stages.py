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

ACCURACY_STAGES = ("cnn", "snn", "digits", "robustness", "others", "bins", "tuning")
# In order of importance.
STAGES = [
    *("cnn", "snn", "speech", "digits", "robustness"),
    *("others", "bins", "tuning", "lauscher", "speed"),
]
PACKAGE_NEEDED = {"snn": "snntorch", "speech": "pystoi", "lauscher": "lauscher"}
DIGIT_SPEAKERS = ("george+jackson", "lucas+nicolas", "theo+yweweler")
# Its most accurate setting on speakers outside the test split.
TUNED = {"method.threshold": 1.5, "method.f_max": 8000}
SPEECH2SPIKES_SETTINGS: dict[str, list[dict[str, Any]]] = {
    "cnn": [{}, TUNED],
    "snn": [{}, TUNED],
    "digits": [{"method.threshold": [1, 1.5]}],
    "robustness": [TUNED],
    "bins": [TUNED],
}


def run_stage(stage: str, sources: Sources, out: Path) -> pd.DataFrame | None:
    """The stage's table, or None if its package or data set is absent."""
    if stage in PACKAGE_NEEDED and not find_spec(PACKAGE_NEEDED[stage]):
        print(f"Skipped: it needs the package {PACKAGE_NEEDED[stage]}.")
        return None
    if stage == "digits" and sources.digits is None:
        print("Skipped: it needs the data set spoken-digits.")
        return None
    if stage == "speed":
        table = encoding_times(sources.words)
    elif stage == "digits":
        # Each pair of speakers is tested in turn, on networks that the other four trained.
        folds = [
            _sweep(stage, {"data.root": sources.digits, "data.test": pair}, out).assign(tested=pair)
            for pair in DIGIT_SPEAKERS
        ]
        table = pd.concat(folds, ignore_index=True)
    else:
        root = sources.copy_speech(out / "speech_clips") if stage == "speech" else sources.words
        table = _sweep(stage, {"data.root": root}, out)
    return table.assign(source=sources.name_for(stage))


def _sweep(stage: str, common: dict[str, Any], out: Path) -> pd.DataFrame:
    """Run the stage's configs and its peers into one folder, and shrink that folder's table."""
    if stage in ACCURACY_STAGES:
        # One cache, so that no stage encodes or trains what another has.
        common = common | {"task.cache": out / "cache"}
    configs = configs_of("keywords", stage)
    runs = [{"experiment": config} for config in configs]
    runs += [{"experiment": configs[0], **peer} for peer in _peers(stage)]
    folder = out / "sweeps" / stage / common.get("data.test", "")
    for run in runs:
        table = spikegpu.sweep(run | common, out=folder)
    if stage in ACCURACY_STAGES:
        return table.round(5)
    used = table.replace("", None).notna().any()
    return shrink(table.loc[:, used | table.columns.isin(["snr_db"])]).round({"estoi": 4})


def _peers(stage: str) -> list[dict[str, Any]]:
    if stage == "lauscher":
        return [{"method": lauscher}]
    if stage in SPEECH2SPIKES_SETTINGS and not find_spec("speech2spikes"):
        print("Skipped Speech2Spikes, which is not installed.")
        return []
    return [{"method": Speech2Spikes, **keys} for keys in SPEECH2SPIKES_SETTINGS.get(stage, [])]
