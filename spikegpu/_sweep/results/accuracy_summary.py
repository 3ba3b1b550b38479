"""How `task=classify` ends: accuracy.csv, its figure, and a listing of the accuracies."""

import numpy as np
import pandas as pd

from ..._metrics.classify.rows import COMPARABLE
from ..._metrics.curves import setting_labels
from . import drawing
from .accuracy_table import accuracy_records, tabulate
from .journal import Records
from .report.sections import Picture, Section, accuracy_section
from .summary import Summary

_MOST_ROWS_SHOWN = 40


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
        return accuracy_section(table, pictures)

    def findings(self, table: pd.DataFrame, rows: pd.DataFrame, ours: Records) -> list[str]:
        # From the whole table, since earlier commands' settings compete to be chosen.
        rows = table.merge(rows[[*COMPARABLE, "condition", "setting"]])
        ok = rows.assign(name=setting_labels(rows)).query("status == 'ok'")
        shown = ok if len(ok) <= _MOST_ROWS_SHOWN else ok.query("chosen and condition == 'clean'")
        lines = [_listing(shown)] if len(shown) else []
        if shown["chosen"].any():
            lines.append("* the method's most accurate setting on the validation split")
        elif len(ok) and ok["validation_accuracy"].isna().all():
            lines.append(
                "No setting is chosen, since there is no validation split (data.validation)."
            )
        return lines

    def row_names(self, rows: pd.DataFrame) -> pd.Series:
        return setting_labels(rows) + " with " + rows["classifier"]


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
