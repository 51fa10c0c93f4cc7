"""Previews a month's close, makes it or submits it for approval, and reopens a month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from db import chain
from db.bodies import ReopenMonthBody
from db.chain import Entry
from db.writer import EntryWriter
from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.general_ledger import JournalEntry
from reconcile.accounting.month_close import MonthRecord
from reconcile.accounting.units import Month
from reconcile.errors import Notice, Refused, Remedy
from reconcile.operations.analysis.flux import comment_requests, load_flux
from reconcile.operations.approval.notices import end, tell_month_prepared, tell_reopened
from reconcile.operations.approval.submissions import (
    ChangeRequest,
    MonthPreparation,
    MonthPreparationBody,
    RequestBody,
    is_required,
    pending_month,
)
from reconcile.operations.approval.workflow import checked_comment, request_change
from reconcile.operations.book.book import Book, Session
from reconcile.operations.book.reposting import repost_reopened
from reconcile.operations.book.state import (
    StoredMonth,
    closes_in_effect,
    histories_in_effect,
    months_in_effect,
    settings_at,
    stored_months,
)
from reconcile.operations.closing.close import check_restore_confirmed
from reconcile.operations.closing.packages import is_left_unmarked
from reconcile.operations.journals import write_unwritten
from reconcile.operations.month_end.basis import basis_of, changes_since, month_inputs
from reconcile.operations.month_end.packages import finish_month_draft, finish_month_package, set_aside_month
from reconcile.operations.month_end.proposal import MonthProposal, MonthRequest, propose_month, store_month, writer_of


@dataclass(frozen=True)
class MonthOutcome:
    """What came of a month's close, its preparation or a preview."""

    record: MonthRecord
    journal: Sequence[JournalEntry]
    """What the close exports: the month's entry, an adjusting one, or none if all was exported before."""
    notices: Sequence[Notice]
    stored: StoredMonth | None = None
    """The close that locks the month, if it is closed."""
    already_closed: bool = False
    preparation: MonthPreparation | None = None
    """What is pending approval, if the month was only prepared."""
    is_repeat: bool = False
    """Whether that was already pending, so that nothing was added."""
    fingerprint: str | None = None
    """Of what a preview used, for `MonthRequest`; None if the month is already closed."""
    files: Sequence[Path] = ()
    """The journal's files that were just written, and the PDF and workbook of the package or its draft."""

    @property
    def status(self) -> str:
        """draft (a preview), prepared or closed."""
        return "closed" if self.stored else "prepared" if self.preparation else "draft"


def as_stored(
    stored: StoredMonth, month: Month, notices: Sequence[Notice] = (), already_closed: bool = True
) -> MonthOutcome:
    """A month that a later month's close took over has no review or journal of its own."""
    record, journal = stored.record, stored.body.journal
    if month != stored.month:
        record, journal = record.of_earlier(month), ()
    return MonthOutcome(record, journal, notices, stored, already_closed)


def _fingerprint(connection: Connection, proposal: MonthProposal) -> str:
    """Hashes what a preview used.

    It covers whether approval is required, so that a Submit button never closes, and the pending preparation, so that
    none is superseded unseen.
    """
    pending, basis = pending_month(connection, proposal.record.deferral), basis_of(connection, proposal)
    return chain.digest([is_required(connection), sorted(basis.items()), pending and pending.id])


def _ask_for_comments(session: Session, proposal: MonthProposal) -> None:
    session.notices += comment_requests(load_flux(session.connection, proposal.group, proposal.record.month))


def preview_month(book: Book, request: MonthRequest) -> MonthOutcome:
    """Shows a month's close without storing it."""
    with book.reading() as session:
        if stored := months_in_effect(session.connection, request.deferral).get(request.month):
            return as_stored(stored, request.month, session.notices, already_closed=True)
        proposal = propose_month(book, session, request)
        seen = _fingerprint(session.connection, proposal)
        _ask_for_comments(session, proposal)
    return MonthOutcome(proposal.record, proposal.journal, session.notices, fingerprint=seen)


def _check_as_previewed(connection: Connection, proposal: MonthProposal, request: MonthRequest) -> None:
    if request.fingerprint is not None and request.fingerprint != _fingerprint(connection, proposal):
        problem = f"What {proposal.record.name} uses, or its approval, has changed since you previewed it"
        raise Refused(f"{problem}, so nothing was done. Look at the preview again.", code="changed_since_preview")


def _prepare(book: Book, session: Session, request: MonthRequest) -> MonthOutcome:
    connection, proposal = session.connection, propose_month(book, session, request)
    pending = pending_month(connection, request.deferral)
    _ask_for_comments(session, proposal)
    outcome = MonthOutcome(proposal.record, proposal.journal, session.notices)
    # Another person's submission is never a repeat. It must be on record, or they could approve it.
    is_no_one_new = pending and (book.actor.is_scheduler or book.actor.may_be(pending.entry.by))
    is_same_request = pending and pending.month == request.month and request.note in ("", pending.body.note)
    if pending and is_no_one_new and is_same_request and not changes_since(connection, pending, proposal):
        return replace(outcome, preparation=pending, is_repeat=True)
    _check_as_previewed(connection, proposal, request)
    body = MonthPreparationBody(**proposal.content, note=request.note, inputs=month_inputs(connection, proposal))
    prepared = MonthPreparation(writer_of(session, proposal).append(session.stamp, body))
    if pending:
        session.notices.append(f"This supersedes what {pending.entry.actor} prepared as entry {pending.id}.")
    tell_month_prepared(session, prepared, pending)
    return replace(outcome, preparation=prepared)


def issue_month(book: Book, outcome: MonthOutcome) -> MonthOutcome:
    """Writes the files of a close or a preparation that has committed. Doing so again finishes what a crash left."""
    if outcome.preparation:
        return replace(outcome, files=finish_month_draft(book, outcome.preparation).documents)
    files = write_unwritten(book)
    if (stored := outcome.stored) and stored.month == outcome.record.month:
        files += finish_month_package(book, stored, just_made=not outcome.already_closed).documents
    return replace(outcome, files=files)


def close_month(book: Book, request: MonthRequest) -> MonthOutcome:
    """Locks a month and exports its journal. While approval is required it only prepares the month."""
    note, accept = checked_comment(request.note, "note"), checked_comment(request.accept, "reason", "accept")
    request = replace(request, note=note, accept=accept)
    with book.writing() as session:
        connection = session.connection
        if stored := months_in_effect(connection, request.deferral).get(request.month):
            outcome = as_stored(stored, request.month, session.notices, already_closed=True)
        elif is_required(connection):
            outcome = _prepare(book, session, request)
        else:
            check_restore_confirmed(connection)
            _check_as_previewed(connection, proposal := propose_month(book, session, request), request)
            _ask_for_comments(session, proposal)
            stored = StoredMonth(store_month(book, session, proposal, note=note))
            outcome = as_stored(stored, request.month, session.notices, already_closed=False)
    return issue_month(book, outcome)


# Reopening a month


@dataclass(frozen=True)
class ReopenedMonth:
    stored: StoredMonth
    """The close that locked it."""
    notices: Sequence[Notice]
    request: ChangeRequest | None = None
    """While approval is required, the month stays closed until another person confirms this."""


def latest_month(connection: Connection, month: Month, deferral: str | None) -> StoredMonth:
    """Returns the close that locks a month, or refuses a month that cannot be reopened now."""
    closed, name = months_in_effect(connection, deferral), close_name(month, deferral)
    if closed and month in closed and month != (latest := max(closed)):
        problem = f"Only the latest closed month can be reopened, and that is {latest}. Reopen it first."
        raise Refused(problem, code="not_latest_month")
    if any(month in made.history.months for made in histories_in_effect(connection, deferral)):
        remedy = Remedy("To open it, run `reconcile undo-history`.", "To open it, undo the history.", "")
        raise Refused(f"{name} is locked by the history.", code="month_in_history", remedy=remedy)
    closes = closes_in_effect(connection, deferral)
    if covering := next((close for close in closes if month in close.record.close.cycle.window), None):
        later = f", and before that any later one, from {closes[-1].name} back" if covering != closes[-1] else ""
        remedy = Remedy(
            f"Reopen that close first{later}: reconcile reopen {closes[-1].options} --reason TEXT",
            f"Reopen that close first{later}.",
            f"Reopen that close first{later}.",
        )
        raise Refused(f"{name} is locked by the close effective {covering.name}.", code="month_in_close", remedy=remedy)
    if month not in closed:
        latest_is = f" The latest closed month is {max(closed)}." if closed else ""
        raise Refused(f"{name} is not closed.{latest_is}", code="month_not_closed")
    return closed[month]


def store_month_reopening(session: Session, wanted: StoredMonth, month: Month, reason: str, **citation: Any) -> Entry:
    connection, ledger, writer = session.connection, session.ledger(), EntryWriter(session.connection)
    closed = wanted.closed_months[-1]
    reopened = replace(ledger, closed_months=[other for other in ledger.closed_months if other != closed])
    before = settings_at(connection, closed.entry)
    session.notices += repost_reopened(connection, writer, reopened, wanted.deferral, [month], before)
    body = ReopenMonthBody(
        month=month, deferral=wanted.deferral, close_entry=wanted.entry.id, reason=reason, **citation
    )
    pending, entry = pending_month(connection, wanted.deferral), writer.append(session.stamp, body)
    if pending:
        end(session, pending, entry)
        session.notices.append(f"{pending.title}, which {pending.entry.actor} prepared, must be prepared again.")
    if is_required(connection):
        tell_reopened(session, f"The month {close_name(month, wanted.deferral)}", entry, reason)
        session.notices.append("Approval is required, so the month must be prepared and approved again.")
    return entry


def reopen_month(book: Book, month: Month, reason: str, deferral: str | None = None) -> ReopenedMonth:
    """Opens the latest month that a month's close locked. While approval is required it only requests that.

    If a crash left its package unmarked, doing so again finishes that.
    """
    reason = checked_comment(reason, "reason")
    with book.writing() as session:
        connection = session.connection
        session.group(deferral)  # Refuses a name that is not declared.
        versions = [made for made in stored_months(connection) if made.name == close_name(month, deferral)]
        is_open = month not in months_in_effect(connection, deferral)
        if is_open and is_left_unmarked(connection, book.month_ends, versions):
            wanted = versions[-1]
        else:
            wanted = latest_month(connection, month, deferral)
            if is_required(connection):
                body = RequestBody(
                    change="reopen month",
                    reason=reason,
                    close=None,
                    close_entry=wanted.entry.id,
                    month=month,
                    deferral=deferral,
                )
                return ReopenedMonth(wanted, session.notices, request_change(session, body))
            store_month_reopening(session, wanted, month, reason)
    set_aside_month(book, wanted.entry.id)
    return ReopenedMonth(wanted, session.notices)
