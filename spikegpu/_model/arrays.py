"""Short names for the types of NumPy arrays, and users' arrays as tensors."""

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
