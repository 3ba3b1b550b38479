"""The `cochlea` preset: a causal code for a network's input, and our extension of the paper."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._checks import positive, whole
from .._errors import InputError
from .._model.kernels import KernelBank
from .._model.recipes import bank_from_recipe
from .._model.spikes import Spikes
from .._model.threshold import RatioThreshold
from .background import background_peaks, searched_samples, starting_load
from .cochlea_settings import FLOOR_DB, LEAK, STEP_DB, chosen_settings
from .family import Family, Target
from .search import Knob
from .signals import Signal, Steps

TOP = 8000.0

# Unit k is centred on TOP * 2^((k - 25) / 4) Hz. Trained networks depend on it: never change it.
_UNITS, _UNITS_AN_OCTAVE = 25, 4
# The ear's own widths blur the harmonics of a voice, which suits a classifier. Sharp kernels keep
# a loud harmonic from spending its neighbours' spikes, which makes the decoded words clearer.
_SHARP = {"order": 20, "bandwidth": "paper", "bandwidth_scale": 2.54, "time_constants": 40.0}
# From this many spikes a second, a rate is taken to ask for the sound.
_AUDIBLE = 600.0
# Levelling gives each clip this peak response over the root of its sample rate. It is the median
# of the speakers of Speech Commands on whom the floor was tuned.
_USUAL_PEAK = 0.016
# What a target is searched along: rough spikes a second for levelled speech, then the floor, step
# and leak. The first path was tuned for accuracy, and the second for intelligibility.
_FOR_A_NETWORK = (
    (2, 0.0, 12.0, 0.3),
    (60, -42.0, 8.0, 0.2),
    (170, -56.0, 7.0, 0.2),
    (290, -60.0, 5.0, 0.2),
    (1000, -65.0, 3.0, 0.08),
    (100_000, -120.0, 1.0, 0.004),
)
_FOR_THE_SOUND = (
    (30, 0.0, 9.5, 0.018),
    (300, -40.0, 9.5, 0.018),
    (1300, -62.0, 9.5, 0.018),
    (4000, -70.0, 6.0, 0.008),
    (16_000, -90.0, 4.0, 0.004),
    (1_000_000, -200.0, 1.0, 0.0005),
)
_PATHS = np.array([_FOR_A_NETWORK, _FOR_THE_SOUND])
# The paths lie apart on one axis, so that a knob also tells which it is on.
_ORIGINS = (0.0, 100.0)
_KNOBS = np.log(_PATHS[..., 0]) + np.array(_ORIGINS)[:, None]
# Little of a word's meaning lies above 4 kHz, so the second path raises the floor there.
_TREBLE_HZ, _TREBLE_DB_AN_OCTAVE = 4000.0, 20.0
# Sixteen steps a cycle.
_FINENESS = 16


class Cochlea(NamedTuple):
    """The bank and the threshold of the `cochlea` preset."""

    bank: KernelBank
    threshold: RatioThreshold


def cochlea(
    sample_rate: int,
    *,
    adapt: bool = False,
    floor_db: float = FLOOR_DB,
    step_db: float = STEP_DB,
    leak: float = LEAK,
    slow_share: float | None = None,
    slow_leak: float | None = None,
    top: float = TOP,
) -> Cochlea:
    """Make the "cochlea" preset's pair `(bank, threshold)`, for `encode` or a `StreamEncoder`.

    Unit k is centred on 105 * 2^(k / 4) Hz at every sample rate. There are 25 units from 16 kHz
    up; a lower rate has the first of them, such as 21 at 8 kHz.

    Args:
        sample_rate: of the audio, in Hz.
        adapt: take the settings that were tuned in noise, whose slow load settles each threshold
            on the background. They are floor_db=-100, step_db=9, leak=0.1, slow_share=0.1 and
            slow_leak=5, and a value that you pass replaces its own. The threshold starts from
            rest, as suits a stream, and settles in about two seconds. For a lone clip,
            `encode_preset` starts it on the clip's background.
        floor_db: the quietest tone that makes a unit fire, in dB of full scale.
        step_db, leak, slow_share, slow_leak: as for `RatioThreshold`.
        top: the units' bands end here, in Hz. A higher one adds units and keeps the others.

    Example:
        >>> import spikegpu, torch
        >>> stream = spikegpu.StreamEncoder(*spikegpu.cochlea(16000, adapt=True))
        >>> hum = 0.1 * torch.sin(0.3 * torch.arange(32000))
        >>> first, second = (len(stream.push(second)) for second in hum.split(16000))
        >>> second < first / 2
        True
    """
    floor, *values = chosen_settings(
        adapt=adapt,
        floor_db=floor_db,
        step_db=step_db,
        leak=leak,
        slow_share=slow_share,
        slow_leak=slow_leak,
    )
    bank = cochlea_bank(sample_rate, top)
    return Cochlea(bank, RatioThreshold(_tone_baselines(bank, floor), *values))


def cochlea_bank(sample_rate: int, top: float = TOP, *, sharp: bool = False) -> KernelBank:
    def edge(units: int) -> float:
        return float(TOP * 2 ** ((units - _UNITS) / _UNITS_AN_OCTAVE))

    highest = min(positive("top", top), whole("sample_rate", sample_rate) / 2)
    units = math.floor(_UNITS + _UNITS_AN_OCTAVE * math.log2(highest / TOP) + 1e-9)
    if units < 1:
        limit = f"top={top:g}" if top == highest else f"all that {sample_rate} Hz audio holds"
        raise InputError(
            f"cochlea's lowest band ends at {edge(1):.0f} Hz, above {limit}; "
            'for slower signals, use bank="signal" (--bank signal, kernels=signal)'
        )
    ladder = {"n_kernels": units, "low": edge(0), "high": edge(units), "spacing": "log"}
    recipe = {"kind": "gammatone", **ladder, **(_SHARP if sharp else {})}
    return bank_from_recipe(recipe, int(sample_rate))


def wants_sharp(target: Target, sample_rate: int) -> bool:
    """An SNR does not: wide kernels meet it with no more spikes, and reach further."""
    return (target.rate or 0) * sample_rate >= _AUDIBLE


def _tone_baselines(bank: KernelBank, floor_db: float) -> Tensor:
    """Each kernel's response to a tone of `floor_db` at its best frequency: [kernels]."""

    def gain(taps: Tensor) -> Tensor:
        peak: Tensor = torch.fft.rfft(taps, 1 << (16 * len(taps)).bit_length()).abs().max()
        return peak

    gains = bank._cached("tone gains", lambda: torch.stack([*map(gain, bank.kernels)]))
    return gains * float(10 ** (floor_db / 20))


class CochleaFamily(Family):
    """The `cochlea` codes of a signal.

    The knob is a place on a path. A target always levels, and finds the other options.

    Args:
        level: move the floor with each row's peak response.
        adapt: as for `cochlea`, with each row's slow load started on its background.
        floor_db, step_db, leak, slow_share, slow_leak: as for `cochlea`.
    """

    # Off the paths, so that no search can land on it.
    DEFAULT = -1.0

    def __init__(
        self,
        signal: Signal,
        steps: Steps,
        target: Target,
        *,
        level: bool = False,
        adapt: bool = False,
        floor_db: float | None = None,
        step_db: float | None = None,
        leak: float | None = None,
        slow_share: float | None = None,
        slow_leak: float | None = None,
    ) -> None:
        super().__init__(signal, steps, target)
        self._level, self._adapt = level, adapt
        self._settings = chosen_settings(
            target,
            adapt=adapt,
            level=level,
            floor_db=floor_db,
            step_db=step_db,
            leak=leak,
            slow_share=slow_share,
            slow_leak=slow_leak,
        )

    @staticmethod
    def bank(sample_rate: int, target: Target) -> KernelBank:
        return cochlea_bank(sample_rate, sharp=wants_sharp(target, sample_rate))

    @staticmethod
    def check_options(target: Target, **options: Any) -> None:
        chosen_settings(target, **options)

    @staticmethod
    def scans_once(target: Target, **options: Any) -> bool:
        return target == Target() and not options.get("level")

    def knob(self, row: int) -> Knob:
        sample_rate, target = self._signal.bank.sample_rate, self._target
        path = int(target.snr is not None or wants_sharp(target, sample_rate))
        start, slope = (2000, 10.0) if target.rate is None else (target.rate * sample_rate, 1.0)
        return Knob(_ORIGINS[path] + math.log(start), _KNOBS[path, 0], _KNOBS[path, -1], slope)

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        threshold = self._chosen() if self.DEFAULT in knobs else self._found(knobs)
        return self._signal.scan(threshold, self._steps)

    def fineness(self, knobs: Sequence[float | None]) -> int | None:
        # A trial would make the spikes depend on the whole clip.
        return _FINENESS if self.DEFAULT in knobs else None

    def _chosen(self) -> RatioThreshold:
        signal, (floor_db, *values) = self._signal, self._settings
        baselines = _tone_baselines(signal.bank, floor_db)
        if self._level:
            baselines = baselines * self._loudness()
        threshold = RatioThreshold(baselines, *values)
        if not self._adapt:
            return threshold
        searched = min(searched_samples(signal.bank.sample_rate), max(signal.lengths))
        peaks = background_peaks(signal.reader("measuring")(0, searched), signal.bank)
        return replace(threshold, slow_start=starting_load(peaks.cpu(), baselines, *values))

    def _found(self, knobs: Sequence[float | None]) -> RatioThreshold:
        bank, settings = self._signal.bank, _PATHS.reshape(-1, 4)
        places = np.array([[_KNOBS[0, 0] if knob is None else knob] for knob in knobs])
        floors, steps, log_leaks = (
            np.interp(places, _KNOBS.ravel(), column)
            for column in (settings[:, 1], settings[:, 2], np.log(settings[:, 3]))
        )
        treble = np.log2(np.maximum(bank.centres, _TREBLE_HZ) / _TREBLE_HZ).clip(None, 1)
        floors = floors + (places > _ORIGINS[1]) * _TREBLE_DB_AN_OCTAVE * treble
        baselines = _tone_baselines(bank, 0) * torch.from_numpy(10 ** (floors / 20))
        is_off = torch.tensor([[knob is None] for knob in knobs], device="cpu")
        mute = torch.from_numpy(2 * self._signal.levels.peaks + 1)[:, None]
        return RatioThreshold(
            torch.where(is_off, mute, baselines * self._loudness()),
            torch.from_numpy(steps),
            torch.from_numpy(np.exp(log_leaks).clip(2 / bank.sample_rate)),
        )

    def _loudness(self) -> Tensor:
        """How many times louder than usual each row is: [rows, 1]."""
        peaks = torch.from_numpy(self._signal.levels.peaks)[:, None]
        usual = _USUAL_PEAK * math.sqrt(self._signal.bank.sample_rate)
        return torch.where(peaks > 0, peaks / usual, 1.0)
