"""Measures of a reconstruction besides SNR.

Each takes the original and the rebuilt clip, float64 [samples] on the CPU, and the sample rate.
It raises InputError, with the reason, for a clip that it does not apply to.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from .._errors import InputError

_FRAME = 0.032  # Seconds.
_SEGMENT_RANGE = (-10.0, 35.0)  # dB
_SPECTRAL_FLOOR = 1e-8  # Of the original's highest power.
# STOI compares stretches of 384 ms.
_STOI_SECONDS = 0.4
# The ITU's code has room for 50 utterances, and writes past it on longer speech.
_PESQ_SECONDS = 20.0


def si_snr(original: Tensor, rebuilt: Tensor, sample_rate: int) -> float:
    from torchmetrics.functional.audio import scale_invariant_signal_noise_ratio

    # At a peak of 1, the library's fixed epsilon does not depend on the clip's level.
    estimate, target = (x / _peak(x, "the reconstruction") for x in (rebuilt, _sound(original)))
    return float(scale_invariant_signal_noise_ratio(estimate, target))


def segmental_snr(original: Tensor, rebuilt: Tensor, sample_rate: int) -> float:
    """The mean SNR of 32 ms frames, each held to -10 to 35 dB. Silent frames are left out."""
    size = _frame(_sound(original), sample_rate)
    signal, error = (
        x.unfold(0, size, size // 2).square().sum(1) for x in (original, original - rebuilt)
    )
    return float((10 * (signal / error)[signal > 0].log10()).clamp(*_SEGMENT_RANGE).mean())


def log_spectral_distance(original: Tensor, rebuilt: Tensor, sample_rate: int) -> float:
    """The RMS difference in dB of the power spectra of 32 ms Hann frames; the frames' mean."""
    size = _frame(_sound(original), sample_rate)
    frames = torch.stack([original, rebuilt]).unfold(1, size, size // 2)
    window = torch.hann_window(size, dtype=frames.dtype, device=frames.device)
    power = torch.fft.rfft(frames * window).abs().square()
    levels = 10 * power.clamp(min=_SPECTRAL_FLOOR * float(power[0].max())).log10()
    return float((levels[0] - levels[1]).square().mean(1).sqrt().mean())


def stoi(original: Tensor, rebuilt: Tensor, sample_rate: int, extended: bool = False) -> float:
    import pystoi

    too_short = InputError(f"it needs {_STOI_SECONDS:g} s of sound, not counting pauses")
    if len(_sound(original)) < _STOI_SECONDS * sample_rate:
        raise too_short
    with warnings.catch_warnings():
        # pystoi would warn, and return a score of 1e-5.
        warnings.filterwarnings("error", "Not enough STFT frames")
        try:
            return float(pystoi.stoi(original.numpy(), rebuilt.numpy(), sample_rate, extended))
        except RuntimeWarning:
            raise too_short from None


def pesq(original: Tensor, rebuilt: Tensor, sample_rate: int) -> float:
    """Narrow-band at 8 kHz for sample rates below 16 kHz; otherwise wide-band at 16 kHz."""
    import pesq as itu
    from scipy.signal import resample_poly

    if len(_sound(original)) > _PESQ_SECONDS * sample_rate:
        raise InputError(f"it takes clips of up to {_PESQ_SECONDS:g} s")
    _peak(rebuilt, "the reconstruction")
    rate, mode = (8000, "nb") if sample_rate < 16_000 else (16_000, "wb")
    clips = (resample_poly(x.numpy(), rate, sample_rate) for x in (original, rebuilt))
    try:
        return float(itu.pesq(rate, *clips, mode))
    except itu.PesqError as error:
        (reason,) = error.args
        raise InputError(reason.decode() if isinstance(reason, bytes) else reason) from None


def _peak(audio: Tensor, what: str) -> float:
    if not (peak := float(audio.abs().max())):
        raise InputError(f"{what} is silent")
    return peak


def _sound(original: Tensor) -> Tensor:
    _peak(original, "the clip")
    return original


def _frame(audio: Tensor, sample_rate: int) -> int:
    size = max(2, round(_FRAME * sample_rate))
    if len(audio) < size:
        raise InputError(f"the clip is shorter than a frame of {size} samples")
    return size


class Scale(NamedTuple):
    """How to read a column.

    Attributes:
        sign: 1 if higher is better, -1 if lower is.
        floor: what a code of no spikes counts as, if the measure has such a value.
    """

    label: str
    sign: int = 1
    floor: float | None = None


MEASURES: dict[str, Callable[[Tensor, Tensor, int], float]] = {
    "si_snr": si_snr,
    "segmental_snr": segmental_snr,
    "log_spectral_distance": log_spectral_distance,
    "stoi": stoi,
    "estoi": partial(stoi, extended=True),
    "pesq": pesq,
}
SCALES = {
    "snr_db": Scale("SNR (dB)", floor=0.0),
    "si_snr": Scale("SI-SNR (dB)"),
    "segmental_snr": Scale("Segmental SNR (dB)", floor=0.0),
    "log_spectral_distance": Scale("Log-spectral distance (dB)", sign=-1),
    "stoi": Scale("STOI", floor=0.0),
    "estoi": Scale("eSTOI", floor=0.0),
    "pesq": Scale("PESQ", floor=1.0),
}
