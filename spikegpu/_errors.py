"""The errors and warnings that spikegpu raises on purpose."""


class SpikeGPUError(Exception):
    """The base of every error whose message is meant for the user.

    Example:
        >>> import spikegpu
        >>> try:
        ...     spikegpu.load_spikes("absent.spikes")
        ... except spikegpu.SpikeGPUError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(SpikeGPUError, ValueError):
    """A signal, file, device or setting cannot be used. It is also a `ValueError`.

    Example:
        >>> import spikegpu
        >>> try:
        ...     spikegpu.KernelBank([[0.0, 0.0]], 16000)
        ... except spikegpu.InputError as error:
        ...     print(error)
        kernel 0 is empty or all zeros
    """


class CostLimitError(SpikeGPUError, ValueError):
    """The work would take more spikes, arithmetic or memory than the limit allows.

    It is also a `ValueError`. The message names the limit.

    Example:
        >>> import spikegpu
        >>> try:
        ...     spikegpu.gammatone_bank(5000, 16000)
        ... except spikegpu.CostLimitError as error:
        ...     print(error)
        a bank of 5000 kernels ... is past the limit ...; use fewer or shorter kernels
    """


class DecodeError(SpikeGPUError, RuntimeError):
    """The spikes' linear system could not be solved reliably. It is also a `RuntimeError`.

    `decode` first tries larger ridges, and raises this only if none of them helps.

    Example:
        Three spikes at one instant say the same thing, which only a ridge makes solvable.

        >>> import spikegpu
        >>> bank = spikegpu.gammatone_bank(1, 16000, low=500)
        >>> spikes = spikegpu.Spikes.from_times([0.05] * 3, [0] * 3, bank, 1600)
        >>> try:
        ...     spikegpu.theory.beta(spikes, ridge=0)
        ... except spikegpu.DecodeError:
        ...     print("it needs a ridge")
        it needs a ridge
    """


class SpikeGPUWarning(UserWarning):
    """The base of every warning: the work went on, but the user should know something.

    Example:
        >>> import warnings, spikegpu, torch
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", spikegpu.SpikeGPUWarning)
        ...     try:
        ...         spikegpu.encode_preset(torch.arange(800), 8000, preset="cochlea")
        ...     except spikegpu.SpikeGPUWarning as warning:
        ...         print("integer" in str(warning))
        True
    """


class TargetWarning(SpikeGPUWarning):
    """A requested spike rate or SNR was out of reach; the closest code was kept.

    Example:
        >>> import warnings, spikegpu, torch
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always")
        ...     spikes = spikegpu.encode_preset(torch.zeros(800), 8000, preset="paper", rate=0.1)
        >>> len(spikes), caught[0].category.__name__
        (0, 'TargetWarning')
    """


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
