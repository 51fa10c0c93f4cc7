"""Does a write once for each idempotency key. The key commits with the write, so neither is ever stored alone."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection

from db import accounts, chain
from reconcile.errors import Invalid, Refused
from reconcile.operations.book.book import Book
from reconcile.operations.workers import apart
from reconcile.people import Keyed

P = ParamSpec("P")
T = TypeVar("T")

DAYS_KEPT = 30


def _oldest(book: Book) -> str:
    return (datetime.fromisoformat(book.stamp().at) - timedelta(days=DAYS_KEPT)).isoformat()


def _used(book: Book, connection: Connection, keyed: Keyed) -> Keyed | None:
    used = accounts.used_key(connection, keyed, _oldest(book))
    if used and used.request != keyed.request:
        problem = "This Idempotency-Key was used for another request, so nothing was done. Give a new key."
        raise Invalid(problem, code="key_reused")
    return used


class Attempt:
    """Its `book` notes which entry an operation makes, and stores the key in the same transaction."""

    def __init__(self, book: Book, keyed: Keyed | None) -> None:
        self.book, self._keyed = replace(book, before_commit=self._before_commit), keyed
        self.entry: int | None = None

    def apart(self, operation: Callable[Concatenate[Book, P], T], *args: P.args, **named: P.kwargs) -> T:
        """Calls the operation in a worker's process, which stores the key with the write."""
        plain = replace(self.book, before_commit=None)
        result, self.entry = apart(_attempted, plain, self._keyed, operation, args, named)
        return result

    def _before_commit(self, connection: Connection) -> None:
        if self._keyed and _used(self.book, connection, self._keyed):
            raise Refused("Another request with this Idempotency-Key came first.", code="key_in_use")
        # This transaction holds the lock, so any other sees the audit trail just as this one found it.
        with self.book.database.reading() as outside:
            before = chain.head(outside)[0]
        last = chain.entry(connection, chain.head(connection)[0])
        if last and last.type == "journal" and (closed := chain.latest(connection, "close month")):
            last = closed if closed.id > before else last  # A month's close exports its journal in the next entry.
        if last and last.id > before and (last.type != "settings" or last.content.get("edited")):
            self.entry = last.id
            if self._keyed:
                accounts.keep_key(connection, replace(self._keyed, entry_id=last.id), last.at, _oldest(self.book))


def _attempted(
    book: Book, keyed: Keyed | None, operation: Callable[..., T], args: tuple[Any, ...], named: dict[str, Any]
) -> tuple[T, int | None]:
    attempt = Attempt(book, keyed)
    return operation(attempt.book, *args, **named), attempt.entry


def _earlier(book: Book, keyed: Keyed) -> Keyed | None:
    with book.database.reading() as connection:
        return _used(book, connection, keyed)


def _settled(book: Book, keyed: Keyed, entry: int | None, answer: str) -> str:
    """Stores the answer, unless another came first. If it cannot be stored, a repeat will rebuild it."""
    with suppress(Refused), book.database.writing() as connection:
        used = _used(book, connection, keyed)
        if used and used.answer is not None:
            return used.answer
        if used is None or used.entry_id == entry:
            accounts.keep_key(connection, replace(keyed, entry_id=entry, answer=answer), book.stamp().at, _oldest(book))
    return answer


def once(
    book: Book, keyed: Keyed | None, work: Callable[[Attempt], str], rebuild: Callable[[int], str]
) -> tuple[str, bool]:
    """Returns the answer, and whether it is that of an earlier request. A refused request leaves its key unused.

    `work` calls one operation on the attempt's book. `rebuild` answers from an entry whose first answer was lost.
    """
    attempt = Attempt(book, keyed)
    if keyed is None:
        return work(attempt), False
    if (used := _earlier(book, keyed)) is None:
        try:
            answer = work(attempt)
        except Refused:
            # Another process may have just done this same request, or a worker may have stopped after it committed.
            if attempt.entry or (used := _earlier(book, keyed)) is None:
                raise
        else:
            return _settled(book, keyed, attempt.entry, answer), False
    return used.answer or _settled(book, keyed, used.entry_id, rebuild(used.entry_id or 0)), True
