"""The errors and warnings that spikegpu raises on purpose."""


class SpikeGPUError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(SpikeGPUError, ValueError):
    """A signal, file, device or setting that cannot be used."""


class CostLimitError(SpikeGPUError, ValueError):
    """The work would take more spikes, arithmetic or memory than the limit allows."""


class DecodeError(SpikeGPUError, RuntimeError):
    """No ridge gave a trustworthy reconstruction."""


class SpikeGPUWarning(UserWarning):
    """The work went on, but the user should know something."""


class TargetWarning(SpikeGPUWarning):
    """A requested spike rate or SNR was out of reach; the closest code was kept."""
