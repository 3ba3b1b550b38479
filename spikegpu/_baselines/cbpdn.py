"""Convolutional basis pursuit denoising (CBPDN), by SPORCO's ADMM solver.

It minimises ½‖Σ d ∗ x − audio‖² + λ Σ ‖x‖₁. Here `penalty` is λ as a share of the smallest λ that
gives no events at all, so that one sweep suits clips of any level.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy import fft, signal

from .._checks import positive, whole
from .._errors import CostLimitError, InputError
from .._model.arrays import Floats
from .._model.kernels import KernelBank
from .dictionary import Dictionary
from .events import Approximation, one_signal

# SPORCO holds some twenty arrays of (samples x kernels) values: about 8 GB at this limit.
MAX_COEFFICIENTS = 10**8


@dataclass(frozen=True)
class Solver:
    """Settings of ADMM; the defaults are the paper's.

    Attributes:
        tolerance: SPORCO's RelStopTol.
        rho: the step parameter, as a multiple of λ; None lets SPORCO adapt it.
    """

    iterations: int = 1000
    tolerance: float = 5e-3
    rho: float | None = None

    def __post_init__(self) -> None:
        whole("iterations", self.iterations)
        positive("tolerance", self.tolerance)
        if self.rho is not None:
            positive("rho", self.rho)


def cbpdn_as_published(
    audio: Floats, bank: KernelBank, penalty: float, solver: Solver, upsample: int
) -> Approximation:
    """CBPDN as the paper ran it.

    The filters run forward in time, the reverse of a spike's atom. Non-zeros are counted on the
    upsampled grid, and their amplitudes stay shrunk by the penalty.
    """
    audio, upsample = one_signal(audio), whole("upsample", upsample)
    size = _circle(upsample * max(len(audio), *bank.lengths), len(bank))
    kernels = [signal.resample_poly(taps.numpy(), upsample, 1) for taps in bank.kernels]
    filters = _stack([taps / np.linalg.norm(taps) for taps in kernels])
    fine = signal.resample_poly(audio, upsample, 1)
    maps = _solve(filters, fine, size, penalty, solver)
    spectrum = (fft.rfft(filters, size, axis=0) * fft.rfft(maps, axis=0)).sum(1)
    rebuilt = fft.irfft(spectrum, size)[: len(fine) : upsample]
    return Approximation(rebuilt, int(np.count_nonzero(maps)))


def cbpdn_refitted(
    audio: Floats, bank: KernelBank, penalty: float, solver: Solver
) -> Approximation:
    """CBPDN at its best: on the spike code's own atoms, with amplitudes refitted on the support."""
    audio = one_signal(audio)
    filters = _stack([taps.numpy()[::-1] for taps in bank.kernels])
    size = _circle(len(audio) + len(filters), len(bank))
    starts, kernels = np.nonzero(_solve(filters, audio, size, penalty, solver))
    # SPORCO places a filter by its start, on a circle; an atom is placed by its end.
    positions = (starts + np.array(bank.lengths)[kernels] - 1) % size
    dictionary = Dictionary(bank, len(audio))
    useful = dictionary.meets_audio[kernels, positions]
    rebuilt = dictionary.refit(audio, kernels[useful], positions[useful])
    return Approximation(rebuilt, int(useful.sum()))


def require_sporco() -> Any:
    """The `sporco` package, or an error that says how to install it."""
    try:
        import sporco.admm.cbpdn
        import sporco.fft
    except ImportError as error:
        raise InputError(f"CBPDN needs SPORCO: pip install 'spikegpu[cbpdn]' ({error})") from None
    return sporco


def _circle(samples: int, n_kernels: int) -> int:
    """A fast FFT length of at least `samples`."""
    if samples * n_kernels > MAX_COEFFICIENTS:
        raise CostLimitError(
            f"CBPDN on {samples} samples x {n_kernels} kernels is past the limit of "
            f"{MAX_COEFFICIENTS} coefficients; use shorter snippets or fewer kernels"
        )
    return fft.next_fast_len(samples, real=True)


def _stack(kernels: list[Floats]) -> Floats:
    """As [longest, kernels], with zeros after each kernel's end."""
    longest = max(map(len, kernels))
    return np.stack([np.pad(taps, (0, longest - len(taps))) for taps in kernels], axis=1)


def _solve(filters: Floats, audio: Floats, size: int, penalty: float, solver: Solver) -> Floats:
    """The coefficient maps [size, kernels], under circular convolution."""
    # Measured FFT plans take seconds to make, and differ in their rounding from run to run.
    with fftw(torch.get_num_threads(), "FFTW_ESTIMATE"):
        problem, scale = pose(filters, audio, size, penalty, solver)
        if scale == 0 or penalty >= 1:
            return np.zeros((size, filters.shape[1]))
        return problem.solve().reshape(size, -1).astype(np.float64) * scale


@contextmanager
def fftw(threads: int, effort: str) -> Iterator[None]:
    """Set how SPORCO plans its FFTs."""
    module = require_sporco().fft
    before = module.pyfftw_threads, module.pyfftw_planner_effort
    module.pyfftw_threads, module.pyfftw_planner_effort = threads, effort
    try:
        yield
    finally:
        module.pyfftw_threads, module.pyfftw_planner_effort = before


def pose(
    filters: Floats, audio: Floats, size: int, penalty: float, solver: Solver
) -> tuple[Any, float]:
    """SPORCO's problem, ready to solve, and the scale that was taken out of the audio."""
    admm, penalty = require_sporco().admm.cbpdn.ConvBPDN, positive("penalty", penalty)
    matches = fft.rfft(filters, size, axis=0).conj() * fft.rfft(audio, size)[:, None]
    peak = np.abs(fft.irfft(matches, size, axis=0)).max()
    settings: dict[str, Any] = {
        "MaxMainIter": solver.iterations,
        "RelStopTol": solver.tolerance,
        "FastSolve": True,
        "HighMemSolve": True,
    }
    if solver.rho is not None:
        # A period that never comes fixes rho, yet keeps the stopping test that AutoRho turns on.
        settings |= {"rho": solver.rho * penalty, "AutoRho": {"Period": 2**31}}
    # Single precision is faster, and far finer than the stopping tolerance.
    scaled = np.pad(audio / (peak or 1), (0, size - len(audio))).astype(np.float32)
    options = admm.Options(settings)
    return admm(filters.astype(np.float32), scaled, penalty, options, dimK=0, dimN=1), peak
