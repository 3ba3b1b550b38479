"""Kernel banks on disk, by their taps."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..atomic import PathLike, atomic_write
from ..binary import Cursor, Damaged, FrameReader, FrameWriter, floats, naming_file, varint
from ..paths import open_input

if TYPE_CHECKING:
    from ..._model.kernels import KernelBank

MAGIC, VERSION = b"\x89SKB", 1
# Part of the formats, and so not tied to the codec's limits, which may grow.
MAX_STORED_KERNELS = 2**16
MAX_TAP_BYTES = 2**28


class StoredBank(NamedTuple):
    """A stored bank that has not been built yet."""

    centres: NDArray[np.float64]
    kernels: list[NDArray[np.float64]]

    def build(self, sample_rate: int) -> "KernelBank":
        from ..._model.kernels import KernelBank

        try:
            return KernelBank(self.kernels, sample_rate, self.centres.tolist())
        except InputError as error:
            raise Damaged(str(error)) from None


def save_bank(bank: "KernelBank", path: PathLike) -> None:
    """Write a bank's taps, bit for bit, replacing `path` atomically."""
    from ..._model.kernels import KernelBank

    if not isinstance(bank, KernelBank):
        raise InputError(f"save_bank takes a KernelBank and then a path, got {type(bank).__name__}")
    body = varint(bank.sample_rate, len(bank)) + pack_taps(bank)
    with atomic_write(path) as partial, open(partial, "wb") as file:
        FrameWriter(file, MAGIC, VERSION).write(body, last=True)


def load_bank(path: PathLike) -> "KernelBank":
    """Read a bank that `save_bank` wrote."""
    with open_input(path) as file, naming_file(path):
        frames = FrameReader(file, MAGIC, VERSION, "kernel bank file", MAX_TAP_BYTES + 16)
        cursor = Cursor(frames.read())
        if not frames.finished:
            raise Damaged("its frame is not marked as the last")
        sample_rate = cursor.varint("the sample rate", 1, 2**32)
        taps = unpack_taps(cursor, cursor.varint("the number of kernels", 1, MAX_STORED_KERNELS))
        cursor.finish()
        return taps.build(sample_rate)


def pack_taps(bank: "KernelBank") -> bytes:
    taps = b"".join(floats(kernel.numpy()) for kernel in bank.kernels)
    packed = varint(*bank.lengths) + floats(bank.centres) + taps
    if len(packed) > MAX_TAP_BYTES:
        raise InputError(f"the bank takes {len(packed):,} bytes; the limit is {MAX_TAP_BYTES:,}")
    return packed


def unpack_taps(cursor: Cursor, n_kernels: int) -> StoredBank:
    lengths = [cursor.varint("a kernel's length", 3, MAX_TAP_BYTES // 8) for _ in range(n_kernels)]
    taps = StoredBank(cursor.floats(n_kernels), [cursor.floats(length) for length in lengths])
    if not all(np.isfinite(values).all() for values in (taps.centres, *taps.kernels)):
        raise Damaged("its kernels hold NaN or infinite values")
    return taps
