"""Telling a signal that asks a job to stop from a fault of the code that it interrupts.

A scheduler's handler ends a job by raising in whatever code is running. That code may be a user's,
whose errors become failed rows, and it may swallow the exception or turn it into another.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

# Not the timers' signals: an alarm that limits one call is that call's own failure.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")

# What the handlers have raised. Handlers belong to the process, and so does this.
_requests: list[BaseException] = []


class _Unwinding(BaseException):
    """Passes every `except (Exception, SystemExit)` on its way to `stoppable`."""


@contextmanager
def stoppable() -> Iterator[None]:
    """If a signal's handler raises in the block, the block ends with that very exception."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name))
    handlers = {number: found for number in numbers if callable(found := signal.getsignal(number))}
    try:
        for number, handler in handlers.items():
            signal.signal(number, partial(_handle, handler))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if _requests:
            request = _requests[0]
            _requests.clear()
            raise request from None


def raise_if_stopped() -> None:
    """Call it before a result is kept, since interrupted code may still have returned one."""
    if _requests:
        raise _Unwinding


def _handle(handler: Callable[..., Any], *arguments: Any) -> None:
    try:
        handler(*arguments)
    except BaseException as request:
        _requests.append(request)
        raise _Unwinding from None
