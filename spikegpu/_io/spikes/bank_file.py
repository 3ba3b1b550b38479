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
    """Write a bank of kernels to a file, for `load_bank` or for `spikegpu encode --bank`.

    Args:
        bank: a `KernelBank`. Its taps are kept to the last bit.
        path: the file to write. A file that is there is replaced once the new one is complete.

    Example:
        >>> import spikegpu
        >>> bank = spikegpu.KernelBank([[1.0, 2.0, -3.0]], 8000)
        >>> spikegpu.save_bank(bank, "mine.bank")
        >>> spikegpu.load_bank("mine.bank").kernels[0].equal(bank.kernels[0])
        True
    """
    from ..._model.kernels import KernelBank

    if not isinstance(bank, KernelBank):
        raise InputError(f"save_bank takes a KernelBank and then a path, got {type(bank).__name__}")
    body = varint(bank.sample_rate, len(bank)) + pack_taps(bank)
    with atomic_write(path) as partial, open(partial, "wb") as file:
        FrameWriter(file, MAGIC, VERSION).write(body, last=True)


def load_bank(path: PathLike) -> "KernelBank":
    """Read a bank of kernels from a file.

    Args:
        path: a file that `save_bank` wrote.

    Example:
        >>> import spikegpu
        >>> spikegpu.save_bank(spikegpu.gammatone_bank(8, 16000), "ear.bank")
        >>> bank = spikegpu.load_bank("ear.bank")
        >>> len(bank), bank.sample_rate
        (8, 16000)
    """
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
