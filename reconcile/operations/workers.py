"""Processes that do a server's heavy work, so that it takes neither the time nor the memory that pages need.

A task is a top-level function. Its arguments, its result and its refusal are pickled to cross between the processes.
Killing a worker is safe: the database undoes a transaction that has not committed.
"""

import gc
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from reconcile.errors import Refused, Unavailable
from reconcile.operations.book.book import Book
from reconcile.operations.caching import afresh
from reconcile.operations.folders import writing_to
from reconcile.reading.limits import MEGABYTE
from reconcile.waiting import is_stopping, stopping

P = ParamSpec("P")
T = TypeVar("T")
Report = Callable[[Any], object]

IDLE_SECONDS = 60.0
_WHOLE_OR_NOT = "Any change was saved completely or not at all. Check the audit trail, and try again if needed."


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
        try:
            while not self._pipe.poll(0.2):
                if is_stopping():
                    self._lifeline.close()
            return self._pipe.recv()
        except (EOFError, OSError):
            raise WorkerLost from None

    def do(self, task: Callable[[Report], T], progress: Report = lambda _: None) -> T:
        """Returns what the task returns, or raises what it raises. What it reports meanwhile goes to `progress`."""
        try:
            with suppress(OSError):  # If the worker has ended, no answer comes.
                self._pipe.send(task)
            while (message := self._receive())[0] == "progress":
                progress(message[1])
        except BaseException:
            self.stop()  # Or the rest of this answer would go to whoever asks next.
            raise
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


def _on(book: Book, day: date, task: Callable[[Book, Report], T], report: Report) -> T:
    return task(replace(book, today=lambda: day), report)


def _do(book: Book, task: Callable[[Book, Report], T], progress: Report = lambda _: None) -> T:
    sent = replace(book, folder=book.folder.absolute(), today=date.today, recall_settings=afresh)
    with _AT_ONCE:
        worker = _IDLE.take()
        try:
            return worker.do(partial(_on, sent, book.today(), task), progress)
        finally:
            _IDLE.keep(worker)


def _call(function: Callable[..., T], args: tuple[Any, ...], named: dict[str, Any], book: Book, _: Report) -> T:
    return function(book, *args, **named)


def apart(function: Callable[Concatenate[Book, P], T], book: Book, *args: P.args, **named: P.kwargs) -> T:
    """Calls an operation in a worker, as the same actor on the same day. For an API write, see `Attempt.apart`."""
    return _do(book, partial(_call, function, args, named))


def _send(function: Callable[..., Iterable[bytes]], args: tuple[Any, ...], book: Book, report: Report) -> None:
    for part in function(book, *args):
        report(part)


def file_apart(function: Callable[..., Iterable[bytes]], book: Book, *args: object) -> Iterator[bytes]:
    """Has a worker make a download. It waits in a temporary file, so a slow reader holds no worker."""

    def parts() -> Iterator[bytes]:
        with writing_to(Path(tempfile.gettempdir()), "The download"), tempfile.TemporaryFile() as file:
            _do(book, partial(_send, function, args), file.write)
            file.seek(0)
            yield b""
            yield from iter(lambda: file.read(MEGABYTE), b"")

    next(started := parts())
    return started
