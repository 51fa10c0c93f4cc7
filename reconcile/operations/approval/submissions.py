"""What has been submitted to a second person, and what became of it, as read from the audit trail.

A submission is a prepared close or month, or a request for a change. At most one is pending for each subject. To put
something else under approval, declare its body, subclass `Submission`, list it in `workflow.KINDS`, and pass the work
that approving it does to `workflow.accept`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, get_args

from sqlalchemy import Connection

from db import chain
from db.bodies import CloseBody, MonthCloseBody
from db.chain import Body, Entry, EntryType
from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.history import Changes
from reconcile.accounting.month_close import MonthRecord
from reconcile.accounting.review import CHECKS_OF_ROWS
from reconcile.accounting.units import Month
from reconcile.errors import NotFound, Notice, Remedy
from reconcile.operations.accounts.account_trail import CHANGED_ROLE, DISABLED, AccountBody
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import StoredClose, StoredMonth

Outcome = Literal["pending", "accepted", "rejected", "overtaken", "withdrawn"]
State = Literal["waiting", "approved", "sent back", "superseded", "withdrawn"]
RequestState = Literal["pending", "confirmed", "declined", "lapsed", "withdrawn"]
Change = Literal["reopen", "reopen month", "approval off", "record history", "undo history"]


class SwitchBody(Body):
    """Switches approval on or off. Switching it off cites the request that it confirms."""

    entry_type = "approval"
    required: bool
    reason: str
    request: int | None = None
    requested_by: str | None = None


class PreparationBody(CloseBody):
    entry_type = "prepare"  # type: ignore[assignment]
    close: str
    inputs: Sequence[int] | None = None
    """The entries that the close is the first to use. Format 0003 did not list them."""
    contributors: Mapping[str, Sequence[int]] = {}
    """What format 0003 listed instead, if anything: each person's entries."""
    own_templates: Sequence[str] = ()
    """The templates that came from the book's folder."""


class SendBackBody(Body):
    entry_type = "send back"
    close: str
    deferral: str | None
    preparation: int
    comment: str


class MonthPreparationBody(MonthCloseBody):
    entry_type = "prepare month"  # type: ignore[assignment]
    inputs: Sequence[int]


class SendBackMonthBody(Body):
    entry_type = "send back month"
    month: Month
    deferral: str | None
    preparation: int
    comment: str


class RequestBody(Body):
    entry_type = "request"
    change: Change
    reason: str
    close: str | None
    close_entry: int | None = None
    effective: Month | None = None
    deferral: str | None = None
    month: Month | None = None
    accept: str = ""
    changes: Changes | None = None
    booked_through: Month | None = None
    fingerprint: str | None = None
    """With `accept`, `changes` and `booked_through`, how history is to be recorded."""

    @property
    def name(self) -> str | None:
        """Of the close or the month to reopen, or of the history's last close."""
        month = self.month or self.effective
        return self.close or (month and close_name(month, self.deferral))


class DeclineBody(Body):
    entry_type = "decline"
    request: int
    requested_by: str
    change: Change
    close: str | None
    comment: str
    month_name: str | None = None

    @property
    def name(self) -> str | None:
        return self.month_name or self.close


class WithdrawBody(Body):
    """Its actor takes back their own submission, of any kind."""

    entry_type = "withdraw"
    submission: int
    title: str
    close: str | None
    comment: str


class References(Body):
    """The keys by which an entry of any kind refers to a submission or a close. Reading them decodes no figures."""

    deferral: str | None = None
    request: int | None = None
    preparation: int | None = None
    submission: int | None = None
    comment: str = ""
    inputs: Sequence[int] | None = None
    """As a preparation or an approved close listed them, so that each is judged by its own release's rule."""
    approval: "References | None" = None

    @property
    def answered(self) -> int | None:
        return self.preparation or self.request or self.submission


def references(entry: Entry) -> References:
    """Returns an entry's keys. A close keeps them in its `approval`."""
    own = entry.read(References)
    return own.approval or own


class Subject(NamedTuple):
    """What is to be approved, such as ("close", "2025-06") or ("approval off", None)."""

    action: str
    name: str | None = None


@dataclass(frozen=True)
class Submission(ABC):
    entry: Entry
    _: KW_ONLY
    ended_by: Entry | None = None
    """The entry that accepted, rejected, withdrew or overtook it."""

    entry_type: ClassVar[EntryType]
    rejection_type: ClassVar[EntryType]
    ending_types: ClassVar[tuple[EntryType, ...]]
    """Of the other entries that can accept or overtake one."""
    noun: ClassVar[str]
    states: ClassVar[tuple[str, ...]]
    """The word that users see for each `Outcome`, in order. "withdrawn" is the same for every kind."""

    @property
    @abstractmethod
    def subject(self) -> Subject: ...

    @property
    @abstractmethod
    def title(self) -> str:
        """Names it at the start of a sentence."""

    @abstractmethod
    def is_overtaken_by(self, entry: Entry) -> bool:
        """Whether a later entry changes what was submitted, so that it can no longer be accepted."""

    @abstractmethod
    def rejection(self, comment: str) -> Body:
        """Returns the body of the entry that rejects it."""

    @property
    def id(self) -> int:
        return self.entry.id

    @property
    def close(self) -> str | None:
        """The name of the charge's close that it concerns, if any."""
        return None

    @property
    def month_name(self) -> str | None:
        """The name of the month that it concerns, if any, such as 2025-02 or 2025-02-SCC."""
        return None

    @property
    def is_pending(self) -> bool:
        return self.ended_by is None

    @property
    def outcome(self) -> Outcome:
        if self.ended_by is None:
            return "pending"
        if references(self.ended_by).answered != self.id:
            return "overtaken"
        if self.ended_by.type == WithdrawBody.entry_type:
            return "withdrawn"
        return "rejected" if self.ended_by.type == self.rejection_type else "accepted"

    @property
    def state(self) -> str:
        return "withdrawn" if self.outcome == "withdrawn" else self.states[get_args(Outcome).index(self.outcome)]

    @property
    def comment(self) -> str:
        """Of the person who accepted, rejected or withdrew it."""
        return references(self.ended_by).comment if self.ended_by and self.outcome != "overtaken" else ""


@dataclass(frozen=True, kw_only=True)
class Preparation(Submission, StoredClose):
    """A close that was computed and submitted for approval. It locks nothing."""

    changes: Sequence[Notice] = ()
    """What has changed since it was prepared, where the operation that returned it has checked."""

    entry_type = "prepare"
    rejection_type = "send back"
    ending_types = ("close", "reopen")
    noun, states = "prepared close", get_args(State)

    @cached_property
    def body(self) -> PreparationBody:
        return self.entry.read(PreparationBody)

    @property
    def subject(self) -> Subject:
        return Subject("close", self.name)

    @property
    def close(self) -> str:
        return self.name

    @property
    def title(self) -> str:
        return f"The close effective {self.name}"

    def is_overtaken_by(self, entry: Entry) -> bool:
        """It was computed as its charge's next close, so any other preparation, close or reopening of that ends it."""
        other = entry.read(References)
        # A reopening of format 0003 names no charge, and left the preparation pending.
        return "deferral" in other.model_fields_set and other.deferral == self.deferral

    def rejection(self, comment: str) -> SendBackBody:
        return SendBackBody(close=self.name, deferral=self.deferral, preparation=self.id, comment=comment)


@dataclass(frozen=True, kw_only=True)
class MonthPreparation(Submission, StoredMonth):
    """A month's close that was computed and submitted for approval. It locks nothing."""

    changes: Sequence[Notice] = ()
    """What has changed since it was prepared, where the operation that returned it has checked."""

    entry_type = "prepare month"
    rejection_type = "send back month"
    ending_types = ("close month", "reopen month")
    noun, states = "prepared month", get_args(State)

    @cached_property
    def body(self) -> MonthPreparationBody:
        return self.entry.read(MonthPreparationBody)

    @property
    def subject(self) -> Subject:
        return Subject("close month", self.name)

    @property
    def month_name(self) -> str:
        return self.name

    @property
    def title(self) -> str:
        return f"The month end {self.name}"

    def is_overtaken_by(self, entry: Entry) -> bool:
        """Months close in order, so preparing, closing or reopening any other of the same deferrals ends it."""
        return entry.read(References).deferral == self.deferral

    def rejection(self, comment: str) -> SendBackMonthBody:
        return SendBackMonthBody(month=self.month, deferral=self.deferral, preparation=self.id, comment=comment)

    def has_figures_of(self, now: MonthRecord, every_row: bool = True) -> bool:
        """Compares the figures that it stored, its reason, and the codes of its findings.

        Without `every_row`, `now` was computed without the checks that read the postings.
        """
        unchecked = () if every_row else CHECKS_OF_ROWS

        def terms(record: MonthRecord) -> object:
            codes = [found.code for found in (*record.findings, *record.stops) if found.code not in unchecked]
            return record.name, record.taken_over, record.accepted, sorted(codes)

        return terms(self.record) == terms(now) and not self.differences(now.locks)


Prepared = Preparation | MonthPreparation


@dataclass(frozen=True)
class ChangeRequest(Submission):
    """A request to reopen a close or a month, to record or undo history, or to switch approval off."""

    entry_type = "request"
    rejection_type = "decline"
    ending_types = (
        "reopen",
        "reopen month",
        "close",
        "close month",
        "record history",
        "undo history",
        "account",
        "restore",
    )
    noun, states = "request", get_args(RequestState)

    @cached_property
    def body(self) -> RequestBody:
        return self.entry.read(RequestBody)

    @property
    def close(self) -> str | None:
        """The name of the close to reopen. None for any other request."""
        return self.body.close

    @property
    def month_name(self) -> str | None:
        return self.body.name if self.body.month else None

    @property
    def is_of_history(self) -> bool:
        return self.body.change in ("record history", "undo history")

    @property
    def citation(self) -> dict[str, Any]:
        """The keys by which the entry that answers it names it."""
        return {"request": self.id, "requested_by": self.entry.actor}

    @property
    def subject(self) -> Subject:
        return Subject(self.body.change, self.body.name)

    @property
    def what(self) -> str:
        """Completes "asked to"."""
        if self.is_of_history:
            return f"{self.body.change} through the close effective {self.body.name}"
        if self.month_name:
            return f"reopen the month {self.month_name}"
        return f"reopen the close effective {self.close}" if self.body.change == "reopen" else "switch approval off"

    @property
    def title(self) -> str:
        return f"The request to {self.what}"

    @property
    def effect(self) -> str:
        """What confirming it does."""
        if self.is_of_history:
            return f"The history is {'recorded' if self.body.change == 'record history' else 'undone'}."
        if self.month_name:
            return f"{self.month_name} is open again. Its close stays on record."
        if self.body.change == "reopen":
            return f"The close effective {self.close} is superseded and stays on record. Its months are open again."
        return "Closes no longer need approval."

    def is_overtaken_by(self, entry: Entry) -> bool:
        """It lapses with a restore, a change to its author's rights, or a later close of the same kind and charge."""
        if entry.type == "account":
            changed = entry.read(AccountBody)
            return changed.action in (DISABLED, CHANGED_ROLE) and changed.owner.may_be(self.entry.by)
        if (entry.type, self.body.change) in (("close", "reopen"), ("close month", "reopen month")):
            return entry.read(References).deferral == self.body.deferral
        if self.is_of_history and entry.type in ("record history", "undo history"):
            return entry.read(References).deferral == self.body.deferral
        return entry.type == "restore"

    def rejection(self, comment: str) -> DeclineBody:
        change, month = self.body.change, self.month_name
        return DeclineBody(**self.citation, change=change, close=self.close, month_name=month, comment=comment)


AnySubmission = TypeVar("AnySubmission", bound=Submission)


def approval_required(book: Book) -> bool:
    with book.database.reading() as connection:
        return is_required(connection)


def is_required(connection: Connection, before: int | None = None) -> bool:
    """Whether approval is required now, or was when an entry was made."""
    entry = chain.latest(connection, "approval", before)
    return entry is not None and entry.read(SwitchBody).required


def _ends(entry: Entry, submission: Submission) -> bool:
    if entry.type == "approval" or references(entry).answered == submission.id:
        return True
    if entry.type == WithdrawBody.entry_type:
        return False
    is_resubmitted = entry.type == submission.entry_type and type(submission)(entry).subject == submission.subject
    return is_resubmitted or submission.is_overtaken_by(entry)


def submissions(connection: Connection, kind: type[AnySubmission], before: int | None = None) -> list[AnySubmission]:
    """Returns all of one kind, oldest first. Switching approval on or off ends every one that is pending."""
    if chain.latest(connection, kind.entry_type, before) is None:
        return []
    found: list[AnySubmission] = []
    still_pending: list[int] = []
    types = (kind.entry_type, kind.rejection_type, WithdrawBody.entry_type, *kind.ending_types)
    for entry in chain.entries(connection, "approval", *types, before=before):
        for position in [position for position in still_pending if _ends(entry, found[position])]:
            found[position] = replace(found[position], ended_by=entry)
            still_pending.remove(position)
        if entry.type == kind.entry_type:
            still_pending.append(len(found))
            found.append(kind(entry))
    return found


def pending(connection: Connection, kind: type[AnySubmission]) -> list[AnySubmission]:
    return [submission for submission in submissions(connection, kind) if submission.is_pending]


def pending_preparation(connection: Connection, deferral: str | None) -> Preparation | None:
    """Returns the one for the next close of BGS, or of a declared charge."""
    return next((found for found in pending(connection, Preparation) if found.deferral == deferral), None)


WHERE_LISTED = Remedy(
    "`reconcile status` lists those that are pending.",
    "The Overview page lists those that are pending.",
    "GET /preparations and GET /requests list them.",
)


def pending_month(connection: Connection, deferral: str | None) -> MonthPreparation | None:
    return next((found for found in pending(connection, MonthPreparation) if found.deferral == deferral), None)


def find_submission(connection: Connection, kind: type[AnySubmission], id: int) -> AnySubmission:
    for submission in submissions(connection, kind):
        if submission.id == id:
            return submission
    raise NotFound(f"Entry {id} is not a {kind.noun}.", code="no_such_submission", remedy=WHERE_LISTED)
