"""The status of each series of closes: the last, the next, what is missing, and any pending approval; and its JSON."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date

from sqlalchemy import Connection

from db.accounts import unconfirmed_restore
from db.sources import Source
from reconcile.accounting.checklist import DueClose, due_close
from reconcile.accounting.close import compute_close
from reconcile.accounting.deferral_group import DeferralGroup, close_name
from reconcile.errors import Interface, Notice, worded
from reconcile.operations.approval.rules import Input, contributors, inputs_of, preparer_warning
from reconcile.operations.approval.submissions import ChangeRequest, Preparation, Prepared, is_required, submissions
from reconcile.operations.book.backup_record import read_record
from reconcile.operations.book.book import Book, Session
from reconcile.operations.book.state import StoredClose, closes_in_effect, stored_closes
from reconcile.operations.closing.attachments import attached_to_close, files_of, manual_reason
from reconcile.operations.closing.checks import find_stops
from reconcile.operations.closing.recorded import filed_versions
from reconcile.operations.inbox_files import InboxHolds, inbox_holds
from reconcile.operations.masking import manual_entry_words
from reconcile.operations.month_end.status import MonthStatus, month_status
from reconcile.rendering.data import Json


@dataclass(frozen=True)
class Status:
    """Of BGS, or of one declared charge."""

    group: DeferralGroup
    due: DueClose
    stops: Sequence[Notice]
    """Of the next close, once nothing is missing for it."""
    assumed: Sequence[str]
    """The names of the next close's settings that are assumed."""
    approval_required: bool
    preparation: Preparation | None
    """The next close's latest, if it is pending (then with its `changes`) or was sent back."""
    last_approved: Preparation | None
    """That of the last close, if it was approved."""
    interrupted: Preparation | None = None
    """A person's preparation of the next close, if it was the latest when approval was switched off."""
    withdrawn: Preparation | None = None
    """The next close's latest, if its author withdrew it."""
    reopened: StoredClose | None = None
    """The next close as it was last made, if it has been reopened."""
    first_filed_on: date | None = None
    """The day on which the next close was first filed, if it was before it was reopened."""
    inbox: InboxHolds = field(default_factory=InboxHolds)
    _: KW_ONLY
    month_end: MonthStatus

    @property
    def last_attempt(self) -> StoredClose | None:
        """The next close as it was last submitted or made, if it has been."""
        return self.preparation or self.interrupted or self.withdrawn or self.reopened

    @property
    def deferral(self) -> str | None:
        return self.group.settings.declared_charge

    @property
    def name(self) -> str:
        """Of the next close."""
        return close_name(self.due.cycle.effective, self.deferral)


def _status(book: Book, session: Session, group: DeferralGroup, day: date) -> Status:
    connection, deferral, due = session.connection, group.settings.declared_charge, due_close(group, day)
    own = [found for found in submissions(connection, Preparation) if found.deferral == deferral]
    closes = closes_in_effect(connection, deferral)
    approved = next((found for found in own if closes and found.ended_by == closes[-1].entry), None)
    latest = own[-1] if own and own[-1].effective == due.cycle.effective else None
    name = close_name(due.cycle.effective, deferral)
    reopened = next((made for made in reversed(stored_closes(connection)) if made.name == name), None)
    first_filed_on = next(iter(filed_versions(connection, name).values()), None)
    if latest and reopened and reopened.entry.id > latest.id:
        latest = None
    withdrawn = latest if latest and latest.outcome == "withdrawn" else None
    interrupted = None
    if latest and latest.ended_by and latest.ended_by.type == "approval" and not latest.entry.by.is_scheduler:
        interrupted = latest
    if latest and latest.is_pending:
        from reconcile.operations.closing.approving import with_changes

        latest = with_changes(book, session, latest)
    elif latest and latest.state != "sent back":
        latest = None
    assumed = [stated.name for stated in group.settings.on(due.cycle.effective).stated if stated.assumed]
    stops = () if due.missing else find_stops(connection, group, compute_close(group, {}), day)
    notices, required = [stop.notice for stop in stops], is_required(connection)
    holds, month_end = inbox_holds(book, group), month_status(book, session, group, day)
    earlier = latest, approved, interrupted, withdrawn, reopened, first_filed_on
    return Status(group, due, notices, assumed, required, *earlier, holds, month_end=month_end)


def status(book: Book, day: date, deferral: str | None = None) -> Status:
    with book.reading() as session:
        return _status(book, session, session.group(deferral), day)


def statuses(book: Book, day: date) -> list[Status]:
    """Returns that of BGS first, and then that of each declared charge."""
    with book.reading() as session:
        return [_status(book, session, group, day) for group in session.ledger().groups]


def _files_json(files: Sequence[Source]) -> list[Json]:
    return [{"name": file.name, "sha256": file.sha256} for file in files]


def supporting_json(connection: Connection, name: str) -> list[Json]:
    return _files_json(attached_to_close(connection, name))


def input_json(used: Input) -> Json:
    reviews = [
        {"entry": review.id, "by": review.actor, "at": review.at, "comment": comment}
        for review, comment in used.comments
    ]
    return {
        "entry": used.entry.id,
        "what": used.what,
        "made_by": used.author and used.author.name,
        "details": manual_entry_words(reason) if (reason := manual_reason(used.entry)) else None,
        "supporting_files": _files_json(files_of(used.entry)),
        "reviews": reviews,
    }


def request_json(request: ChangeRequest) -> Json:
    answer = request.ended_by if request.outcome != "overtaken" else None
    return {
        "entry": request.id,
        "change": request.body.change,
        "close": request.close,
        "month": request.month_name,
        "reason": request.body.reason,
        "state": request.state,
        "requested_by": request.entry.actor,
        "requested_at": request.entry.at,
        "answered_by": answer.actor if answer else None,
        "answered_at": answer.at if answer else None,
    }


def preparation_json(connection: Connection, preparation: Prepared) -> Json:
    entry, ended = preparation.entry, preparation.ended_by
    return {
        "entry": entry.id,
        "state": preparation.state,
        "prepared_by": entry.actor,
        "prepared_at": entry.at,
        "note": preparation.body.note,
        "reviewed_by": ended.actor if ended else None,
        "reviewed_at": ended.at if ended else None,
        "comment": preparation.comment,
        "supporting_files": supporting_json(connection, preparation.close) if preparation.close else [],
        "changes": [str(change) for change in preparation.changes],
        "contributors": contributors(connection, preparation),
        "inputs": [input_json(used) for used in inputs_of(connection, preparation)],
        "warning": preparer_warning(connection, preparation, ended.id if ended else None) or None,
    }


def _month_end_json(connection: Connection, found: MonthStatus, interface: Interface) -> Json:
    closed, prepared = found.group.closed_months, found.preparation
    return {
        "last_closed": closed[-1].lock.month if closed else None,
        "first_open": found.month,
        "has_ended": found.has_ended,
        "lacking": [worded(notice, interface) for notice in found.missing],
        "stops": [worded(stop, interface) for stop in found.stops],
        "preparation": prepared and {**preparation_json(connection, prepared), "month": prepared.month},
    }


def status_json(book: Book, found: Status, interface: Interface = "command") -> Json:
    closes, cycle, backups = found.group.closes, found.due.cycle, read_record(book.folder)
    trouble = backups.trouble(found.group.settings.on(cycle.effective).backups)
    with book.database.reading() as connection:
        return {
            "last_close": closes[-1].cycle.effective if closes else None,
            "effective": cycle.effective,
            "through": cycle.through,
            "until": cycle.until,
            "file_by": cycle.file_by.isoformat(),
            "days_left": found.due.days_left,
            "lacking": [worded(notice, interface) for notice in found.due.missing],
            "stops": [worded(stop, interface) for stop in found.stops],
            "inbox": [*found.inbox.rejected, *found.inbox.waiting],
            "assumed": found.assumed,
            "approval_required": found.approval_required,
            "requests": [request_json(asked) for asked in submissions(connection, ChangeRequest) if asked.is_pending],
            "restore_unconfirmed": unconfirmed_restore(connection) is not None,
            "last_backup": backups.last_good and backups.last_good.at,
            "backup_failure": trouble and worded(trouble, interface),
            "preparation": found.preparation and preparation_json(connection, found.preparation),
            "last_approved": found.last_approved and preparation_json(connection, found.last_approved),
            "month_end": _month_end_json(connection, found.month_end, interface),
        }
