"""Telling a signal that asks a job to stop from a fault of the code that it interrupts.

A scheduler's handler ends a job by raising in whatever code is running. That code may be a user's,
whose errors become failed rows, and it may swallow the exception or turn it into another.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

# Not the timers' signals: an alarm that limits one call is that call's own failure.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")

# What the handlers have raised. Handlers belong to the process, and so does this.
_requests: list[BaseException] = []


class _Unwinding(BaseException):
    """Passes every `except (Exception, SystemExit)` on its way to `stoppable`."""


class Interrupted(KeyboardInterrupt):
    """The signal `number` asked a command to stop."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def interrupting() -> Iterator[None]:
    """Let a scheduler's or a closed terminal's signal unwind the stack, as Ctrl-C does."""

    def interrupt(number: int, frame: object) -> None:
        raise Interrupted(number)

    # nohup asks for a signal to be ignored.
    found = _handlers(("SIGINT", "SIGTERM", "SIGHUP"))
    with _handling({n: interrupt for n, old in found.items() if old not in (signal.SIG_IGN, None)}):
        yield


@contextmanager
def stoppable() -> Iterator[None]:
    """If a signal's handler raises in the block, the block ends with that very exception.

    Of nested blocks it is the outermost that ends so, since the code between may be a user's.
    """
    found = {number: old for number, old in _handlers(_SIGNALS).items() if callable(old)}
    if not found or any(getattr(old, "func", None) is _watch for old in found.values()):
        yield
        return
    try:
        with _handling({number: partial(_watch, old) for number, old in found.items()}):
            yield
    finally:
        if _requests:
            request = _requests[0]
            _requests.clear()
            raise request from None


def raise_if_stopped() -> None:
    """Call it before a result is kept, since interrupted code may still have returned one."""
    if _requests:
        raise _Unwinding


def _watch(handler: Callable[..., Any], *arguments: Any) -> None:
    try:
        handler(*arguments)
    except BaseException as request:
        _requests.append(request)
        raise _Unwinding from None


def _handlers(names: tuple[str, ...]) -> dict[int, Any]:
    """The present handlers of those signals that this system has and this thread may handle."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {each: signal.getsignal(each) for each in signal.Signals if each.name in names}


@contextmanager
def _handling(handlers: dict[int, Any]) -> Iterator[None]:
    # The stack restores the other handlers even if a signal arrives while it restores one.
    with ExitStack() as stack:
        for number, handler in handlers.items():
            stack.callback(signal.signal, number, signal.getsignal(number))
            signal.signal(number, handler)
        yield
