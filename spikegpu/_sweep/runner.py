"""Runs a grid of settings over clips, a batch at a time, and journals each row."""

import logging
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch

from .._errors import CostLimitError, DecodeError, InputError, SpikeGPUError
from .clips import Clip, read_clip
from .data import Data, Entry
from .methods import Batch, Outcome, Setting
from .plan import Device
from .store import Journal, Record, digest

log = logging.getLogger(__name__)

# Seconds of audio in a batch. A CPU is busy with two clips; a GPU needs a hundred.
_BATCH_SECONDS = {"cpu": 5.0, "cuda": 300.0}
_STATUSES = (
    (CostLimitError, "cost_limit"),
    (DecodeError, "decode_failed"),
    (InputError, "invalid"),
    ((MemoryError, torch.OutOfMemoryError), "out_of_memory"),
)


@dataclass(frozen=True, eq=False)
class _Item:
    """A clip on its way through the grid; `source` names its file and the cut."""

    source: str
    columns: Record
    clip: Clip
    todo: dict[Setting, None]


@dataclass
class Runner:
    """
    Attributes:
        settings: each with what `plan.describe` says of it.
        salt: joins every row's key; for swept keys that are otherwise assumed not to matter.
        advance: told how many rows have just been written.
    """

    settings: Mapping[Setting, Record]
    journal: Journal
    device: torch.device
    options: Device
    salt: Any
    advance: Callable[[int], Any]

    def run(self, data: Data, entries: Iterable[Entry]) -> None:
        for items in self._batches(self._items(data, entries)):
            groups: dict[tuple[Setting, ...], list[_Item]] = defaultdict(list)
            for item in items:
                by_bank = defaultdict(list)
                for setting in item.todo:
                    by_bank[setting.kernels].append(setting)
                for settings in by_bank.values():
                    groups[tuple(settings)].append(item)
            for shared, members in groups.items():
                self._attempt(members, shared)

    def _items(self, data: Data, entries: Iterable[Entry]) -> Iterator[_Item]:
        """The clips with work to do. Rows that need none are written on the way."""
        cut = [data.samples or [data.seconds], data.sample_rate, data.channel]
        cut.append(data.seed if data.random_start else None)
        for entry in entries:
            source = digest(os.path.realpath(entry.path.parent), entry.path.name, cut)
            columns: Record = {
                "data": data.name,
                "clip": entry.name,
                "label": entry.label,
                "audio": "",
            }
            try:
                clip = read_clip(entry, data)
            except (SpikeGPUError, OSError) as error:
                # Without the folder, the table is the same wherever the data set lies.
                reason = str(error).replace(str(entry.path), entry.path.name)
                failed = {"status": "unreadable", "error": _printable(reason)}
                self._write(source, columns, dict.fromkeys(self.settings, failed))
                continue
            columns |= {
                "audio": clip.digest,
                "start": clip.start,
                "samples": clip.length,
                "sample_rate": clip.sample_rate,
                "seconds": clip.length / clip.sample_rate,
            }
            found = {s: self.journal.done.get(self._key(columns, s)) for s in self.settings}
            done = {setting: result for setting, result in found.items() if result}
            self._write(source, columns, done, reused=True)
            if todo := dict.fromkeys(setting for setting in found if setting not in done):
                yield _Item(source, columns, clip, todo)

    def _batches(self, items: Iterable[_Item]) -> Iterator[list[_Item]]:
        seconds = self.options.batch_seconds or _BATCH_SECONDS.get(self.device.type, 5.0)
        most = next(iter(self.settings)).method.MAX_BATCH or math.inf
        waiting: dict[int, list[_Item]] = defaultdict(list)
        for item in items:
            rate = item.clip.sample_rate
            held = waiting[rate]
            padded = (len(held) + 1) * max(each.clip.length for each in [*held, item])
            if held and (padded > seconds * rate or len(held) >= most):
                yield waiting.pop(rate)
            waiting[rate].append(item)
        yield from waiting.values()

    def _attempt(self, items: Sequence[_Item], settings: Sequence[Setting]) -> None:
        """Run these; if that raises, narrow down to the rows at fault and finish the others."""
        outcomes, failure = self._outcomes(items, settings), None
        while failure is None:
            # Only the method is guarded: a failure to write must stop the job.
            try:
                outcome = next(outcomes)
            except StopIteration:
                failure = _failure(RuntimeError("the method gave no result for this row"))
            except Exception as error:
                log.debug("a batch failed", exc_info=True)
                failure = _failure(error)
            else:
                item = items[outcome.row]
                self._finish(item, outcome.setting, _result(outcome, item.clip))
        left = {s: [item for item in items if s in item.todo] for s in settings}
        for setting, members in left.items():
            if members and len(settings) > 1:
                self._attempt(members, [setting])
            elif members and len(items) > 1:
                half = (len(members) + 1) // 2
                for part in filter(None, (members[:half], members[half:])):
                    self._attempt(part, [setting])
            elif members:
                self._finish(members[0], setting, failure)

    def _outcomes(self, items: Sequence[_Item], settings: Sequence[Setting]) -> Iterator[Outcome]:
        clips = [item.clip for item in items]
        audio = torch.nn.utils.rnn.pad_sequence([clip.audio for clip in clips], batch_first=True)
        batch = Batch(
            audio.to(self.device),
            lengths=tuple(clip.length for clip in clips),
            sample_rate=clips[0].sample_rate,
            digests=tuple(clip.digest for clip in clips),
            scan=self.options.scan,
            memory_budget=self.options.memory_budget,
        )
        yield from settings[0].method.run(batch, settings)

    def _finish(self, item: _Item, setting: Setting, result: Record) -> None:
        self._write(item.source, item.columns, {setting: {**result, "device": str(self.device)}})
        item.todo.pop(setting, None)

    def _key(self, columns: Record, setting: Setting) -> str:
        return digest(columns["audio"], self.settings[setting]["recipe"], self.salt)

    def _write(
        self, source: str, columns: Record, results: Mapping[Setting, Record], reused: bool = False
    ) -> None:
        self.journal.append(
            {
                "source": source,
                "setting": self.settings[setting]["id"],
                "key": self._key(columns, setting),
                "reused": reused,
                "clip": columns,
                "result": result,
            }
            for setting, result in results.items()
        )
        self.advance(len(results))


def _result(outcome: Outcome, clip: Clip) -> Record:
    values = {k: v.item() if hasattr(v, "item") else v for k, v in outcome.values.items()}
    if values.get("n_spikes") is not None:
        values["spike_rate"] = values["n_spikes"] / clip.length
    error = outcome.error
    if error is None and not values.get("snr_db", math.nan) > -math.inf:
        error = DecodeError("the reconstruction is not finite")
    return values | (_failure(error) if error else {"status": "ok", "error": ""})


def _failure(error: Exception) -> Record:
    status = next((status for kinds, status in _STATUSES if isinstance(error, kinds)), "error")
    kind = "" if isinstance(error, SpikeGPUError) else f"{type(error).__name__}: "
    return {"status": status, "error": _printable(f"{kind}{error}")}


def _printable(message: str) -> str:
    return " ".join(message.encode(errors="backslashreplace").decode().splitlines())
