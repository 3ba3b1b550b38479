"""After the last job: gather the table, draw the figure, and say what happened."""

import os
from collections import Counter
from pathlib import Path

import pandas as pd
from filelock import FileLock

from ..figures._rate import setting_columns, snr_vs_rate
from .best import best_config, find_best
from .launch import Launch
from .results import current_records, tabulate
from .store import write_text
from .table_file import write_table

_MAX_SETTINGS_SHOWN = 12
_SOLVERS = {"exact": "exact decoder (blocked skyline Cholesky)"}


def close(launch: Launch, *, draw: bool = True) -> int:
    """Write the folder's outputs and print a summary. Returns this command's successful rows."""
    out = Path(launch.out)
    ours = current_records(out, launch.prefix)
    if not ours:
        return 0
    lines, files = [], ["results.csv"]
    # Of two commands on one folder, the one that writes last has then also read last.
    with FileLock(out / ".lock"):
        records = current_records(out)
        table = tabulate(records)
        write_table(table, out / "results.csv")
        if draw:
            snr_vs_rate(table, out / "snr_vs_rate")
            files += ["snr_vs_rate.png", "snr_vs_rate.pdf"]
        if draw and (best := find_best(table, launch.rate)):
            chosen = best.rows["setting"].iloc[0]
            setting = next(h["settings"][chosen] for h, r in records if r["setting"] == chosen)
            write_text(out / "best.yaml", best_config(best, launch.rate, setting["config"]))
            files.append("best.yaml")
            if table["setting"].nunique() > 1:
                texts = {name: _text(best.rows[name].iloc[0]) for name in _varying(table)}
                values = ", ".join(f"{name}={text}" for name, text in texts.items() if text != "-")
                lines.append(
                    f"Best median SNR at spike rate {launch.rate:g}: {best.score:.1f} dB "
                    f"({best.measured} of {best.clips} clips measured on both sides of it)\n"
                    f"  nearest setting: {values}"
                )
    rows = tabulate(ours)
    ok = rows[rows["status"] == "ok"]
    reused = sum(record.get("reused", False) for _, record in ours)
    counts = f"{len(rows)} rows: {len(ok) - reused} computed, {reused} reused, "
    lines = [*_medians(ok), *lines, f"{counts}{len(rows) - len(ok)} failed", *_failures(rows)]
    lines += [*_machinery(ok), f"Results in {_shown(out)}: {', '.join(files)}"]
    print("\n".join(lines), flush=True)
    return len(ok)


def job_errors(launch: Launch) -> Counter[str]:
    """How many jobs stopped for each reason."""
    folder = Path(launch.folder)
    paths = sorted(folder.rglob("error.txt"))
    return Counter(path.read_text(encoding="utf-8", errors="replace") for path in paths)


def _varying(table: pd.DataFrame) -> list[str]:
    return [name for name in setting_columns(table) if table[name].nunique(dropna=False) > 1]


def _text(value: object) -> str:
    if pd.isna(value) or value == "":
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _medians(ok: pd.DataFrame) -> list[str]:
    if ok.empty:
        return []
    names = _varying(ok) or ["method"]
    groups = ok.groupby(names, dropna=False)
    if groups.ngroups > _MAX_SETTINGS_SHOWN:
        return [f"{groups.ngroups} settings on {ok['audio'].nunique()} clips"]
    lines = [
        [*map(_text, key), len(g), f"{g['spike_rate'].median():.3f}", f"{g['snr_db'].median():.1f}"]
        for key, g in groups
    ]
    columns = [*names, "clips", "median spike rate", "median SNR (dB)"]
    return [pd.DataFrame(lines, columns=columns).to_string(index=False)]


def _failures(rows: pd.DataFrame) -> list[str]:
    return [
        f"  {len(failed)} {status}, such as {failed['clip'].iloc[0]}: {failed['error'].iloc[0]}"
        for status, failed in rows[rows["status"] != "ok"].groupby("status")
    ]


def _machinery(ok: pd.DataFrame) -> list[str]:
    def distinct(name: str) -> list[str]:
        return sorted(set(ok[name]) - {""})

    parts = [*distinct("device"), *(f"{scan} scan" for scan in distinct("scan"))]
    parts += [_SOLVERS.get(name, "windowed decoder") for name in distinct("decoder")]
    return [f"Measured on {', '.join(dict.fromkeys(parts))}"] if parts else []


def _shown(out: Path) -> str:
    inside = out.is_relative_to(Path.cwd())
    return os.fsencode(out.relative_to(Path.cwd()) if inside else out).decode(errors="replace")
