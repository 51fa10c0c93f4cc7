"""The closes to come, from the book as it stands. It stores nothing."""

from collections.abc import Iterator

from sqlalchemy import Connection

from db import postings, sources
from reconcile.accounting.batches import by_heading, standing
from reconcile.accounting.books import Books
from reconcile.accounting.projection import closes
from reconcile.accounting.projection.assumptions import Assumptions
from reconcile.accounting.projection.closes import LookAhead
from reconcile.accounting.projection.estimates import Awaited, unanswered
from reconcile.accounting.records import SubledgerType
from reconcile.accounting.subledgers.computed import Sources
from reconcile.operations.approval_state import waiting_preparation
from reconcile.operations.book import Book

_FOR_CAPACITY: tuple[SubledgerType, ...] = ("contract", "capacity", "allocation")


def _awaited(connection: Connection, books: Books) -> Iterator[Awaited]:
    """It reads only estimates, and the late rows beside them."""
    booked = by_heading(batch for batch in books.batches if batch.timing == "estimate" or batch.late)
    deferrals = {batch.heading: batch.deferral for batch in standing(books.batches) if batch.timing == "estimate"}
    for heading, deferral in sorted(deferrals.items()):
        lines = unanswered(postings.held(connection, booked[heading]), postings.computed(connection, booked[heading]))
        if cents := sum(lines.cents):
            yield Awaited(deferral, heading, cents, sum(filter(None, lines.wh)))


def look_ahead(book: Book, assumptions: Assumptions, deferral: str | None = None) -> LookAhead:
    """Of a declared charge; by default, of BGS. `reading.assumptions.read_assumptions` reads what a person typed."""
    with book.reading() as session:
        books, settlement = session.books(deferral), None
        if assumptions.what_if.capacity_price is not None:
            records = {type: sources.versions(session.connection, type) for type in _FOR_CAPACITY}
            settlement = Sources(records, books.settings.on)
        awaited = list(_awaited(session.connection, books))
        waiting = waiting_preparation(session.connection, books.settings.declared_charge)
    return closes.look_ahead(books, assumptions, settlement, awaited, waiting.record.close if waiting else None)
