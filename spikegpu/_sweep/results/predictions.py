"""Each clip's predicted class, for each row and seed, under `accuracy` in a results folder.

A row's `predictions` cell is `ROW.CLIPS`, which names two JSON files. `clips/CLIPS.json` describes
the scored clips, for all rows that share them. `predictions/ROW.json` has a list for each seed,
with a class number for each of those clips: -1 if the method failed on the clip, and null if its
file could not be read.
"""

import json
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError, SpikeGPUWarning
from ..._metrics.classify.rows import COMPARABLE, with_added_columns
from .accuracy_table import FOLDER
from .journal import Record, digest, write_text
from .loading import load_results

VERSION = 1
HOW_TO_ADD = (
    "Run the command with a new out, and with task.cache set to the old cache: the trained models "
    "that it holds are reused."
)
_CELL = re.compile(r"([0-9a-f]{24})\.([0-9a-f]{24})")
_OF_THE_ROW = ("method", "setting", *COMPARABLE, "condition")


class ScoredClips(NamedTuple):
    """The clips of a split. `labels` are numbers into `classes`.

    Attributes:
        audio: a digest of each clip's content.
        groups: clips that share one may go right or wrong together.
        unit: what a group is: "group", "recording" or "clip".
    """

    fold: str
    classes: Sequence[str]
    names: Sequence[str]
    audio: Sequence[str]
    labels: Sequence[int]
    groups: Sequence[str]
    unit: str


class NoPredictions(InputError):
    """A row has no predictions, or their files are gone or damaged."""


def save_clips(out: Path, clips: ScoredClips) -> str:
    """Return the file's name, which its content decides."""
    _save(out, "clips", name := digest(clips), clips._asdict())
    return name


def save_predictions(out: Path, key: str, by_seed: Sequence[Sequence[int | None]]) -> None:
    _save(out, "predictions", key, {"seeds": by_seed})


def has_predictions(out: Path, key: str) -> bool:
    try:
        return "seeds" in _load(out, "predictions", key)
    except NoPredictions:
        return False


def load_predictions(
    out: str | os.PathLike[str], rows: pd.DataFrame | pd.Series | None = None
) -> pd.DataFrame:
    """What each classifier of `task=classify` made of each clip: a line for each clip and seed.

    The columns are `clip`, its `label`, the `predicted` label, `correct`, `seed` and `fold`, and
    then `method`, `setting`, `classifier`, `condition` and the others that tell the table's rows
    apart. `predicted` is empty where the method failed on a clip. `group` is the clip's speaker
    or other group, or else its recording, or the clip itself, and `unit` says which. `audio` is a
    digest of the clip.

    Args:
        out: the results folder.
        rows: one or more rows of its table, or of `mean_over_folds` of it. By default, all.
            Rows that failed, or that an earlier release made, are left out with a warning.

    Example:
        >>> import contextlib, io, pathlib, torch, spikegpu
        >>> for n in range(8):
        ...     path = pathlib.Path("tones", ["low", "high"][n % 2], f"{n}.wav")
        ...     path.parent.mkdir(parents=True, exist_ok=True)
        ...     tone = 0.5 * torch.sin(torch.arange(800) * (0.2 + n % 2 + n / 100))
        ...     spikegpu.save_audio(tone, path, 8000)
        >>> keys = {"data": "folder", "data.root": "tones", "data.test": 0.5, "task": "classify"}
        >>> with contextlib.redirect_stdout(io.StringIO()):
        ...     table = spikegpu.sweep(keys | {"task.epochs": 1}, method="logmel", out="out")
        >>> predictions = spikegpu.load_predictions("out", table.query("method == 'logmel'"))
        >>> recalls = predictions.groupby("label")["correct"].mean()
        >>> len(predictions), list(recalls.index)
        (12, ['high', 'low'])
    """
    folder = Path(out).expanduser()
    if not (folder / FOLDER / "rows").is_dir():
        raise InputError(f"{folder} is not a results folder of task=classify")
    if rows is None:
        rows = load_results(folder / FOLDER)
    table = pd.DataFrame([rows]) if isinstance(rows, pd.Series) else rows
    if not isinstance(table, pd.DataFrame) or not {"method", "setting", "status"} <= set(table):
        raise InputError("rows must be rows of the folder's table, with all their columns")
    table = with_added_columns(table)
    kept = table[table["predictions"] != ""]
    if table.empty:
        raise InputError("no rows were given")
    if len(kept) < len(table):
        message = f"{len(table) - len(kept)} of {len(table)} rows have no predictions: they failed"
        if (table["status"] == "ok").sum() > len(kept):
            message += f", or a release that kept none made them. {HOW_TO_ADD}"
        if kept.empty:
            raise NoPredictions(message)
        warnings.warn(message, SpikeGPUWarning, stacklevel=2)
    parts = [
        predictions_of(folder, row["predictions"]).assign(**row.filter(_OF_THE_ROW))
        for _, row in kept.iterrows()
    ]
    return pd.concat(parts, ignore_index=True)


def predictions_of(out: Path, cell: str) -> pd.DataFrame:
    """Of one row, from its `predictions` cell. That of a mean over folds lists each fold's."""
    if not (names := _CELL.findall(cell)):
        raise NoPredictions("the row has no predictions")
    parts = []
    for key, clips_name in names:
        stored, seeds = _load(out, "clips", clips_name), _load(out, "predictions", key).get("seeds")
        try:
            parts.append(_lines(ScoredClips(*(stored[f] for f in ScoredClips._fields)), seeds))
        except (KeyError, IndexError, TypeError, ValueError):
            raise NoPredictions(f"the predictions {key} in {out / FOLDER} are damaged") from None
    return pd.concat(parts, ignore_index=True)


def _lines(clips: ScoredClips, seeds: object) -> pd.DataFrame:
    numbers = np.array(seeds, float).reshape(-1, len(clips.names))
    seed, at = np.nonzero(~np.isnan(numbers))
    predicted, labels = numbers[seed, at].astype(int), np.array(clips.labels)[at]
    classes = np.array([*clips.classes, ""], object)
    columns = {
        "clip": np.array(clips.names, object)[at],
        "label": classes[labels],
        "predicted": classes[predicted],
        "correct": predicted == labels,
        "seed": seed,
        "fold": clips.fold,
        "group": np.array(clips.groups, object)[at],
        "unit": clips.unit,
        "audio": np.array(clips.audio, object)[at],
    }
    return pd.DataFrame(columns)


def _save(out: Path, kind: str, name: str, values: Record) -> None:
    text = json.dumps({"version": VERSION, **values}, separators=(",", ":"))
    write_text(out / FOLDER / kind / f"{name}.json", text + "\n")


def _load(out: Path, kind: str, name: str) -> Record:
    path = out / FOLDER / kind / f"{name}.json"
    try:
        values = json.loads(path.read_bytes())
        version = values["version"]
    except (OSError, ValueError, KeyError, TypeError):
        message = f"{path} is missing or damaged; running the sweep again rewrites it"
        raise NoPredictions(message) from None
    if version != VERSION:
        raise InputError(
            f"{path} has predictions of version {version}, and this spikegpu reads version "
            f"{VERSION}; upgrade spikegpu"
        )
    return values
