"""The `paper` preset: the settings of Chattopadhyay and Banerjee's published experiment."""

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from .._checks import positive, whole
from .._codec.batch import Audio
from .._codec.responses import Responses
from .._model.kernels import KernelBank
from .._model.recipes import bank_from_recipe
from .._model.spikes import Spikes
from .._model.threshold import Threshold
from .family import HIGHEST_RATE, Family, Target
from .search import Knob
from .signals import Signal, Steps

BASELINE = 1.05e-3
JUMP_RATIO = 100.0
REFRACTORY = 0.009
_LOUDEST_RMS = 4.0  # Past this the published threshold gives several spikes a sample.


def paper_bank(sample_rate: int, n_centres: int = 50) -> KernelBank:
    """Make the gammatones of the paper's experiment.

    Args:
        sample_rate: of the audio, in Hz.
        n_centres: this many centres are spread from 20 Hz up to 20 kHz or the Nyquist frequency.
            As in the paper, the lowest tenth of them is then left out.

    Example:
        >>> import spikegpu
        >>> bank = spikegpu.paper_bank(44100)
        >>> len(bank), round(bank.centres[0])
        (45, 157)
    """
    skip = whole("n_centres", n_centres) // 10
    recipe = {
        "kind": "gammatone",
        "n_kernels": int(n_centres) - skip,
        "skip": skip,
        "low": 20.0,
        "bandwidth": "paper",
        "cycles": 22.0,
    }
    return bank_from_recipe(recipe, whole("sample_rate", sample_rate))


def paper_threshold(
    audio: Audio,
    bank: KernelBank,
    refractory: float = REFRACTORY,
    *,
    baseline: float = BASELINE,
    jump_ratio: float = JUMP_RATIO,
    lengths: Sequence[int] | Tensor | None = None,
) -> Threshold:
    """Choose a threshold for each row of the audio, as the paper's experiment does.

    Args:
        audio, bank, lengths: as for `encode`.
        refractory: the seconds in which a spike's jump falls back. A shorter period gives more
            spikes.
        baseline: where the threshold rests. For each row it is divided by 10 until it is at most
            1/100 of the row's peak response.
        jump_ratio: the jump, as a multiple of the row's baseline.

    Example:
        >>> import spikegpu, torch
        >>> audio, bank = 0.1 * torch.sin(0.3 * torch.arange(800)), spikegpu.paper_bank(8000)
        >>> sparse = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank, 0.02))
        >>> dense = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank, 0.005))
        >>> len(sparse) < len(dense)
        True
    """
    peaks = Responses(audio, bank, lengths=lengths, keep=False).peaks()
    baselines = paper_baselines(peaks, baseline)
    return Threshold(baselines, positive("jump_ratio", jump_ratio) * baselines, refractory)


def paper_baselines(peaks: Tensor, baseline: float = BASELINE) -> Tensor:
    """[rows, 1] from each row's peak response. A silent row keeps `baseline`."""
    baseline = positive("baseline", baseline)
    decades = (100 * baseline / peaks).log10().ceil().clamp(0, 290)
    return torch.where(peaks > 0, baseline / 10**decades, baseline)[:, None]


class PaperFamily(Family):
    """The `paper` codes of a signal.

    The knob is -log(refractory period in seconds).
    """

    DEFAULT = -math.log(REFRACTORY)

    def __init__(self, signal: Signal, steps: Steps, target: Target) -> None:
        super().__init__(signal, steps, target)
        self._peaks = torch.from_numpy(signal.levels.peaks)
        self._baselines = paper_baselines(self._peaks)
        # The paper only ever lowers its baseline, which suits audio within ±1.
        rms = torch.from_numpy(signal.levels.energies / signal.lengths).sqrt()[:, None]
        self._baselines *= torch.where(rms > _LOUDEST_RMS, 10 ** (rms / 0.3).log10().ceil(), 1.0)

    @staticmethod
    def bank(sample_rate: int, target: Target) -> KernelBank:
        return paper_bank(sample_rate)

    def knob(self, row: int) -> Knob:
        bank, target = self._signal.bank, self._target
        longest = 4 * (self._signal.lengths[row] + max(bank.lengths)) / bank.sample_rate
        # A kernel fires at least once a refractory period, wherever it has anything to say.
        rate = 2 * max(HIGHEST_RATE, target.rate or 0)
        shortest = min(len(bank) / rate / bank.sample_rate, REFRACTORY)
        slope = 0.8 if target.snr is None else 12.0
        return Knob(self.DEFAULT, -math.log(longest), -math.log(shortest), slope)

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        periods = [REFRACTORY if k is None or k == self.DEFAULT else math.exp(-k) for k in knobs]
        is_off = torch.tensor([[knob is None] for knob in knobs], device="cpu")
        baselines = torch.where(is_off, 2 * self._peaks[:, None] + 1, self._baselines)
        refractory = baselines.new_tensor(periods)[:, None]
        threshold = Threshold(baselines, JUMP_RATIO * baselines, refractory)
        return self._signal.scan(threshold, self._steps)
