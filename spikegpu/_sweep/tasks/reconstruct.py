"""Runs a grid of settings over clips, measures each code, and journals each row."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from ..._errors import InputError, SpikeGPUError
from ..._metrics.snr import snr_db
from ..clips import Clip, read_clip
from ..coding import Coder, Work, failure
from ..config.data import Data, Entry
from ..methods import Setting
from ..methods._coded import Coded, explain
from ..plugins.measures import Measure
from ..results.journal import Journal, Record, digest


@dataclass
class Runner:
    """
    Attributes:
        settings: each with what `Plan.describe` says of it.
        salt: joins every row's key; for swept keys that are otherwise assumed not to matter.
        advance: told how many rows have just been written.
    """

    settings: Mapping[Setting, Record]
    measures: Sequence[Measure]
    journal: Journal
    coder: Coder
    salt: Any
    advance: Callable[[int], Any]
    # Of each clip under way, its source (which names its file and the cut) and its columns.
    _origins: WeakKeyDictionary[Clip, tuple[str, Record]] = field(default_factory=WeakKeyDictionary)

    def run(self, data: Data, entries: Iterable[Entry]) -> None:
        for outcome in self.coder.code(self._work(data, entries)):
            self._finish(*outcome)

    def _work(self, data: Data, entries: Iterable[Entry]) -> Iterator[Work]:
        """The clips with work to do. Rows that need none are written on the way."""
        cut: list[Any] = [data.samples or [data.seconds], data.sample_rate, data.channel]
        cut.append(data.seed if data.random_start else None)
        if data.signal_rate or data.columns:
            cut.append([data.signal_rate, data.columns])
        for entry in entries:
            source = digest(os.path.realpath(entry.path.parent), entry.path.name, cut)
            columns: Record = {
                "data": data.name,
                "clip": entry.name,
                "label": entry.label,
                "audio": "",
                **({"split": entry.split} if entry.split else {}),
            }
            try:
                clip = read_clip(entry, data)
            except (SpikeGPUError, OSError) as error:
                # Without the folder, the table is the same wherever the data set lies.
                reason = InputError(str(error).replace(str(entry.path), entry.path.name))
                failed = {"status": "unreadable", "error": explain(reason)}
                self._write(source, columns, dict.fromkeys(self.settings, failed))
                continue
            columns |= {
                "audio": clip.digest,
                "start": clip.start,
                "samples": clip.length,
                "sample_rate": clip.sample_rate,
                "seconds": clip.length / clip.sample_rate,
            }
            found = {s: self.journal.done.get(self._key(columns, s), {}) for s in self.settings}
            done = {setting: result for setting, result in found.items() if self._is_whole(result)}
            self._write(source, columns, done, reused=True)
            if todo := [setting for setting in found if setting not in done]:
                self._origins[clip] = source, columns
                yield clip, todo

    def _finish(self, clip: Clip, setting: Setting, coded: Coded) -> None:
        result = _result(clip, coded) | {"device": str(self.coder.device_for(setting))}
        source, columns = self._origins[clip]
        taken = self.journal.done.get(self._key(columns, setting), {}).get("measures", {})
        if result["status"] == "ok" and (self.measures or taken):
            result["measures"] = taken | {
                measure.name: measure.take(clip.audio, coded.audio, clip.sample_rate)
                for measure in self._missing(taken)
            }
        self._write(source, columns, {setting: result})

    def _is_whole(self, result: Record) -> bool:
        """No audio is stored, so a row that lacks a measure has to be made again."""
        return bool(result) and not self._missing(result.get("measures", {}))

    def _missing(self, taken: Record) -> list[Measure]:
        return [m for m in self.measures if taken.get(m.name, {}).get("version") != m.version]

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


def _result(clip: Clip, coded: Coded) -> Record:
    known = {"n_spikes": coded.n_events, "encode_s": coded.encode_s, "decode_s": coded.decode_s}
    values = {**coded.columns, **{name: v for name, v in known.items() if v is not None}}
    if coded.n_events is not None:
        values["spike_rate"] = coded.n_events / clip.length
    if coded.error is not None:
        return values | failure(coded.error)
    if coded.audio is not None:
        try:
            values["snr_db"] = float(snr_db(clip.audio.to(coded.audio.device), coded.audio))
        except InputError as error:
            return values | failure(InputError(f"the rebuilt {error}"))
    return values | {"status": "ok", "error": ""}
