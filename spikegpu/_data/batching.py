"""Encoding clips a batch at a time, with each failure narrowed to the clip at fault."""

import logging
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

from .._stopping import raise_if_stopped
from .clip_code import ClipCode
from .clips import Clip

log = logging.getLogger(__name__)

S = TypeVar("S", bound=Hashable)  # A setting.
R = TypeVar("R")  # What a setting makes of one clip.


class BatchEncoder(ABC, Generic[S, R]):
    """Encodes any number of clips. A subclass says how to encode one batch of them."""

    def encode(
        self, work: Iterable[tuple[Clip, Sequence[S]]]
    ) -> Iterator[tuple[Clip, S, R | Exception]]:
        """One result or error for each clip and each of its settings, in any order.

        Clips are taken from `work` as they are needed, so only about one batch is held.
        """
        waiting: list[tuple[Clip, Sequence[S]]] = []
        rows = longest = 0
        for clip, settings in work:
            if clip.error is not None:
                yield from ((clip, setting, clip.error) for setting in settings)
                continue
            most_samples, most_clips = self.batch_limits(settings[0], clip.sample_rate)
            channels = math.prod(clip.native.shape[:-1])
            if (rows + channels) * max(longest, clip.length) > most_samples:
                yield from self._in_groups(waiting)
                waiting, rows, longest = [], 0, 0
            waiting.append((clip, settings))
            rows, longest = rows + channels, max(longest, clip.length)
            if len(waiting) >= most_clips:
                yield from self._in_groups(waiting)
                waiting, rows, longest = [], 0, 0
        yield from self._in_groups(waiting)

    @abstractmethod
    def batch_limits(self, setting: S, sample_rate: int) -> tuple[float, float]:
        """The most samples, padding included, and the most clips in a batch."""

    @abstractmethod
    def encode_batch(
        self, clips: Sequence[Clip], settings: Sequence[S]
    ) -> Iterable[tuple[int, S, R]]:
        """(index of the clip, setting, result) for each pair. The clips have one sample rate.

        If this raises, what is left is tried again in smaller parts.
        """

    @abstractmethod
    def clip_code(self, clip: Clip, result: R) -> ClipCode:
        """What a cache keeps of a result. It raises if the result holds no code."""

    def shared_part(self, setting: S) -> Hashable:
        """Only settings that agree in this are given to one `encode_batch`."""
        return setting

    def _in_groups(
        self, batch: Sequence[tuple[Clip, Sequence[S]]]
    ) -> Iterator[tuple[Clip, S, R | Exception]]:
        groups: dict[tuple[int, tuple[S, ...]], list[Clip]] = defaultdict(list)
        for clip, settings in batch:
            sharing = defaultdict(list)
            for setting in settings:
                sharing[self.shared_part(setting)].append(setting)
            for together in sharing.values():
                groups[clip.sample_rate, tuple(together)].append(clip)
        for (_, settings), clips in groups.items():
            yield from self._attempt(clips, settings)

    def _attempt(
        self, clips: Sequence[Clip], settings: Sequence[S]
    ) -> Iterator[tuple[Clip, S, R | Exception]]:
        left = {setting: dict(enumerate(clips)) for setting in settings}
        error: Exception = RuntimeError("the method gave no result for this row")
        try:
            for index, setting, result in self.encode_batch(clips, settings):
                raise_if_stopped()
                if clip := left[setting].pop(index, None):
                    yield clip, setting, result
        except Exception as raised:
            log.debug("a batch failed", exc_info=True)
            # The traceback would keep a failed batch's tensors alive while its parts are tried.
            error = raised.with_traceback(None) if clips[1:] or settings[1:] else raised
        raise_if_stopped()
        for setting, unfinished in left.items():
            members = list(unfinished.values())
            if members and settings[1:]:
                yield from self._attempt(members, [setting])
            elif members and clips[1:]:
                half = (len(members) + 1) // 2
                for part in filter(None, (members[:half], members[half:])):
                    yield from self._attempt(part, [setting])
            elif members:
                yield members[0], setting, error
