"""Changes to a clip that test how sturdy a code is."""

from dataclasses import dataclass, replace

import numpy as np

from .clips import Clip


@dataclass(frozen=True)
class Condition:
    """What is done to a clip before it is encoded: white noise at an SNR, or a change of level."""

    noise_db: float | None = None
    level_db: float = 0.0

    @property
    def name(self) -> str:
        if self.noise_db is not None:
            return f"noise {self.noise_db:g} dB"
        return f"level {self.level_db:+g} dB" if self.level_db else "clean"

    def applied(self, clip: Clip) -> Clip:
        """A clip's noise depends on its content alone, so every method hears the same."""
        if self == CLEAN or clip.error is not None:
            return clip
        audio = clip.audio.numpy()
        if self.noise_db is not None:
            noise = np.random.default_rng(int(clip.digest, 16)).standard_normal(len(audio))
            gain = np.sqrt(np.square(audio).sum() / np.square(noise).sum())
            audio = audio + noise * gain * 10 ** (-self.noise_db / 20)
        audio = audio * 10 ** (self.level_db / 20)
        return replace(clip, native=audio, native_rate=clip.sample_rate)


CLEAN = Condition()
