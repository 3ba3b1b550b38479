"""Coefficients to audio."""

from torch import Tensor

from .._backends import backend
from .._model.atoms import Atoms
from .._model.kernels import KernelBank


def synthesise(bank: KernelBank, atoms: Atoms, weights: Tensor, rows: int, samples: int) -> Tensor:
    """Σ weight * atom over samples 0 .. samples - 1, as [rows, samples]."""
    return backend(weights.device).synthesise(bank, atoms, weights, rows, samples)
