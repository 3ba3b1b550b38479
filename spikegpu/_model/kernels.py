"""A bank of FIR kernels."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from .._checks import whole
from .._errors import CostLimitError, InputError

T = TypeVar("T")

MAX_KERNELS = 4096
MAX_TAPS = 2**22


def check_bank_size(n_kernels: int, total_taps: int) -> None:
    if n_kernels > MAX_KERNELS or total_taps > MAX_TAPS:
        raise CostLimitError(
            f"a bank of {n_kernels} kernels with {total_taps} taps in all is past the limit "
            f"({MAX_KERNELS} kernels, {MAX_TAPS} taps); use fewer or shorter kernels"
        )


class KernelBank:
    """The filters that listen to the audio: FIR kernels (the paper's Φ) at one sample rate.

    Each kernel is scaled to unit norm, and gets a zero at either end where it has none, so that
    joining its taps with straight lines gives a continuous function.

    Args:
        kernels: 1-D tensors or arrays of any lengths.
        sample_rate: in Hz.
        centres: each kernel's frequency in Hz, for labels; by default the peak of its spectrum.

    Attributes:
        kernels: the normalised taps, float64, on the CPU. Do not change them in place.
        lengths: taps in each kernel, the end zeros included.
        centres: each kernel's frequency in Hz.

    Example:
        >>> import spikegpu, torch
        >>> time = torch.arange(200) / 8000
        >>> tones = [torch.sin(2 * torch.pi * hertz * time) for hertz in (500, 1000)]
        >>> bank = spikegpu.KernelBank([tone * torch.hann_window(200) for tone in tones], 8000)
        >>> len(bank), bank.centres
        (2, (500.0, 1000.0))
    """

    def __init__(
        self, kernels: Iterable[Any], sample_rate: int, centres: Sequence[float] | None = None
    ) -> None:
        self.sample_rate = whole("sample_rate", sample_rate)
        self.kernels = tuple(_normalise(index, taps) for index, taps in enumerate(kernels))
        if not self.kernels:
            raise InputError("a bank needs at least one kernel")
        self.lengths = tuple(len(taps) for taps in self.kernels)
        check_bank_size(len(self), sum(self.lengths))
        if centres is None:
            centres = [_peak_frequency(taps) * self.sample_rate for taps in self.kernels]
        if len(centres) != len(self):
            raise InputError(f"got {len(centres)} centres for {len(self)} kernels")
        self.centres = tuple(float(centre) for centre in centres)
        # What `recipes.bank_from_recipe` needs to make this bank again, if a formula made it.
        self._recipe: dict[str, Any] | None = None
        self._cache: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self.kernels)

    def __repr__(self) -> str:
        return (
            f"KernelBank({len(self)} kernels, {min(self.centres):.0f}-{max(self.centres):.0f} Hz, "
            f"{min(self.lengths)}-{max(self.lengths)} taps, sample_rate={self.sample_rate})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def _cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Keep a table that depends on this bank alone."""
        if key not in self._cache:
            self._cache[key] = make()
        return cast(T, self._cache[key])

    def _padded(self, device: torch.device) -> Tensor:
        """The taps as [kernels, longest], with zeros after each kernel's end."""
        pad = torch.nn.utils.rnn.pad_sequence
        return self._cached(
            ("padded", device), lambda: pad(list(self.kernels), batch_first=True).to(device)
        )

    def _lengths(self, device: torch.device) -> Tensor:
        return self._cached(("lengths", device), lambda: torch.tensor(self.lengths, device=device))


def _normalise(index: int, values: Any) -> Tensor:
    try:
        if "complex" in str(getattr(values, "dtype", "")):
            raise TypeError("it is complex")
        taps = torch.as_tensor(values, dtype=torch.float64, device="cpu").detach().clone()
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"kernel {index} is not an array of real numbers: {error}") from None
    if taps.ndim != 1:
        raise InputError(f"kernel {index} must be 1-D, got shape {tuple(taps.shape)}")
    if not taps.isfinite().all():
        raise InputError(f"kernel {index} holds NaN or infinite values")
    if not taps.any():
        raise InputError(f"kernel {index} is empty or all zeros")
    # A kernel that is already normal keeps its bits, so that a saved bank loads unchanged.
    if abs(float(taps.norm()) - 1) > 1e-14:
        taps /= taps.abs().max()
        taps /= taps.norm()
    return torch.nn.functional.pad(taps, (int(taps[0] != 0), int(taps[-1] != 0)))


def _peak_frequency(taps: Tensor) -> float:
    """In cycles per sample."""
    size = max(4096, 4 * len(taps))
    return int(torch.fft.rfft(taps, size).abs().argmax()) / size
