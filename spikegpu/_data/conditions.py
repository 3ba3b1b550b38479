"""Noise and changes of level, which test how sturdy a code is, or make a classifier sturdy."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .clips import Clip
from .noise import NoiseFolder


class Range(NamedTuple):
    """Decibels from which each clip draws a value of its own, evenly."""

    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.low:g}" if self.low == self.high else f"{self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Condition:
    """What is done to a clip before it is encoded: noise is added, and then its level changes.

    Attributes:
        noise_db: the SNR over the whole clip. None adds no noise.
        noise: where the noise comes from. None is white noise.
        copy: conditions that differ only in this number draw other noise and other values.
    """

    noise_db: float | Range | None = None
    level_db: float | Range = 0.0
    noise: NoiseFolder | None = None
    copy: int = 0

    @property
    def name(self) -> str:
        """Recorded noise is named by the start of its digest, which no move of a file changes."""
        parts = []
        if self.noise_db is not None:
            kind = f"recorded noise {self.noise.digest[:6]} at" if self.noise else "noise"
            parts.append(f"{kind} {_text(self.noise_db, 'g')} dB")
        if self.level_db not in (0, Range(0, 0)):
            parts.append(f"level {_text(self.level_db, '+g')} dB")
        return ", ".join(parts) or "clean"

    @property
    def recipe(self) -> list[Any]:
        """All that it does to a clip, as JSON values."""
        return [self.noise_db, self.level_db, self.noise and self.noise.digest, self.copy]

    def applied(self, clip: Clip) -> Clip:
        """What a clip draws depends on its content alone, so every method hears the same."""
        if self == CLEAN or clip.error is not None:
            return clip
        seed = int(clip.digest, 16)
        random = np.random.default_rng([seed, self.copy] if self.copy else seed)
        audio = clip.audio.numpy()
        if self.noise_db is not None and len(audio):
            if self.noise is None:
                noise = random.standard_normal(len(audio))
            else:
                noise = self.noise.stretch(random, len(audio), clip.sample_rate)
            gain = np.sqrt(np.square(audio).sum() / np.square(noise).sum())
            audio = audio + noise * gain * 10 ** (-_drawn(self.noise_db, random) / 20)
        audio = audio * 10 ** (_drawn(self.level_db, random) / 20)
        return replace(clip, native=audio, native_rate=clip.sample_rate)


CLEAN = Condition()


def _drawn(value: float | Range, random: np.random.Generator) -> float:
    return random.uniform(*value) if isinstance(value, Range) else value


def _text(value: float | Range, form: str) -> str:
    return str(value) if isinstance(value, Range) else format(value, form)
