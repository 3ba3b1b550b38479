"""The checks that every stream encoder makes on its chunks."""

import torch
from torch import Tensor

from .._backends.devices import Device, resolve_device
from .._checks import whole
from .._errors import InputError
from .batch import as_batch, check_layout
from .gradients import warn_of_cut_gradient


class StreamInput:
    """The chunks of one stream. The first fixes the rows and the device, unless they are given."""

    def __init__(self, encoder_name: str, rows: int | None, device: Device | None) -> None:
        self._encoder_name, self._is_flushed = encoder_name, False
        self._rows = None if rows is None else whole("rows", rows)
        self._device = None if device is None else resolve_device(device)
        self.batched = rows is not None

    def take(self, chunk: Tensor) -> Tensor:
        """The chunk as float64 [rows, samples], on the stream's device."""
        if self._is_flushed:
            raise InputError(f"this stream has been flushed; make a new {self._encoder_name}")
        warn_of_cut_gradient(chunk, stacklevel=4)
        samples, _, batched = as_batch(chunk, device=self._device, allow_empty=True)
        rows, width = samples.shape
        if self._rows is None:
            check_layout(rows, width, stacklevel=4)
        elif self._rows != rows:
            hint = "; for [samples, channels], pass audio.T" if width == self._rows else ""
            raise InputError(f"this stream has {self._rows} rows, but the chunk has {rows}{hint}")
        self._rows, self._device = rows, samples.device
        self.batched |= batched
        return samples

    def flush(self, samples: int) -> Tensor:
        """End the stream, and return this many samples of silence for each row."""
        if self._is_flushed:
            raise InputError("this stream has already been flushed")
        self._is_flushed = True
        shape = (self._rows or 1, samples)
        return torch.zeros(shape, dtype=torch.float64, device=self._device or "cpu")
