"""Waits for a lock. Unlike a driver's own wait, it says so, answers Ctrl+C, and ends when the server stops."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from reconcile.errors import Unavailable

LONGEST_WAIT_SECONDS = 600
SECONDS_BEFORE_NOTICE = 1

_stopping, _given_up = Event(), Event()


def attempts(waiting_for: str) -> Iterator[None]:
    """Yields once for each try, with a pause between tries, until the caller has what it wants and stops asking."""
    began, has_told = time.monotonic(), False
    while not _given_up.is_set():
        yield
        waited = time.monotonic() - began
        if waited >= LONGEST_WAIT_SECONDS:
            problem = f"The book is still busy, after a long wait for {waiting_for}. Try again when that has finished."
            raise Unavailable(problem, code="database_unavailable")
        if waited >= SECONDS_BEFORE_NOTICE:
            if _stopping.is_set():
                _given_up.set()
            elif not has_told:
                logging.getLogger("reconcile").warning("Waiting for %s. Press Ctrl+C to stop.", waiting_for)
                has_told = True
        time.sleep(min(0.002 + waited / 4, 0.05))
    raise Unavailable("reconcile was stopped while it waited for the book. Try again later.", code="stopping")


def is_stopping() -> bool:
    return _stopping.is_set()


@contextmanager
def stopping() -> Iterator[None]:
    """While a server waits for its threads. A short wait still succeeds; after a long one, nothing more begins."""
    _stopping.set()
    try:
        yield
    finally:
        _stopping.clear()
        _given_up.clear()
