"""What the scheduler reads of the next month's close, and how it makes that close without overtaking a person."""

from dataclasses import dataclass, replace

from sqlalchemy import Connection

from db import chain
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.operations.approval.submissions import MonthPreparation, References, submissions
from reconcile.operations.book.book import Book, Session
from reconcile.operations.book.state import StoredMonth, months_in_effect
from reconcile.operations.closing.packages import issued_package
from reconcile.operations.folders import manifest_in
from reconcile.operations.month_end.basis import basis_of
from reconcile.operations.month_end.close import MonthOutcome, as_stored, close_month, issue_month
from reconcile.operations.month_end.proposal import MonthRequest, propose_month
from reconcile.operations.month_end.status import MonthStatus, month_status


@dataclass(frozen=True)
class NextMonth:
    """The first open month of BGS or of one declared charge, as it will be once it has ended."""

    status: MonthStatus
    why_left: str | None
    """Why a person must close it, and the scheduler may not. It completes "The month"."""
    draft: str | None
    """Changes whenever its draft package would. None if it is missing data."""
    last_entry: int
    last_closed: StoredMonth | None
    """The latest month's close that is in effect."""

    @property
    def awaits_approval(self) -> bool:
        prepared = self.status.preparation
        return bool(prepared and prepared.is_pending and not prepared.changes)


def _why_left(connection: Connection, status: MonthStatus) -> str | None:
    """The scheduler redoes only its own preparation, once that is out of date."""
    if status.is_reopened:
        return "was reopened"
    own = (found for found in reversed(submissions(connection, MonthPreparation)) if found.name == status.name)
    if (last := next(own, None)) is None or (last.entry.by.is_scheduler and last.outcome != "rejected"):
        return None
    return "has changed since it was prepared" if last.is_pending else f"was prepared, and then {last.state}"


def closes_months(group: DeferralGroup) -> bool:
    """Closing months is optional. A book has taken it up once it closes one, or asks the scheduler to."""
    return bool(group.closed_months) or any(terms.jobs.close_months_on_day for terms in group.settings.terms)


def next_month(book: Book, session: Session, group: DeferralGroup) -> NextMonth:
    status = month_status(book, session, group, group.first_open.plus(1).first_day)
    connection, draft = session.connection, None
    if not status.missing:
        proposal = propose_month(book, session, MonthRequest(status.month, status.deferral), every_row=False)
        draft = chain.digest(sorted(basis_of(connection, proposal).items()))
    closed = months_in_effect(connection, status.deferral)
    last_closed = closed[max(closed)] if closed else None
    return NextMonth(status, _why_left(connection, status), draft, chain.head(connection)[0], last_closed)


def finish_last_month(book: Book, coming: NextMonth) -> str | None:
    """Writes the journal and the package of the latest month's close if a crash left them, and then names the month."""
    if (stored := coming.last_closed) is None:
        return None
    with book.database.reading() as connection:
        if issued_package(connection, stored) and manifest_in(book.month_ends / stored.name):
            return None
    issue_month(book, as_stored(stored, stored.month))
    return stored.name


class _Overtaken(Exception):
    pass


def close_month_unless_overtaken(book: Book, coming: NextMonth) -> MonthOutcome | None:
    """Closes or prepares the month. None if a person has prepared, sent back or reopened one since it was read."""
    deferral = coming.status.deferral

    def check(connection: Connection) -> None:
        for entry in chain.entries(connection, "prepare month", "send back month", "reopen month", "reopen"):
            is_new = entry.id > coming.last_entry and not entry.by.is_scheduler
            if is_new and entry.read(References).deferral == deferral:
                raise _Overtaken

    try:
        return close_month(replace(book, before_commit=check), MonthRequest(coming.status.month, deferral))
    except _Overtaken:
        return None
