"""Keeps Ctrl-C and termination signals from leaving a stimulus on the output."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_NAMES = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_TERMINATING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def signals_deferred(*, deliver: bool = True) -> Iterator[None]:
    """Let the block finish, and only then deliver (or drop) a signal that came during it."""
    arrived: list[int] = []
    try:
        with ExitStack() as restore:
            for number in _replaceable([signal.SIGINT, *_TERMINATING]):
                restore.callback(signal.signal, number, signal.getsignal(number))
                signal.signal(number, lambda number, _: arrived.append(number))
            yield
    finally:
        for number in dict.fromkeys(arrived if deliver else ()):
            signal.raise_signal(number)


@contextmanager
def termination_interrupts() -> Iterator[None]:
    """Treat as Ctrl-C each signal that would otherwise end the process on the spot."""
    numbers = [n for n in _replaceable(_TERMINATING) if signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, _interrupt)
    try:
        yield
    finally:
        for number in _replaceable(numbers):
            if signal.getsignal(number) is _interrupt:
                signal.signal(number, signal.SIG_DFL)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def _replaceable(numbers: list[int]) -> list[int]:
    """Python handles signals in the main thread only, and cannot restore a handler set from C."""
    if threading.current_thread() is not threading.main_thread():
        return []
    return [number for number in numbers if signal.getsignal(number) is not None]
