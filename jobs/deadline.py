"""Limits on how long another server may take. A socket's own timeout starts again with each byte that trickles in."""

import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar

_Answer = TypeVar("_Answer")


def within(seconds: float, ask: Callable[[], _Answer]) -> _Answer:
    """Asks on another thread, which is left behind if it is late. So only for a request that changes nothing."""
    answer: Future[_Answer] = Future()

    def run() -> None:
        try:
            answer.set_result(ask())
        except Exception as error:
            answer.set_exception(error)

    (asking := threading.Thread(target=run, daemon=True)).start()
    asking.join(seconds)
    if not answer.done():
        raise TimeoutError("timed out")
    return answer.result()


@contextmanager
def hanging_up_after(seconds: float, connection: socket.socket) -> Iterator[None]:
    """Raises TimeoutError in place of whatever was made of an answer that it cut short."""
    is_late = threading.Event()

    def hang_up() -> None:
        is_late.set()
        with suppress(OSError):
            socket.socket.shutdown(connection, socket.SHUT_RDWR)  # An SSLSocket's own would first turn encryption off.

    (timer := threading.Timer(seconds, hang_up)).start()
    try:
        yield
    finally:
        timer.cancel()
        if is_late.is_set():
            raise TimeoutError("timed out")
