"""The stages of experiments/refined.py. Their grids are conf/experiment/refined_*.yaml."""

from pathlib import Path
from typing import Any

import pandas as pd

import spikegpu

from ..stages import configs_of, shrink
from .speed import decoding_times

STAGES = ["rates", "speech", "cbpdn", "compact", "speed"]


def run_stage(stage: str, data: Path | None, speech: Path | None, out: Path) -> pd.DataFrame | None:
    if stage == "speed":
        return decoding_times()
    settings: dict[str, Any] = {"decoder": ["exact", "refined"]}
    if stage == "speech":
        if speech is None:
            print("Skipped: it needs --speech.")
            return None
        settings["data.root"] = speech
    elif data is None:
        settings["data.min_seconds"] = 0
    else:
        settings |= {"data": "fsdkaggle2018", "data.root": data, "data.split": "test"}
    for config in configs_of("refined", stage):
        table = spikegpu.sweep({"experiment": config, **settings}, out=out / "sweeps" / stage)
    return shrink(table)
