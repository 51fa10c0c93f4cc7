"""The status of the month end: the next month, what it is missing, any pending approval, and the months before it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from reconcile.accounting.checklist import missing_openings, month_obstacles
from reconcile.accounting.deferral_group import DeferralGroup, close_name
from reconcile.accounting.units import Month
from reconcile.errors import Notice
from reconcile.operations.approval.submissions import MonthPreparation, submissions
from reconcile.operations.book.book import Book, Session
from reconcile.operations.book.state import StoredMonth, stored_closes, stored_histories, stored_months
from reconcile.operations.month_end.proposal import find_stops


@dataclass(frozen=True)
class MonthStatus:
    """Of BGS, or of one declared charge."""

    group: DeferralGroup
    has_ended: bool
    """Whether the first open month is over."""
    missing: Sequence[Notice]
    stops: Sequence[Notice]
    """Of the first open month, once nothing is missing for it."""
    preparation: MonthPreparation | None
    """The latest, if it is pending (then with its `changes`), or was sent back and its month is not closed."""
    is_reopened: bool
    """Whether a person has opened the first open month again, by reopening it or a charge's close."""

    @property
    def holds_charge(self) -> bool:
        """Whether the next charge's close would lock a reopened month, so that the scheduler may not make it."""
        return self.is_reopened and self.month in self.group.next_cycle.window

    @property
    def month(self) -> Month:
        return self.group.first_open

    @property
    def deferral(self) -> str | None:
        return self.group.settings.declared_charge

    @property
    def name(self) -> str:
        return close_name(self.month, self.deferral)


def _is_reopened(connection: Connection, month: Month, deferral: str | None) -> bool:
    months = (made for made in stored_months(connection) if made.deferral == deferral)
    closes = (made for made in stored_closes(connection) if made.deferral == deferral and made.reopening)
    undone = (made for made in stored_histories(connection) if made.deferral == deferral and made.undoing)
    if any(month in made.history.months for made in undone):
        return True
    return any(month in m.reopenings for m in months) or any(month in c.record.close.cycle.window for c in closes)


def month_status(book: Book, session: Session, group: DeferralGroup, day: date) -> MonthStatus:
    connection, month, deferral = session.connection, group.first_open, group.settings.declared_charge
    missing = [fault.notice for fault in (*missing_openings(group), *month_obstacles(group, month))]
    stops = [] if missing else [stop.notice for stop in find_stops(connection, group, day)]
    own = (found for found in reversed(submissions(connection, MonthPreparation)) if found.deferral == deferral)
    if (last := next(own, None)) and not (last.is_pending or (last.outcome == "rejected" and last.month == month)):
        last = None
    elif last:
        from reconcile.operations.month_end.approving import with_changes

        last = with_changes(book, session, last)
    is_reopened = _is_reopened(connection, month, deferral)
    return MonthStatus(group, day > month.last_day, missing, stops, last, is_reopened)


def recorded_months(book: Book) -> list[StoredMonth]:
    """Returns every month's close in order, superseded ones too. It reads the ledger alone."""
    with book.database.reading() as connection:
        return stored_months(connection)
