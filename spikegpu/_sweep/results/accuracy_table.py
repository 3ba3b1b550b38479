"""The table of `task=classify`, from its journals under `accuracy/rows` in a results folder."""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ..._errors import InputError
from ..._metrics.classify.rows import COMPARABLE, with_added_columns, with_choices
from .csv_file import cell, from_cells
from .journal import Journal, Record, Records, read_records
from .setting_columns import columns_of

FOLDER = "accuracy"
VERSION = 1
RELEASED_COLUMNS = (
    *("data", "method", "classifier", "bin_ms", "split", "condition", "accuracy", "accuracy_low"),
    *("accuracy_high", "spikes_per_second", "spikes_per_clip", "synops", "encode_s", "chosen"),
    *("on_front", "status", "error", "validation_accuracy", "validation_spikes_per_second"),
    *("seeds", "accuracies", "synops_ac", "synops_mac", "synops_dense", "noise_db", "level_db"),
    *("clips", "failed_clips", "train_clips", "n_units", "parameters", "epochs", "batch"),
    *("device", "dataset", "setting"),
)
# Always there, in this order. The settings' own columns follow.
COLUMNS = (
    *RELEASED_COLUMNS,
    *("training", "train_noise", "train_noise_db", "train_level_db", "train_copies", "test_noise"),
    *("fold", "folds", "cross_validation", "balanced_accuracy", "balanced_accuracy_low"),
    *("balanced_accuracy_high", "recalls", "predictions", "model"),
)
# That a spreadsheet holds. With a thousand classes or more, recalls come from the predictions.
_LONGEST_CELL = 32_000


def open_journal(out: Path, prefix: str, settings: Iterable[Record]) -> Journal:
    """For one job, whose settings are as `Grid.describe` gives them."""
    # Refuses a later version's rows before any are added to them.
    accuracy_records(out)
    header = {"version": VERSION, "settings": {setting["id"]: setting for setting in settings}}
    return Journal(out / FOLDER, prefix, header)


def accuracy_records(out: Path, prefix: str = "") -> Records:
    """The newest record of each row, with its header, and none of code that was since edited."""
    newest = {}
    edits: Record = {}
    for header, record in sorted(read_records(out / FOLDER, prefix), key=lambda r: r[1]["time"]):
        if header.get("version") != VERSION:
            raise InputError(
                f"{out} has accuracy rows of version {header.get('version')}, and this spikegpu "
                f"reads version {VERSION}; upgrade spikegpu"
            )
        newest[record["source"], record["setting"]] = header, record
        edits |= record["edits"]
    return [pair for pair in newest.values() if pair[1]["edits"].items() <= edits.items()]


def tabulate(records: Records) -> pd.DataFrame:
    """The table, in an order that does not depend on which job made a row, or when."""
    rows = [
        columns_of(header["settings"][record["setting"]])
        | record["clip"]
        | record["result"]
        | _named_recalls(record)
        for header, record in records
    ]
    extra = sorted({name for row in rows for name in row} - set(COLUMNS))
    names = [*COLUMNS, *extra]
    # Through the file's own cells, so that the folder and its accuracy.csv load alike.
    table = from_cells(names, ([cell(row.get(name)) for name in names] for row in rows))
    table = with_added_columns(table)
    order = [
        "data",
        "cross_validation",
        "fold",
        *COMPARABLE[:-1],
        "method",
        *extra,
        "setting",
        "condition",
    ]
    return with_choices(table.sort_values(order, ignore_index=True))


def telling_columns(table: pd.DataFrame) -> list[str]:
    """The classifier, and the other columns besides the setting in which these rows differ."""
    names = [name for name in (*COMPARABLE, "fold", "condition") if name != "cross_validation"]
    if table["fold"].nunique() == table["dataset"].nunique():
        names.remove("dataset")  # The fold's name says as much as a digest.
    varying = [name for name in names if table[name].nunique() > 1]
    return list(dict.fromkeys(["classifier", *varying]))


def _named_recalls(record: Record) -> Record:
    """A result has them by class number, since it outlives a change of the classes' names."""
    if "recalls" not in record["result"]:
        return {}
    pairs = zip(record["classes"], record["result"]["recalls"], strict=True)
    recalls = {name: recall for name, recall in pairs if recall is not None}
    text = json.dumps(recalls, ensure_ascii=False)
    return {"recalls": text if len(text) <= _LONGEST_CELL else ""}
