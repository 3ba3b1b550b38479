"""The table of `task=classify`, from its journals under `accuracy/rows` in a results folder."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._metrics.classify.rows import COMPARABLE, with_added_columns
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
)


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
        columns_of(header["settings"][record["setting"]]) | record["clip"] | record["result"]
        for header, record in records
    ]
    extra = sorted({name for row in rows for name in row} - set(COLUMNS))
    names = [*COLUMNS, *extra]
    # Through the file's own cells, so that the folder and its accuracy.csv load alike.
    table = from_cells(names, ([cell(row.get(name)) for name in names] for row in rows))
    table = with_added_columns(table)
    order = ["data", *COMPARABLE, "method", *extra, "setting", "condition"]
    return _with_choices(table.sort_values(order, ignore_index=True))


def _with_choices(table: pd.DataFrame) -> pd.DataFrame:
    """Among each method's settings, from the validation columns alone.

    `on_front` marks those more accurate than every setting with fewer spikes, and `chosen` the
    most accurate, which is the last of them.
    """
    table["chosen"] = table["on_front"] = False
    known = table[table["validation_accuracy"].notna()]
    for _, rows in known.groupby([*COMPARABLE, "method"]):
        keys = ["validation_spikes_per_second", "validation_accuracy"]
        ranked = rows.drop_duplicates("setting").sort_values(keys, ascending=[True, False])
        accuracy = ranked["validation_accuracy"].round(9)
        front = ranked["setting"][accuracy > accuracy.cummax().shift(fill_value=-np.inf)]
        table.loc[rows.index, "on_front"] = rows["setting"].isin(front)
        table.loc[rows.index, "chosen"] = rows["setting"] == front.iloc[-1]
    return table
