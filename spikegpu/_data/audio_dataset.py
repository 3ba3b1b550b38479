"""`AudioDataset`: recordings as a network's input, encoded in batches when first asked for."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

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
from .catalog.options import KEYS, DataSetOptions, names_in
from .catalog.reading import read_dataset
from .clip_code import ClipCode
from .clips import Clip, ClipReader, holding_warnings
from .datasets import CodeDataset, Transform
from .encoding import Encoding, PresetEncoder
from .spike_cache import (
    FailedClip,
    SpikeCache,
    cache_key,
    cached_codes,
    code_or_failure,
    entry_digest,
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
        self._entries, self.classes = dataset.select(), dataset.all_classes
        numbers = {name: number for number, name in enumerate(self.classes)}
        self.targets = self._targets = [numbers[e.label or UNLABELLED] for e in self._entries]
        self.files = [entry.path for entry in self._entries]
        self.groups = [entry.group for entry in self._entries]
        self.transform, self.target_transform = transform, target_transform

        # From all splits, so that every split gets the same units.
        self.sample_rate = reader.sample_rate or _highest_rate(dataset.entries, reader)
        centres = encoding.bank_for(self.sample_rate).centres
        self._set_units(in_order(centres, unit_order))
        self._units, self._is_rate_guessed = ranks(centres, unit_order), sample_rate is None
        self._reader, self._encoding = replace(reader, sample_rate=self.sample_rate), encoding
        settings = [encoding.identity(self.sample_rate), self._is_rate_guessed]
        folder = _default_folder() if cache is None else cache
        self._cache = SpikeCache(folder, self._reader, settings, is_optional=True)
        self.cache, self._device, self._quiet = self._cache.folder, device, quiet
        self._told: set[str] = set()

    def __getitem__(self, index: int) -> tuple[Any, Any]:
        index = range(len(self))[index]
        first = index - index % _NEIGHBOURS
        (code,) = self._codes([index], range(len(self))[first : first + _NEIGHBOURS])
        return self._item(code, index)

    def __getitems__(self, indexes: Sequence[int]) -> list[tuple[Any, Any]]:
        """A DataLoader asks for a whole batch this way."""
        if type(self).__getitem__ is not AudioDataset.__getitem__:
            return [self[index] for index in indexes]
        return list(map(self._item, self._codes(indexes), indexes))

    def prepare(self) -> "AudioDataset":
        """Encode now whatever the cache lacks, in this process and on `device`."""
        with tqdm(total=len(self), unit="file", leave=False, disable=self._quiet or None) as bar:
            for start in range(0, len(self), _PREPARED_AT_ONCE):
                bar.update(len(self._codes(range(len(self))[start:][:_PREPARED_AT_ONCE])))
        return self

    def encode(self, audio: PathLike | Tensor, sample_rate: int | None = None) -> Any:
        """What new audio would be as an item of this data set, without a label.

        It gets the same channel, sample rate, preset, order of units, `transform` and bins.

        Args:
            audio: a file; or [samples] or [channels, samples], with their `sample_rate`.

        Example:
            >>> import importlib.resources, tempfile, spikegpu
            >>> folder = importlib.resources.files("spikegpu._samples")
            >>> from spikegpu.export import AudioDataset
            >>> sounds = AudioDataset(
            ...     folder, "cochlea", bin_seconds=0.01, n_bins=50, pattern="{label}_*",
            ...     cache=tempfile.mkdtemp(), quiet=True,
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

    def _codes(self, indexes: Sequence[int], neighbours: Sequence[int] = ()) -> list[ClipCode]:
        """If any must be encoded, the neighbours that can be are encoded in the same batches."""
        files = self._keyed(indexes)
        found: dict[str, Any] = {key: self._cache.load(key) for _, key in files}
        if missing := [(entry, key) for entry, key in files if found[key] is None]:
            wanted, caches = missing + self._keyed(neighbours), {self._encoding: self._cache}
            with stoppable():
                for key, _, code in cached_codes(wanted, caches, self._read, self._encoder()):
                    found[key] = code
        return [self._checked(entry, found[key]) for entry, key in files]

    def _keyed(self, indexes: Sequence[int]) -> list[tuple[Entry, str]]:
        entries = (self._entries[index] for index in indexes)
        return [(e, cache_key(self._reader, e, entry_digest(e))) for e in entries]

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
                raise type(code.error)(f"{entry.path}: {code.error}") from None
            raise code.error
        for message in (f"{entry.path}{note}" for note in code.notes):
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
