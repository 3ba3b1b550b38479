"""How close a reconstruction is."""

import torch
from torch import Tensor

from .._codec.batch import Audio, as_batch
from .._errors import InputError


def snr_db(audio: Audio, rebuilt: Audio) -> Tensor:
    """Measure how close a reconstruction is, as a signal-to-noise ratio in dB.

    It is 10 log10(|audio|² / |audio - rebuilt|²) over each whole row, with no trimming and no
    fitted gain. An exact match gives infinity, even for silence.

    Args:
        audio: the original, as [samples], [rows, samples] or a list of 1-D clips.
        rebuilt: its reconstruction, of the same shape.

    Returns:
        float64 [rows], or a scalar tensor for 1-D audio.

    Example:
        >>> import spikegpu, torch
        >>> audio = torch.sin(0.3 * torch.arange(800))
        >>> round(spikegpu.snr_db(audio, 0.9 * audio).item(), 1)
        20.0
    """
    signal, _, batched = as_batch(audio)
    estimate = as_batch(rebuilt, device=signal.device).samples
    if signal.shape != estimate.shape:
        raise InputError(
            f"audio and rebuilt differ in shape: {tuple(signal.shape)} and {tuple(estimate.shape)}"
        )
    error = (signal - estimate).square().sum(-1)
    snr = torch.where(error == 0, torch.inf, 10 * (signal.square().sum(-1) / error).log10())
    return snr if batched else snr[0]
