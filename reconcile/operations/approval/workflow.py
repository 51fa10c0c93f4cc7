"""The steps that every kind of submission shares, the review of inputs, and switching approval on and off."""

from collections.abc import Callable, Sequence

from sqlalchemy import Connection

from db import chain
from db.chain import Entry
from db.writer import EntryWriter
from reconcile.errors import Fault, Forbidden, Invalid, NotFound, Refused, Remedy
from reconcile.operations.accounts.accounts import check_two_people
from reconcile.operations.approval.notices import end, ending, tell_requested
from reconcile.operations.approval.rules import Input, ReviewBody, inputs_of, load_inputs, objection
from reconcile.operations.approval.submissions import (
    WHERE_LISTED,
    AnySubmission,
    ChangeRequest,
    MonthPreparation,
    Preparation,
    Prepared,
    RequestBody,
    Subject,
    Submission,
    SwitchBody,
    WithdrawBody,
    find_submission,
    is_required,
    pending,
    submissions,
)
from reconcile.operations.approval.transmission import TransmissionPreparation
from reconcile.operations.book.book import Book, Session

LONGEST_COMMENT = 2_000
KINDS: tuple[type[Submission], ...] = (Preparation, MonthPreparation, ChangeRequest, TransmissionPreparation)


def checked_comment(text: str, what: str = "comment", field: str | None = None) -> str:
    """Returns the text as one line that any database, workbook and message can hold."""
    if len(text) > LONGEST_COMMENT:
        problem = f"The {what} is longer than the limit of {LONGEST_COMMENT:,} characters. Shorten it."
        raise Invalid(problem, code="comment_too_long", field=field or what)
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _check_pending(submission: Submission) -> None:
    if entry := submission.ended_by:
        problem = f"{submission.title} (entry {submission.id}) is no longer pending. {ending(submission, entry)}"
        raise Refused(problem, code=f"already_{submission.outcome}")


def accept(session: Session, submission: AnySubmission, carry_out: Callable[[], Entry]) -> AnySubmission:
    """Has the session's actor accept a submission. Accepting it again changes nothing.

    `carry_out` makes the change, in an entry that cites the submission.
    """
    if refusal := objection(session.connection, submission, session.stamp.actor):
        raise refusal
    if submission.outcome == "accepted":
        return submission
    _check_pending(submission)
    return end(session, submission, carry_out())


def _reject(book: Book, kind: type[AnySubmission], id: int, comment: str) -> AnySubmission:
    """Rejects a submission. Doing the same again changes nothing."""
    with book.writing() as session:
        submission = find_submission(session.connection, kind, id)
        is_own_answer = submission.ended_by is not None and submission.ended_by.by.may_be(book.actor)
        if submission.outcome == "rejected" and is_own_answer and submission.comment == comment:
            return submission
        _check_pending(submission)
        entry = EntryWriter(session.connection).append(session.stamp, submission.rejection(comment))
        return end(session, submission, entry)


def _why_sent_back(comment: str) -> str:
    if not (comment := checked_comment(comment)):
        raise Invalid("Say in a comment why it is sent back.", code="comment_needed", field="comment")
    return comment


def send_back(book: Book, preparation_id: int, comment: str) -> Preparation:
    return _reject(book, Preparation, preparation_id, _why_sent_back(comment))


def send_month_back(book: Book, preparation_id: int, comment: str) -> MonthPreparation:
    return _reject(book, MonthPreparation, preparation_id, _why_sent_back(comment))


def send_transmission_back(book: Book, preparation_id: int, comment: str) -> TransmissionPreparation:
    return _reject(book, TransmissionPreparation, preparation_id, _why_sent_back(comment))


def pending_transmission(book: Book) -> list[TransmissionPreparation]:
    with book.database.reading() as connection:
        return pending(connection, TransmissionPreparation)


def decline_request(book: Book, id: int, comment: str = "") -> ChangeRequest:
    return _reject(book, ChangeRequest, id, checked_comment(comment))


def _find_any(connection: Connection, id: int) -> Submission:
    entry = chain.entry(connection, id)
    for kind in KINDS:
        if entry and entry.type == kind.entry_type:
            return find_submission(connection, kind, id)
    raise NotFound(f"Entry {id} was not submitted to a second person.", code="no_such_submission", remedy=WHERE_LISTED)


def withdraw(book: Book, id: int, comment: str = "") -> Submission:
    """Takes back the actor's own pending submission, of any kind. Doing so again changes nothing."""
    comment = checked_comment(comment)
    with book.writing() as session:
        submission = _find_any(session.connection, id)
        if not book.actor.may_be(submission.entry.by):
            problem = f"{submission.title} was submitted by {submission.entry.actor}, so no one else can withdraw it."
            raise Forbidden(problem, code="not_own_submission")
        if submission.outcome == "withdrawn":
            return submission
        _check_pending(submission)
        body = WithdrawBody(submission=id, title=submission.title, close=submission.close, comment=comment)
        return end(session, submission, EntryWriter(session.connection).append(session.stamp, body))


def request_change(session: Session, body: RequestBody) -> ChangeRequest:
    """Records a request, unless one for the same change is already pending. Returns the pending one."""
    for request in pending(session.connection, ChangeRequest):
        if request.subject == Subject(body.change, body.name):
            session.notices.append(f"{request.entry.actor} had already asked for this, so nothing was added.")
            return request
    tell_requested(session, request := ChangeRequest(EntryWriter(session.connection).append(session.stamp, body)))
    return request


def submission_of(book: Book, kind: type[AnySubmission], id: int) -> AnySubmission:
    with book.database.reading() as connection:
        return find_submission(connection, kind, id)


def any_submission(book: Book, id: int) -> Submission:
    with book.database.reading() as connection:
        return _find_any(connection, id)


def change_requests(book: Book) -> list[ChangeRequest]:
    with book.database.reading() as connection:
        return submissions(connection, ChangeRequest)


def pending_requests(book: Book) -> list[ChangeRequest]:
    return [request for request in change_requests(book) if request.is_pending]


def _pending_closes(connection: Connection) -> list[Prepared]:
    return [*pending(connection, Preparation), *pending(connection, MonthPreparation)]


def pending_closes(book: Book) -> list[Prepared]:
    """Returns the closes of charges, and then of months, that are pending approval."""
    with book.database.reading() as connection:
        return _pending_closes(connection)


def switch_approval(session: Session, body: SwitchBody) -> Entry:
    """Switches approval on or off. Each pending preparation is superseded, and none is closed."""
    superseded: list[Submission] = [*_pending_closes(session.connection)]
    superseded += pending(session.connection, TransmissionPreparation)
    entry = EntryWriter(session.connection).append(session.stamp, body)
    for preparation in superseded:
        end(session, preparation, entry)
    return entry


def require_approval(book: Book, reason: str = "") -> bool:
    """Switches approval on, and returns whether it was off."""
    reason = checked_comment(reason, "reason")
    with book.writing() as session:
        if is_required(session.connection):
            return False
        check_two_people(session.connection)
        switch_approval(session, SwitchBody(required=True, reason=reason))
    return True


def request_approval_off(book: Book, reason: str) -> ChangeRequest:
    reason = checked_comment(reason, "reason")
    with book.writing() as session:
        if not is_required(session.connection):
            raise Refused("Approval is already switched off.", code="approval_already_off")
        return request_change(session, RequestBody(change="approval off", reason=reason, close=None))


def preparation_inputs(book: Book, preparation: Prepared) -> list[Input]:
    with book.database.reading() as connection:
        return inputs_of(connection, preparation)


def objection_to_approving(book: Book, preparation: Submission) -> Refused | None:
    """Returns why the book's actor may not approve it, for a page that would otherwise offer to."""
    with book.database.reading() as connection:
        return objection(connection, preparation, book.actor)


def mark_reviewed(book: Book, ids: Sequence[int], comment: str = "") -> Entry | None:
    """Records that the actor has checked these inputs. Returns None if they had marked all of them already."""
    comment = checked_comment(comment, field="checked")
    if not ids:
        raise Invalid("Choose the entries that you have reviewed.", code="nothing_chosen")
    with book.writing() as session:
        if book.actor.kind != "account":
            problem = f"A review is recorded under an account, and {book.actor.name} has not signed in to one."
            raise Forbidden(problem, code="account_needed", remedy=Remedy("Give --as NAME.", "Log in first."))
        found, faults = {used.entry.id: used for used in load_inputs(session.connection, ids)}, []
        for id in dict.fromkeys(ids):
            if id not in found:
                problem = f"Entry {id} is not an import, a manual entry or a change to the settings."
                faults.append(Fault(problem, code="not_an_input"))
            elif (author := found[id].author) and author.may_be(book.actor):
                faults.append(Fault(f"You made entry {id}, so another person must review it.", code="own_input"))
        if faults:
            raise Refused("Nothing was marked as reviewed:", faults, code="review_refused")
        if new := sorted(id for id, used in found.items() if used.may_be_reviewed_by(book.actor)):
            return EntryWriter(session.connection).append(session.stamp, ReviewBody(entries=new, comment=comment))
        return None
