"""A front end's audio and lengths as rows, by steps that `torch.compile` can follow."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._errors import InputError


def as_rows(audio: Tensor, lengths: Tensor | Sequence[int] | None) -> tuple[Tensor, Tensor | None]:
    """Float32 or float64 [rows, samples] with zeros for padding, and int64 [rows] or None."""
    if not isinstance(audio, Tensor):
        raise InputError(f"audio must be a tensor of [..., samples], got {type(audio).__name__}")
    if not audio.is_floating_point():
        raise InputError(
            f"audio must be of a float type, got {audio.dtype}; "
            "scale it to ±1, dividing 16-bit samples by 32768"
        )
    if audio.ndim == 0:
        raise InputError("audio must be [..., samples], got a single number")
    rows = audio[None].flatten(0, -2)
    if rows.dtype != torch.float64:
        rows = rows.float()
    if lengths is None:
        return rows, None
    sizes = _for_each_row(lengths, audio.shape[:-1]).to(rows.device)
    is_padding = torch.arange(rows.shape[1], device=rows.device) >= sizes[:, None]
    return rows.masked_fill(is_padding, 0), sizes


def _for_each_row(lengths: Tensor | Sequence[int], leading: torch.Size) -> Tensor:
    sizes = lengths if isinstance(lengths, Tensor) else torch.tensor(lengths)
    if sizes.numel() and (sizes.is_floating_point() or sizes.dtype == torch.bool):
        raise InputError(f"lengths must be whole numbers of samples, got {sizes.dtype}")
    if len(leading) == 0 and sizes.numel() == 1:
        return sizes.reshape(1).long()
    if sizes.shape != leading[: sizes.ndim]:
        raise InputError(
            f"lengths has shape {tuple(sizes.shape)}, but the audio's leading axes are "
            f"{tuple(leading)}"
        )
    sizes = sizes.reshape((*sizes.shape, *[1] * (len(leading) - sizes.ndim)))
    return sizes.expand(leading).flatten().long()
