"""A data set of audio as spike trains, encoded in batches when first asked for."""

import hashlib
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import get_worker_info

from .._backends.devices import Device, resolve_device
from .._errors import CostLimitError, InputError, SpikeGPUError, SpikeGPUWarning
from .._io.atomic import PathLike
from .._io.audio.reader import AudioFile, load_audio
from .binning import Train
from .catalog.dataset import DataSet
from .encoding import Encoding
from .resampling import resample
from .spike_cache import Cache
from .units import in_order, ranks

_RATES_SAMPLED = 32


@dataclass(frozen=True)
class Reading:
    """From a file to one row of samples."""

    sample_rate: int | None
    channel: int | None
    signal_rate: int | None
    columns: tuple[str, ...] | None


class _Clip(NamedTuple):
    path: Path
    place: str
    audio: Tensor
    notes: list[str]


class EncodedAudio:
    """
    Attributes:
        entries: those of the chosen split.
        centres: of each unit, in Hz.
    """

    def __init__(
        self,
        dataset: DataSet,
        reading: Reading,
        encoding: Encoding,
        unit_order: str,
        cache: PathLike,
        device: Device,
    ) -> None:
        self.entries, self._reading, self._encoding = dataset.select(), reading, encoding
        self._device = device
        self.sample_rate = reading.sample_rate or self._highest_rate(dataset)
        self._bank = encoding.bank_for(self.sample_rate)
        self.centres = in_order(self._bank.centres, unit_order)
        self._units = ranks(self._bank.centres, unit_order)
        taps = hashlib.sha256(torch.cat(list(self._bank.kernels)).numpy().tobytes()).hexdigest()
        settings = {
            **asdict(reading),
            **{key: _plain(value) for key, value in vars(encoding).items() if key != "bank"},
            "bank": [taps, self._bank.lengths, self._bank.centres, self.sample_rate],
            "units": self._units.tolist(),
        }
        self.cache = Cache(cache, settings)
        self._told: set[str] = set()

    def trains(self, indexes: Sequence[int], also: Sequence[int] = ()) -> list[Train]:
        """If any must be encoded, those of `also` that can be are encoded in the same batches."""
        paths = [self.entries[index].path for index in indexes]
        places = [self.cache.place(path) for path in paths]
        found = [self.cache.load(place) for place in places]
        if not all(found):
            todo = {place: p for place, p, hit in zip(places, paths, found, strict=True) if not hit}
            needed = set(todo)
            for path in (self.entries[index].path for index in also):
                with suppress(SpikeGPUError, OSError):
                    if not os.path.exists(place := self.cache.place(path)):
                        todo.setdefault(place, path)
            made = {place: hit for place, hit in self._encode(todo, needed) if place in needed}
            found = [hit or made[place] for hit, place in zip(found, places, strict=True)]
        trains = []
        for path, (train, notes) in zip(paths, filter(None, found), strict=True):
            trains.append(train)
            for note in notes:
                self._tell(f"{path}{note}")
        return trains

    def _encode(
        self, todo: dict[str, Path], needed: set[str]
    ) -> Iterator[tuple[str, tuple[Train, list[str]]]]:
        # CUDA cannot be used in a forked worker.
        device = resolve_device("cpu" if get_worker_info() else self._device)
        most = self._encoding.batch_samples(device)
        batch: list[_Clip] = []
        for place, path in todo.items():
            try:
                clip = self._read(path, place)
            except (SpikeGPUError, OSError):
                if place in needed:
                    raise
                continue
            longest = max(each.audio.shape[1] for each in [*batch, clip])
            if batch and longest * (len(batch) + 1) > most:
                yield from self._encode_batch(batch, needed, device)
                batch = []
            batch.append(clip)
        yield from self._encode_batch(batch, needed, device)

    def _encode_batch(
        self, batch: list[_Clip], needed: set[str], device: torch.device
    ) -> Iterator[tuple[str, tuple[Train, list[str]]]]:
        notes: list[str] = []
        try:
            with _noting(batch[0].path if batch else "", notes):
                audio = [clip.audio for clip in batch]
                results = self._encoding.encode(audio, self._bank, device) if batch else []
        except (InputError, CostLimitError) as error:
            results = None
            if not batch[1:] and batch[0].place in needed:
                raise type(error)(f"{batch[0].path}: {error}") from None
        if batch[1:] and (results is None or notes):
            # Alone, each clip shows whether it was the cause.
            for clip in batch:
                yield from self._encode_batch([clip], needed, device)
            return
        for clip, (spikes, code) in zip(batch, results or (), strict=False):
            with _noting(clip.path, own := [*clip.notes, *notes]):
                code.warn()
            train = Train.of(spikes, self._units)
            self.cache.save(clip.place, train, own)
            yield clip.place, (train, own)

    def _read(self, path: Path, place: str) -> _Clip:
        reading = self._reading
        with _noting(path, notes := []):  # type: ignore[var-annotated]
            audio, rate = load_audio(path, sample_rate=reading.signal_rate, columns=reading.columns)
        if reading.channel is None:
            audio = audio.mean(0, keepdim=True) if len(audio) > 1 else audio
        elif reading.channel < len(audio):
            audio = audio[reading.channel][None]
        else:
            raise InputError(f"{path} has no channel {reading.channel}; it has {len(audio)}")
        if rate != self.sample_rate:
            audio = resample(audio, rate, self.sample_rate)
            if reading.sample_rate is None and rate > self.sample_rate:
                notes.append(
                    f" was resampled from {rate} Hz down to the data set's {self.sample_rate} Hz; "
                    "choose the rate with sample_rate="
                )
        return _Clip(path, place, audio, notes)

    def _highest_rate(self, dataset: DataSet) -> int:
        """Among files from all splits, so that every split gets the same units."""
        reading, step = self._reading, -(-len(dataset.entries) // _RATES_SAMPLED)
        rates, errors = [], []
        for entry in dataset.entries[::step]:
            try:
                with _noting(entry.path, []):
                    file = AudioFile(
                        entry.path, sample_rate=reading.signal_rate, columns=reading.columns
                    )
                rates.append(file.sample_rate)
            except SpikeGPUError as error:
                errors.append(error)
        if not rates:
            raise errors[0]
        return max(rates)

    def _tell(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            warnings.warn(message, SpikeGPUWarning, stacklevel=4)


@contextmanager
def _noting(path: PathLike, notes: list[str]) -> Iterator[None]:
    """Gather our warnings as what follows the file's name, which a cache entry outlives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpikeGPUWarning)
        yield
    for warning in caught:
        text = str(warning.message)
        if not issubclass(warning.category, SpikeGPUWarning):
            warnings.warn(warning.message, stacklevel=3)
        else:
            notes.append(
                text.removeprefix(str(path)) if text.startswith(str(path)) else f": {text}"
            )


def _plain(value: Any) -> Any:
    """As JSON, with nothing lost."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, Tensor | np.ndarray | np.generic):
        return value.tolist()
    return value
