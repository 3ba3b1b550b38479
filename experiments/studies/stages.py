"""What the scripts share: their options, their stages and tables, and how they end.

A study is a list of stages. A stage runs the configs that are named after it in conf/experiment,
each through `spikegpu.sweep`, and leaves one table, TABLES/STUDY_STAGE/results.csv.
"""

import argparse
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable
from importlib import resources
from pathlib import Path

import pandas as pd

import spikegpu
from spikegpu._sweep.results.csv_file import write_table

UNUSED_COLUMNS = ["setting", "start", "scan", "sample_rate", "jump_used"]
FSDKAGGLE_HELP = "the FSDKaggle2018 folder; by default the bundled clips"


def configs_of(study: str, stage: str) -> list[str]:
    """The experiment STUDY_STAGE, and then each STUDY_STAGE_PART."""
    files = resources.files("spikegpu.conf").joinpath("experiment").iterdir()
    names = (file.name.removesuffix(".yaml") for file in files)
    return sorted(name for name in names if f"{name}_".startswith(f"{study}_{stage}_"))


def shrink(table: pd.DataFrame) -> pd.DataFrame:
    """Without the digits and columns that nothing reads, so that it is small enough to commit."""
    digits = {"seconds": 4, "spike_rate": 7, "snr_db": 3, "encode_s": 4, "decode_s": 4}
    table = table.drop(columns=UNUSED_COLUMNS, errors="ignore")
    return table.round({**digits, "bits_per_second": 1})


def make_parser(
    description: str, study: str, stages: list[str], data_help: str = FSDKAGGLE_HELP
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--data", type=Path, help=data_help)
    add("--stages", nargs="+", choices=stages, default=stages, help="the stages to run")
    add("--redraw", action="store_true", help="run nothing; use the tables that are there")
    add("--out", type=Path, help=f"default: a folder in outputs/{study}")
    add("--tables", type=Path, help="default: OUT/tables")
    add("--figures", type=Path, help="default: OUT/figures")
    return parser


class Study:
    """One run of a script: its folders, its chosen stages, and their tables."""

    def __init__(self, name: str, args: argparse.Namespace, default_folder: str) -> None:
        self.name = name
        self.out: Path = args.out or Path("outputs", name, default_folder)
        self.tables: Path = args.tables or self.out / "tables"
        self.figures: Path = args.figures or self.out / "figures"
        self._stages_to_run: list[str] = [] if args.redraw else args.stages

    def table_path(self, stage: str) -> Path:
        return self.tables / f"{self.name}_{stage}" / "results.csv"

    def run(self, run_stage: Callable[[str], pd.DataFrame | None]) -> None:
        """Write each chosen stage's table. A stage that was skipped gives None."""
        for stage in self._stages_to_run:
            print(f"\n== {stage} ==", flush=True)
            if (table := run_stage(stage)) is None:
                continue
            if "status" in table and not (table["status"] == "ok").any():
                raise spikegpu.SpikeGPUError(f"no row of the stage {stage} succeeded")
            self.table_path(stage).parent.mkdir(parents=True, exist_ok=True)
            write_table(table, self.table_path(stage))

    def load_tables(self, stages: Iterable[str]) -> dict[str, pd.DataFrame]:
        """The tables of those stages that have one."""
        paths = {stage: self.table_path(stage) for stage in stages}
        if not any(path.exists() for path in paths.values()):
            names = ", ".join(path.parent.name for path in paths.values())
            raise spikegpu.InputError(f"{self.tables} has none of the tables {names}")
        return {stage: spikegpu.load_results(p) for stage, p in paths.items() if p.exists()}

    def print_folders(self) -> None:
        print(f"\nTables in {self.tables}, figures in {self.figures}")


def run_script(main: Callable[[], None]) -> None:
    """End with a message and an exit status, not a traceback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except KeyboardInterrupt:
        print("Stopped early.", file=sys.stderr)
        sys.exit(130)
    except (spikegpu.SpikeGPUError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")
