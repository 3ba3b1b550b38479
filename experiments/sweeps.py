"""What the experiment scripts share: their options, running sweeps, and keeping tables small."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

import spikegpu
from spikegpu._sweep.results.csv_file import write_table

UNUSED_COLUMNS = ["setting", "start", "scan", "sample_rate", "jump_used"]


def sweep(out: Path, overrides: list[str]) -> pd.DataFrame:
    command = [sys.executable, "-m", "spikegpu._sweep.app", *overrides, f"out={out}"]
    subprocess.run(command, check=True)
    return spikegpu.load_results(out)


def shrink(table: pd.DataFrame) -> pd.DataFrame:
    """Without the digits and columns that nothing reads, so that it is small enough to commit."""
    digits = {"seconds": 4, "spike_rate": 7, "snr_db": 3, "encode_s": 4, "decode_s": 4}
    table = table.drop(columns=UNUSED_COLUMNS, errors="ignore")
    return table.round({**digits, "bits_per_second": 1})


def make_parser(description: str, stages: Sequence[str], outputs: str) -> argparse.ArgumentParser:
    """The options of a script that runs stages of sweeps, and reports on their tables."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--data", type=Path, help="the FSDKaggle2018 folder; by default the bundled clips")
    add("--stages", nargs="+", choices=stages, default=list(stages), help="the sweeps to run")
    add("--redraw", action="store_true", help="run no sweep; use the tables that are there")
    add("--out", type=Path, help=f"default: a folder in {outputs}")
    add("--tables", type=Path, help="default: OUT/tables")
    add("--figures", type=Path, help="default: OUT/figures")
    return parser


def run_stages(
    args: argparse.Namespace, prefix: str, out: Path, run: Callable[[str, Path], pd.DataFrame]
) -> None:
    """Fill in the default folders, and write each chosen stage's table."""
    args.out = args.out or out
    args.tables = args.tables or args.out / "tables"
    args.figures = args.figures or args.out / "figures"
    for stage in () if args.redraw else args.stages:
        print(f"\n== {stage} ==", flush=True)
        table, path = run(stage, args.out / "sweeps"), table_path(args, prefix, stage)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_table(shrink(table), path)


def table_path(args: argparse.Namespace, prefix: str, stage: str) -> Path:
    return Path(args.tables, f"{prefix}_{stage}", "results.csv")


def run_script(main: Callable[[], None]) -> None:
    """End with a message and an exit status, not a traceback."""
    try:
        main()
    except subprocess.CalledProcessError as stopped:
        sys.exit(stopped.returncode)
    except KeyboardInterrupt:
        sys.exit(130)
    except (spikegpu.SpikeGPUError, OSError) as error:
        sys.exit(f"error: {error}")
