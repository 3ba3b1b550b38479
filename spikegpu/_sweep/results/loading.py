"""`spikegpu.load_results`."""

import os
from pathlib import Path

import pandas as pd

from ..._errors import InputError
from ..._metrics.decoding import with_decoding
from . import accuracy_table, reconstruction_table
from .accuracy_table import FOLDER
from .csv_file import read_table
from .journal import MARKER, check_format


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a sweep's table: one row for each clip and setting, failed ones included.

    Args:
        path: the `out` folder of a finished, running or killed sweep, or a `results.csv`. The
            folder of `task=classify` gives its table of accuracies, as `out/accuracy` always does.

    Returns:
        A pandas table. A row's `status` is "ok", or else its `error` says what went wrong.

    Example:
        >>> import pathlib, spikegpu
        >>> rows = ["clip,method,status,spike_rate,snr_db", "007,mine,ok,0.2,21.5"]
        >>> _ = pathlib.Path("results.csv").write_text("\\n".join(rows) + "\\n")
        >>> spikegpu.load_results("results.csv").loc[0, ["clip", "status"]].tolist()
        ['007', 'ok']
    """
    path = Path(path).expanduser()
    wants_accuracy = path.name == FOLDER and not (path / MARKER).exists()
    out = path.parent if wants_accuracy else path
    if (out / MARKER).is_file():
        check_format(out)
        if wants_accuracy or ((out / FOLDER / "rows").is_dir() and not (out / "rows").is_dir()):
            return accuracy_table.tabulate(accuracy_table.accuracy_records(out))
        return reconstruction_table.tabulate(reconstruction_table.current_records(out))
    if path.is_dir() and not (path / "results.csv").is_file():
        raise InputError(f"{path} holds no results: it has neither {MARKER} nor results.csv")
    if not path.exists():
        raise InputError(f"{path} does not exist")
    return with_decoding(read_table(path / "results.csv" if path.is_dir() else path))
