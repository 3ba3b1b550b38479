"""Using a saved bank on audio of another sample rate."""

import math
import warnings

import numpy as np

from ..._errors import InputError, SpikeGPUWarning
from ..._model.kernels import KernelBank, check_bank_size


def bank_at_rate(bank: KernelBank, sample_rate: int) -> KernelBank:
    """The same kernels, sampled at another rate, without those that the rate cannot hold.

    Resampling the kernels and not the audio keeps the recording's own rate and length, and keeps
    a requested SNR true of the recording itself.
    """
    if sample_rate == bank.sample_rate:
        return bank
    key = ("at_rate", sample_rate)
    resampled = bank._cached(key, lambda: _resampled(bank, sample_rate))
    if len(resampled) < len(bank):
        warnings.warn(
            f"left out {len(bank) - len(resampled)} of the bank's {len(bank)} kernels, which lie "
            f"above this recording's Nyquist frequency ({sample_rate / 2:g} Hz)",
            SpikeGPUWarning,
            stacklevel=2,
        )
    return resampled


def _resampled(bank: KernelBank, sample_rate: int) -> KernelBank:
    from scipy.signal import resample_poly

    ratio = sample_rate / bank.sample_rate
    check_bank_size(len(bank), math.ceil(sum(bank.lengths) * ratio))
    kernels, centres = [], []
    for kernel, centre in zip(bank.kernels, bank.centres, strict=True):
        # The zeros let the filter's ringing end, instead of being cut off.
        padded = np.pad(kernel.numpy(), (0, math.ceil(10 / min(ratio, 1))))
        taps = resample_poly(padded, sample_rate, bank.sample_rate)
        if np.sum(taps**2) / ratio >= 0.25:
            kernels.append(taps)
            centres.append(centre)
    if not kernels:
        raise InputError(f"every kernel of {bank} lies above what {sample_rate} Hz audio can hold")
    return KernelBank(kernels, sample_rate, centres)
