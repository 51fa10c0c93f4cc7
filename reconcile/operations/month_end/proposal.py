"""Works out a month's close and stores it. A preview, a preparation, an approval and a close all share this path."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection

from db.bodies import Approval, MonthCloseBody
from db.chain import Entry
from db.writer import EntryWriter
from reconcile.accounting.close import METHOD
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.general_ledger import JournalEntry
from reconcile.accounting.month_close import MonthRecord, compute_locks
from reconcile.accounting.review import review_month
from reconcile.accounting.stops import OPENING, month_stops
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Refused
from reconcile.operations.book.book import Book, Session, release
from reconcile.operations.book.state import (
    check_intact,
    check_rows_intact,
    estimates_around,
    lockings,
    refuse_if_altered,
)
from reconcile.operations.closing.checks import ACCEPT_STOPS, findings_of, unusual_settings
from reconcile.operations.journals import entries_due, record_month
from reconcile.settings.presets import current_sales_tax
from reconcile.subledgers.registry import SCHEMA


@dataclass(frozen=True)
class MonthRequest:
    month: Month
    deferral: str | None = None
    """A declared charge whose month to close, in place of BGS."""
    note: str = ""
    """For the approver and the package."""
    accept: str = ""
    """The reason for going ahead despite the month's stops."""
    fingerprint: str | None = None
    """A preview's. The close is refused if anything that it uses, or its pending approval, has changed since."""


@dataclass(frozen=True)
class MonthProposal:
    """A month's close as the book is now: all that would be stored, and what it is based on."""

    group: DeferralGroup
    record: MonthRecord
    journal: Sequence[JournalEntry]
    """What the month needs besides the entries that were exported before."""

    @property
    def content(self) -> dict[str, Any]:
        """The keys that a close and a preparation both hold."""
        return {
            "month": self.record.month,
            "deferral": self.record.deferral,
            "record": self.record,
            "journal": self.journal,
            "release": release(),
            "method": METHOD,
        }


def find_stops(connection: Connection, group: DeferralGroup, today: date) -> tuple[Fault, ...]:
    """Finds the stops of the first open month."""
    month = group.first_open
    tax = current_sales_tax(SCHEMA, group.settings, month)
    stops = month_stops(group, [month], estimates_around(connection, group, [month]), today, tax)
    return (*stops, *unusual_settings(connection, group, month))


def month_record(
    connection: Connection,
    group: DeferralGroup,
    request: MonthRequest,
    today: date,
    every_row: bool = True,
    before: int | None = None,
) -> MonthRecord:
    """Computes a month's close and reviews it.

    Without `every_row` it leaves out the review checks that read the month's postings, and is not fit to store.
    `before` is an entry, if `group` are as that found them.
    """
    month, locks, locked = request.month, compute_locks(group, request.month), lockings(connection, group)
    taken_over = {lock.month: entry for lock in locks for entry, through in reversed(locked) if lock.month <= through}
    findings = findings_of(connection, group, [month], review_month(group, locks[-1]), every_row, before)
    # The charge's close has answered for the stops of a month that it locked.
    stops = () if month in taken_over else find_stops(connection, group, today)
    return MonthRecord(request.deferral, locks, taken_over, findings, stops, request.accept if stops else "")


def propose_month(book: Book, session: Session, request: MonthRequest, every_row: bool = True) -> MonthProposal:
    connection, month = session.connection, request.month
    if every_row:
        check_intact(connection)
    group = session.group(request.deferral)
    refuse_if_altered(group.lock_faults())
    record = month_record(connection, group, request, book.today(), every_row)
    return MonthProposal(group, record, entries_due(connection, group, [month], month.plus(1)))


def writer_of(session: Session, proposal: MonthProposal) -> EntryWriter:
    """Begins the entry of a close or a preparation, so that neither gets past a stop or an altered row."""
    record = proposal.record
    if any(stop.code == OPENING for stop in record.stops):
        raise Refused(f"{record.name} cannot be closed yet:", record.stops, code="month_incomplete")
    if record.stops and not record.accepted:
        problem = f"{record.name} was not closed, because its figures are probably wrong."
        raise Refused(problem, record.stops, code="month_stopped", remedy=ACCEPT_STOPS, field="accept")
    check_rows_intact(session.connection, proposal.group, [record.month])
    return EntryWriter(session.connection)


def store_month(
    book: Book, session: Session, proposal: MonthProposal, approval: Approval | None = None, note: str = ""
) -> Entry:
    """Locks the month, and records the export of its journal in the same transaction."""
    body = MonthCloseBody(**proposal.content, approval=approval, note=note)
    entry = writer_of(session, proposal).append(session.stamp, body)
    if proposal.journal:
        record_month(book, session, body.month, body.deferral)
    return entry
