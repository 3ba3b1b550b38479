"""Presets on the signal bank, where offsets and slow drift have a layer of spikes of their own.

A slow response may never cross a fixed level, so it offers `lean` no pairs, however long the
kernel. But a threshold that starts above it and falls is sure to meet it. So the bank's low-pass
kernels fire without pause, each gap telling the level, and the preset codes the band kernels. Both
layers are crossings of the signal as it is, and the decoder knows nothing of them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._errors import InputError
from .._model.kernels import KernelBank
from .._model.rounding import frequencies
from .._model.signal_bank import SLOW_KERNELS, is_signal_bank
from .._model.spikes import Spikes
from .._model.threshold import Threshold
from .family import HIGHEST_RATE, Family, Target
from .presets import family_of
from .search import Knob
from .signals import Signal, Steps

_LAYERED = ("lean", "paper")
# The slow layer's refractory period is at most this share of its kernels' length. It shortens as
# the other layer grows, to keep about one spike for every `_DETAIL_SPIKES`.
_LONGEST_REST = 0.25
_DETAIL_SPIKES = 4
_FEWEST_TICKS = 64
# `lean` cannot see what the slow layer explains, so it ranks to these rates, not to an SNR.
_DEPTHS = (0.06, 0.25, HIGHEST_RATE)


def family_for(preset: str, bank: KernelBank) -> Callable[..., Family]:
    """What makes this preset's codes on this bank."""
    family, is_layered = family_of(preset), preset in _LAYERED and is_signal_bank(bank)
    return partial(DriftFamily, preset=preset) if is_layered else family


class DriftFamily(Family):
    """Codes on the signal bank: a slow layer, with a preset's code on the band kernels.

    The knob is that of the band kernels' family.
    """

    DEFAULT = -math.log(300)

    def __init__(
        self,
        signal: Signal,
        steps: Steps,
        target: Target,
        *,
        preset: str,
        depth: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(signal, steps, target)
        if options.get("look_ahead") is not None:
            raise InputError(
                "the signal bank takes no look_ahead: its slow layer is scaled to the whole signal"
            )
        self._preset, self._depth, self._options = preset, depth, options
        self._slow, band = map(signal.with_bank, _layers(signal.bank))
        family = _ScaledFamily if preset == "paper" else family_of(preset)
        is_ranked = preset != "paper" and target.snr is not None
        self._asked = Target(rate=_DEPTHS[depth]) if is_ranked else target
        if preset == "lean":  # Even for a rate, the slow layer's share leaves it only a prefix.
            options = {**options, "nested": True}
        self._detail = family(band, steps and steps[SLOW_KERNELS:], self._asked, **options)

    def wider(self) -> "DriftFamily | None":
        if self._depth + 1 == len(_DEPTHS) or self._asked == self._target:
            return None
        options = {"preset": self._preset, "depth": self._depth + 1, **self._options}
        return DriftFamily(self._signal, self._steps, self._target, **options)

    def knob(self, row: int) -> Knob:
        knob = self._detail.knob(row)
        return knob if self._asked == self._target else knob._replace(slope=5 * knob.slope)

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        signal, details = self._signal, list(self._detail.pieces(knobs))
        counts = np.sum([piece.counts.cpu().numpy() for piece in details], 0)
        steps = self._steps and self._steps[:SLOW_KERNELS]
        # A gap that spans few ticks of a time grid tells the level too coarsely.
        shortest = max(4.0, _FEWEST_TICKS * steps[0] if steps else 0.0)
        rests = _DETAIL_SPIKES * np.array(signal.lengths)[:, None] / (counts[:, None] + 1)
        rests = rests.clip(shortest).clip(None, _LONGEST_REST * max(self._slow.bank.lengths))
        seconds = torch.from_numpy(rests / signal.bank.sample_rate)
        threshold = _scaled(self._slow, knobs, 1e-4, 2.0, seconds)
        slow = Spikes.join(list(self._slow.scan(threshold, steps)))
        tables = (
            part.threshold._table(len(knobs), len(part.bank), "cpu") for part in (slow, details[0])
        )
        threshold = Threshold(*torch.cat(list(tables), 2))
        for piece in details:
            end = math.inf if piece.lengths == signal.lengths else max(piece.lengths)
            is_due = slow.times * slow.sample_rate < end
            moved = replace(piece, kernels=piece.kernels + SLOW_KERNELS)
            both, slow = Spikes.join([slow._take(is_due), moved]), slow._take(~is_due)
            settings = (signal.bank, threshold, piece.lengths, signal.batched, self._steps)
            yield Spikes(both.times, both.kernels, both.rows, *settings)


class _ScaledFamily(Family):
    """Every crossing, as `paper` has it, with settings that follow the signal's own scales.

    The knob is -log of the refractory period, in samples, of a kernel at `_PIVOT`.
    """

    _PIVOT = 0.05  # Cycles per sample.

    def knob(self, row: int) -> Knob:
        longest = 40 * (self._signal.lengths[row] + max(self._signal.bank.lengths))
        slope = 0.8 if self._target.snr is None else 8.0
        return Knob(DriftFamily.DEFAULT, -math.log(longest), -math.log(2), slope)

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        bank = self._signal.bank
        periods = np.exp([[0.0 if knob is None else -knob] for knob in knobs]) / bank.sample_rate
        # Slower kernels rest longer. The square root took the fewest spikes on trial.
        paces = np.sqrt(self._PIVOT * bank.sample_rate / np.array(frequencies(bank)))
        threshold = _scaled(self._signal, knobs, 0.002, 0.2, torch.from_numpy(periods * paces))
        return self._signal.scan(threshold, self._steps)


def _layers(bank: KernelBank) -> list[KernelBank]:
    def make() -> list[KernelBank]:
        parts = slice(SLOW_KERNELS), slice(SLOW_KERNELS, None)
        return [KernelBank(bank.kernels[p], bank.sample_rate, bank.centres[p]) for p in parts]

    return bank._cached("layers", make)


def _scaled(
    signal: Signal, knobs: Sequence[float | None], baseline: float, jump: float, seconds: Tensor
) -> Threshold:
    """`baseline` and `jump` are shares of each row's peak response. A row with no knob is mute."""
    peaks = np.where(signal.levels.peaks > 0, signal.levels.peaks, 1.0)[:, None]
    shares = np.array([[2.0 if knob is None else baseline] for knob in knobs])
    return Threshold(torch.from_numpy(shares * peaks), torch.from_numpy(jump * peaks), seconds)
