"""What the experiment scripts share: running a sweep, and keeping its table small."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import spikegpu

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
