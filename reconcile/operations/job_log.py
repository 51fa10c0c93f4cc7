"""A pass of the scheduler, and what it keeps outside the audit trail: its history, the outbox and the inbox's receipts.

Text is stored in the command line's wording, which mail uses too, and in the browser's where that differs.
"""

import re
import socket
import ssl
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

from sqlalchemy import Connection

from db import accounts, jobs
from reconcile.accounting.settings import Settings, Terms
from reconcile.accounting.units import Month
from reconcile.errors import (
    RUN_VERIFY,
    Advice,
    Notice,
    Refused,
    Remedy,
    for_operator,
    unusable_file,
    worded,
)
from reconcile.operations.book.book import Book
from reconcile.people import Role

LINES_KEPT = 20_000
MOST_LINES = 1000
"""Of one result or message, which leaves room for every review finding of a close."""

Outcome = Literal["done", "ok", "waiting", "needs a person"]

_CONNECTION_TROUBLES = {
    ssl.SSLCertVerificationError: "its certificate cannot be verified",
    socket.gaierror: "its name cannot be found",
    TimeoutError: "it does not answer",
    ConnectionRefusedError: "it does not take connections",
}
_RAW_ERROR = re.compile(
    r"(sent through \S+ port \d+|be fetched|failed unexpectedly|server refused \".*?\") \(.*\)(?=\.)"
)
_ABOVE_THE_BOOK = re.compile(r"(is in |effective \S+: ).*?[/\\](?=(filings|inbox)\b)")


def _storable(text: str) -> str:
    """Limits the length, and replaces what a database or a message cannot hold, such as an undecodable name."""
    lines = text.encode(errors="replace").decode().replace("\0", " ").splitlines()
    rest = [f"... and {len(lines) - MOST_LINES:,} more lines."] if lines[MOST_LINES:] else []
    return "\n".join([*lines[:MOST_LINES], *rest])


def wordings(lines: Sequence[Notice]) -> tuple[str, str | None]:
    """Returns the lines as text for the command line, and for the browser if that differs."""
    command = _storable("\n".join(worded(line, "command") for line in lines))
    browser = _storable("\n".join(worded(line, "browser") for line in lines))
    return command, None if browser == command else browser


def browser_text(command: str, browser: str | None) -> str:
    """Returns stored text as a page shows it. Earlier releases stored raw errors and paths in both wordings."""
    return _ABOVE_THE_BOOK.sub(r"\1", _RAW_ERROR.sub(r"\1", browser or command))


def either(command: str, browser: str) -> Notice:
    """Returns a notice that each interface words as a whole."""
    return command if browser == command else Advice("", Remedy(command, browser))


def listed(items: Iterable[Notice]) -> list[Notice]:
    return [either(f"  - {worded(item, 'command')}", f"  - {worded(item, 'browser')}") for item in items]


@dataclass(frozen=True)
class JobResult:
    """What one job did or found."""

    name: str
    outcome: Outcome
    detail: str
    browser_detail: str | None = None
    topic: str | None = None
    """What it is about, as a key that no wording changes. A later pass can ask when it was first reported."""


@dataclass(frozen=True, kw_only=True)
class RecordedResult(JobResult):
    day: str
    first_at: str
    last_at: str
    times: int


@dataclass(frozen=True)
class Mail:
    key: str
    """What it is about. A key is queued once, however many passes and schedulers find it due."""
    subject: str
    lines: Sequence[Notice]
    close: str | None = None
    """The close whose filing makes it unnecessary."""
    roles: Collection[Role] = ()
    names: Collection[str] = ()
    """It goes to the accounts with these roles or names, as well as to mail.to."""


@dataclass(frozen=True)
class QueuedMail:
    id: int
    subject: str
    body: str
    browser_body: str | None
    queued_at: str
    token: str
    """The unique part of its Message-ID."""
    recipients: str | None
    """The addresses that its accounts had when it was queued, one to a line."""


def record_in(connection: Connection, result: JobResult, day: date, at: str) -> None:
    jobs.add_result(connection, {**vars(result), "day": day.isoformat()}, at, LINES_KEPT)


def record_result(book: Book, result: JobResult, day: date) -> None:
    """For a pass that could not record its own."""
    with book.database.writing() as connection:
        record_in(connection, result, day, book.stamp().at)


def job_history(book: Book, count: int = LINES_KEPT, skip: int = 0, outcome: str | None = None) -> list[RecordedResult]:
    """Returns the latest results, newest first."""
    with book.database.reading() as connection:
        return [RecordedResult(**row) for row in jobs.results(connection, count, skip, outcome)]


def outcome_counts(book: Book) -> dict[str, int]:
    with book.database.reading() as connection:
        return jobs.outcome_counts(connection)


def first_reported(book: Book, *topics: str) -> date | None:
    """Returns the first day in the history with one of these topics, or with no topic given, its first day of all."""
    with book.database.reading() as connection:
        day = jobs.first_day(connection, topics)
    return date.fromisoformat(day) if day else None


def queue_mail(connection: Connection, mail: Mail, at: str) -> None:
    body, browser_body = wordings(mail.lines)
    recipients = "\n".join(accounts.addresses(connection, mail.roles, mail.names)) or None
    fields = {"subject": _storable(mail.subject), "body": body, "browser_body": browser_body, "close": mail.close}
    jobs.add_notice(connection, mail.key, **fields, queued_at=at, recipients=recipients)


def outbox(book: Book) -> list[QueuedMail]:
    with book.database.reading() as connection:
        return [QueuedMail(**row) for row in jobs.unsent(connection)]


def mark_sent(book: Book, mail: QueuedMail) -> None:
    with book.database.writing() as connection:
        accounts.update(connection, jobs.NOTICE, mail.id, sent_at=book.stamp().at)


def with_receipts(book: Book, claims: Collection[str]) -> Book:
    """Returns the book, set to store a receipt for each inbox file in the same transaction as its next write."""
    return replace(book, before_commit=lambda connection: jobs.add_receipts(connection, claims))


def receipts_among(book: Book, claims: Collection[str]) -> set[str]:
    with book.database.reading() as connection:
        return jobs.receipts_among(connection, claims)


def as_refusal(error: Exception) -> Refused:
    """Returns any error as one that can be shown to a user."""
    if isinstance(error, Refused):
        return error
    if isinstance(error, OSError):
        return unusable_file(error)
    remedy = for_operator(f"The error was {type(error).__name__}: {error}. {RUN_VERIFY.command}")
    return Refused("reconcile failed unexpectedly.", code="unexpected", remedy=remedy)


def connection_trouble(error: Exception) -> str:
    """Says in plain words why another server could not be used."""
    for kind, words in _CONNECTION_TROUBLES.items():
        if isinstance(error, kind) or isinstance(getattr(error, "reason", None), kind):
            return words
    return "the connection failed"


def described(error: Exception) -> Notice:
    """Returns an error, with all that it lists, as one notice."""
    refusal = as_refusal(error)
    return either(refusal.worded("command"), refusal.worded("browser"))


@dataclass
class Run:
    """One pass as its jobs see it: the book, the day, and how to report what happened."""

    book: Book
    day: date
    settings: Settings
    check_turn: Callable[[], None]
    """Raises an error if this scheduler has lost its lock."""
    results: list[JobResult]
    unrecorded: list[JobResult] = field(default_factory=list)

    @property
    def month(self) -> Month:
        return Month.of(self.day.year, self.day.month)

    @property
    def terms(self) -> Terms:
        return self.settings.on(self.month)

    @cached_property
    def first_day(self) -> date:
        """The day on which the scheduler first saw the book."""
        return min(first_reported(self.book) or self.day, self.day)

    def report(self, job: str, outcome: Outcome, *lines: Notice, topic: str | None = None) -> None:
        """Adds to the pass's results. Finished work is recorded at once, in case the pass is killed."""
        result = JobResult(job, outcome, *wordings(lines), topic)
        if result not in self.results or outcome == "done":
            self.results.append(result)
            self.unrecorded.append(result)
        if outcome == "done":
            self.record()

    def record(self) -> None:
        with self.book.database.writing() as connection:
            for result in self.unrecorded:
                record_in(connection, result, self.day, self.book.stamp().at)
        self.unrecorded.clear()

    def queue(self, mail: Mail) -> None:
        if self.terms.mail.host:
            with self.book.database.writing() as connection:
                queue_mail(connection, mail, self.book.stamp().at)

    def tell(self, job: str, outcome: Outcome, mail: Mail) -> None:
        """Reports a finding, and mails it too."""
        self.queue(mail)
        self.report(job, outcome, *mail.lines, topic=mail.key)

    def mail_to_send(self, filed: Collection[str]) -> list[QueuedMail]:
        """Returns the outbox, after dropping what an outage held up until its close was filed."""
        with self.book.database.writing() as connection:
            jobs.withdraw(connection, filed)
        return outbox(self.book)

    def fail(self, job: str, error: Exception) -> None:
        """Reports a failure, and mails it once a day for as long as it lasts."""
        self.report(job, "needs a person", why := described(error), topic=f"failed {as_refusal(error).code}")
        self.queue(Mail(f"failed {job} {self.day}", f"The {job} job needs a person", [why]))

    @contextmanager
    def job(self, name: str) -> Iterator[None]:
        """Runs a job so that its failure holds up no other. The pass ends only if that cannot even be recorded."""
        self.check_turn()
        try:
            yield
        except Exception as error:
            self.fail(name, error)
