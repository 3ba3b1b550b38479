"""The table of reconstructions, from the journals under `rows` in a results folder."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ..._metrics.decoding import with_decoding
from .csv_file import cell, from_cells
from .journal import Record, Records, read_records
from .setting_columns import columns_of

# Always there, in this order. Columns that only some sweeps have come after them, and
# `decoding` is last.
COLUMNS = (
    *("data", "clip", "label", "method", "kernels", "n_kernels", "threshold", "baseline", "jump"),
    *("refractory", "decoder", "window", "ridge", "seconds", "n_spikes", "spike_rate", "snr_db"),
    *("encode_s", "decode_s", "device", "status", "error", "baseline_used", "jump_used"),
    *("window_used", "ridge_used", "scan", "sample_rate", "samples", "start", "audio", "setting"),
)


def current_records(out: Path, prefix: str = "") -> Records:
    """The newest record of each row, with its header, and none of a file or code since edited."""
    records = sorted(read_records(out, prefix), key=lambda pair: pair[1]["time"])
    # Shards split one table. Any other swept key tells rows apart.
    swept = sorted(_swept(records) - {"data.shard"})
    content = {record["source"]: record["clip"]["audio"] for _, record in records}
    edits = {name: code for pair in records for name, code in _edits(*pair).items()}
    newest = {}
    for header, record in records:
        is_current = _edits(header, record).items() <= edits.items()
        if is_current and record["clip"]["audio"] == content[record["source"]]:
            context = repr([header["context"].get(key) for key in swept])
            newest[record["source"], record["setting"], context] = header, record
    # A data set that was moved is still the same clips.
    distinct = {}
    for (_, setting, context), pair in sorted(newest.items(), key=lambda item: item[1][1]["time"]):
        clip = pair[1]["clip"]
        distinct[clip["clip"], clip["audio"], setting, context] = pair
    return list(distinct.values())


def tabulate(records: Records) -> pd.DataFrame:
    """The table, in an order that does not depend on which job made a row, or when."""
    swept = _swept(records)
    in_order = sorted(records, key=lambda pair: pair[1]["time"])
    versions = {k: v for header, _ in in_order for k, v in header.get("measures", {}).items()}
    rows = [
        {
            **{key: header["context"].get(key) for key in swept},
            **columns_of(header["settings"][record["setting"]]),
            **record["clip"],
            **_result_columns(record["result"], versions),
        }
        for header, record in records
    ]
    extra = sorted({*versions, *(name for row in rows for name in row)} - set(COLUMNS))
    names = [*COLUMNS, *extra]
    # Through the file's own cells, so that the folder and its results.csv load alike.
    table = from_cells(names, ([cell(row.get(name)) for name in names] for row in rows))
    order = ["data", "clip", "samples", "audio", "method", "baseline", "jump", "refractory"]
    order += ["decoder", "window", "ridge", *(name for name in extra if "." in name), "setting"]
    table = table.sort_values([*order, *sorted(swept - set(order))], ignore_index=True)
    return with_decoding(table)


def _edits(header: Record, record: Record) -> dict[tuple[str, str], str]:
    """The fingerprints of a row's method and decoder, where they are a user's, by their names."""
    setting = header["settings"][record["setting"]]
    codes = {"method": setting.get("code"), "decoder": setting.get("decoder_code")}
    return {(group, setting["config"][group]["name"]): c for group, c in codes.items() if c}


def _result_columns(result: Record, versions: Record) -> Record:
    """`versions` has the newest of each measure; a value from before an edit is not shown."""
    if "measures" not in result:
        return result
    columns, reasons = {k: v for k, v in result.items() if k != "measures"}, []
    for name, taken in sorted(result["measures"].items()):
        if taken["version"] != versions.get(name, taken["version"]):
            taken = {"reason": "it was edited after this row was made"}
        columns[name] = taken.get("value")
        reasons += [f"{name}: {taken['reason']}"] if "reason" in taken else []
    return columns | {"not_measured": "; ".join(reasons)}


def _swept(records: Iterable[tuple[Record, Record]]) -> set[str]:
    return {key for header, _ in records for key in header["swept"]}
