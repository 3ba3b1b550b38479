"""`lean` for a live stream."""

import math

import numpy as np
import torch
from torch import Tensor

from ..._backends.devices import Device
from ..._backends.grid import grid_of
from ..._checks import finite, positive
from ..._codec.stream_input import StreamInput
from ..._errors import InputError
from ..._model.kernels import KernelBank
from ..._model.samples import excerpt
from ..._model.spikes import Spikes
from ..targets import chosen_bank
from .pursuer import Pursuer, lean_threshold
from .windows import RowSpikes, SlidingWindows, join_steps, look_ahead_samples


class LeanStreamEncoder:
    """An encoder of live audio for the `lean` preset.

    It takes chunks of any size, and its spikes are at most `look_ahead` behind them. Each call
    returns a piece of the code, whose `lengths` is the sample up to which the spikes are complete.

    Args:
        sample_rate: of the audio, in Hz.
        floor: the noise floor, in dB relative to `level`. A spike must explain as much energy as
            one sample of that size has; a lower floor spends more spikes.
        level: about the largest sample to come. Louder audio is still coded.
        look_ahead: in seconds. No spike depends on audio more than this much later.
        bank: replaces the preset's kernels.
        rows, device: as for `StreamEncoder`.

    Example:
        >>> import spikegpu, torch
        >>> audio = 0.5 * torch.sin(0.3 * torch.arange(2000)) * torch.hann_window(2000)
        >>> encoder = spikegpu.LeanStreamEncoder(8000, floor=-20)
        >>> pieces = [encoder.push(chunk) for chunk in audio.split(500)]
        >>> spikes = spikegpu.Spikes.join([*pieces, encoder.flush()])
        >>> bool(spikegpu.snr_db(audio, spikegpu.decode(spikes)) > 20)
        True
    """

    _held: Tensor  # The audio that later windows still need.
    _pursuer: Pursuer

    def __init__(
        self,
        sample_rate: int,
        floor: float = -12.0,
        *,
        level: float = 1.0,
        look_ahead: float = 0.25,
        bank: KernelBank | None = None,
        rows: int | None = None,
        device: Device | None = None,
    ) -> None:
        if not isinstance(bank, KernelBank | None):
            raise InputError(f"bank must be a KernelBank, got {type(bank).__name__}")
        if not -140 <= finite("floor", floor) <= 60:
            raise InputError(f"floor is in dB and must be from -140 to 60, got {floor}")
        self._bank = chosen_bank("lean", sample_rate, bank)
        self._ahead = look_ahead_samples(look_ahead, self._bank.sample_rate)
        self._level, self._floor = positive("level", level), floor
        self._input, self._taken = StreamInput("LeanStreamEncoder", rows, device), 0
        self._windows: SlidingWindows | None = None

    def push(self, chunk: Tensor) -> Spikes:
        """Take [samples] or [rows, samples]; return the spikes that are now final."""
        samples = self._input.take(chunk)
        windows, steps = self._windows or self._begin(samples), []
        self._held = torch.cat([self._held, samples], 1)
        self._taken += samples.shape[1]
        while windows.done + windows.ahead <= self._taken:
            steps.append(windows.step(self._read, [math.inf] * len(samples)))
        self._held = self._held[:, -(self._taken - windows.done + self._pursuer.history) :]
        return self._piece(steps, windows.done)

    def flush(self) -> Spikes:
        """End the stream; return the rest of the spikes."""
        nothing = self._input.flush(0)
        windows = self._windows or self._begin(nothing)
        return self._piece([windows.step(self._read, [self._taken] * len(self._held))], self._taken)

    def _begin(self, samples: Tensor) -> SlidingWindows:
        self._held = samples[:, :0]
        grid, ones = grid_of(self._bank), np.ones(len(samples))
        # The response of the most selective kernel to a tone of its own frequency.
        peak = self._level * abs(grid.gains).max() * grid.size / 2
        threshold = lean_threshold(self._bank, peak * ones, 0 * ones)
        self._pursuer = Pursuer(self._bank, threshold, len(samples), None)
        floors = (self._level / self._pursuer.units) ** 2 * 10 ** (self._floor / 10)
        self._windows = SlidingWindows(self._pursuer, floors.tolist(), self._ahead)
        return self._windows

    def _read(self, start: int, stop: int) -> Tensor:
        first = self._taken - self._held.shape[1]
        return excerpt(self._held, start - first, stop - first)

    def _piece(self, steps: list[list[RowSpikes]], length: int) -> Spikes:
        rows, batched, device = len(self._held), self._input.batched, self._held.device
        return self._pursuer.spikes(join_steps(steps, rows), (length,) * rows, batched, device)
