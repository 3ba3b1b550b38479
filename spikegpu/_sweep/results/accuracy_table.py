"""The table of `task=classify`, from its journals under `accuracy/rows` in a results folder."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...figures._accuracy import COMPARABLE, setting_labels
from .csv_file import cell, from_cells
from .journal import Journal, Record, read_records
from .reconstruction_table import setting_columns

FOLDER = "accuracy"
VERSION = 1
# Always there, in this order. The settings' own columns follow.
COLUMNS = (
    *("data", "method", "classifier", "bin_ms", "split", "condition", "accuracy", "accuracy_low"),
    *("accuracy_high", "spikes_per_second", "spikes_per_clip", "synops", "encode_s", "chosen"),
    *("on_front", "status", "error", "validation_accuracy", "validation_spikes_per_second"),
    *("seeds", "accuracies", "synops_ac", "synops_mac", "synops_dense", "noise_db", "level_db"),
    *("clips", "failed_clips", "train_clips", "n_units", "parameters", "epochs", "batch"),
    *("device", "dataset", "setting"),
)
_MOST_ROWS_SHOWN = 40

Records = list[tuple[Record, Record]]


def load_accuracy(out: Path) -> pd.DataFrame:
    """One row for each setting, classifier, bin width and condition, failed ones included."""
    return tabulate(accuracy_records(out))


def open_journal(out: Path, prefix: str, settings: Iterable[Record]) -> Journal:
    """For one job, whose settings are as `Plan.describe` gives them."""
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
        setting_columns(header["settings"][record["setting"]]) | record["clip"] | record["result"]
        for header, record in records
    ]
    extra = sorted({name for row in rows for name in row} - set(COLUMNS))
    names = [*COLUMNS, *extra]
    # Through the file's own cells, so that the folder and its accuracy.csv load alike.
    table = from_cells(names, ([cell(row.get(name)) for name in names] for row in rows))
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


def summary(table: pd.DataFrame, ours: Records) -> str:
    """Of one command's records, as they stand in the folder's whole table."""
    identity = [*COMPARABLE, "condition", "setting"]
    rows = table.merge(tabulate(ours)[identity])
    rows["name"] = setting_labels(rows)
    ok, failed = rows[rows["status"] == "ok"], rows[rows["status"] != "ok"]
    shown = ok if len(ok) <= _MOST_ROWS_SHOWN else ok[ok["chosen"] & (ok["condition"] == "clean")]
    lines = [_listing(shown)] if len(shown) else []
    if shown["chosen"].any():
        lines.append("* the method's most accurate setting on the validation split")
    elif len(ok) and ok["validation_accuracy"].isna().all():
        lines.append("No setting is chosen, since there is no validation split (data.validation).")
    reused = sum(record["reused"] for _, record in ours)
    lines.append(
        f"{len(rows)} rows: {len(ok) - reused} computed, {reused} reused, {len(failed)} failed"
    )
    for status, same in failed.groupby("status"):
        first = same.iloc[0]
        what = f"{first['name']} with {first['classifier']}"
        lines.append(f"  {len(same)} {status}, such as {what}: {first['error']}")
    return "\n".join(lines)


def _listing(rows: pd.DataFrame) -> str:
    def text(name: str, form: str, scale: float = 1) -> pd.Series:
        return (rows[name] * scale).map(lambda x: "-" if pd.isna(x) else format(x, form))

    varying = [name for name in (*COMPARABLE, "condition") if rows[name].nunique() > 1]
    interval = text("accuracy_low", ".1f", 100) + " to " + text("accuracy_high", ".1f", 100)
    columns = {
        "method": rows["name"] + np.where(rows["chosen"], " *", "  "),
        **{name: rows[name] for name in dict.fromkeys(["classifier", *varying])},
        f"{'/'.join(rows['split'].unique())} accuracy (%)": text("accuracy", ".1f", 100),
        "95% interval": interval.where(rows["seeds"] > 1, "-"),
        "spikes/s": text("spikes_per_second", ",.0f"),
        "synops": text("synops", ",.0f"),
        "encoding (ms)": text("encode_s", ".1f", 1000),
    }
    return pd.DataFrame(columns).to_string(index=False)
