"""What a results folder records of the commands that filled it. All of it is read as plain data."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ...._metrics.ranking import Goal
from ...._metrics.reconstruction import SCALES
from ...config.defaults import default_objective

# In a job's folder.
DEVICE_FILE = "device.txt"


@dataclass(frozen=True)
class History:
    """How a folder's rows were made. What the folder does not record is empty.

    Attributes:
        commands: each distinct command line, the latest last.
        config: the text of the latest command's config.yaml.
        hardware: each device that a job ran on.
        goal: of the latest command that ranked reconstructions.
        sound: False if the latest command turned it off.
    """

    commands: list[str]
    config: str
    versions: dict[str, Any]
    hardware: list[str]
    goal: Goal | None
    sound: bool


def read_history(out: Path) -> History:
    """From each command's launch.json, and failing those from config.yaml."""
    paths = sorted(out.glob("runs/*/launch.json"))
    launches = [launch for launch in map(_json, paths) if launch]
    commands = [launch["command"] for launch in launches if launch.get("command")]
    goals = [
        Goal(**launch["goal"])
        for launch in launches
        if "goal" in launch and launch.get("task", "reconstruct") == "reconstruct"
    ]
    text = _text(out / "config.yaml")
    if not goals:
        with suppress(yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError):
            goals = [_goal(yaml.safe_load(text)["objective"])]
    return History(
        commands=list(dict.fromkeys(reversed(commands)))[::-1],
        config=text,
        versions=_json(out / "versions.json"),
        hardware=sorted({_text(path) for path in out.glob(f"runs/**/{DEVICE_FILE}")}),
        goal=goals[-1] if goals else None,
        sound=launches[-1].get("sound", True) if launches else True,
    )


def default_goal() -> Goal:
    """What ranks the settings of a sweep that sets no objective."""
    return _goal(default_objective())


def _goal(objective: Any) -> Goal:
    """Not through `Objective`, which imports a user's measure to learn its name."""
    metric = objective.get("metric", "snr_db")
    signs = {"maximize": 1, "minimize": -1}
    sign = signs.get(objective.get("direction")) or SCALES[metric].sign
    return Goal(float(objective["rate"]), metric.rpartition(".")[2], sign)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _json(path: Path) -> dict[str, Any]:
    try:
        values = json.loads(_text(path))
    except ValueError:
        return {}
    return values if isinstance(values, dict) else {}
