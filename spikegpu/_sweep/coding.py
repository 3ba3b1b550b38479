"""Clips through a method, a batch at a time, with each failure narrowed to the clip at fault."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import torch

from .._errors import CostLimitError, DecodeError, InputError, is_out_of_memory
from .clips import Clip
from .config.device import Device
from .methods import Batch, Setting
from .methods._coded import Coded, as_error, checked, explain

log = logging.getLogger(__name__)

Work = tuple[Clip, Sequence[Setting]]
Outcome = tuple[Clip, Setting, Coded]

# Seconds of audio in a batch. A CPU is busy with two clips; a GPU needs a hundred.
_BATCH_SECONDS = {"cpu": 5.0, "cuda": 300.0}
# Seconds that a code may ring on after its clip, besides the length of any kernels.
_TAIL = 1.0
_STATUSES = (
    (CostLimitError, "cost_limit"),
    (DecodeError, "decode_failed"),
    (InputError, "invalid"),
)


@dataclass(frozen=True)
class Coder:
    """
    Attributes:
        rebuild: whether reconstructions are wanted, or only codes.
    """

    device: torch.device
    options: Device
    rebuild: bool = True

    def code(self, work: Iterable[Work]) -> Iterator[Outcome]:
        """Exactly one checked outcome for each clip and each of its settings, in any order."""
        for part in self._batches(work):
            groups: dict[tuple[Setting, ...], list[Clip]] = defaultdict(list)
            for clip, settings in part:
                by_bank = defaultdict(list)
                for setting in settings:
                    by_bank[setting.kernels].append(setting)
                for shared in by_bank.values():
                    groups[tuple(shared)].append(clip)
            for together, clips in groups.items():
                yield from self._attempt(clips, together)

    def device_for(self, setting: Setting) -> torch.device:
        return torch.device("cpu") if setting.method.ON_HOST else self.device

    def _batches(self, work: Iterable[Work]) -> Iterator[list[Work]]:
        waiting: dict[int, list[Work]] = defaultdict(list)
        for clip, settings in work:
            kind = self.device_for(settings[0]).type
            seconds = self.options.batch_seconds or _BATCH_SECONDS.get(kind, 5.0)
            rate, most = clip.sample_rate, settings[0].method.MAX_BATCH or math.inf
            lengths = [clip.length, *(other.length for other, _ in waiting[rate])]
            if waiting[rate] and len(lengths) * max(lengths) > seconds * rate:
                yield waiting.pop(rate)
            waiting[rate].append((clip, settings))
            if len(waiting[rate]) >= most:
                yield waiting.pop(rate)
        yield from waiting.values()

    def _attempt(self, clips: Sequence[Clip], settings: Sequence[Setting]) -> Iterator[Outcome]:
        """Run these; if that raises, narrow down to the rows at fault and finish the others."""
        left = {setting: dict(enumerate(clips)) for setting in settings}
        error: Exception = RuntimeError("the method gave no result for this row")
        try:
            last_times = _last_times(clips, settings[0])
            for row, setting, coded in settings[0].method.run(
                self._batch(clips, settings), settings
            ):
                if clip := left[setting].pop(row, None):
                    yield clip, setting, _verdict(coded, clip, last_times[row])
        except (Exception, SystemExit) as raised:
            log.debug("a batch failed", exc_info=True)
            error = as_error(raised)
        for setting, rows in left.items():
            members = list(rows.values())
            if members and len(settings) > 1:
                yield from self._attempt(members, [setting])
            elif members and len(clips) > 1:
                half = (len(members) + 1) // 2
                for part in filter(None, (members[:half], members[half:])):
                    yield from self._attempt(part, [setting])
            elif members:
                yield members[0], setting, Coded(error=error)

    def _batch(self, clips: Sequence[Clip], settings: Sequence[Setting]) -> Batch:
        audio = torch.nn.utils.rnn.pad_sequence([clip.audio for clip in clips], batch_first=True)
        return Batch(
            audio.to(self.device_for(settings[0])),
            lengths=tuple(clip.length for clip in clips),
            sample_rate=clips[0].sample_rate,
            _digests=tuple(clip.digest for clip in clips),
            rebuild=self.rebuild,
            _scan=self.options.scan,
            _memory_budget=self.options.memory_budget,
        )


def failure(error: Exception) -> dict[str, str]:
    """A failed row's `status` and `error`."""
    status = next((status for kinds, status in _STATUSES if isinstance(error, kinds)), "error")
    return {
        "status": "out_of_memory" if is_out_of_memory(error) else status,
        "error": explain(error),
    }


def _last_times(clips: Sequence[Clip], setting: Setting) -> list[float]:
    rate = clips[0].sample_rate
    ring = max(setting.kernels.bank(rate).lengths) if "kernels" in setting.method.USES else 0
    return [(clip.length + ring) / rate + _TAIL for clip in clips]


def _verdict(coded: object, clip: Clip, last_time: float) -> Coded:
    try:
        return checked(coded, clip.length, last_time)
    except Exception as error:
        return Coded(error=error)
