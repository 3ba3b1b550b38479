"""Writing audio files, whole or block by block."""

import os
import shutil
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import whole
from ..._errors import CostLimitError, InputError, SpikeGPUWarning
from ..atomic import PathLike, atomic_file
from ..limits import check_recording
from .decoders import BLOCK_VALUES, Block

# Each format's depths, the default first. 32 is floating point, which cannot clip.
_FORMATS = {
    ".wav": ("WAV", (32, 24, 16)),
    ".flac": ("FLAC", (24, 16)),
    ".aiff": ("AIFF", (24, 16)),
    ".aif": ("AIFF", (24, 16)),
}
_SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
_LARGEST_RIFF = 2**32 - 2**16
_FLAC_CHANNELS = 8


def save_audio(audio: Any, path: PathLike, sample_rate: int, *, bits: int | None = None) -> None:
    """Write audio as WAV, FLAC or AIFF, by the extension, replacing `path` atomically.

    Args:
        audio: [samples] or [channels, samples], with full scale at ±1.
        path: ends in .wav, .flac, .aiff or .aif.
        sample_rate: in Hz. Nothing is resampled.
        bits: 16 or 24 for integers, which clip at full scale with a warning, or 32 for floats.
            By default 32 for WAV, and otherwise 24.

    Example:
        >>> import spikegpu, torch
        >>> spikegpu.save_audio(torch.tensor([0.0, 0.5, -0.25]), "three.wav", 8000, bits=16)
        >>> spikegpu.load_audio("three.wav")[0].tolist()
        [[0.0, 0.5, -0.25]]
    """
    import torch

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"save_audio takes audio, a path and a sample rate; the path is {path!r}")
    try:
        # Moved first, because Apple's GPUs have no float64.
        audio = audio.detach().cpu() if isinstance(audio, torch.Tensor) else audio
        tensor = torch.as_tensor(audio, dtype=torch.float64, device="cpu")
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"audio must be an array of real numbers: {error}") from None
    if tensor.ndim not in (1, 2) or not tensor.numel():
        raise InputError(
            f"audio must be [samples] or [channels, samples], got shape {tuple(tensor.shape)}"
        )
    rows = np.atleast_2d(tensor.numpy())
    channels, samples = rows.shape
    size = max(1, BLOCK_VALUES // channels)
    blocks = (rows[:, start : start + size] for start in range(0, samples, size))
    write_blocks(blocks, path, whole("sample_rate", sample_rate), channels, samples, bits=bits)


def write_blocks(
    blocks: Iterable[Block],
    path: PathLike,
    sample_rate: int,
    channels: int,
    samples: int,
    *,
    bits: int | None = None,
    overwrite: bool = True,
) -> tuple[float, int]:
    """Write [channels, n] blocks. Returns the peak and the number of samples clipped."""
    import soundfile

    container, bits = choose_format(path, sample_rate, channels, samples, bits)
    peak, clipped = 0.0, 0
    with atomic_file(path, overwrite=overwrite) as file:
        try:
            with soundfile.SoundFile(
                os.dup(file.fileno()), "w", sample_rate, channels, _SUBTYPES[bits], format=container
            ) as sound:
                for block in blocks:
                    level = np.abs(block)
                    if not (level <= np.finfo(np.float32).max).all():
                        raise InputError(
                            f"cannot write {path}: the audio holds NaN, or values too large "
                            "for 32-bit floats"
                        )
                    peak = max(peak, float(level.max(initial=0)))
                    clipped += int((level > 1).sum()) if bits < 32 else 0
                    sound.write(np.ascontiguousarray(_stored(block, bits).T))
        except soundfile.LibsndfileError as error:
            reason = "the disk is full or failing" if error.code == 2 else error.error_string
            raise InputError(f"cannot write {path}: {reason}") from None
    if clipped:
        warnings.warn(
            f"{clipped:,} samples were clipped in {path} (the peak is {peak:.3g}); "
            "a 32-bit WAV file keeps them",
            SpikeGPUWarning,
            stacklevel=3,
        )
    return peak, clipped


def choose_format(
    path: PathLike, sample_rate: int, channels: int, samples: int, bits: int | None
) -> tuple[str, int]:
    """The container and depth for this audio, or the reason why it cannot be written there."""
    check_recording(f"the audio for {path}", sample_rate, channels, samples)
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(_FORMATS)}")
    container, depths = _FORMATS[suffix]
    if bits is not None and bits not in depths:
        raise InputError(f"bits must be one of {sorted(depths)} for {container}, got {bits!r}")
    bits = bits or depths[0]
    size = channels * samples * bits // 8
    if container == "FLAC" and channels > _FLAC_CHANNELS:
        raise InputError(f"FLAC holds up to {_FLAC_CHANNELS} channels, not {channels}; use WAV")
    if container == "AIFF" and size > _LARGEST_RIFF:
        raise InputError(f"AIFF holds up to 4 GiB, not {size / 2**30:.1f}; use WAV")
    folder = next(parent for parent in Path(path).resolve().parents if parent.exists())
    # The finished file is copied into place. FLAC's size is not known beforehand.
    if container != "FLAC" and 2 * size > (free := shutil.disk_usage(folder).free):
        raise CostLimitError(f"writing {path} needs {2 * size:,} bytes of disk; {free:,} are free")
    return "RF64" if container == "WAV" and size > _LARGEST_RIFF else container, bits


def _stored(block: Block, bits: int) -> Any:
    """Round here, so that integer audio that was read comes back bit for bit."""
    if bits == 32:
        return block.astype(np.float32)
    scale = 2 ** (bits - 1)
    return np.clip(np.rint(block * scale), -scale, scale - 1).astype(np.int32) << (32 - bits)
