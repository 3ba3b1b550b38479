"""The work of the torch path, which a GPU runs. Counts are the same on any device."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import spikegpu
from spikegpu._backends import torch_only
from spikegpu._codec.solving import decoding_flops

from .tools import RATE, SNIPPET, Measure, snippets, spread


class OperationCounter(TorchDispatchMode):
    """Counts the operations that are not views, and the flops of their dense linear algebra."""

    def __init__(self) -> None:
        super().__init__()
        self.operations, self.flops = 0, 0.0

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = op.overloadpacket.__name__
        self.operations += not (op.is_view or name == "_unsafe_view")
        if name.startswith("baddbmm"):
            self.flops += 2 * args[1].numel() * args[2].shape[-1]
        elif name == "linalg_cholesky_ex":
            self.flops += args[0].numel() * args[0].shape[-1] / 3
        elif name == "linalg_solve_triangular":
            self.flops += args[0].numel() * args[1].shape[-1]
        return op(*args, **(kwargs or {}))


def _counted(work: Callable[[], object]) -> OperationCounter:
    with torch_only(), OperationCounter() as counter:
        work()
    return counter


def operations(device: torch.device) -> Iterator[Measure]:
    batch = spikegpu.encode_preset(snippets(device), RATE, preset="paper", rate=30_000 / SNIPPET)
    rows = [batch.row(row) for row in range(len(batch.lengths))]
    spikegpu.decode(rows[0])  # Makes the bank's table, which is done once.
    counts = [float(_counted(partial(spikegpu.decode, row)).operations) for row in rows]
    what = "operations to decode 30,000 spikes, worst clip"
    yield Measure(what, max(counts), None, 1500, f"median {np.median(counts):g}; {spread(counts)}")


def flops(device: torch.device) -> Iterator[Measure]:
    audio = snippets(device)
    for name, rate in (("its own rate", None), ("rate 0.2", 0.2)):
        batch = spikegpu.encode_preset(audio, RATE, preset="paper", rate=rate)
        counter, least = _counted(partial(spikegpu.decode, batch)), sum(decoding_flops(batch))
        what = f"flops done / the skyline's, paper at {name}"
        detail = f"{len(audio)} clips; {least:.2g} flops; {counter.operations} operations"
        yield Measure(what, counter.flops / least, None, 3, detail)
