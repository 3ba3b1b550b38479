"""Short names for the types of NumPy arrays, and conversions between arrays and tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def as_numbers(name: str, given: Any) -> Tensor:
    """A tensor of real numbers, of the type that they have and where they are."""
    if not isinstance(given, Tensor):
        try:
            # The copy also admits reversed and read-only arrays.
            array = np.array(given, order="C")
            given = torch.from_numpy(array.astype(array.dtype.newbyteorder("="), copy=False))
        except (TypeError, ValueError):
            kind = type(given).__name__
            raise InputError(f"{name} must be a tensor or array of numbers, got {kind}") from None
    if given.is_complex():
        raise InputError(f"{name} must be real, got {given.dtype}")
    tensor: Tensor = given
    return tensor


def quickest(tensor: Tensor) -> Any:
    """The tensor itself, or on a CPU its NumPy view, whose small operations take far less time.

    It is for bookkeeping that both libraries spell alike. No gradient flows through it.
    """
    return tensor.detach().numpy() if tensor.is_cpu else tensor.detach()


def on_host(parts: Sequence[Any]) -> NDArray[Any]:
    """Results of one shape from `quickest` values, stacked, in one transfer from their device."""
    if isinstance(parts[0], Tensor):
        return torch.stack(list(parts)).cpu().numpy()
    return np.array(parts)
