"""Data sets of spikes as HDF5 and NumPy files."""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import positive, whole
from .._errors import CostLimitError
from .._model.spikes import Spikes
from .atomic import PathLike, atomic_file
from .items import Items
from .limits import MAX_LOADED_VALUES

EVENT_DTYPE = np.dtype([("t", np.int64), ("x", np.int64), ("p", np.int64)])


def events_of(row: Spikes) -> np.ndarray:
    events = np.zeros(len(row), EVENT_DTYPE)
    events["t"] = np.rint(row.times.cpu().numpy() * 1e6)
    events["x"] = row.kernels.cpu().numpy()
    return events[np.argsort(events["t"], kind="stable")]


def bin_spikes(spikes: Spikes, bin_seconds: float, n_bins: int | None, n_kernels: int) -> Tensor:
    """Counts as float32 [time, rows, n_kernels]."""
    bin_seconds = positive("bin_seconds", bin_seconds)
    bins = (spikes.times / bin_seconds).floor().clamp(min=0)
    if n_bins is None:
        needed = max(spikes.lengths) / spikes.sample_rate / bin_seconds - 1e-9
        needed = max(needed, float(bins.max()) + 1 if len(spikes) else 1)
        n_bins = math.ceil(min(needed, 2**62))
    shape = (whole("n_bins", n_bins), len(spikes.lengths), n_kernels)
    _check_size(shape)
    kept = bins < n_bins
    counts = torch.zeros(shape, dtype=torch.float32, device=spikes.times.device)
    places = (bins[kept].long(), spikes.rows[kept], spikes.kernels[kept])
    return counts.index_put_(places, counts.new_ones(()), accumulate=True)


def _check_size(shape: tuple[int, int, int]) -> None:
    if math.prod(shape) > MAX_LOADED_VALUES:
        raise CostLimitError(
            f"a binned tensor of shape {shape} is past the limit of {MAX_LOADED_VALUES:,} values; "
            "use wider bins, or fewer clips at a time"
        )


def write_shd(items: Items, rows: Iterable[Spikes], path: PathLike, overwrite: bool) -> int:
    """`rows` iterates over `items`. Like the other writers, returns the number of spikes."""
    import h5py

    total = 0
    with _for_hdf5(path, overwrite) as disk, h5py.File(disk, "w") as file:
        file.attrs["spikegpu_version"] = 1
        times = file.create_dataset("spikes/times", (len(items),), h5py.vlen_dtype(np.float64))
        units = file.create_dataset("spikes/units", (len(items),), h5py.vlen_dtype(np.uint16))
        for index, row in enumerate(rows):
            times[index], units[index] = row.times.numpy(), row.kernels.numpy().astype(np.uint16)
            total += len(row)
            if disk.error:
                break
        for name, values in _catalogue(items).items():
            if values.dtype.kind == "U":
                values = np.char.encode(values, "utf-8", "backslashreplace")
            file[name if name == "labels" else f"extra/{name}"] = values
        # Tonic's SHD class insists on speakers.
        file["extra/speaker"] = np.zeros(len(items), np.uint16)
    return total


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


def write_events(items: Items, rows: Iterable[Spikes], path: PathLike, overwrite: bool) -> int:
    total = 0
    with atomic_file(path, overwrite=overwrite) as file, _npz(file) as archive:
        for index, row in enumerate(rows):
            _add(archive, {f"events_{index}": events_of(row)})
            total += len(row)
        _add(archive, {"version": np.array(1), **_catalogue(items)})
    return total


def write_binned(
    items: Items, rows: Iterable[Spikes], path: PathLike, overwrite: bool, bin_seconds: float
) -> int:
    columns, longest, total = [], 0, 0
    for row in rows:
        counts = bin_spikes(row, bin_seconds, None, len(items.centres))
        longest = max(longest, len(counts))
        _check_size((longest, len(items), len(items.centres)))
        columns.append(counts[:, 0])
        total += len(row)
    arrays = {
        "spikes": torch.nn.utils.rnn.pad_sequence(columns).numpy(),
        "bins": np.array([len(column) for column in columns]),
        "bin_seconds": np.array(bin_seconds),
    }
    with atomic_file(path, overwrite=overwrite) as file, _npz(file) as archive:
        _add(archive, {"version": np.array(1), **arrays, **_catalogue(items)})
    return total


def _catalogue(items: Items) -> dict[str, np.ndarray]:
    return {
        "labels": np.array([item.label for item in items.items], np.int64),
        "keys": np.array(items.classes),
        "files": np.array([item.name for item in items.items]),
        "channels": np.array([item.row for item in items.items], np.int64),
        "centres": np.array(items.centres),
    }


def _npz(file: Any) -> zipfile.ZipFile:
    """Unlike `numpy.savez`, this takes its arrays one at a time."""
    return zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)


def _add(archive: zipfile.ZipFile, arrays: dict[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, values, allow_pickle=False)
