"""The `paper` preset: the settings of Chattopadhyay and Banerjee's published experiment."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._checks import positive, whole
from .._codec.batch import Audio
from .._codec.responses import Responses
from .._model.kernels import KernelBank
from .._model.recipes import bank_from_recipe
from .._model.threshold import Threshold

BASELINE = 1.05e-3
JUMP_RATIO = 100.0
REFRACTORY = 0.009


def paper_bank(sample_rate: int, n_centres: int = 50) -> KernelBank:
    """The paper's gammatones: the lowest tenth of the centres is left out, so 50 give 45."""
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
    """The paper's threshold for each row of `audio`.

    The baseline is divided by 10 until it is at most 1/100 of the row's peak response, and the
    jump is `jump_ratio` times the result. `refractory` is in seconds.
    """
    peaks = Responses(audio, bank, lengths=lengths, keep=False).peaks()
    baselines = paper_baselines(peaks, baseline)
    return Threshold(baselines, positive("jump_ratio", jump_ratio) * baselines, refractory)


def paper_baselines(peaks: Tensor, baseline: float = BASELINE) -> Tensor:
    """[rows, 1] from each row's peak response. A silent row keeps `baseline`."""
    baseline = positive("baseline", baseline)
    decades = (100 * baseline / peaks).log10().ceil().clamp(0, 290)
    return torch.where(peaks > 0, baseline / 10**decades, baseline)[:, None]
