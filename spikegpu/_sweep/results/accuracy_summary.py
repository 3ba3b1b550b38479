"""How `task=classify` ends: accuracy.csv, its figure, and a listing of the accuracies."""

from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..._io.wording import plural
from ..._metrics.classify.rows import COMPARABLE, lacks_folds, mean_over_folds
from ..._metrics.curves import setting_labels
from . import drawing
from .accuracy_contests import ADDING_PREDICTIONS, NO_PREDICTIONS, duels
from .accuracy_table import accuracy_records, tabulate, telling_columns
from .journal import Records
from .report.accuracy import accuracy_section
from .report.sections import Picture, Section
from .report.wording import assignments
from .summary import Summary

_MOST_ROWS_SHOWN, _MOST_LEADS_SHOWN = 40, 12


class AccuracySummary(Summary):
    """The end of `task=classify`."""

    TABLE_FILE = "accuracy.csv"

    def records(self, prefix: str) -> Records:
        return accuracy_records(self.out, prefix)

    def tabulate(self, records: Records) -> pd.DataFrame:
        return tabulate(records)

    def discard(self) -> None:
        drawing.remove_figures(self.out, "classify")

    def draw(self, table: pd.DataFrame, records: Records, ours: Records) -> list[str]:
        self._figures = drawing.draw_accuracy(table, self.out)
        return [f"{figure.name}.png" for figure in self._figures]

    def section(
        self, table: pd.DataFrame, records: Records, ours: Records, pictures: list[Picture]
    ) -> Section:
        return accuracy_section(table, pictures, self.out)

    def findings(self, table: pd.DataFrame, rows: pd.DataFrame, ours: Records) -> list[str]:
        # From the whole table, since earlier commands' settings compete to be chosen.
        means, keys = mean_over_folds(table), [*COMPARABLE, "condition"]
        means = means.assign(name=setting_labels(means))
        rows = mean_over_folds(rows)
        ok = means.merge(rows[[*keys, "setting"]]).query("status == 'ok'")
        shown = ok if len(ok) <= _MOST_ROWS_SHOWN else ok.query("chosen and condition == 'clean'")
        lines = [_listing(shown)] if len(shown) else []
        if shown["chosen"].any():
            lines.append("* the method's most accurate setting on the validation split")
        elif len(ok) and ok["validation_accuracy"].isna().all():
            lines.append(
                "No setting is chosen, since there is no validation split (data.validation)."
            )
        if ok["folds"].notna().any():
            lines.append("A row with folds is their mean, and its interval is over the folds.")
        if len(short := ok[lacks_folds(ok)]):
            first = short.iloc[0]
            lines.append(
                f"Folds are missing from {plural(len(short), 'mean')}, which cannot be chosen or "
                f"compared. For {first['name']}, {first['error']}."
            )
        return lines + _leads(self.out, means.merge(rows[keys].drop_duplicates()))

    def row_names(self, rows: pd.DataFrame) -> pd.Series:
        folds = np.where(rows["fold"] == "", "", " in fold " + rows["fold"])
        return setting_labels(rows) + " with " + rows["classifier"] + folds


def _listing(rows: pd.DataFrame) -> str:
    def text(name: str, form: str, scale: float = 1) -> pd.Series:
        return (rows[name] * scale).map(lambda x: "-" if pd.isna(x) else format(x, form))

    interval = text("accuracy_low", ".1f", 100) + " to " + text("accuracy_high", ".1f", 100)
    columns = {
        "method": rows["name"] + np.where(rows["chosen"], " *", "  "),
        **{name: rows[name] for name in telling_columns(rows)},
        f"{'/'.join(rows['split'].unique())} accuracy (%)": text("accuracy", ".1f", 100),
        "95% interval": interval.where(rows["accuracy_low"].notna(), "-"),
        "balanced": text("balanced_accuracy", ".1f", 100),
        "spikes/s": text("spikes_per_second", ",.0f"),
        "synops": text("synops", ",.0f"),
        "encoding (ms)": text("encode_s", ".1f", 1000),
    }
    if rows["folds"].notna().any():
        counts = text("folds_done", ".0f") + " of " + text("folds", ".0f")
        columns["folds"] = counts.where(rows["folds"].notna(), "-")
    return pd.DataFrame(columns).to_string(index=False)


def _leads(out: Path, means: pd.DataFrame) -> list[str]:
    """The most accurate code against each other one, on the same clips."""
    found = list(islice(duels(out, means), _MOST_LEADS_SHOWN + 1))
    keys = [key for key in telling_columns(means) if means[key].nunique() > 1]
    lines = ["On the same clips:"] if found else []
    for duel in found[:_MOST_LEADS_SHOWN]:
        where = f" ({assignments({key: duel.leader[key] for key in keys})})" if keys else ""
        doubt = "" if duel.is_clear or isinstance(duel.outcome, str) else ", which may be chance"
        pair = f"{duel.leader['name']} against {duel.rival['name']}"
        lines.append(f"  {pair}{where}: {duel.outcome}{doubt}")
    if found[_MOST_LEADS_SHOWN:]:
        lines.append("  The report compares more, and spikegpu.compare_codes compares any two.")
    if any(duel.outcome == NO_PREDICTIONS for duel in found):
        lines.append(ADDING_PREDICTIONS)
    return lines
