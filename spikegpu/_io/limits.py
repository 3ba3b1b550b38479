"""The largest recordings that files may describe."""

from .._errors import CostLimitError, InputError

MAX_CHANNELS = 1024
MAX_SAMPLE_RATE = 768_000
# 24.8 hours at 48 kHz. A float64 time is still good to 1e-6 sample there.
MAX_SAMPLES = 2**32
# Over all channels: a day of stereo, or an hour of 49 channels, at 48 kHz.
MAX_VALUES = 2**33
# What is loaded whole takes at most 8 GiB; the commands work piece by piece instead.
MAX_LOADED_VALUES = 2**30


def check_recording(name: object, sample_rate: int, channels: int, samples: int) -> None:
    """Refuse a recording that is past a limit."""
    if sample_rate < 1 or channels < 1:
        raise InputError(f"{name} is damaged: it claims {channels} channels at {sample_rate} Hz")
    for value, limit, unit in (
        (sample_rate, MAX_SAMPLE_RATE, "samples a second"),
        (channels, MAX_CHANNELS, "channels"),
        (samples, MAX_SAMPLES, "samples a channel"),
        (samples * channels, MAX_VALUES, "samples over all channels"),
    ):
        if value > limit:
            raise CostLimitError(f"{name} has {value:,} {unit}; the limit is {limit:,}")
