"""Telling a user that an encoder has cut a gradient."""

import warnings
from collections.abc import Sequence

import torch
from torch import Tensor

from .._errors import SpikeGPUWarning
from .._model.threshold import Rule


def warn_of_cut_gradient(audio: object, thresholds: object = (), stacklevel: int = 3) -> None:
    """Warn if a gradient was meant to reach the audio or a threshold. Neither is checked yet."""
    if not torch.is_grad_enabled():
        return
    clips = audio if isinstance(audio, list | tuple) else [audio]
    rules = thresholds if isinstance(thresholds, Sequence) else ()
    if any(isinstance(clip, Tensor) and clip.requires_grad for clip in clips):
        source = "the audio"
    elif any(isinstance(rule, Rule) and rule._wanted_gradient for rule in rules):
        source = "the threshold's tensors"
    else:
        return
    warnings.warn(
        f"spike times carry no gradient, so none will reach {source}. To train through the "
        "encoder, use spikegpu.transforms.SpikeEncoder; otherwise detach(), or encode under "
        "torch.no_grad()",
        SpikeGPUWarning,
        stacklevel=stacklevel,
    )
