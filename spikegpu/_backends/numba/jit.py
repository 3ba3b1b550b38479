"""How every kernel here is compiled, and how it is handed a tensor."""

import os
from collections.abc import Callable
from typing import Any

from numba import config, njit
from numba.core.compiler_lock import global_compiler_lock as _lock
from numpy.typing import NDArray
from torch import Tensor

from .cache import KernelCache

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would wait for that thread for ever.
    os.register_at_fork(
        before=_lock._lock.acquire,
        after_in_parent=_lock._lock.release,
        after_in_child=_lock._lock.release,
    )


def is_enabled() -> bool:
    """False under `NUMBA_DISABLE_JIT`, where the vector kernels cannot run as plain Python."""
    return not vars(config)["DISABLE_JIT"]


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit` without the GIL, cached by `KernelCache`."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = njit(nogil=True, **options)(function)
        if is_enabled():
            kernel._cache = KernelCache(function)
        return kernel

    return decorate


def flat(tensor: Tensor) -> NDArray[Any]:
    """All the memory that a view spans, so that one compiled version serves every stride."""
    size = 1 + sum((n - 1) * step for n, step in zip(tensor.shape, tensor.stride(), strict=True))
    return tensor.as_strided((size,), (1,)).numpy()
