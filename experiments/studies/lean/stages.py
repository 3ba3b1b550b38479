"""The sweeps of experiments/lean.py. Their grids are conf/experiment/lean_*.yaml."""

from pathlib import Path
from typing import Any

import pandas as pd

import spikegpu

from ..stages import configs_of, shrink
from .inputs import write_banks, write_check_clips

STAGES = ["headline", "curves", "checks", "bits", "robustness", "online", "banks"]
# A config that runs another method ends in that method's name.
OTHER_METHODS = ("_paper", "_mdct", "_opus", "_mp3")


def run_stage(stage: str, data: Path | None, out: Path, kept: Path | None = None) -> pd.DataFrame:
    """With `kept`, a table, only lean is run, and the other methods' rows are taken from that."""
    sweeps = out / "sweeps"
    clips: dict[str, Any] = {}
    if stage == "checks":
        write_check_clips(sweeps / "check_clips")
        clips = {"data": "folder", "data.root": sweeps / "check_clips"}
    elif data is not None:
        split = "train" if stage == "banks" else "test"
        clips = {"data": "fsdkaggle2018", "data.root": data, "data.split": split}
    if stage == "banks":
        return shrink(_compare_banks(clips, sweeps))
    for config in configs_of("lean", stage):
        if kept is None or not config.endswith(OTHER_METHODS):
            table = spikegpu.sweep({"experiment": config, **clips}, out=sweeps / stage)
    if kept is not None and kept.exists():
        others = spikegpu.load_results(kept).query("method != 'lean'")
        table = pd.concat([table, others[others["clip"].isin(table["clip"])]])
    return shrink(table)


def _compare_banks(clips: dict[str, Any], sweeps: Path) -> pd.DataFrame:
    tables = []
    for path in write_banks(sweeps / "bank_files"):
        settings = {"experiment": "lean_banks", "kernels": "file", "kernels.path": path, **clips}
        table = spikegpu.sweep(settings, out=sweeps / "banks" / path.stem)
        tables.append(table.assign(kernels=path.stem))
    return pd.concat(tables).drop(columns="kernels.path", errors="ignore")
