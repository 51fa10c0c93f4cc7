"""What the web app and the JSON API read from a book, beyond what the command line reads."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from db import chain, postings
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.names import Customers
from reconcile.accounting.units import Month
from reconcile.errors import NotFound, Notice
from reconcile.operations.approval.submissions import MonthPreparation, Preparation, find_submission, submissions
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import months_in_effect, stored_closes, stored_months
from reconcile.operations.closing.close import CloseOutcome
from reconcile.operations.closing.filings import stored_amended, stored_disclosures
from reconcile.operations.closing.packages import finish_draft, finish_package, set_aside_superseded
from reconcile.operations.closing.recorded import closing_of, filed_days
from reconcile.operations.closing.status import preparation_json, supporting_json
from reconcile.operations.masking import known_customers, masked_texts
from reconcile.operations.month_end.close import MonthOutcome, as_stored, issue_month
from reconcile.operations.month_end.packages import set_aside_month
from reconcile.people import Account, Keyed
from reconcile.rendering.data import Json
from reconcile.reports.filing.calculation import record_json
from reconcile.reports.filing.correction import correction_json
from reconcile.reports.filing.disclosures import disclosures_json
from reconcile.reports.filing.warnings import filing_warnings
from reconcile.reports.month_close import month_json


def last_entry(book: Book) -> tuple[int, str]:
    """Returns the number and hash of the audit trail's last entry."""
    with book.database.reading() as connection:
        return chain.head(connection)


def posting_count(book: Book) -> int:
    with book.database.reading() as connection:
        return sum(batch.count for batch in postings.batches(connection))


def book_customers(book: Book) -> Customers:
    with book.database.reading() as connection:
        return known_customers(connection)


def texts_to_mask(book: Book) -> dict[str, str]:
    """Returns each stored file name, reason or comment that names a customer, with its masked form."""
    with book.database.reading() as connection:
        return masked_texts(connection, known_customers(connection))


def keyed_request(account: Account, key: str, content: object) -> Keyed:
    """Identifies a request by its idempotency key and a hash of its content."""
    return Keyed(account.id, key, chain.digest(content))


def calculation_json(record: CloseRecord) -> Json:
    return {
        "name": record.close.name,
        "deferral": record.close.deferral,
        **record_json(record, "api"),
        "issued": record.issued.isoformat(),
        "revisions": dict(record.revisions),
        "findings": [finding.message_for("api") for finding in record.findings],
    }


def preparations_json(book: Book, preparations: Iterable[Preparation]) -> list[Json]:
    with book.database.reading() as connection:
        return [
            {**preparation_json(connection, found), "close": calculation_json(found.record)} for found in preparations
        ]


def closes_json(book: Book, entry_id: int | None = None) -> list[Json]:
    """Describes every close, or only the close or preparation that one entry made, with its disclosures."""
    with book.database.reading() as connection:
        closes = stored = stored_closes(connection)
        filed = filed_days(connection)
        if entry_id is not None:
            closes = [close for close in (*closes, *submissions(connection, Preparation)) if close.entry.id == entry_id]
        described: list[Json] = [
            {
                **calculation_json(close.record),
                "status": "superseded" if close.reopening else "closed" if close.entry.type == "close" else "prepared",
                "entry": close.entry.id,
                "by": close.entry.actor,
                "at": close.entry.at,
                "filed_on": on.isoformat() if (on := filed.get(close.entry.id)) else None,
                "version": sum(made.name == close.name and made.entry.id < close.entry.id for made in stored) + 1,
                "supporting_files": supporting_json(connection, close.name),
            }
            for close in closes
        ]
        if entry_id is None or not closes:
            return described
        closing = closing_of(connection, closes[0])
    described[0] |= correction_json(stored_amended(book, closes[0]))
    return [{**described[0], "disclosures": disclosures_json(closing, stored_disclosures(book, closes[0]))}]


class Closed(NamedTuple):
    """What a person is told of a close. Unlike its outcome, it holds no postings, so a worker can send it back."""

    entry: int
    is_prepared: bool
    already_closed: bool
    repeat_notice: str | None
    notices: Sequence[Notice]
    warnings: Sequence[Notice]


def closed_by(book: Book, operation: Callable[..., CloseOutcome], *args: object) -> Closed:
    """Makes, submits or approves a close."""
    made = operation(book, *args)
    entry = made.filing.closed_by.entry if made.filing.closed_by else made.preparation
    warnings = list(filing_warnings(made.filing))
    return Closed(entry or 0, bool(made.preparation), made.already_closed, made.repeat_notice, made.notices, warnings)


def outcome_json(outcome: MonthOutcome) -> Json:
    """Describes a month that was closed or prepared."""
    made = outcome.stored or outcome.preparation
    assert made is not None
    status = "superseded" if outcome.record.month in made.reopenings else outcome.status
    signed = {"entry": made.entry.id, "by": made.entry.actor, "at": made.entry.at}
    return {**month_json(outcome.record, outcome.journal, "api"), "status": status, **signed}


class MonthClosed(NamedTuple):
    """What a person is told of a month's close, in a form that a worker can send back."""

    described: Json
    is_prepared: bool
    is_repeat: bool
    already_closed: bool
    has_journal: bool
    notices: Sequence[Notice]


def month_closed_by(book: Book, operation: Callable[..., MonthOutcome], *args: object) -> MonthClosed:
    """Closes, submits or approves a month."""
    made = operation(book, *args)
    flags = bool(made.preparation), made.is_repeat, made.already_closed, bool(made.journal)
    return MonthClosed(outcome_json(made), *flags, made.notices)


def prepared_months_json(book: Book, preparations: Iterable[MonthPreparation]) -> list[Json]:
    with book.database.reading() as connection:
        return [
            {**preparation_json(connection, found), "month": month_json(found.record, found.body.journal, "api")}
            for found in preparations
        ]


def closed_month(book: Book, name: str) -> MonthOutcome:
    """Returns the month of a name such as 2025-02 or 2025-02-SCC, if a month's close locks it."""
    with book.database.reading() as connection:
        if made := months_in_effect(connection, name[8:] or None).get(month := Month(name[:7])):
            return as_stored(made, month)
    raise NotFound(f"No month's close locks {name}.", code="month_not_closed")


def finish_month(book: Book, entry_id: int) -> MonthOutcome:
    """Writes any files that a crash left unfinished after an entry that closed or prepared a month."""
    with book.database.reading() as connection:
        if made := next((made for made in stored_months(connection) if made.entry.id == entry_id), None):
            outcome = as_stored(made, made.month)
        else:
            prepared = find_submission(connection, MonthPreparation, entry_id)
            outcome = MonthOutcome(prepared.record, prepared.body.journal, (), preparation=prepared)
    return issue_month(book, outcome)


def finish_files(book: Book, entry_id: int) -> int:
    """Writes or moves any files that a crash left unfinished after an entry that made, reopened or filed a close.

    Returns the entry of the close or preparation itself.
    """
    with book.database.reading() as connection:
        entry, closes = chain.entry(connection, entry_id), stored_closes(connection)
    if entry and entry.type == "prepare":
        finish_draft(book, entry_id)
    elif entry and entry.type == "reopen":
        set_aside_superseded(book, entry.content["close"])
    elif entry and entry.type == "reopen month":
        set_aside_month(book, entry.content["close_entry"])
    for close in closes:
        if close.entry.id == entry_id and not close.reopening:
            finish_package(book, close.effective, close.deferral)
    return int(entry.content.get("close_entry", entry_id)) if entry else entry_id
