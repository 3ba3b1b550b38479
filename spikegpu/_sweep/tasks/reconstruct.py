"""`task=reconstruct`, the default: rebuild each clip from each code, and measure the result."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ..._data.catalog.dataset import Entry
from ..._data.catalog.leaks import warn_of_leaks
from ..._data.clips import Clip
from ..._data.segment_reading import in_reading_order
from ..._errors import InputError, is_out_of_memory
from ..._metrics.ranking import Goal, find_best
from ..._metrics.snr import snr_db
from ..config.data import Data
from ..grid import LIMITS, SETTING_GROUPS
from ..methods import Setting
from ..methods._coded import Coded, explain
from ..methods._encoder import MethodEncoder, failure
from ..plugins.measures import Measure
from ..results.journal import Journal, Record, digest
from ..results.reconstruction_summary import ReconstructionSummary
from ..results.reconstruction_table import current_records, tabulate
from . import Job, Task


@dataclass(frozen=True)
class Reconstruct(Task):
    """One row for each clip and setting."""

    name: str = "reconstruct"

    SUMMARY = ReconstructionSummary
    USES_DEVICE = False

    def run(self, job: Job) -> float | None:
        for data in job.grid.data:
            entries = data.choose()
            warn_of_leaks(entries, data.dataset.options)
            RowMaker(job, data).run(in_reading_order(entries))
        if not job.is_one_of_many:
            return None
        objective = job.grid.objective
        goal = Goal(objective.rate, objective.column, objective.sign)
        best = find_best(tabulate(current_records(job.out, job.prefix)), goal)
        return best.score if best else goal.worst


class RowMaker:
    """Runs a job's settings over one data set's clips, and journals each row."""

    def __init__(self, job: Job, data: Data) -> None:
        grid, context = job.grid, _context(job, data)
        self.job, self.data, self.measures = job, data, grid.measures
        self.settings = {setting: grid.describe(setting) for setting in grid.settings}
        listed = [
            f"data.{k}" for k, value in grid.config["data"].items() if isinstance(value, list)
        ]
        keys = ["device.name" if key == "device" else key for key in (*job.swept, *listed)]
        swept = sorted(set(keys) & set(context))
        header = {
            "config": grid.config,
            "context": context,
            "swept": swept,
            "settings": {described["id"]: described for described in self.settings.values()},
            "measures": {measure.name: measure.version for measure in self.measures},
        }
        self.journal = Journal(job.out, job.prefix, header)
        # It joins every row's key: whoever sweeps the device wants each one's own timings.
        self.salt = {k: context[k] for k in swept if k.startswith("device.") or k in LIMITS}
        self.encoder = MethodEncoder(job.device, grid.device)

    def run(self, entries: list[Entry]) -> None:
        self._sources = {entry: _source(entry, self.data) for entry in entries}
        title = f"{len(entries)} clips x {len(self.settings)} settings"
        with self.job.bar(title, len(entries) * len(self.settings), "row") as self._bar:
            for outcome in self.encoder.encode(self._work(entries)):
                self._finish(*outcome)

    def _finish(self, clip: Clip, setting: Setting, coded: Coded | Exception) -> None:
        self._write(clip, {setting: self._result(clip, setting, coded)})

    def _work(self, entries: Iterable[Entry]) -> Iterator[tuple[Clip, list[Setting]]]:
        """The clips with work to do. Rows that need none are written on the way."""
        for clip in map(self.data.reader.read, entries):
            found = {s: self.journal.done.get(self._key(clip, s), {}) for s in self.settings}
            done = {setting: result for setting, result in found.items() if self._is_whole(result)}
            self._write(clip, done, reused=True)
            if todo := [setting for setting in found if setting not in done]:
                yield clip, todo

    def _result(self, clip: Clip, setting: Setting, coded: Coded | Exception) -> Record:
        if clip.error is not None:
            # Without the folder, the table is the same wherever the data set lies.
            reason = str(clip.error)
            for path in (clip.entry.location, str(clip.entry.path)):
                reason = reason.replace(path, os.path.basename(path))
            return {"status": "unreadable", "error": explain(InputError(reason))}
        coded = Coded(error=coded) if isinstance(coded, Exception) else coded
        result = scores(clip, coded) | {"device": str(self.encoder.device_for(setting))}
        taken = self.journal.done.get(self._key(clip, setting), {}).get("measures", {})
        if result["status"] == "ok" and (self.measures or taken):
            seed = int(clip.digest, 16) >> 8
            result["measures"] = taken | {
                measure.name: measure.take(clip.audio, coded.audio, clip.sample_rate, seed)
                for measure in self._missing(taken)
            }
        return result

    def _is_whole(self, result: Record) -> bool:
        """No audio is stored, so a row that lacks a measure has to be made again."""
        return bool(result) and not self._missing(result.get("measures", {}))

    def _missing(self, taken: Record) -> list[Measure]:
        """Those not yet taken, since edited, or cut short by something other than the clip."""

        def is_final(measure: Measure) -> bool:
            stored = taken.get(measure.name, {})
            reason = RuntimeError(stored.get("reason", ""))
            was_cut_short = "the code called sys.exit" in str(reason) or is_out_of_memory(reason)
            return stored.get("version") == measure.version and not was_cut_short

        return [measure for measure in self.measures if not is_final(measure)]

    def _key(self, clip: Clip, setting: Setting) -> str:
        audio = "" if clip.error else clip.digest
        return digest(audio, self.settings[setting]["recipe"], self.salt)

    def _write(self, clip: Clip, results: Mapping[Setting, Record], reused: bool = False) -> None:
        shared = {"source": self._sources[clip.entry], "clip": _columns(clip, self.data)}
        self.journal.append(
            shared
            | {"setting": self.settings[setting]["id"], "key": self._key(clip, setting)}
            | {"reused": reused, "result": result}
            for setting, result in results.items()
        )
        self._bar.update(len(results))


def _source(entry: Entry, data: Data) -> str:
    """Names a file and how it is cut, so that a changed file's new rows replace its old ones."""
    cut: list[Any] = [data.samples or [data.seconds], data.sample_rate, data.channel]
    cut.append(data.seed if data.random_start else None)
    if data.signal_rate or data.columns:
        cut.append([data.signal_rate, data.columns])
    if entry.start is not None:
        cut.append({"start": entry.start, "end": entry.end})
    return digest(os.path.realpath(entry.path.parent), entry.path.name, cut)


def _columns(clip: Clip, data: Data) -> Record:
    entry = clip.entry
    columns: Record = {"data": data.name, "clip": entry.name, "label": entry.label, "audio": ""}
    if entry.split:
        columns["split"] = entry.split
    if clip.error is None:
        columns |= {"audio": clip.digest, "start": clip.start, "seconds": clip.seconds}
        columns |= {"samples": clip.length, "sample_rate": clip.sample_rate}
    return columns


def scores(clip: Clip, coded: Coded) -> Record:
    """A row's result, without its further measures."""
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


def _context(job: Job, data: Data) -> Record:
    """The values outside the setting, any of which becomes a column once it is swept."""
    groups = {"data": data, "device": job.grid.device, "objective": job.grid.objective}
    context = {
        f"{name}.{key}": value
        for name, group in groups.items()
        for key, value in asdict(group).items()
    }
    for limit in LIMITS:
        name, key = limit.split(".")
        context[limit] = job.grid.config[name].get(key)
    others = (name for name in job.choices if name not in (*groups, *SETTING_GROUPS))
    return context | {name: job.choices[name] for name in others if not name.startswith("hydra/")}


TASK = Reconstruct
