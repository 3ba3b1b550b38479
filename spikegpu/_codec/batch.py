"""Checking audio, and packing clips of unequal length into one tensor."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._backends.devices import Device, resolve_device
from .._checks import whole
from .._errors import InputError, SpikeGPUWarning
from .._model.arrays import as_numbers

Audio = Tensor | Sequence[Tensor]

_MANY_ROWS, _FEW_SAMPLES = 1024, 8
_MOST_CHANNELS = 256
_TRANSPOSED = (
    "audio of shape {} looks transposed: it must be [rows, samples], so for [samples, channels] "
    "pass audio.T"
)
_LARGEST = 1e100  # Well short of where energies overflow.


class PaddedAudio(NamedTuple):
    """Checked clips in one tensor, with their lengths."""

    samples: Tensor  # float64 [rows, longest], zero after each row's end
    lengths: tuple[int, ...]
    batched: bool


def as_batch(
    audio: Any,
    lengths: Sequence[int] | Tensor | None = None,
    device: Device | None = None,
    *,
    allow_empty: bool = False,
) -> PaddedAudio:
    """Accept [samples], [rows, samples], or a list of 1-D clips."""
    has_lengths = lengths is not None
    if isinstance(audio, list | tuple) and audio and all(getattr(a, "ndim", 0) for a in audio):
        clips = [as_real(clip, device) for clip in audio]
        if any(clip.ndim != 1 for clip in clips):
            shapes = [tuple(clip.shape) for clip in clips]
            raise InputError(f"clips in a list must each be 1-D, got shapes {shapes}")
        if lengths is None:
            lengths = [len(clip) for clip in clips]
        audio = torch.nn.utils.rnn.pad_sequence(clips, batch_first=True)
    samples = as_real(audio, device)
    shape = tuple(samples.shape)
    if samples.ndim not in (1, 2):
        raise InputError(f"audio must be [samples] or [rows, samples], got shape {shape}")
    samples = torch.atleast_2d(samples)
    rows, width = samples.shape
    if rows == 0 or (width == 0 and not allow_empty):
        raise InputError(f"audio has no samples: its shape is {shape}")
    if not allow_empty:
        if rows > _MANY_ROWS and width <= _FEW_SAMPLES:
            raise InputError(_TRANSPOSED.format(shape))
        if not has_lengths:
            check_layout(rows, width)
    samples = samples.to(resolve_device(samples.device if device is None else device))
    if lengths is None:
        sizes = (width,) * rows
    else:
        given = lengths.flatten().tolist() if isinstance(lengths, Tensor) else lengths
        sizes = tuple(whole(f"the length of row {row}", n) for row, n in enumerate(given))
        if len(sizes) != rows or max(sizes) > width:
            raise InputError(f"lengths {list(sizes)} do not fit audio of shape {shape}")
        if has_lengths:
            samples = samples.masked_fill(past_the_end(sizes, width, samples.device), 0)
    if width:
        check_finite(samples)
    return PaddedAudio(samples, sizes, len(shape) == 2)


def check_finite(samples: Tensor) -> None:
    """Refuse [rows, samples] that hold a value which cannot be encoded."""
    if not all(abs(bound) <= _LARGEST for bound in torch.stack(samples.aminmax()).tolist()):
        row, column = (~(samples.double().abs() <= _LARGEST)).nonzero()[0].tolist()
        kind = "too large" if samples[row, column].isfinite() else "NaN or infinite"
        raise InputError(f"audio holds {kind} values, first in row {row}, sample {column}")


def check_layout(rows: int, width: int, stacklevel: int = 3) -> None:
    """Warn of a shape that is likelier [samples, channels] than a batch of tiny clips."""
    if 0 < width <= _MOST_CHANNELS and rows > max(width, _FEW_SAMPLES):
        message = f"{_TRANSPOSED.format((rows, width))}. Taking it as {rows:,} clips"
        warnings.warn(message, SpikeGPUWarning, stacklevel=stacklevel)


def past_the_end(lengths: Sequence[int], width: int, device: torch.device) -> Tensor:
    """True in the padding of a [rows, width] batch."""
    return torch.arange(width, device=device) >= torch.tensor(lengths, device=device)[:, None]


def as_real(audio: Any, device: Device | None = None) -> Tensor:
    """A float64 tensor, where the audio already is; `device` is where it is going."""
    audio = as_numbers("audio", audio)
    if audio.device.type == "mps":  # It has no float64.
        resolve_device(audio.device if device is None else device)
        audio = audio.cpu()
    samples: Tensor = audio.detach().to(torch.float64)
    if not audio.is_floating_point() and (samples.abs() > 1).any():
        warnings.warn(_scaling_advice(audio.dtype), SpikeGPUWarning, stacklevel=3)
    return samples


def _scaling_advice(kind: torch.dtype) -> str:
    full = 2 ** (8 * kind.itemsize - 1)
    recipe = f"audio / {full}" if kind.is_signed else f"audio / {full} - 1"
    if kind == torch.int64:  # No recorder writes these, so the type does not tell their range.
        recipe = "audio / 32768 for 16-bit values"
    return (
        f"the audio holds integers ({str(kind).removeprefix('torch.')}), which are taken as they "
        f"are; scale them to ±1, as in {recipe}"
    )
