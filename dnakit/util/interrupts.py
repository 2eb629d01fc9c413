"""Ctrl-C and termination. Each becomes an exception, which unwinds the `with` blocks that remove unfinished work."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_RETRY_SECONDS = 0.01
_received: list[int] = []
# Files that are being written, with the process that writes each. A signal can fall between any two steps of clean-up.
unfinished: dict[Path, int] = {}


def raise_if_interrupted() -> None:
    """In case the signal's own exception was swallowed."""
    if _received:
        raise KeyboardInterrupt if _received[0] == signal.SIGINT else SystemExit(128 + _received[0])


def _interrupt(number: int, _: object) -> None:
    _received.append(number)
    raise_if_interrupted()


def _try_again(unraisable: Any) -> None:
    """Python drops an exception that is raised in a finaliser or in a callback from C."""
    if _received and issubclass(unraisable.exc_type, KeyboardInterrupt | SystemExit):
        threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), _received[0])).start()
    else:
        sys.__unraisablehook__(unraisable)


def catch_signals() -> None:
    """For a process of our own. A signal that it was told to ignore, as by nohup, stays ignored."""
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    sys.unraisablehook = _try_again


def before_exit(status: int) -> int:
    """Remove what is unfinished. Returns the exit status, which tells of a signal whatever came of it."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    for path in [path for path, process in unfinished.items() if process == os.getpid()]:
        with suppress(OSError):
            path.unlink()
    return 128 + _received[0] if _received else status


@contextmanager
def held_back() -> Iterator[None]:
    """Signals wait until the block ends. FFmpeg and libsndfile would take one in a callback for a fault of the file."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in _SIGNALS if is_main}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    waiting: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda received, _: waiting.append(received))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in waiting:
            signal.raise_signal(number)


def each_held_back(items: Iterable[T]) -> Iterator[T]:
    """Signals wait while each item is made."""
    iterator = iter(items)
    while True:
        with held_back():
            try:
                item = next(iterator)
            except StopIteration:
                return
        yield item
