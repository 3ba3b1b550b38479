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


# What allocators, loaders and math libraries say, in errors of no particular type.
_NO_MEMORY = (
    *("out of memory", "not enough memory", "can't allocate memory", "cannot allocate memory"),
    *("bad_alloc", "failed to map segment", "can't start new thread", "cannot map zero-fill"),
    *("cufft_alloc_failed", "cufft_internal_error", "status_alloc_failed"),
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether a host or device allocation failed, however the library at hand reports that."""
    if error is None or isinstance(error, SpikeGPUError):
        return False
    if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError":
        return True
    text = str(error).lower()
    return any(words in text for words in _NO_MEMORY) or is_out_of_memory(error.__cause__)
