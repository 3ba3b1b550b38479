"""The results folder: a format marker, and one append-only journal for each writer.

No two processes write to the same file, so jobs need no locks, even on a network file system.
A journal is JSON lines: a header, then one record a row. A line counts only once its newline is
there, so a writer that is killed or runs out of space leaves whole rows or none.
"""

import hashlib
import json
import os
import secrets
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..._errors import InputError, SpikeGPUWarning
from ..._io.atomic import write_bytes
from ..._stopping import raise_if_stopped

FORMAT_VERSION = 1
MARKER = "format.json"
# What a sweep writes beside its journals, and so must not find in a folder that is not ours.
_OUTPUTS = ("results.csv", "config.yaml", "versions.json", "best.yaml", "report.html", "rows")

Record = dict[str, Any]
# Each row with the header of its journal.
Records = list[tuple[Record, Record]]
_RECORD_KEYS = {"time", "source", "setting", "key", "clip", "result"}


def digest(*values: Any) -> str:
    """A short fingerprint of JSON values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def claim(out: Path) -> None:
    """Make `out` a results folder, unless that would overwrite something else's files."""
    # Listed before the marker is looked for, because a job beside us writes the marker first.
    taken = [name for name in _OUTPUTS if (out / name).exists()]
    if (out / MARKER).exists():
        check_format(out)
    elif taken:
        raise InputError(f"{out} holds a {taken[0]} that no sweep wrote; choose another out")
    else:
        marker = {"format": "spikegpu results", "version": FORMAT_VERSION}
        write_text(out / MARKER, json.dumps(marker) + "\n")


def check_format(out: Path) -> None:
    try:
        version = json.loads((out / MARKER).read_bytes())["version"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{out / MARKER} is damaged, or is not spikegpu's") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{out} has results format version {version}, and this spikegpu reads version "
            f"{FORMAT_VERSION}; upgrade spikegpu"
        )


def read_records(out: Path, prefix: str = "") -> Iterator[tuple[Record, Record]]:
    """Every whole record with its journal's header, from journals whose names start so."""
    for path in sorted((out / "rows").glob(f"{prefix}*.jsonl")):
        if path.name.startswith("."):
            continue
        header, damaged = None, 0
        with open(path, "rb") as file:
            for line in file:
                if not line.endswith(b"\n"):
                    break
                try:
                    record = json.loads(line)
                    if header is None and "settings" in record:
                        header = record
                        continue
                    whole = header and record.keys() >= _RECORD_KEYS
                    whole = whole and header and record["setting"] in header["settings"]
                except (ValueError, TypeError, AttributeError):
                    whole = False
                if whole and header:
                    yield header, record
                else:
                    damaged += 1
        if damaged:
            message = f"left out {damaged} damaged lines of {path}; running the sweep redoes them"
            warnings.warn(message, SpikeGPUWarning, stacklevel=2)


def measure_names(records: Records) -> list[str]:
    """The further measures that these rows' journals list. The first release's list none."""
    headers = (header for header, _ in records)
    return list(dict.fromkeys(name for header in headers for name in header.get("measures", ())))


class Journal:
    """One writer's rows.

    Attributes:
        done: the newest successful result that the folder held at the start, for each key.
    """

    def __init__(self, out: Path, prefix: str, header: Record) -> None:
        self.done: dict[str, Record] = {}
        self._time = 0
        times: dict[str, int] = {}
        for _, record in read_records(out):
            key, self._time = record["key"], max(self._time, record["time"])
            if record["result"]["status"] == "ok" and record["time"] >= times.get(key, 0):
                self.done[key], times[key] = record["result"], record["time"]
        self._path = out / "rows" / f"{prefix}{secrets.token_hex(4)}.jsonl"
        write_text(self._path, json.dumps(header) + "\n")

    def append(self, records: Iterable[Record]) -> None:
        """Return once the records are on disk."""
        raise_if_stopped()
        # A later record replaces an earlier one, even if this machine's clock is behind.
        self._time = max(self._time + 1, time.time_ns())
        lines = "".join(json.dumps({"time": self._time, **record}) + "\n" for record in records)
        if not lines:
            return
        try:
            with open(self._path, "ab") as file:
                file.write(lines.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None
