"""Keeps a restore from replacing an SQLite ledger under a server or a scheduler.

A server's open connections would go on reading the old ledger, and its accounts, while it wrote to the new one. The
ledger's own locks cannot show that, since it may be missing. A lock on an empty database beside it can.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from db import sqlite_files
from reconcile.errors import Refused
from reconcile.operations.book.book import SQLITE_FILE, Book

_SERVED, _JOBS = f"{SQLITE_FILE}-served", f"{SQLITE_FILE}-jobs"


@contextmanager
def being_served(book: Book) -> Iterator[None]:
    """Any number of servers hold it at once, and it ends with their processes. A read-only book is served without."""
    with ExitStack() as held:
        if book.database.is_sqlite:
            sqlite_files.create(lock := book.folder / _SERVED)
            with suppress(sqlite3.OperationalError):
                connection = held.enter_context(closing(sqlite3.connect(lock, check_same_thread=False)))
                connection.execute("BEGIN")
                connection.execute("PRAGMA schema_version").close()
        yield


def _is_held(lock: Path) -> bool:
    if not lock.is_file():
        return False
    try:
        with closing(sqlite3.connect(lock, timeout=0)) as connection:
            connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False


def check_not_in_use(folder: Path) -> None:
    if _is_held(folder / _SERVED) or _is_held(folder / _JOBS):
        problem = f"The server or the scheduler is using the book in {folder.resolve()}, so nothing was restored."
        raise Refused(f"{problem} Stop both, and run the same command again.", code="book_in_use")
