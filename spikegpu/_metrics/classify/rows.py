"""Which rows of an accuracy table belong together, and what they come to."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._io.wording import plural
from ..curves import require_columns
from .intervals import interval

# Rows that agree in these differ only in their code, and so can be compared.
COMPARABLE = (
    *("dataset", "split", "classifier", "bin_ms", "epochs", "batch", "training"),
    "cross_validation",
)
# Columns that the first releases lacked, with the value that their rows have.
_ADDED = {"training": "clean", "cross_validation": "", "fold": "", "predictions": ""}
_ADDED_NUMBERS = ("folds", "balanced_accuracy")
_AVERAGED = (
    *("accuracy", "balanced_accuracy", "validation_accuracy", "validation_spikes_per_second"),
    *("spikes_per_second", "spikes_per_clip", "encode_s", "train_clips", "parameters"),
    *("synops", "synops_ac", "synops_mac", "synops_dense"),
)


def with_added_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Any release's table, or several joined, as today's."""
    filled = {
        name: table[name].fillna("").replace("", value) if name in table else value
        for name, value in _ADDED.items()
    }
    return table.assign(**filled, **{name: np.nan for name in _ADDED_NUMBERS if name not in table})


def with_choices(table: pd.DataFrame) -> pd.DataFrame:
    """Among each method's settings, from the validation columns alone.

    `on_front` marks those more accurate than every setting with fewer spikes, and `chosen` the
    most accurate, which is the last of them. A mean that lacks a fold does not compete.
    """
    table = table.assign(chosen=False, on_front=False)
    known = table[table["validation_accuracy"].notna() & ~lacks_folds(table)]
    for _, rows in known.groupby([*COMPARABLE, "method"]):
        keys = ["validation_spikes_per_second", "validation_accuracy"]
        ranked = rows.drop_duplicates("setting").sort_values(keys, ascending=[True, False])
        accuracy = ranked["validation_accuracy"].round(9)
        front = ranked["setting"][accuracy > accuracy.cummax().shift(fill_value=-np.inf)]
        table.loc[rows.index, "on_front"] = rows["setting"].isin(front)
        table.loc[rows.index, "chosen"] = rows["setting"] == front.iloc[-1]
    return table


def mean_over_folds(table: pd.DataFrame) -> pd.DataFrame:
    """The table of `task=classify`, with the folds of each cross-validation as one row.

    That row has the mean over folds of each measure, and the sum of their `clips`. Its
    `accuracy_low` and `accuracy_high` are Student's 95% interval over the folds, and `chosen` goes
    by the mean validation accuracy. Rows that were run without `task.folds` stay as they are.

    `folds_done` counts the folds that succeeded. If it is below `folds`, the mean is over those
    alone, `error` says what became of the others, and the row is never `chosen`.

    Args:
        table: from `sweep` or `load_results`.

    Example:
        >>> import pandas as pd, spikegpu
        >>> table = pd.DataFrame({"fold": ["1", "2", "3"], "accuracy": [0.80, 0.84, 0.82]}).assign(
        ...     cross_validation="words", folds=3, method="cochlea", setting="a", status="ok",
        ...     dataset="words", split="test", condition="clean", classifier="cnn", bin_ms=10,
        ...     epochs=30, batch=64, validation_accuracy=0.8, validation_spikes_per_second=400,
        ... )
        >>> spikegpu.mean_over_folds(table)[["accuracy", "accuracy_low", "accuracy_high"]].round(2)
           accuracy  accuracy_low  accuracy_high
        0      0.82          0.77           0.87
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame, as from load_results; got {table!r:.60}")
    table = with_added_columns(table).reset_index(drop=True)
    if "folds_done" not in table:
        table["folds_done"] = np.nan
    is_fold = (table["cross_validation"] != "") & table["folds_done"].isna()
    if not is_fold.any():
        return table
    keys = [*(key for key in COMPARABLE if key != "dataset"), "setting", "condition"]
    require_columns(table, *keys, "accuracy", "status", "validation_accuracy")
    groups = [rows for _, rows in table[is_fold].groupby(keys, sort=False)]
    means = pd.DataFrame(map(_mean, groups), index=[rows.index[0] for rows in groups])
    others = [table[~is_fold]] if not is_fold.all() else []
    return pd.concat([*others, with_choices(means)]).sort_index(ignore_index=True)


def lacks_folds(table: pd.DataFrame) -> pd.Series:
    """Whether each row is a mean over fewer folds than its cross-validation has."""
    return table.get("folds_done", np.nan) < table["folds"]


def _mean(folds: pd.DataFrame) -> dict[str, Any]:
    folds = folds.drop_duplicates("fold", keep="last")
    done, failed = folds[folds["status"] == "ok"], folds[folds["status"] != "ok"]
    row = (done if len(done) else failed).iloc[0].to_dict()
    row |= {"dataset": row["cross_validation"], "fold": "", "folds_done": len(done)}
    if done.empty:
        return row
    row |= {name: done[name].mean() for name in _AVERAGED if name in done}
    row |= {name: done[name].sum() for name in ("clips", "failed_clips") if name in done}
    for name in ("accuracy", "balanced_accuracy"):
        row[f"{name}_low"], row[f"{name}_high"] = interval(done[name].to_numpy(float))
    if "seeds" in done:
        row["seeds"] = done["seeds"].min()
    if "accuracies" in done:
        by_seed = zip(*(map(float, str(text).split()) for text in done["accuracies"]), strict=False)
        row["accuracies"] = " ".join(f"{np.mean(each):.4f}" for each in by_seed)
    if "recalls" in done:
        recalls = pd.DataFrame([json.loads(text or "{}") for text in done["recalls"].fillna("")])
        row["recalls"] = json.dumps(recalls.mean().round(4).to_dict(), ensure_ascii=False)
    for name in ("predictions", "model", "front_ends"):
        if name in done:
            row[name] = " ".join(done[name]) if done[name].fillna("").all() else ""
    gaps = [f"{plural(len(failed), 'fold', list(failed['fold']))} failed"] if len(failed) else []
    if missing := int(row["folds"]) - len(folds):
        gaps.append(f"{plural(missing, 'fold')} did not run")
    return row | {"error": " and ".join(gaps)}
