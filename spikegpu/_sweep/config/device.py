"""The `device` config group."""

from dataclasses import dataclass

import torch

from ..._backends import scan_name
from ..._backends.devices import resolve_device
from ..._checks import one_of, positive, whole
from .schema import Schema


@dataclass(frozen=True)
class Device(Schema):
    """Where and in what portions the work is done; none of it changes a result."""

    name: str = "auto"
    scan: str = "auto"
    threads: int | None = None
    batch_seconds: float | None = None
    memory_budget: int | None = None

    def check(self) -> None:
        one_of("scan", self.scan, ("auto", "torch", "numba", "triton"))
        for key in ("threads", "memory_budget"):
            if getattr(self, key) is not None:
                whole(key, getattr(self, key))
        if self.batch_seconds is not None:
            positive("batch_seconds", self.batch_seconds)

    def resolve(self) -> torch.device:
        """The device, if this machine has it and the scan can run on it."""
        device = resolve_device(self.name)
        scan_name(device, self.scan)
        return device
