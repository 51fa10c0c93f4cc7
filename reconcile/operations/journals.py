"""Exports the journal. The chain remembers each entry given out, so that a later change becomes an adjusting one."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import Connection

from db import chain
from db.writer import EntryWriter
from reconcile.accounting.books import Books
from reconcile.accounting.journal import JournalEntry, entry_due
from reconcile.accounting.ledger_rows import LedgerRow
from reconcile.accounting.months import Month, spans
from reconcile.accounting.roll_forward import RollForward, within
from reconcile.accounting.settings import AccountTerms
from reconcile.errors import Refused
from reconcile.operations.book import Book, Session
from reconcile.operations.folders import write_all, write_failure
from reconcile.operations.listing import check_run, posted_in
from reconcile.operations.state import decoded, encoded, settings_by_month
from reconcile.reports.filing import ExportedEntry, Journal, Signature
from reconcile.reports.package import journal_files

FOLDER = "journals"


@dataclass(frozen=True)
class JournalExport:
    journal: Journal
    files: Sequence[Path]
    notices: Sequence[str]


def signature(entry: chain.Entry) -> Signature:
    return Signature(entry.id, entry.actor, entry.at, entry.hash)


def journal_in(entry: chain.Entry) -> list[JournalEntry]:
    return [decoded(JournalEntry, stored) for stored in entry.content["journal"]]


def exported_entries(connection: Connection, before: int | None = None) -> list[ExportedEntry]:
    """A close exports its window's entries too. They stay exported if it is reopened: someone may have booked them."""
    entries = chain.entries(connection, "journal", "close", before=before)
    return [ExportedEntry(one, signature(entry)) for entry in entries for one in journal_in(entry)]


def _series(books: Books) -> str:
    return books.settings.declared_charge or "BGS"


def entries_due(connection: Connection, books: Books, months: Sequence[Month], open_from: Month) -> list[JournalEntry]:
    if not months:
        return []
    settings_on = settings_by_month(connection, books)

    def accounts_on(month: Month, deferral: str) -> AccountTerms:
        # A deferral may have been declared only after the month was closed.
        settings = settings_on(month) if deferral in settings_on(month).chart.deferrals else books.settings
        return settings.on(month, deferral).accounts

    roll_forward = books.roll_forward(months[-1])
    exported = [earlier.entry for earlier in exported_entries(connection)]
    due = (
        entry_due(_series(books), month, roll_forward, accounts_on, exported, month >= open_from) for month in months
    )
    return [entry for entry in due if entry]


def journal_of(
    books: Books,
    months: Sequence[Month],
    earlier: Sequence[ExportedEntry],
    new: Sequence[JournalEntry],
    postings: Sequence[LedgerRow],
    mark: str | None,
) -> Journal:
    entries = [one for one in earlier if one.entry.series == _series(books) and one.entry.month in months]
    entries += [ExportedEntry(entry, None) for entry in new]
    entries.sort(key=lambda one: (one.entry.month, one.entry.number))
    roll_forward: RollForward = within(books.roll_forward(months[-1]), months) if months else {}
    return Journal(books.settings.company, entries, roll_forward, [row for row in postings if row.formula], mark)


def earlier_notice(journal: Journal) -> list[str]:
    earlier = [one.entry.name for one in journal.entries if one.earlier]
    new = [one.entry.name for one in journal.entries if not one.earlier]
    if not earlier:
        return []
    book = f"Book only {', '.join(new)}" if new else "There is nothing new to book"
    return [
        f"The journal repeats entries that were exported before ({', '.join(earlier)}). {book} if those are booked."
    ]


def _without_yield(books: Books, through: Month) -> set[Month]:
    return {b.month for balances in books.roll_forward(through).values() for b in balances if b.rate is None}


def _check_months(books: Books, months: Sequence[Month]) -> None:
    first = books.settings.first_month
    last = max((batch.posted_month for batch in books.batches), default=None)
    if last is None or months[0] < first or months[-1] > last:
        held = f"runs from {first} to {last}" if last else "has no postings"
        raise Refused(f"There is no journal for {spans(months)}: {_series(books)} {held}.")
    if missing := _without_yield(books, months[-1]):
        raise Refused(
            f"The journal needs interest, and there is no Treasury yield for {spans(missing)}. "
            "Import FRED's DGS2 download."
        )


def _stale_notice(connection: Connection, books: Books, months: Sequence[Month]) -> list[str]:
    exported = {one.entry.month for one in exported_entries(connection) if one.entry.series == _series(books)}
    others = [m for m in sorted(exported - set(months)) if m >= books.first_open and not _without_yield(books, m)]
    stale = spans(entry.month for entry in entries_due(connection, books, others, books.first_open))
    return [f"The journal of {stale} has also changed since it was exported. Export it again."] if stale else []


def _others_notice(books: Books) -> list[str]:
    others = () if books.settings.declared_charge else books.settings.declared_charges
    return [f"{name} has a journal of its own. Export it with --deferral {name}." for name in others]


def _prepared(
    session: Session, months: Sequence[Month], deferral: str | None, only_new: bool, mark: str | None, support: bool
) -> tuple[Journal, list[str]]:
    connection, books = session.connection, session.books(deferral)
    _check_months(books, months)
    earlier, new = exported_entries(connection), entries_due(connection, books, months, books.first_open)
    computed = replace(books, batches=[batch for batch in books.batches if batch.role not in ("row", "replacement")])
    journal = journal_of(books, months, earlier, new, posted_in(connection, computed, months) if support else [], mark)
    if only_new and len(journal.entries) > len(new):
        journal = replace(journal, entries=[one for one in journal.entries if not one.earlier], complete=False)
    stale = _stale_notice(connection, books, months)
    return journal, [*session.notices, *earlier_notice(journal), *stale, *_others_notice(books)]


def draft_journal(
    book: Book, since: Month, until: Month, deferral: str | None = None, only_new: bool = False, support: bool = True
) -> JournalExport:
    """Writes nothing, and waits for no writer. Only the workbook needs the `support` of the computed postings."""
    check_run(since, until)
    with book.reading() as session:
        journal, notices = _prepared(session, since.through(until), deferral, only_new, "DRAFT", support)
    return JournalExport(journal, [], notices)


def journal_digest(journal: Journal) -> str:
    """Of the entries that an export would record."""
    return hashlib.sha256(repr([one.entry for one in journal.entries if not one.earlier]).encode()).hexdigest()


def journal_stem(since: Month, until: Month, deferral: str | None, *more: str | bool) -> str:
    parts = ("journal", deferral, since, until > since and f"to-{until}", *more)
    return "-".join(part for part in parts if isinstance(part, str))


def export_journal(
    book: Book,
    since: Month,
    until: Month,
    out: Path | None,
    only_new: bool = False,
    preview: bool = False,
    deferral: str | None = None,
    seen: str | None = None,
) -> JournalExport:
    """The export is recorded only if its files were written, and a preview never is.

    `seen` is the digest of the draft that a person was shown. No other entries are exported.
    """
    check_run(since, until)
    with book.reading() if preview else book.writing() as session:
        mark = "DRAFT" if preview else None
        journal, notices = _prepared(session, since.through(until), deferral, only_new, mark, support=True)
        if seen not in (None, journal_digest(journal)):
            raise Refused(
                "The entries have changed or been exported since they were shown, so nothing was exported. "
                "Check them again."
            )
        new, entry_id = [one.entry for one in journal.entries if not one.earlier], chain.head(session.connection)[0] + 1
        if only_new and not new:
            return JournalExport(journal, [], notices)
        if new and not preview:
            EntryWriter(session.connection).seal("journal", session.stamp, {"journal": [encoded(one) for one in new]})
        folder = out or book.folder / FOLDER
        # Each file of new entries has a name of its own, since the one before it may not be booked yet.
        stem = journal_stem(since, until, deferral, only_new and f"new-{entry_id}", preview and "draft")
        files = journal_files(journal, stem)
        try:
            write_all(folder, files)
        except OSError as error:
            raise write_failure("The journal", folder, error, "run the same command again") from error
    return JournalExport(journal, [folder / name for name in files], notices)
