"""`AudioDataset`: recordings as a network's input, encoded in batches when first asked for."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock
from torch import Tensor
from torch.utils.data import get_worker_info
from tqdm import tqdm

from .._backends.devices import Device, resolve_device
from .._checks import whole
from .._codec.batch import as_batch
from .._errors import CostLimitError, InputError, SpikeGPUError, SpikeGPUWarning
from .._io.atomic import PathLike
from .._model.kernels import KernelBank
from .._stopping import stoppable
from .catalog.dataset import UNLABELLED, Entry
from .catalog.files import audio_files
from .catalog.leaks import warn_of_leaks
from .catalog.options import KEYS, DataSetOptions, names_in
from .catalog.reading import read_dataset
from .clip_code import ClipCode
from .clips import Clip, ClipReader, holding_warnings
from .datasets import CodeDataset, Transform
from .encoding import Encoding, PresetEncoder
from .segment_reading import in_reading_order, within_their_files
from .spike_cache import (
    FailedClip,
    SpikeCache,
    cache_key,
    code_or_failure,
    entry_digest,
    new_codes,
)
from .units import in_order, ranks

# An item that is asked for alone brings this many along, to fill its batch.
_NEIGHBOURS = 16
_PREPARED_AT_ONCE = 512
_RATES_SAMPLED = 32


class AudioDataset(CodeDataset):
    """Recordings as binned spikes, float32 [time, kernels], each with its class index.

    A file is encoded when first asked for, in a batch with others. Its spikes are then kept on
    disk, under its content, the settings and spikegpu's own code, so none can go stale. `encode`
    gives new audio the same treatment, for a network that was trained on this data set.

    Args:
        root: the folder of audio. By default, a file's label is the folder that holds it.
        preset, rate, snr, compact, bank: as for `encode_preset`.
        bin_seconds, n_bins, unit_order, transform, target_transform: as for `SpikeDataset`.
        sample_rate: files are resampled to this; by default, the highest in a sample of them.
        channel: from 0; by default, the mean of all.
        signal_rate, columns: for .npy and CSV signals; `load_audio`'s `sample_rate` and `columns`.
        cache: a folder; by default, ~/.cache/spikegpu/datasets.
        device: where to encode. A DataLoader's workers use the CPU, so for a GPU call `prepare`.
        quiet: show no summary and no progress bar.
        options: the labels, groups and splits (see `spikegpu.export`), and the preset's own.

    Attributes:
        classes, targets, n_kernels, centres, sensor_size: as for `SpikeDataset`.
        files, groups: each item's path, and its group or "".
        cache: the folder that holds the spikes of these settings.

    Example:
        >>> import pathlib, torch, spikegpu
        >>> from spikegpu.export import AudioDataset
        >>> spikegpu.save_audio(0.1 * torch.sin(0.3 * torch.arange(16000)), "dawn.wav", 16000)
        >>> table = pathlib.Path("calls.csv")
        >>> _ = table.write_text("path,from,to,label\\ndawn.wav,0,0.2,owl\\ndawn.wav,0.5,0.7,jay")
        >>> calls = AudioDataset(
        ...     ".", "cochlea", manifest=table, start_column="from", end_column="to",
        ...     bin_seconds=0.01, n_bins=20, cache="cache", quiet=True,
        ... )
        >>> calls.names
        ['dawn@0s-0.2s.wav', 'dawn@0.5s-0.7s.wav']
        >>> counts, label = calls[0]
        >>> len(counts), calls.classes[label]
        (20, 'owl')
    """

    def __init__(
        self,
        root: PathLike,
        preset: str = "lean",
        *,
        rate: float | None = None,
        snr: float | None = None,
        compact: bool = False,
        bank: KernelBank | str | None = None,
        bin_seconds: float | None = 0.001,
        n_bins: int | None = None,
        unit_order: str = "frequency",
        transform: Transform = None,
        target_transform: Transform = None,
        sample_rate: int | None = None,
        channel: int | None = None,
        signal_rate: int | None = None,
        columns: Sequence[str | int] | None = None,
        cache: PathLike | None = None,
        device: Device = "auto",
        quiet: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(bin_seconds, n_bins, transform, target_transform)
        own = {key: value for key, value in options.items() if key not in KEYS}
        encoding = Encoding(preset, rate, snr, compact, bank, own)
        encoding.check(lambda name: f"{name}, and a data set has only {', '.join(KEYS)}")
        reader = ClipReader(
            None if sample_rate is None else whole("sample_rate", sample_rate),
            None if channel is None else whole("channel", channel, 0),
            None if signal_rate is None else whole("signal_rate", signal_rate),
            tuple(names_in(columns)) or None,
        )
        chosen = DataSetOptions.of_keywords({key: options[key] for key in options if key in KEYS})
        kind = audio_files(signals=signal_rate is not None)
        dataset = read_dataset(Path(root).expanduser().absolute(), kind, chosen).without_missing()
        if not quiet:
            print(dataset.summary(), file=sys.stderr)
        dataset.warn()
        warn_of_leaks(dataset.entries, dataset.options)
        self._entries = within_their_files(dataset.select(), reader.open)
        if not self._entries:
            raise InputError(
                "none of the chosen segments lies inside its file; times are in seconds"
            )
        self.classes = dataset.all_classes
        numbers = {name: number for number, name in enumerate(self.classes)}
        self.targets = self._targets = [numbers[e.label or UNLABELLED] for e in self._entries]
        self.files = [entry.path for entry in self._entries]
        self.groups = [entry.group for entry in self._entries]
        self.transform, self.target_transform = transform, target_transform

        # From all splits, so that every split gets the same units.
        self.sample_rate = reader.sample_rate or _highest_rate(dataset.entries, reader)
        kernels = encoding.bank_for(self.sample_rate)
        centres = kernels.centres
        self._set_units(in_order(centres, unit_order))
        self._units, self._is_rate_guessed = ranks(centres, unit_order), sample_rate is None
        self._reader, self._encoding = replace(reader, sample_rate=self.sample_rate), encoding
        settings = [encoding.identity(kernels), self._is_rate_guessed]
        folder = _default_folder() if cache is None else cache
        self._cache = SpikeCache(folder, self._reader, settings, is_optional=True)
        self.cache, self._device, self._quiet = self._cache.folder, device, quiet
        self._told: set[str] = set()
        self._segments: dict[Path, list[Entry]] = {}
        for entry in self._entries:
            if entry.start is not None:
                self._segments.setdefault(entry.path, []).append(entry)

    @cached_property
    def names(self) -> list[str]:
        """Each item's path inside the data set. A segment's has its times: dawn@1.5s-2s.wav."""
        return [entry.name for entry in self._entries]

    def __getitem__(self, index: int) -> tuple[Any, Any]:
        index = range(len(self))[index]
        first = index - index % _NEIGHBOURS
        (code,) = self._codes([self._entries[index]], self._entries[first : first + _NEIGHBOURS])
        return self._item(code, index)

    def __getitems__(self, indexes: Sequence[int]) -> list[tuple[Any, Any]]:
        """A DataLoader asks for a whole batch this way."""
        if type(self).__getitem__ is not AudioDataset.__getitem__:
            return [self[index] for index in indexes]
        return list(map(self._item, self._codes([self._entries[i] for i in indexes]), indexes))

    def prepare(self) -> "AudioDataset":
        """Encode now whatever the cache lacks, in this process and on `device`."""
        entries = in_reading_order(self._entries)
        with tqdm(total=len(self), unit="clip", leave=False, disable=self._quiet or None) as bar:
            for start in range(0, len(self), _PREPARED_AT_ONCE):
                bar.update(len(self._codes(entries[start : start + _PREPARED_AT_ONCE])))
        return self

    def encode(self, audio: PathLike | Tensor, sample_rate: int | None = None) -> Any:
        """What new audio would be as an item of this data set, without a label.

        It gets the same channel, sample rate, preset, order of units, `transform` and bins.

        Args:
            audio: a file; or [samples] or [channels, samples], with their `sample_rate`.

        Example:
            >>> import torch, spikegpu
            >>> from spikegpu.export import AudioDataset
            >>> for name, pitch in (("low_1.wav", 0.1), ("high_1.wav", 0.9)):
            ...     spikegpu.save_audio(0.1 * torch.sin(pitch * torch.arange(800)), name, 8000)
            >>> sounds = AudioDataset(
            ...     ".", "cochlea", bin_seconds=0.01, n_bins=10, pattern="{label}_*",
            ...     cache="cache", quiet=True,
            ... )
            >>> counts = sounds.encode(*spikegpu.load_audio(sounds.files[0]))
            >>> counts.equal(sounds[0][0])
            True
        """
        if isinstance(audio, str | os.PathLike):
            if sample_rate is not None:
                raise InputError("sample_rate is for audio in memory; a file states its own")
            clip = self._read(Entry(Path(audio), "", ""))
        else:
            samples, rate = as_batch(audio).samples, whole("sample_rate", sample_rate)
            entry = Entry(Path("the audio"), "", "")
            clip = self._reader.from_memory(entry, samples.detach().cpu().numpy(), rate)
        encoder = self._encoder()
        ((_, _, result),) = encoder.encode([(clip, [self._encoding])])
        return self._input(self._checked(clip.entry, code_or_failure(clip, result, encoder)))

    def _transforms(self) -> tuple[Transform, Transform]:
        """Tonic's augmenting cache sets `transform` on the data set that it wraps."""
        return self.transform, self.target_transform

    def _codes(self, entries: Sequence[Entry], neighbours: Sequence[Entry] = ()) -> list[ClipCode]:
        """If any must be encoded, the neighbours that can be are encoded in the same batches."""
        keys = {entry: self._key(entry) for entry in entries}
        found: dict[str, Any] = {key: self._cache.load(key) for key in keys.values()}
        missing = [entry for entry, key in keys.items() if found[key] is None]
        for path in sorted({entry.path for entry in missing if self._is_read_in_order(entry)}):
            self._encode_recording(path)
            found |= {keys[e]: self._cache.load(keys[e]) for e in missing if e.path == path}
        if files := [(entry, keys[entry]) for entry in missing if found[keys[entry]] is None]:
            others = (e for e in neighbours if e not in keys and not self._is_read_in_order(e))
            with stoppable():
                found |= dict(self._encode([*files, *self._uncached(others)]))
        return [self._checked(entry, found[keys[entry]]) for entry in entries]

    def _is_read_in_order(self, entry: Entry) -> bool:
        """Whether it is a segment that is reached only by decoding all that comes before it."""
        if entry.start is None or entry.path not in self._segments or not self._cache.can_write:
            return False
        with suppress(SpikeGPUError, OSError), holding_warnings():
            return not self._reader.open(entry).can_seek
        return False

    def _encode_recording(self, path: Path) -> None:
        """All of its segments in one reading, while any other worker that needs them waits."""
        segments = self._segments.pop(path)
        with stoppable(), ExitStack() as lock:
            with suppress(OSError, NotImplementedError):  # Without a lock, work is only repeated.
                self.cache.mkdir(parents=True, exist_ok=True)
                lock.enter_context(FileLock(self.cache / f".{self._key(segments[0])}.lock"))
            for _ in self._encode(self._uncached(segments)):
                pass

    def _encode(
        self, files: Sequence[tuple[Entry, str]]
    ) -> Iterator[tuple[str, ClipCode | FailedClip]]:
        todo, caches = {key: [self._encoding] for _, key in files}, {self._encoding: self._cache}
        for key, _, code in new_codes(files, todo, caches, self._read, self._encoder()):
            yield key, code

    def _uncached(self, entries: Iterable[Entry]) -> list[tuple[Entry, str]]:
        files = ((entry, self._key(entry)) for entry in entries)
        return [(entry, key) for entry, key in files if not self._cache.has(key)]

    def _key(self, entry: Entry) -> str:
        return cache_key(self._reader, entry, entry_digest(entry))

    def _encoder(self) -> PresetEncoder:
        # CUDA cannot be used in a forked worker.
        return PresetEncoder(resolve_device("cpu" if get_worker_info() else self._device))

    def _read(self, entry: Entry) -> Clip:
        clip = self._reader.read_quietly(entry)
        if not self._is_rate_guessed or clip.native_rate <= self.sample_rate:
            return clip
        note = (
            f" was resampled from {clip.native_rate} Hz down to the data set's "
            f"{self.sample_rate} Hz; choose the rate with sample_rate="
        )
        return replace(clip, notes=(*clip.notes, note))

    def _checked(self, entry: Entry, code: ClipCode | FailedClip) -> ClipCode:
        """The code in this data set's units, once its warnings are told; or its error."""
        if isinstance(code, FailedClip):
            if code.clip.error is None and isinstance(code.error, InputError | CostLimitError):
                raise type(code.error)(f"{entry.location}: {code.error}") from None
            raise code.error
        for message in (f"{entry.location}{note}" for note in code.notes):
            if message not in self._told:
                self._told.add(message)
                warnings.warn(message, SpikeGPUWarning, stacklevel=4)
        return code.renumbered(self._units, self.n_kernels)


def _default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "spikegpu", "datasets")


def _highest_rate(entries: Sequence[Entry], reader: ClipReader) -> int:
    sampled, rates = entries[:: -(-len(entries) // _RATES_SAMPLED)], []
    for entry in sampled:
        with suppress(SpikeGPUError), holding_warnings():
            rates.append(reader.open(entry).sample_rate)
    # If none could be opened, this raises the first one's error.
    return max(rates) if rates else reader.open(sampled[0]).sample_rate
