"""Bringing a data set's clips to one sample rate."""

from fractions import Fraction

from torch import Tensor

FILTER_WIDTH = 64


def resample(audio: Tensor, old: int, new: int) -> Tensor:
    from torchaudio import functional

    # torchaudio's filter has numerator x denominator taps: 15 GB from 44,101 Hz to 44,100.
    # Every usual pair of rates is within this bound, and so stays exact.
    ratio = Fraction(min(old, new), max(old, new)).limit_denominator(2560)
    ratio = ratio if old < new else 1 / ratio
    return functional.resample(
        audio,
        ratio.numerator,
        ratio.denominator,
        lowpass_filter_width=FILTER_WIDTH,
        rolloff=0.95,
        resampling_method="sinc_interp_kaiser",
    )
