"""Work spread over processes, with results in the order of the tasks."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from dnakit.errors import DnakitError
from dnakit.options import Options, option

Task = TypeVar("Task")
Result = TypeVar("Result")
_TASKS_AHEAD = 8  # for each process, so that one long recording does not idle the others
_work: Any = None


@dataclass(frozen=True, kw_only=True)
class CorpusOptions(Options):
    nj: int = option(1, "Processes that share the recordings; the output does not depend on it", 1, 1024)
    resume: bool = option(False, "Skip what an earlier run has finished")


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGTERM)


def _begin(work: Callable[[Any], Any], parent: int) -> None:
    global _work
    _work = work
    # The parent decides what an interrupt means. Termination unwinds, so that no unfinished file is left.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _do(task: Any) -> Any:
    try:
        return _work(task)
    except SystemExit:
        os._exit(1)


class Workers(Generic[Task, Result]):
    """With one process, work is done at once, in this one."""

    def __init__(self, work: Callable[[Task], Result], count: int) -> None:
        self._work, self._limit, self._pool = work, _TASKS_AHEAD * count, None
        self._pending: deque[tuple[Future[Result], Callable[[Result], None]]] = deque()
        if count > 1:
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(count, context, _begin, (work, os.getpid()))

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
        then(future.result())

    def finish_all(self) -> None:
        while self._pending:
            self.finish_oldest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._pool:
            for child in multiprocessing.active_children() if error else []:
                child.terminate()
            self._pool.shutdown(cancel_futures=True)
        if isinstance(error, BrokenProcessPool):
            raise DnakitError("a worker process was killed, perhaps for want of memory; lower --nj") from None
