"""SciPy's BLAS and LAPACK, callable from Numba code that is cached on disk.

Arrays are row-major and "lower" means lower in that view; Fortran sees their transposes.

Numba checks only a function's own file for changes, so edit `front.py` whenever you edit this one.
"""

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
_dgemm = _routine("blas", "dgemm", 13)
_dsyrk = _routine("blas", "dsyrk", 10)
_U, _T, _N = (np.frombuffer(letter, np.uint8) for letter in (b"U", b"T", b"N"))
_ONE, _MINUS_ONE = np.ones(1), -np.ones(1)


@njit(nogil=True, cache=True)
def cholesky(matrix: Floats) -> bool:
    """Replace the lower triangle by its Cholesky factor; return whether that succeeded."""
    size, info = np.full(1, len(matrix), np.int32), np.zeros(1, np.int32)
    _dpotrf(_U.ctypes, size.ctypes, matrix.ctypes, size.ctypes, info.ctypes)
    return bool(info[0] == 0)


@njit(nogil=True, cache=True, fastmath={"contract"})
def divide(panel: Floats, factor: Floats) -> None:
    """panel = panel @ inverse(factor).T, for a lower triangular factor.

    OpenBLAS's dtrsm runs at a sixth of its dgemm rate on these shapes, so this recursion (unrolled
    into a loop) hands all but strips of four columns to dgemm.
    """
    size = len(factor)
    rows, stride = np.full(1, len(panel), np.int32), np.full(1, size, np.int32)
    columns, depth = np.empty(1, np.int32), np.empty(1, np.int32)
    for k in range(0, size, 4):
        if k:
            done = k & -k
            columns[0], depth[0] = min(done, size - k), done
            # fmt: off
            _dgemm(_T.ctypes, _N.ctypes, columns.ctypes, rows.ctypes, depth.ctypes,
                   _MINUS_ONE.ctypes, factor[k, k - done :].ctypes, stride.ctypes,
                   panel[0, k - done :].ctypes, stride.ctypes, _ONE.ctypes, panel[0, k:].ctypes,
                   stride.ctypes)
            # fmt: on
        if k + 4 <= size:
            _divide_four(panel, factor[k : k + 4, k : k + 4], np.uint64(k))
            continue
        for i in range(len(panel)):
            for column in range(k, size):
                for earlier in range(k, column):
                    panel[i, column] -= panel[i, earlier] * factor[column, earlier]
                panel[i, column] /= factor[column, column]


@njit(nogil=True, cache=True, fastmath={"contract"}, error_model="numpy")
def _divide_four(panel: Floats, factor: Floats, k0: np.uint64) -> None:
    k1, k2, k3 = k0 + np.uint64(1), k0 + np.uint64(2), k0 + np.uint64(3)
    d0, d1, d2, d3 = 1 / factor[0, 0], 1 / factor[1, 1], 1 / factor[2, 2], 1 / factor[3, 3]
    f10, f20, f21 = factor[1, 0], factor[2, 0], factor[2, 1]
    f30, f31, f32 = factor[3, 0], factor[3, 1], factor[3, 2]
    for i in range(len(panel)):
        x0 = panel[i, k0] * d0
        x1 = (panel[i, k1] - f10 * x0) * d1
        x2 = (panel[i, k2] - f20 * x0 - f21 * x1) * d2
        x3 = (panel[i, k3] - f30 * x0 - f31 * x1 - f32 * x2) * d3
        panel[i, k0], panel[i, k1], panel[i, k2], panel[i, k3] = x0, x1, x2, x3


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


class _SharedLimit:
    """The limit is process-wide, so only the last of overlapping users may lift it."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


# We thread over whole fronts. That is faster, and the bits do not depend on the thread count.
single_threaded = _SharedLimit()
