"""Processes that do a server's heavy work, so that it takes neither the time nor the memory that pages need.

A task is a top-level function. Its arguments, its result and its refusal are pickled to cross between the processes.
Killing a worker is safe: the database undoes a transaction that has not committed.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from reconcile.errors import Refused, Unavailable
from reconcile.operations.book.book import Book
from reconcile.waiting import is_stopping, stopping

P = ParamSpec("P")
T = TypeVar("T")
Report = Callable[[str], object]

IDLE_SECONDS = 60.0
_WHOLE_OR_NOT = "A change is saved completely or not at all, and the audit trail shows which."


class WorkerLost(Unavailable):
    """The process ended, or ran out of memory, before it answered."""

    def __init__(self) -> None:
        problem = "The process that was doing this stopped unexpectedly, perhaps for lack of memory."
        super().__init__(f"{problem} {_WHOLE_OR_NOT}", code="worker_stopped")


def _follow_the_server(lifeline: Any) -> None:
    """The server closes the line when it is stopping. From then on, a long wait for a lock is given up."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    if server := multiprocessing.parent_process():
        with stopping():
            server.join()
            os._exit(1)


def _answer(pipe: Any) -> None:
    task = pipe.recv()
    try:
        pipe.send(("result", task(lambda doing: pipe.send(("progress", doing)))))
    except (Refused, OSError) as error:
        pipe.send(("error", error))
    except MemoryError:
        os._exit(1)
    except Exception as error:
        pipe.send(("error", RuntimeError("".join(traceback.format_exception(error)))))


def _serve(pipe: Any, lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the whole terminal, but the server decides.
    threading.Thread(target=_follow_the_server, args=(lifeline,), daemon=True).start()
    if sys.platform != "win32":
        os.nice(5)  # Pages come first.
    gc.freeze()
    gc.set_threshold(1_000_000)
    with suppress(EOFError, OSError):
        while True:
            _answer(pipe)
            gc.collect()


class Worker:
    """Does one task at a time. It is spawned on every system, so it shares no connection or lock with the server."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        their_line, self._lifeline = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(theirs, their_line), name="reconcile-worker", daemon=True)
        self.process.start()
        theirs.close()
        their_line.close()

    @property
    def is_usable(self) -> bool:
        return not self._lifeline.closed and self.process.is_alive()

    def _receive(self) -> Any:
        while not self._pipe.poll(0.2):
            if is_stopping():
                self._lifeline.close()
        return self._pipe.recv()

    def do(self, task: Callable[[Report], T], progress: Report = lambda _: None) -> T:
        """Returns what the task returns, or raises what it raises. What it reports meanwhile goes to `progress`."""
        try:
            self._pipe.send(task)
            while (message := self._receive())[0] == "progress":
                progress(message[1])
        except (EOFError, OSError):
            self.stop()
            raise WorkerLost from None
        if message[0] == "error":
            raise message[1]
        return cast("T", message[1])

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class _Idle:
    """Workers between tasks. Starting one takes a second or two, so each waits a while before it ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._timers: dict[Worker, threading.Timer] = {}

    def take(self) -> Worker:
        with self._lock:
            while self._timers:
                worker, timer = self._timers.popitem()
                timer.cancel()
                if worker.is_usable:
                    return worker
                worker.stop()
        return Worker()

    def keep(self, worker: Worker) -> None:
        with self._lock:
            timer = self._timers[worker] = threading.Timer(IDLE_SECONDS, self._end, [worker])
            timer.daemon = True
            timer.start()

    def _end(self, worker: Worker) -> None:
        with self._lock:
            if self._timers.pop(worker, None):
                worker.stop()


_IDLE = _Idle()
_AT_ONCE = threading.Semaphore(3)
"""However many people ask for something heavy, the others wait, so that memory is bounded."""


def _on(book: Book, day: date, function: Callable[[Book], T], _: Report) -> T:
    return function(replace(book, today=lambda: day))


def _with(function: Callable[..., T], args: tuple[Any, ...], named: dict[str, Any], book: Book) -> T:
    return function(book, *args, **named)


def apart(function: Callable[Concatenate[Book, P], T], book: Book, *args: P.args, **named: P.kwargs) -> T:
    """Calls an operation in a worker, as the same actor on the same day. For an API write, see `Attempt.apart`."""
    sent = replace(book, folder=book.folder.absolute(), today=date.today)
    with _AT_ONCE:
        worker = _IDLE.take()
        try:
            return worker.do(partial(_on, sent, book.today(), partial(_with, function, args, named)))
        finally:
            _IDLE.keep(worker)
