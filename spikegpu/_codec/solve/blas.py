"""SciPy's BLAS and LAPACK, callable from Numba code that is cached on disk.

Arrays are row-major and "lower" means lower in that view; Fortran sees their transposes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import njit, types
from numba.extending import get_cython_function_address
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Floats = NDArray[np.float64]


def _routine(module: str, name: str, arguments: int) -> Any:
    # Linked by name, since a raw function pointer would keep Numba from caching its callers.
    symbol = f"spikegpu_{name}"
    add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{module}", name))
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * arguments))


_dpotrf = _routine("lapack", "dpotrf", 5)
_dtrsm = _routine("blas", "dtrsm", 11)
_dsyrk = _routine("blas", "dsyrk", 10)
_U, _T, _N, _L = (np.frombuffer(letter, np.uint8) for letter in (b"U", b"T", b"N", b"L"))
_ONE, _MINUS_ONE = np.ones(1), -np.ones(1)


@njit(nogil=True, cache=True)
def cholesky(matrix: Floats) -> bool:
    """Replace the lower triangle by its Cholesky factor; return whether that succeeded."""
    size, info = np.full(1, len(matrix), np.int32), np.zeros(1, np.int32)
    _dpotrf(_U.ctypes, size.ctypes, matrix.ctypes, size.ctypes, info.ctypes)
    return bool(info[0] == 0)


@njit(nogil=True, cache=True)
def divide(panel: Floats, factor: Floats) -> None:
    """panel = panel @ inverse(factor).T, for a lower triangular factor."""
    rows, size = np.full(1, len(panel), np.int32), np.full(1, len(factor), np.int32)
    # fmt: off
    _dtrsm(_L.ctypes, _U.ctypes, _T.ctypes, _N.ctypes, size.ctypes, rows.ctypes, _ONE.ctypes,
           factor.ctypes, size.ctypes, panel.ctypes, size.ctypes)
    # fmt: on


@njit(nogil=True, cache=True)
def downdate(front: Floats, panel: Floats) -> None:
    """Subtract panel @ panel.T from the lower triangle of the front's leading corner."""
    rows, depth = np.full(1, panel.shape[0], np.int32), np.full(1, panel.shape[1], np.int32)
    stride = np.full(1, front.shape[1], np.int32)
    # fmt: off
    _dsyrk(_U.ctypes, _T.ctypes, rows.ctypes, depth.ctypes, _MINUS_ONE.ctypes, panel.ctypes,
           depth.ctypes, _ONE.ctypes, front.ctypes, stride.ctypes)
    # fmt: on


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


_SOLVING = Lock()


@contextmanager
def single_threaded() -> Iterator[None]:
    """We thread over whole fronts. That is faster, and the bits do not depend on the threads."""
    # The limit is process-wide: overlapping users would restore each other's values.
    with _SOLVING, _controller().limit(limits=1, user_api="blas"):
        yield
