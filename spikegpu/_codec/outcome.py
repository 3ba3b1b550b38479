"""What the decoders share: their limit on arithmetic, and how they report on each row."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._errors import SpikeGPUError, SpikeGPUWarning

MAX_FLOPS = 2e13
# Signs of spikes that contradict one another. Sound codes of real clips stay below 8 and 0.002.
_SUSPECT_GAIN = 20.0  # The audio's energy over the sum of the squared thresholds.
_SUSPECT_PENALTY = 0.05  # The ridge's share of the least-squares objective, at a tiny ridge.


class Decoded(NamedTuple):
    """The audio of a batch, and how each row's decoding went."""

    audio: Tensor  # [rows, samples]; a row that failed is zero.
    ridges: list[float]  # The ridge that each row ended with.
    errors: list[SpikeGPUError | None]
    is_suspect: list[bool]
    counts: list[int]  # The spikes that each row was decoded from.

    def checked(self) -> Tensor:
        """The audio, unless a row failed; with a warning if a row looks blown up."""
        raise_first_error(self.errors)
        if any(self.is_suspect):
            warnings.warn(
                f"row {self.is_suspect.index(True)} may be blown up: its spikes barely fit any "
                "signal of their size. If spikes were moved, rounded or lost, pass jitter= or a "
                "larger ridge=",
                SpikeGPUWarning,
                stacklevel=3,
            )
        return self.audio


def raise_first_error(errors: Sequence[SpikeGPUError | None]) -> None:
    """Raise the error of the first row that has one, and name that row if there are several."""
    for row, error in enumerate(errors):
        if error is not None:
            raise type(error)(f"row {row}: {error}") if len(errors) > 1 else error


def warn_of_ridge(chosen: float | None, used: Sequence[float]) -> None:
    if chosen is not None and max(used) > chosen:
        message = f"ridge {chosen:g} was too small for these spikes; used up to {max(used):g}"
        warnings.warn(message, SpikeGPUWarning, stacklevel=3)


def suspects(
    audio: Tensor, values: Tensor, coefficients: Tensor, row: Tensor, ridges: NDArray[np.float64]
) -> list[bool]:
    """Whether each row looks blown up."""
    terms = (values * values, coefficients * coefficients, coefficients * values)
    sums = [values.new_zeros(len(audio)).scatter_add_(0, row, term) for term in terms]
    norms = torch.linalg.vector_norm(audio, dim=1)
    measured, size, objective, norm = torch.stack([*sums, norms]).cpu().numpy()
    penalty = np.where(ridges <= 1e-9, ridges * size, 0)
    is_sound = (norm * norm <= _SUSPECT_GAIN * measured) & (
        penalty <= _SUSPECT_PENALTY * abs(objective)
    )
    return (~is_sound).tolist()
