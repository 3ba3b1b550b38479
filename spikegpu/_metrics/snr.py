"""How close a reconstruction is."""

import torch
from torch import Tensor

from .._codec.batch import Audio, as_batch
from .._errors import InputError


def snr_db(audio: Audio, rebuilt: Audio) -> Tensor:
    """10 log10(|x|² / |x - rebuilt|²) over each whole row, with no trimming and no gain fit.

    Returns [rows], or a scalar tensor for 1-D audio. An exact match, silence included, gives +inf.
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
