"""Repeatable calls to code that draws from the global random generators."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch


@contextmanager
def seeded(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Seed the generators of Python, NumPy and torch for the block, and then put them back.

    A GPU's generator is seeded if it is `device`, or if this process has started CUDA: code that
    is given tensors on the CPU may move them.
    """
    on_gpu, started = device is not None and device.type == "cuda", torch.cuda.is_initialized()
    gpus = [device] if on_gpu else [torch.cuda.current_device()] if started else []
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(gpus):
            random.seed(seed)
            np.random.seed(seed % 2**32)
            torch.default_generator.manual_seed(seed)
            if gpus:
                torch.cuda.manual_seed(seed)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
