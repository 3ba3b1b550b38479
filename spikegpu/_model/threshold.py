"""The threshold that jumps after each spike and then decays."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .._errors import InputError

_FIELDS = ("baseline", "jump", "refractory")


@dataclass(frozen=True, eq=False)
class Threshold:
    """T(t) = baseline + jump * Σ (1 - age / refractory), over a kernel's recent spikes.

    Each value is a positive number, or a tensor that broadcasts to [rows, kernels]: [kernels] for
    one value a kernel, [rows, 1] for one a clip.

    Attributes:
        baseline: the paper's C, in the signal's units.
        jump: the paper's M, in the signal's units.
        refractory: the paper's δ, in seconds.
    """

    baseline: float | Tensor
    jump: float | Tensor
    refractory: float | Tensor

    def __post_init__(self) -> None:
        for name in _FIELDS:
            object.__setattr__(self, name, _checked(name, getattr(self, name)))

    def _table(self, rows: int, kernels: int, device: torch.device | str) -> Tensor:
        """Baseline, jump and refractory period (seconds) as float64 [3, rows, kernels]."""
        planes = []
        for name in _FIELDS:
            value = torch.as_tensor(getattr(self, name), dtype=torch.float64, device=device)
            try:
                planes.append(value.broadcast_to(rows, kernels))
            except RuntimeError:
                raise InputError(
                    f"{name} has shape {tuple(value.shape)}, which does not broadcast to "
                    f"[rows, kernels] = {(rows, kernels)}"
                ) from None
        return torch.stack(planes)

    def _select(self, rows: list[int]) -> "Threshold":
        """The threshold of some rows of a batch."""
        values = [getattr(self, name) for name in _FIELDS]
        return Threshold(
            *(v[rows] if torch.is_tensor(v) and v.ndim == 2 and len(v) > 1 else v for v in values)
        )


def _checked(name: str, value: Any) -> float | Tensor:
    try:
        tensor = torch.as_tensor(value, dtype=torch.float64, device="cpu").detach().clone()
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be a number or a tensor, got {value!r}") from None
    if tensor.ndim > 2 or tensor.numel() == 0:
        raise InputError(
            f"{name} must broadcast to [rows, kernels], got shape {tuple(tensor.shape)}"
        )
    bad = ~(tensor.isfinite() & (tensor > 0))
    if bad.any():
        raise InputError(f"{name} must be positive and finite, got {float(tensor[bad][0]):g}")
    return float(tensor) if tensor.ndim == 0 else tensor
