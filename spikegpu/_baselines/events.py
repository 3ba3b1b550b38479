"""What the baselines take and give."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import positive
from .._errors import InputError
from .._model.arrays import Floats


class Approximation(NamedTuple):
    """A rebuilt signal [samples], and the number of (position, amplitude) events behind it."""

    audio: Floats
    events: int


def one_signal(audio: Any) -> Floats:
    """Refuse anything but a finite [samples] array."""
    signal = np.asarray(audio, dtype=np.float64)
    if signal.ndim != 1 or not len(signal):
        raise InputError(f"a baseline takes audio of shape [samples], got {signal.shape}")
    if not np.isfinite(signal).all():
        raise InputError("the audio holds NaN or infinite samples")
    return signal


def event_budget(rate: float, samples: int) -> int:
    """The whole number of events nearest to `rate` events a sample."""
    return round(positive("rate", rate) * samples)
