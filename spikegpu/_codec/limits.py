"""The decoders' limit on arithmetic, and how they report a row that failed or needed more ridge."""

import warnings
from collections.abc import Sequence

from .._errors import SpikeGPUError, SpikeGPUWarning

MAX_FLOPS = 2e13


def raise_first_error(errors: Sequence[SpikeGPUError | None]) -> None:
    """Raise the error of the first row that has one, and name that row if there are several."""
    for row, error in enumerate(errors):
        if error is not None:
            raise type(error)(f"row {row}: {error}") if len(errors) > 1 else error


def warn_of_ridge(chosen: float | None, used: Sequence[float]) -> None:
    if chosen is not None and max(used) > chosen:
        message = f"ridge {chosen:g} was too small for these spikes; used up to {max(used):g}"
        warnings.warn(message, SpikeGPUWarning, stacklevel=3)
