"""Progress bars on standard error, shown only on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")


def with_progress(items: Iterable[T], unit: str, quiet: bool) -> Iterator[T]:
    """Iterate over a sized collection, under a bar."""
    with tqdm(items, unit=unit, leave=False, disable=quiet or None) as bar:
        yield from bar


def say(text: str, *, error: bool = False) -> None:
    """Print a line without breaking the bars."""
    tqdm.write(text, file=sys.stderr if error else sys.stdout)


class AudioProgress:
    """A bar in seconds of audio, which starts again at each stage. `samples` is 0 if unknown."""

    def __init__(self, samples: int, sample_rate: int, quiet: bool) -> None:
        self._samples, self._sample_rate, self._quiet = samples, sample_rate, quiet
        self._stage: str | None = None
        self._bar: Any = None

    def __call__(self, stage: str, done: int) -> None:
        seconds = min(done, self._samples or done) / self._sample_rate
        if stage != self._stage or seconds < self._bar.n:
            self.close()
            known = "{l_bar}{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
            self._stage = stage
            self._bar = tqdm(
                desc=stage,
                # The margin keeps rounding from carrying the count past the total.
                total=(self._samples + 1) / self._sample_rate if self._samples else None,
                bar_format=known if self._samples else "{desc}: {n:.0f} s [{elapsed}]",
                leave=False,
                disable=self._quiet or None,
            )
        self._bar.update(seconds - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
