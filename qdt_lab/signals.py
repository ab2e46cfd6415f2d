"""Ctrl-C and its relatives."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@contextlib.contextmanager
def on_stop_signal(action: Callable[[], object]) -> Iterator[None]:
    """Within the block, every signal that asks the process to end calls `action` instead."""
    names = _NAMES if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    previous = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes within the block is delivered after it, unless the block raises."""
    received: list[bool] = []
    with on_stop_signal(lambda: received.append(True)):
        yield
    if received:
        signal.raise_signal(signal.SIGINT)


def interrupt() -> None:
    raise KeyboardInterrupt
