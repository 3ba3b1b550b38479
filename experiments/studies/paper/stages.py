"""The paper's sweeps, at three sizes. conf/experiment/paper_*.yaml hold the full protocol."""

from pathlib import Path
from typing import Any

import pandas as pd

import spikegpu

from ..stages import configs_of, shrink

# The last three are not the paper's: they measure our decoder with a prior on its code.
STAGES = [
    *("grid", "window", "main", "rule", "cbpdn", "comp", "runtime"),
    *("refined", "regrid", "retest"),
]
GRID_CLIPS = 20
MAIN_CLIPS = {"full": 600, "small": 263}
# The flops for one row of the two stages with dense codes, whose dearest exact solves need 6e13.
BUDGETS = {"full": 2e12, "small": 1e11, "bundled": 1e10}
# What each protocol changes in a stage's config.
SIZES: dict[str, dict[str, dict[str, Any]]] = {
    "full": {},
    "small": {
        "cbpdn": {"data.limit": 30, "data.samples": 22050},
        "runtime": {"data.limit": 5, "data.seconds": [0.5, 1.5, 2.5, 3.5]},
    },
    "bundled": {
        "grid": {"data.limit": 3, "data.samples": 8820},
        "window": {
            "data.limit": 3,
            "data.samples": 11025,
            "threshold.refractory": [0.0227, 0.0113, 0.0057],
        },
        "main": {"data.skip": 3, "data.samples": 11025},
        "rule": {"data.skip": 3, "data.samples": 11025},
        "cbpdn": {"data.skip": 3, "data.limit": 3, "data.samples": 6615},
        "comp": {"data.skip": 3, "data.limit": 3, "data.samples": 6615},
        "runtime": {"data.limit": 2, "data.min_seconds": 2, "data.seconds": [0.5, 1, 2]},
        "refined": {"data.skip": 3, "data.samples": 11025},
        "regrid": {"data.limit": 2, "data.samples": 4410, "threshold.jump": [0.105, 0.35]},
        "retest": {"data.skip": 3, "data.limit": 3, "data.samples": 4410},
    },
}


def run_stage(
    stage: str, protocol: str, data: Path | None, out: Path, clips: int | None = None
) -> pd.DataFrame:
    """Settings are searched on audio_train; everything else is measured on audio_test."""
    settings: dict[str, Any]
    if data is None:
        settings, split = {"data.min_seconds": 0}, "bundled"
    else:
        split = "train" if stage in ("grid", "window", "regrid") else "test"
        settings = {"data": "fsdkaggle2018", "data.root": data, "data.split": split}
        if stage == "main":
            clips = clips or MAIN_CLIPS[protocol]
    settings |= SIZES[protocol].get(stage, {})
    if stage in ("grid", "main"):
        settings |= {"decoder": "thinned", "decoder.budget": BUDGETS[protocol]}
    if stage == "regrid":
        settings["decoder"] = ["exact", "refined"]
    if clips:
        settings["data.limit"] = clips
    for config in configs_of("paper", stage):
        settings["experiment"] = config
        table = spikegpu.sweep(settings, out=out / "sweeps" / stage).assign(split=split)
    if stage == "main" and data and clips and (short := clips - table["clip"].nunique()):
        # A subset may have too few long test clips: fill up, passing over the grid search's.
        settings |= {"data.split": "train", "data.skip": GRID_CLIPS, "data.limit": short}
        filling = spikegpu.sweep(settings, out=out / "sweeps" / "main_filling")
        table = pd.concat([table, filling.assign(split="train")], ignore_index=True)
    return shrink(table)
