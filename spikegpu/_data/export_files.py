"""Data sets of spikes as HDF5 and NumPy files."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
import torch

from .._io.atomic import PathLike, atomic_file
from .binning import bin_codes, check_size
from .clip_code import ClipCode
from .nir_events import event_data, import_nir
from .spike_items import Items

# PyTables reads variable-length arrays only if they are chunked.
_ROWS_IN_CHUNK = 1024


def write_shd(items: Items, rows: Iterable[ClipCode], path: PathLike, overwrite: bool) -> None:
    """`rows` iterates over `items`, here and in the other writers."""
    import h5py

    with _for_hdf5(path, overwrite) as disk, h5py.File(disk, "w") as file:
        file.attrs["spikegpu_version"] = 1
        layout = {"shape": (len(items),), "chunks": (min(len(items), _ROWS_IN_CHUNK),)}
        times = file.create_dataset("spikes/times", dtype=h5py.vlen_dtype(np.float64), **layout)
        units = file.create_dataset("spikes/units", dtype=h5py.vlen_dtype(np.uint16), **layout)
        for index, row in enumerate(rows):
            times[index], units[index] = row.times, row.units.astype(np.uint16)
            if disk.error:
                break
        _add_catalogue(file, items)


def write_nir(
    items: Items,
    rows: Iterable[ClipCode],
    path: PathLike,
    overwrite: bool,
    bin_seconds: float | None,
) -> None:
    """NIR has no place for labels, so they go beside its own groups, where it does not look."""
    import h5py

    nir = import_nir()
    node = nir.NIRNodeData({"spikes": event_data(rows, bin_seconds)})
    with _for_hdf5(path, overwrite) as disk:
        nir.write_data(disk, nir.NIRGraphData({"input": node}))
        if not disk.error:
            with h5py.File(disk, "r+") as file:
                file.attrs["spikegpu_version"] = 1
                _add_catalogue(file, items)


def _add_catalogue(file: Any, items: Items) -> None:
    for name, values in _catalogue(items).items():
        if values.dtype.kind == "U":
            values = np.char.encode(values, "utf-8", "backslashreplace")
        file[name if name == "labels" else f"extra/{name}"] = values


class _ForgivingFile(io.FileIO):
    """HDF5 crashes the process after a failed write, so the failure is kept from it."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return memoryview(data).nbytes

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0


@contextmanager
def _for_hdf5(path: PathLike, overwrite: bool) -> Iterator[_ForgivingFile]:
    with (
        atomic_file(path, overwrite=overwrite) as file,
        _ForgivingFile(file.fileno(), "r+", closefd=False) as disk,
    ):
        try:
            yield disk
        finally:
            if disk.error:
                raise disk.error


def write_events(items: Items, rows: Iterable[ClipCode], path: PathLike, overwrite: bool) -> None:
    arrays = ((f"events_{index}", row.events()) for index, row in enumerate(rows))
    _write_npz(items, arrays, path, overwrite)


def write_binned(
    items: Items, rows: Iterable[ClipCode], path: PathLike, overwrite: bool, bin_seconds: float
) -> None:
    columns, longest = [], 0
    for row in rows:
        counts = bin_codes([row], bin_seconds, None)[:, 0]
        longest = max(longest, len(counts))
        check_size((longest, len(items), len(items.centres)))
        columns.append(counts)
    arrays = {
        "spikes": torch.nn.utils.rnn.pad_sequence(columns).numpy(),
        "bins": np.array([len(column) for column in columns]),
        "bin_seconds": np.array(bin_seconds),
    }
    _write_npz(items, arrays.items(), path, overwrite)


def _catalogue(items: Items) -> dict[str, np.ndarray]:
    speakers = np.array([item.group for item in items.items], np.uint32)
    names = {"speaker_names": np.array(items.groups)} if items.groups else {}
    return {
        **names,
        # Tonic's SHD class insists on speakers, so without groups they are all 0.
        "speaker": speakers.astype(np.uint16) if len(items.groups) < 2**16 else speakers,
        "labels": np.array([item.label for item in items.items], np.int64),
        "keys": np.array(items.classes),
        "files": np.array([item.name for item in items.items]),
        "channels": np.array([item.row for item in items.items], np.int64),
        "centres": np.array(items.centres),
    }


def _write_npz(
    items: Items, arrays: Iterable[tuple[str, np.ndarray]], path: PathLike, overwrite: bool
) -> None:
    """Unlike `numpy.savez`, this takes its arrays one at a time. The catalogue follows them."""
    with (
        atomic_file(path, overwrite=overwrite) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, values in chain(arrays, [("version", np.array(1))], _catalogue(items).items()):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
