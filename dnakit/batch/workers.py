"""Work spread over processes, with results in the order of the tasks."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from dnakit.errors import DnakitError
from dnakit.io import commands
from dnakit.options import Options, option
from dnakit.util import interrupts

Task = TypeVar("Task")
Result = TypeVar("Result")
Messages = list[tuple[int, str]]  # level and text
_TASKS_AHEAD = 8  # for each process, so that one long recording does not idle the others
_MOST_ON_WINDOWS = 61  # it cannot wait on more processes at once
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class CorpusOptions(Options):
    """How a command works through many recordings."""

    HEADING = "Many recordings"
    nj: int = option(1, "Processes that share the recordings; the output does not depend on it", 1, 1024)
    resume: bool = option(False, "Skip what an earlier run has finished")


class _Worker(logging.Handler):
    """A worker's side. Its messages go back with each result, so they read the same however it was started."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        super().__init__()
        self.work = work
        self.messages: Messages = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, record.getMessage()))


_worker: _Worker


def _leave_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    # A sibling that was forked later keeps the parent's pipe open, and Windows never gives a process a new parent.
    while parent.is_alive() and (sys.platform == "win32" or os.getppid() == parent.pid):
        parent.join(timeout=1)
    os.kill(os.getpid(), signal.SIGTERM)


def _begin(work: Callable[[Any], Any], log_level: int, command_line: list[str]) -> None:
    global _worker
    commands.command_line[:] = command_line  # which a process that is not forked lacks
    _worker = _Worker(work)
    log.handlers = [_worker]
    log.propagate = False
    log.setLevel(log_level)
    # The parent decides what an interrupt means. Termination unwinds, so that no unfinished file is left.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    interrupts.catch_signals()
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _do(task: Any) -> tuple[Any, Messages]:
    _worker.messages = []
    try:
        return _worker.work(task), _worker.messages
    except SystemExit:
        os._exit(interrupts.before_exit(1))


def _usable(count: int) -> int:
    if sys.platform == "win32" and count > _MOST_ON_WINDOWS:
        log.warning("--nj=%d: Windows allows %d processes, so that many are used", count, _MOST_ON_WINDOWS)
        return _MOST_ON_WINDOWS
    return count


class Workers(Generic[Task, Result]):
    """With one process, work is done at once, in this one. Otherwise `work` and the tasks must pickle."""

    def __init__(self, work: Callable[[Task], Result], count: int) -> None:
        count = _usable(count)
        self._work = work
        self._limit = _TASKS_AHEAD * count
        self._pending: deque[tuple[Future[tuple[Result, Messages]], Callable[[Result], None]]] = deque()
        self._pool = None
        if count > 1:
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(
                count, context, _begin, (work, log.getEffectiveLevel(), commands.command_line[:])
            )

    def submit(self, task: Task, then: Callable[[Result], None]) -> None:
        """`then` is called in this process, after that of every earlier task."""
        if not self._pool:
            then(self._work(task))
            return
        self._pending.append((self._pool.submit(_do, task), then))
        while self._pending and (len(self._pending) > self._limit or self._pending[0][0].done()):
            self.finish_oldest()

    def finish_oldest(self) -> None:
        future, then = self._pending.popleft()
        result, messages = future.result()
        for level, text in messages:
            log.log(level, "%s", text)
        then(result)

    def finish_all(self) -> None:
        while self._pending:
            self.finish_oldest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._pool:
            if error:
                for child in multiprocessing.active_children():
                    child.terminate()
            self._pool.shutdown(cancel_futures=True)
        if isinstance(error, BrokenProcessPool):
            raise DnakitError("a worker process was killed, perhaps for want of memory; lower --nj") from None
