"""Spike files, whole or piece by piece. docs/reference/formats.md gives the format."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, TYPE_CHECKING

import numpy as np

from ..._errors import CostLimitError, InputError
from ..atomic import PathLike, atomic_file
from ..binary import Cursor, Damaged, FrameReader, FrameWriter, naming_file
from ..limits import MAX_LOADED_VALUES, MAX_SAMPLES, MAX_VALUES
from ..paths import open_input
from .bank_file import MAX_TAP_BYTES
from .header import SpikeHeader, oldest_version, pack_header, unpack_header
from .pieces import MAX_PIECE_SPIKES, PackedPiece, SpikeArrays, pack_piece, read_piece, unpack_piece

if TYPE_CHECKING:
    from ..._model.spikes import Spikes

MAGIC, VERSION = b"\x89SPK", 3
SPIKE_SUFFIX = ".spikes"
_LARGEST_FRAME = 2 * MAX_TAP_BYTES
# A decoder is handed at most this much time at once, even across an hour of silence.
_STRETCH_VALUES = 2**18


def save_spikes(spikes: "Spikes", path: PathLike) -> None:
    """Write spikes to a file, with all that `decode` needs.

    Args:
        spikes: the code. Its times are kept to the last bit. A compact code's times are
            entropy-coded, which makes a far smaller file.
        path: the file to write. A file that is there is replaced once the new one is complete.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(800))
        >>> spikes = spikegpu.encode_preset(tone, 8000, preset="cochlea")
        >>> spikegpu.save_spikes(spikes, "tone.spikes")
        >>> spikegpu.load_spikes("tone.spikes").times.equal(spikes.times)
        True
    """
    from ..._model.spikes import Spikes

    if not isinstance(spikes, Spikes):
        raise InputError(f"save_spikes takes Spikes and then a path, got {type(spikes).__name__}")
    write_pieces([spikes], path)


def load_spikes(path: PathLike) -> "Spikes":
    """Read a spike file onto the CPU.

    Args:
        path: a file from `save_spikes` or from `spikegpu encode`.

    Raises:
        InputError: the file is absent, cut short, altered, of another kind or of a later version.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(800))
        >>> spikegpu.save_spikes(spikegpu.encode_preset(tone, 8000, preset="paper"), "tone.spikes")
        >>> spikegpu.decode(spikegpu.load_spikes("tone.spikes")).shape
        torch.Size([800])
    """
    from ..._model.spikes import Spikes

    file = SpikeFile(path)
    if 3 * file.n_spikes > MAX_LOADED_VALUES:
        raise CostLimitError(
            f"{path} holds {file.n_spikes:,} spikes, too many to load whole; "
            "`spikegpu decode` reads it in pieces"
        )
    return Spikes.join(list(file.pieces()))


def stored_bytes(spikes: "Spikes") -> int:
    """The size of the file that `save_spikes` would write."""
    file = io.BytesIO()
    _write([spikes], file)
    return file.tell()


def write_pieces(pieces: Iterable["Spikes"], path: PathLike, *, overwrite: bool = True) -> None:
    """Write the successive pieces of one stream, in bounded memory."""
    with atomic_file(path, overwrite=overwrite) as file:
        _write(pieces, file)


def _write(pieces: Iterable["Spikes"], file: IO[bytes]) -> None:
    for index, (piece, last) in enumerate(_regrouped(pieces)):
        if index == 0:
            frames = FrameWriter(file, MAGIC, oldest_version(piece))
        events = SpikeArrays(piece.times.numpy(), piece.kernels.numpy(), piece.rows.numpy())
        body = b"" if index else pack_header(piece)
        body += pack_piece(
            events, piece.lengths, piece.sample_rate, len(piece.bank), piece.time_steps
        )
        frames.write(body, last=last)


def _regrouped(pieces: Iterable["Spikes"]) -> Iterator[tuple["Spikes", bool]]:
    """Full pieces, and then the last. The entropy model learns afresh in each."""
    from ..._model.spikes import Spikes

    held: list[Spikes] = []
    count = 0
    for piece in pieces:
        piece._check()
        if max(piece.lengths) > MAX_SAMPLES or sum(piece.lengths) > MAX_VALUES:
            raise CostLimitError(
                f"a spike file holds up to {MAX_SAMPLES:,} samples a row and {MAX_VALUES:,} in all"
            )
        if held and not len(held[-1]):
            held.pop()
        held.append(replace(piece, times=piece.times.detach()).to("cpu"))
        count += len(piece)
        if count <= MAX_PIECE_SPIKES:
            continue
        joined = Spikes.join(held)
        *full, rest = joined.times.argsort(stable=True).split(MAX_PIECE_SPIKES)
        for index, following in zip(full, [*full[1:], rest], strict=True):
            reached = max(int(joined.times[following[0]] * joined.sample_rate), 0)
            yield _until(joined._take(index.sort().values), reached), False
        held, count = [joined._take(rest.sort().values)], len(rest)
    yield Spikes.join(held), True


def _until(spikes: "Spikes", sample: int) -> "Spikes":
    return replace(spikes, lengths=tuple(min(length, sample) for length in spikes.lengths))


class SpikeFile:
    """A spike file whose checksums and sizes have all been checked. That needs no torch."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.n_spikes = 0
        for header, piece in self._stored():
            self.header, self.lengths = header, piece.lengths
            self.n_spikes += piece.n_spikes
        if sum(self.lengths) > MAX_VALUES:
            raise InputError(
                f"{path} is damaged: it claims {sum(self.lengths):,} samples in all; "
                f"the limit is {MAX_VALUES:,}"
            )

    def empty_spikes(self) -> "Spikes":
        """The file's bank, threshold and lengths, without its spikes."""
        with naming_file(self.path):
            return replace(self.header.empty_spikes(), lengths=self.lengths)

    def pieces(self) -> Iterator["Spikes"]:
        """The pieces as stored. Each one's `lengths` says how far the spikes are complete."""
        import torch

        empty = self.empty_spikes()
        for header, stored in self._stored():
            with naming_file(self.path):
                times, kernels, rows = map(
                    torch.from_numpy, unpack_piece(stored, header, empty.time_steps)
                )
                piece = replace(empty, times=times, kernels=kernels, rows=rows)
                try:
                    piece._check()
                except InputError as error:
                    raise Damaged(str(error)) from None
            yield replace(piece, lengths=stored.lengths)

    def stream(self) -> Iterator["Spikes"]:
        """The pieces, cut again so that none spans much time."""
        stretch, reached = max(_STRETCH_VALUES // self.header.rows, 1024), 0
        for piece in self.pieces():
            for reached in range(reached + stretch, max(piece.lengths), stretch):  # noqa: B020
                early = piece.times * piece.sample_rate < reached
                yield _until(piece._take(early), reached)
                piece = piece._take(~early)
            reached = max(piece.lengths)
            yield piece

    def _stored(self) -> Iterator[tuple[SpikeHeader, PackedPiece]]:
        with open_input(self.path) as file, naming_file(self.path):
            frames = FrameReader(file, MAGIC, VERSION, "spike file", _LARGEST_FRAME)
            self.size, self.version = frames.size, frames.version
            cursor = Cursor(frames.read())
            header = unpack_header(cursor)
            lengths = np.zeros(header.rows)
            while True:
                piece = read_piece(cursor, header)
                if (lengths > piece.lengths).any():
                    raise Damaged("its pieces go back in time")
                lengths = np.array(piece.lengths)
                yield header, piece
                if frames.finished:
                    return
                cursor = Cursor(frames.read())
