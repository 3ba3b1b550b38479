"""How a sweep of reconstructions ends: results.csv, its figures, best.yaml and the medians."""

import pandas as pd

from ..._metrics.ranking import ScoredCurve, find_best
from . import drawing
from .best import best_config
from .journal import Records, measure_names, write_text
from .reconstruction_table import current_records, tabulate
from .report.listening import keep_excerpts
from .report.sections import Picture, Reconstructions, Section
from .report.tables import shown_settings
from .summary import Summary

_MAX_SETTINGS_SHOWN = 12
_SOLVERS = {"exact": "exact decoder (blocked skyline Cholesky)", "paper": "windowed decoder"}


class ReconstructionSummary(Summary):
    """The end of a sweep that has no other task."""

    TABLE_FILE = "results.csv"
    _best: ScoredCurve | None = None

    def records(self, prefix: str) -> Records:
        return current_records(self.out, prefix)

    def tabulate(self, records: Records) -> pd.DataFrame:
        return tabulate(records)

    def discard(self) -> None:
        # best.yaml stays, since the command that must be repeated may be the one that runs it.
        drawing.remove_figures(self.out, "reconstruct")

    def draw(self, table: pd.DataFrame, records: Records, ours: Records) -> list[str]:
        self._figures = drawing.draw_reconstruction(table, self.out, self.goal, measure_names(ours))
        files = [f"{figure.name}.png" for figure in self._figures]
        self._best = find_best(table, self.goal)
        if self._best is not None:
            chosen = self._best.rows["setting"].iloc[0]
            setting = next(h["settings"][chosen] for h, r in records if r["setting"] == chosen)
            write_text(self.out / "best.yaml", best_config(self._best, self.goal, setting))
            files.append("best.yaml")
        else:
            (self.out / "best.yaml").unlink(missing_ok=True)
        return files

    def section(
        self, table: pd.DataFrame, records: Records, ours: Records, pictures: list[Picture]
    ) -> Section:
        judged, reasons = Reconstructions(table, self.goal, measure_names(records)), {}
        if self.replay is not None:
            reasons = keep_excerpts(self.out, judged.examples, records, ours, self.replay)
        section = judged.section(pictures)
        judged.add_sound(section, self.out, self.replay is not None, reasons)
        return section

    def findings(self, table: pd.DataFrame, rows: pd.DataFrame, ours: Records) -> list[str]:
        lines = _medians(rows[rows["status"] == "ok"], measure_names(ours))
        if (best := self._best) and table["setting"].nunique() > 1:
            texts = {name: _text(best.rows[name].iloc[0]) for name in shown_settings(table)}
            values = ", ".join(f"{name}={text}" for name, text in texts.items() if text != "-")
            lines.append(
                f"Best median at spike rate {self.goal.rate:g}: {self.goal.text(best.score)} "
                f"({best.measured} of {best.clips} clips measured on both sides of it)\n"
                f"  nearest setting: {values}"
            )
        return lines

    def row_names(self, rows: pd.DataFrame) -> pd.Series:
        return rows["clip"]

    def remarks(self, rows: pd.DataFrame, ours: Records) -> list[str]:
        return [*_gaps(ours, measure_names(ours)), *_machinery(rows[rows["status"] == "ok"])]


def _text(value: object) -> str:
    if pd.isna(value) or value == "":
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _medians(ok: pd.DataFrame, measures: list[str]) -> list[str]:
    if ok.empty:
        return []
    names = shown_settings(ok)
    groups = ok.groupby(names, dropna=False)
    if groups.ngroups > _MAX_SETTINGS_SHOWN:
        return [f"{groups.ngroups} settings on {ok['audio'].nunique()} clips"]
    formats = {"spike_rate": ".3f", "snr_db": ".1f", **dict.fromkeys(measures, ".3g")}
    lines = [
        [*map(_text, key), len(g), *(_median(g[name], spec) for name, spec in formats.items())]
        for key, g in groups
    ]
    columns = [*names, "clips", "median spike rate", "median SNR (dB)", *measures]
    return [pd.DataFrame(lines, columns=columns).to_string(index=False)]


def _median(values: pd.Series, spec: str) -> str:
    return format(values.median(), spec) if values.notna().any() else "-"


def _gaps(records: Records, measures: list[str]) -> list[str]:
    """A line for each measure that left cells empty."""
    lines = []
    for name in measures:
        taken = ((r["clip"], r["result"].get("measures", {}).get(name, {})) for _, r in records)
        if gaps := [
            f"{clip['clip']}: {each['reason']}" for clip, each in taken if "reason" in each
        ]:
            lines.append(f"  {len(gaps)} without {name}, such as {gaps[0]}")
    return lines


def _machinery(ok: pd.DataFrame) -> list[str]:
    def distinct(name: str) -> list[str]:
        return sorted(set(ok[name]) - {""})

    parts = [*distinct("device"), *(f"{scan} scan" for scan in distinct("scan"))]
    parts += [_SOLVERS.get(name, f"{name} decoder") for name in distinct("decoder")]
    return [f"Measured on {', '.join(dict.fromkeys(parts))}"] if parts else []
