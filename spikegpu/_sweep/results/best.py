"""The winning setting as a config that runs it again."""

from typing import Any

from ..._metrics.ranking import Goal, ScoredCurve
from ..config.adapting import with_every_key_set
from ..config.writing import as_yaml


def best_config(best: ScoredCurve, goal: Goal, setting: dict[str, Any]) -> str:
    """The text of a primary config that runs `setting`, as its journal describes it."""
    config = dict(setting["config"])
    choices = {group: values["name"].split("_")[0] for group, values in config.items()}
    if setting.get("target"):
        del choices["method"]
        config["method"] = {"_target_": setting["target"], **config["method"]}
    config["method"] = with_every_key_set(config["method"])
    if setting.get("decoder_target"):
        choices["decoder"] = None
        config["decoder"] = {"_target_": setting["decoder_target"], **config["decoder"]}
    defaults = ["config", *({f"override {group}": n} for group, n in choices.items()), "_self_"]
    medians = best.rows[["spike_rate", goal.column]].median()
    return (
        f"# The best curve has a median {goal.text(best.score)} at spike rate {goal.rate:g}, over "
        f"{best.clips} clips.\n"
        f"# This is its setting nearest to that rate: median rate {medians.iloc[0]:.3g}, "
        f"median {goal.text(medians.iloc[1])}.\n"
        "# Run it with: spikegpu-run --config-dir THIS_FOLDER --config-name best\n"
    ) + as_yaml({"defaults": defaults, **config})
