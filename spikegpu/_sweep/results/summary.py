"""After the last job: gather the table, draw the figure, and say what happened."""

import os
from collections import Counter
from pathlib import Path

import pandas as pd
from filelock import FileLock

from ...figures._rate import setting_columns
from ...figures._rate_figure import snr_vs_rate
from ..launch import Launch
from .best import Goal, best_config, find_best
from .csv_file import write_table
from .journal import Record, write_text
from .reconstruction_table import current_records, tabulate

_MAX_SETTINGS_SHOWN = 12
_SOLVERS = {"exact": "exact decoder (blocked skyline Cholesky)", "paper": "windowed decoder"}


def close(launch: Launch, *, draw: bool = True) -> int:
    """Write the folder's outputs and print a summary. Returns this command's successful rows."""
    out = Path(launch.out)
    ours = current_records(out, launch.prefix)
    if not ours:
        return 0
    lines, files, goal = [], ["results.csv"], Goal(**launch.goal)
    measures = list(dict.fromkeys(name for header, _ in ours for name in header["measures"]))
    # Of two commands on one folder, the one that writes last has then also read last.
    with FileLock(out / ".lock"):
        records = current_records(out)
        table = tabulate(records)
        write_table(table, out / "results.csv")
        if draw:
            snr_vs_rate(table, out / "snr_vs_rate")
            files += ["snr_vs_rate.png", "snr_vs_rate.pdf"]
            for name in measures:
                snr_vs_rate(table, out / f"{name}_vs_rate", y=name)
                files.append(f"{name}_vs_rate.png")
        if draw and (best := find_best(table, goal)):
            chosen = best.rows["setting"].iloc[0]
            setting = next(h["settings"][chosen] for h, r in records if r["setting"] == chosen)
            write_text(out / "best.yaml", best_config(best, goal, setting))
            files.append("best.yaml")
            if table["setting"].nunique() > 1:
                texts = {name: _text(best.rows[name].iloc[0]) for name in _varying(table)}
                values = ", ".join(f"{name}={text}" for name, text in texts.items() if text != "-")
                lines.append(
                    f"Best median at spike rate {goal.rate:g}: {goal.text(best.score)} "
                    f"({best.measured} of {best.clips} clips measured on both sides of it)\n"
                    f"  nearest setting: {values}"
                )
    rows = tabulate(ours)
    ok = rows[rows["status"] == "ok"]
    reused = sum(record.get("reused", False) for _, record in ours)
    counts = f"{len(rows)} rows: {len(ok) - reused} computed, {reused} reused, "
    lines = [*_medians(ok, measures), *lines, f"{counts}{len(rows) - len(ok)} failed"]
    lines += [*_failures(rows), *_gaps(ours, measures)]
    lines += [*_machinery(ok), f"Results in {_shown(out)}: {', '.join(files)}"]
    print("\n".join(lines), flush=True)
    return len(ok)


def job_errors(launch: Launch) -> Counter[str]:
    """How many jobs stopped for each reason."""
    folder = Path(launch.folder)
    paths = sorted(folder.rglob("error.txt"))
    return Counter(path.read_text(encoding="utf-8", errors="replace") for path in paths)


def _varying(table: pd.DataFrame) -> list[str]:
    names = (name for name in setting_columns(table) if name != "method.content")
    return [name for name in names if table[name].nunique(dropna=False) > 1]


def _text(value: object) -> str:
    if pd.isna(value) or value == "":
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _medians(ok: pd.DataFrame, measures: list[str]) -> list[str]:
    if ok.empty:
        return []
    names = _varying(ok) or ["method"]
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


def _gaps(records: list[tuple[Record, Record]], measures: list[str]) -> list[str]:
    """A line for each measure that left cells empty."""
    lines = []
    for name in measures:
        taken = ((r["clip"], r["result"].get("measures", {}).get(name, {})) for _, r in records)
        if gaps := [
            f"{clip['clip']}: {each['reason']}" for clip, each in taken if "reason" in each
        ]:
            lines.append(f"  {len(gaps)} without {name}, such as {gaps[0]}")
    return lines


def _failures(rows: pd.DataFrame) -> list[str]:
    return [
        f"  {len(failed)} {status}, such as {failed['clip'].iloc[0]}: {failed['error'].iloc[0]}"
        for status, failed in rows[rows["status"] != "ok"].groupby("status")
    ]


def _machinery(ok: pd.DataFrame) -> list[str]:
    def distinct(name: str) -> list[str]:
        return sorted(set(ok[name]) - {""})

    parts = [*distinct("device"), *(f"{scan} scan" for scan in distinct("scan"))]
    parts += [_SOLVERS.get(name, f"{name} decoder") for name in distinct("decoder")]
    return [f"Measured on {', '.join(dict.fromkeys(parts))}"] if parts else []


def _shown(out: Path) -> str:
    inside = out.is_relative_to(Path.cwd())
    return os.fsencode(out.relative_to(Path.cwd()) if inside else out).decode(errors="replace")
