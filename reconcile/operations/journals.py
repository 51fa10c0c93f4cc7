"""Exports the journal. The audit trail records each exported entry, so that a later change becomes an adjusting one.

An export commits with its files, which are then written to a folder. Until a receipt confirms that, the next export
writes them.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from db import chain, jobs, postings
from db.bodies import JournalBody
from db.writer import EntryWriter
from reconcile.accounting.checklist import missing_interest_rates
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.general_ledger import (
    OLD_WORKBOOK,
    JournalEntry,
    check_against_roll_forward,
    check_transfers,
    lines_due,
    tie_out,
)
from reconcile.accounting.postings import LedgerRow
from reconcile.accounting.roll_forward import RollForward, within
from reconcile.accounting.settings import AccountTerms
from reconcile.accounting.units import Month, spans
from reconcile.errors import Advice, Fault, NotFound, Notice, Refused, Remedy
from reconcile.operations.book.book import Book, Session
from reconcile.operations.book.state import check_intact, histories_in_effect, settings_by_month
from reconcile.operations.folders import write_all, writing_files
from reconcile.operations.listing import check_run, posted_in
from reconcile.operations.masking import known_customers
from reconcile.operations.sent_files import keep_sent, sent_files, under_free_names, writable, write_beside
from reconcile.reports.filing.contents import ExportedEntry, Journal, Signature

FOLDER = "journals"

_NUMBERED = "-export-{}"


@dataclass(frozen=True)
class JournalExport:
    journal: Journal
    notices: Sequence[Notice]
    new: Sequence[JournalEntry]
    """The entries that an export records."""
    unwritten: Sequence[chain.Entry]
    """Earlier exports whose files it also writes."""
    files: Sequence[Path] = ()


def signature(entry: chain.Entry) -> Signature:
    return Signature(entry.id, entry.actor, entry.at, entry.hash)


def journal_in(entry: chain.Entry) -> list[JournalEntry]:
    return list(entry.read(JournalBody).journal)


def _exported_in(entry: chain.Entry) -> list[ExportedEntry]:
    return [ExportedEntry(exported, signature(entry)) for exported in journal_in(entry)]


def exported_entries(connection: Connection, before: int | None = None) -> list[ExportedEntry]:
    """Includes the entries of each close, even a reopened one, since someone may have booked them."""
    entries = chain.entries(connection, "journal", "close", before=before)
    return [item for entry in entries for item in entry.once(ExportedEntry, partial(_exported_in, entry))]


def _series(group: DeferralGroup) -> str:
    return group.settings.declared_charge or "BGS"


def not_yet_exported(
    connection: Connection, prepared: Sequence[JournalEntry], before: int | None = None
) -> list[JournalEntry]:
    """Leaves out of a prepared close's entries those that a month's close has since exported, exactly as they were."""
    months = {entry.month for entry in prepared}
    exported = [item.entry for item in exported_entries(connection, before) if item.entry.month in months]
    return [entry for entry in prepared if entry not in exported]


def exported_of(connection: Connection, group: DeferralGroup) -> list[ExportedEntry]:
    return [item for item in exported_entries(connection) if item.entry.series == _series(group)]


def entries_due(
    connection: Connection,
    group: DeferralGroup,
    months: Sequence[Month],
    open_from: Month,
    booked: Iterable[JournalEntry] = (),
) -> list[JournalEntry]:
    """The entries that the months need, besides those exported, those of history and any others that are `booked`.

    Refuses any that fail a check.
    """
    if not months:
        return []
    settings_on = settings_by_month(connection, group)

    def accounts_on(month: Month, deferral: str) -> AccountTerms:
        # A deferral may have been declared only after the month was closed.
        settings = settings_on(month) if deferral in settings_on(month).chart.deferrals else group.settings
        return settings.on(month, deferral).accounts

    roll_forward, series = group.roll_forward(months[-1], since=min(months)), _series(group)
    exported = [*(item.entry for item in exported_of(connection, group)), *booked]
    exported += (
        e for made in histories_in_effect(connection, group.settings.declared_charge) for e in made.body.journal
    )
    due, faults = [], list[Fault]()
    for month in months:
        earlier = [entry for entry in exported if entry.month == month]
        if lines := lines_due(month, roll_forward, accounts_on, earlier):
            number = max((entry.number for entry in earlier), default=0) + 1
            due.append(JournalEntry(series, month, number, month >= open_from, lines))
            faults += check_against_roll_forward(month, [*earlier, due[-1]], roll_forward, accounts_on)
    if with_transfers := {entry.month for entry in due if any(line.purpose == "transfer" for line in entry.lines)}:
        faults += check_transfers(postings.batches(connection), group.settings.chart, with_transfers)
    if faults:
        raise Refused("The journal does not agree with the book:", faults, code="journal_does_not_agree")
    return due


def journal_of(
    group: DeferralGroup,
    months: Sequence[Month],
    earlier: Sequence[ExportedEntry],
    new: Sequence[JournalEntry],
    postings: Sequence[LedgerRow],
    mark: str | None,
) -> Journal:
    entries = [item for item in earlier if item.entry.series == _series(group) and item.entry.month in months]
    entries += [ExportedEntry(entry, None) for entry in new]
    entries.sort(key=lambda item: (item.entry.month, item.entry.number))
    roll_forward: RollForward = within(group.roll_forward(months[-1], months[0]), months) if months else {}
    computed = [row for row in postings if row.formula]
    complete = group.booked_before.isdisjoint(months)
    return Journal(group.settings.company, entries, roll_forward, computed, mark, complete, group.settings.journal)


def new_entries(journal: Journal) -> list[JournalEntry]:
    return [item.entry for item in journal.entries if not item.earlier]


def _names(entries: Iterable[JournalEntry]) -> str:
    return ", ".join(entry.name for entry in entries)


def earlier_notice(journal: Journal) -> list[str]:
    earlier, new = _names(item.entry for item in journal.entries if item.earlier), _names(new_entries(journal))
    if not earlier:
        return []
    if journal.format and not journal.is_copy:
        held = f"has only {new}" if new else "is empty"
        return [f"The journal to load {held}. It leaves out what was exported before: {earlier}."]
    advice = f"Book only {new}" if new else "There is nothing new to book"
    return [f"The journal repeats entries that were exported before ({earlier}). {advice} if those are booked."]


def _missing_rates(group: DeferralGroup, through: Month) -> list[Fault]:
    return list(missing_interest_rates(group, group.first_open.through(through), *group.roll_forward(through)))


def _check_months(group: DeferralGroup, months: Sequence[Month]) -> None:
    first = group.settings.first_month
    last = max([*group.locks, *(batch.posted_month for batch in group.batches)], default=None)
    if last is None or months[0] < first or months[-1] > last:
        held = f"runs from {first} to {last}" if last else "has no postings"
        raise Refused(f"There is no journal for {spans(months)}: {_series(group)} {held}.", code="no_journal")
    if missing := _missing_rates(group, months[-1]):
        raise Refused(" ".join(["The journal needs interest.", *(f.problem for f in missing)]), code=missing[0].code)


def _receipt(export: chain.Entry) -> str:
    return f"journal {export.hash}"


def unwritten_exports(connection: Connection) -> list[chain.Entry]:
    """The exports that committed, and whose files then could not be written."""
    exports = [entry for entry in chain.entries(connection, "journal") if entry.content["sources"]]
    written = jobs.receipts_among(connection, list(map(_receipt, exports)))
    return [entry for entry in exports if _receipt(entry) not in written]


def unwritten_notice(export: chain.Entry) -> str:
    return (
        f"The export of {_names(journal_in(export))} is recorded as entry {export.id}, but its files were not written. "
        "Export the journal again to write them."
    )


_AGAIN = Remedy(
    "If the general ledger is missing one, `reconcile journal --again ENTRY` writes it again.",
    "If the general ledger is missing one, download it again under Exported files.",
)


def _exported_before(connection: Connection, entries: Sequence[ExportedEntry], left_out: bool) -> Iterator[Notice]:
    """Warns of entries that count as exported, but that no one may have booked."""
    earlier = {item.entry.name: item.earlier.entry for item in entries if item.earlier}
    scheduled = {entry.id for entry in chain.entries(connection, "journal") if entry.by.kind == "scheduler"}
    if names := ", ".join(f"{name} (entry {export})" for name, export in earlier.items() if export in scheduled):
        yield Advice(f"An earlier release's scheduler exported {names}, perhaps without anyone booking them.", _AGAIN)
    closes = chain.ids(connection, "close") if left_out else ()
    if names := ", ".join(name for name, export in earlier.items() if export in closes):
        yield (
            f"{names} went out in a close's package, as its journal.csv, so they are left out here. If the general "
            "ledger is missing them, load that file. A reopened close has it in its as-issued folder."
        )


def _also_to_export(connection: Connection, group: DeferralGroup, months: Sequence[Month]) -> Iterator[Notice]:
    """Points out other months that have changed since their export, and the journals of other charges."""
    exported = {item.entry.month for item in exported_of(connection, group)} | group.booked_before
    others = [m for m in sorted(exported - set(months)) if m >= group.first_open and not _missing_rates(group, m)]
    past = [month for month in sorted(group.booked_before) if month < group.first_open and month not in months]
    if corrected := spans(entry.month for entry in entries_due(connection, group, past, group.first_open)):
        yield f"The history has adjusting entries to book for {corrected}. Export those months too."
    if stale := spans(entry.month for entry in entries_due(connection, group, others, group.first_open)):
        yield f"The journal of {stale} has also changed since it was exported. Export it again."
    for name in () if group.settings.declared_charge else group.settings.declared_charges:
        remedy = Remedy(f"Use --deferral {name}.", f"To see it, choose {name} as the charge.", f"Use deferral={name}.")
        yield Advice(f"{name} has a journal of its own.", remedy)


def _in_old_workbook(group: DeferralGroup, new: Sequence[JournalEntry]) -> Iterator[Notice]:
    """Warns of first entries for months that the general ledger may have booked from the old workbook."""
    kept = {line.month for line in tie_out(group) if line.control == OLD_WORKBOOK}
    if months := spans(entry.month for entry in new if entry.number == 1 and entry.month in kept):
        yield (
            f"The old workbook also has {months}. If the general ledger was booked from it, do not book these entries. "
            f"To leave them out, {'undo the history and record it again' if group.histories else 'record the history'}."
        )


def _after_history(
    group: DeferralGroup, months: Sequence[Month], entries: Sequence[JournalEntry]
) -> tuple[Sequence[Month], list[str]]:
    """Leaves out the months of history, unless one has an entry of its own. Returns the rest, and a notice."""
    own = {entry.month for entry in entries}
    if not (past := [month for month in months if month in group.booked_before and month not in own]):
        return months, []
    notice = f"There is no journal for {spans(past)}: the general ledger booked that before this book took over."
    if not (rest := [month for month in months if month not in past]):
        raise Refused(f"{notice} A correction posts in the first open month.", code="journal_of_history")
    return rest[0].through(rest[-1]), [notice]


def _prepared(
    session: Session, months: Sequence[Month], deferral: str | None, only_new: bool, mark: str | None, support: bool
) -> JournalExport:
    connection, group = session.connection, session.group(deferral)
    check_intact(connection)
    _check_months(group, months)
    earlier, new = exported_entries(connection), entries_due(connection, group, months, group.first_open)
    months, of_history = _after_history(group, months, [*new, *(item.entry for item in exported_of(connection, group))])
    unwritten = unwritten_exports(connection)
    if not new:  # This export only writes the files of those exports, so their entries are the ones to book.
        ids = {entry.id for entry in unwritten}
        earlier = [replace(e, earlier=None) if e.earlier and e.earlier.entry in ids else e for e in earlier]
    computed = replace(group, batches=[batch for batch in group.batches if batch.role not in ("row", "replacement")])
    has_support = support and any(batch.posted_month in months for batch in computed.batches)
    rows = posted_in(connection, computed, months, known_customers(connection)) if has_support else []
    journal = journal_of(group, months, earlier, new, rows, mark)
    journal = replace(journal, is_copy=not new_entries(journal))
    left_out = only_new or bool(journal.format and not journal.is_copy)
    warnings = [*_exported_before(connection, journal.entries, left_out), *_also_to_export(connection, group, months)]
    warnings += _in_old_workbook(group, new)
    if only_new and any(item.earlier for item in journal.entries):
        journal = replace(journal, entries=[item for item in journal.entries if not item.earlier], complete=False)
    return JournalExport(journal, [*session.notices, *of_history, *earlier_notice(journal), *warnings], new, unwritten)


def draft_journal(
    book: Book, since: Month, until: Month, deferral: str | None = None, only_new: bool = False, support: bool = True
) -> JournalExport:
    """Shows what an export would record. Only the workbook needs the `support` of the computed postings."""
    check_run(since, until)
    with book.reading() as session:
        draft = _prepared(session, since.through(until), deferral, only_new, "DRAFT", support)
    return replace(draft, notices=[*draft.notices, *map(unwritten_notice, draft.unwritten)])


def journal_digest(journal: Journal) -> str:
    """A hash of the entries that an export would record."""
    return hashlib.sha256(repr(new_entries(journal)).encode()).hexdigest()


def _files(journal: Journal, stem: str) -> dict[str, bytes]:
    from reconcile.reports.filing.package import journal_files  # Whatever only reads the journal does without it.

    return journal_files(journal, stem)


def journal_stem(since: Month, until: Month, deferral: str | None, *more: str | bool) -> str:
    parts = ("journal", deferral, since, until > since and f"to-{until}", *more)
    return "-".join(part for part in parts if isinstance(part, str))


def write_draft(
    book: Book, since: Month, until: Month, out: Path | None, only_new: bool = False, deferral: str | None = None
) -> JournalExport:
    """Writes a draft, which does not count as an export, in place of the last one of the same months."""
    draft, folder = draft_journal(book, since, until, deferral, only_new), out or book.folder / FOLDER
    if only_new and not draft.journal.entries:
        return draft
    files = _files(draft.journal, journal_stem(since, until, deferral, only_new and "new", "draft"))
    with writing_files(book, "The journal", folder):
        write_all(folder, files)
    return replace(draft, files=[folder / name for name in files])


def _write_copy(book: Book, folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    with writing_files(book, "The journal", folder):
        return write_beside(folder, files, "-copy-{}")


def _write_export(book: Book, folder: Path, export: chain.Entry) -> list[Path]:
    with writing_files(book, f"The export is recorded as entry {export.id}, but its files", folder) as connection:
        paths = write_beside(folder, sent_files(connection, export), _NUMBERED)
        if not jobs.receipts_among(connection, [_receipt(export)]):
            jobs.add_receipts(connection, [_receipt(export)])
    return paths


def _record(session: Session, due: JournalExport, folder: Path, stem: str) -> chain.Entry:
    writer = EntryWriter(session.connection)
    with writable("The journal", folder):
        keep_sent(writer, under_free_names(folder, _files(due.journal, stem), _NUMBERED))
    return writer.append(session.stamp, JournalBody(journal=due.new))


def export_journal(
    book: Book,
    since: Month,
    until: Month,
    out: Path | None,
    only_new: bool = False,
    deferral: str | None = None,
    seen: str | None = None,
) -> JournalExport:
    """Records the new entries and writes their files. With none, it writes a copy of what was exported earlier.

    `seen` is the digest of the draft that a person was shown. No other entries are exported.
    """
    check_run(since, until)
    folder = out or book.folder / FOLDER
    with book.writing() as session:
        due = _prepared(session, since.through(until), deferral, only_new, None, support=True)
        if seen not in (None, journal_digest(due.journal)):
            problem = "The entries have changed or been exported since they were shown, so nothing was exported."
            raise Refused(f"{problem} Check them again.", code="journal_changed")
        stem = journal_stem(since, until, deferral, only_new and f"new-{chain.head(session.connection)[0] + 1}")
        export = _record(session, due, folder, stem) if due.new else None
    paths, notices = [], list(due.notices)
    for earlier in due.unwritten:
        paths += (written := _write_export(book, folder, earlier))
        notices.append(f"The files of entry {earlier.id} had not been written. Book them too: {written[0].stem}.")
    if export:
        paths = _write_export(book, folder, export) + paths
    elif not only_new and all(item.earlier for item in due.journal.entries):
        # The general ledger's own columns may not say that an entry was exported earlier.
        stem += "-copy" if due.journal.format else ""
        paths = _write_copy(book, folder, _files(due.journal, stem)) + paths
    return replace(due, notices=notices, files=paths)


def record_month(book: Book, session: Session, month: Month, deferral: str | None) -> None:
    """Records the export of what a month that has just been closed still needs. `write_unwritten` writes its files."""
    is_adjusting = any(item.entry.month == month for item in exported_of(session.connection, session.group(deferral)))
    due = _prepared(session, [month], deferral, is_adjusting, None, support=True)
    stem = journal_stem(month, month, deferral, is_adjusting and f"new-{chain.head(session.connection)[0] + 1}")
    _record(session, due, book.folder / FOLDER, stem)


def write_unwritten(book: Book) -> list[Path]:
    """Writes the files of each export that is recorded and has none yet."""
    with book.database.reading() as connection:
        exports = unwritten_exports(connection)
    return [path for export in exports for path in _write_export(book, book.folder / FOLDER, export)]


def recorded_exports(book: Book) -> list[tuple[Signature, list[str]]]:
    """Lists the exports, newest first, each with the names of its entries."""
    with book.database.reading() as connection:
        exports = reversed(chain.entries(connection, "journal"))
    return [(signature(export), [entry.name for entry in journal_in(export)]) for export in exports]


def _recorded_export(connection: Connection, entry_id: int) -> chain.Entry:
    if (export := chain.entry(connection, entry_id)) is None or export.type != "journal":
        remedy = Remedy("`reconcile history` lists the exports.", "The Journal page lists the exported files.")
        raise NotFound(f"Entry {entry_id} is not an export of the journal.", code="not_an_export", remedy=remedy)
    return export


def export_files(book: Book, entry_id: int) -> dict[str, bytes]:
    """An export's files as they were sent. If an earlier release kept none, they are rebuilt from the entries."""
    with book.reading() as session:
        export = _recorded_export(session.connection, entry_id)
        if files := sent_files(session.connection, export):
            return files
        entries = journal_in(export)
        deferral = None if entries[0].series == "BGS" else entries[0].series
        months = entries[0].month.through(entries[-1].month)
        journal = replace(journal_of(session.group(deferral), months, (), entries, (), None), complete=False)
    return _files(journal, journal_stem(months[0], months[-1], deferral, f"new-{entry_id}"))


def write_export_again(book: Book, entry_id: int, out: Path | None) -> list[Path]:
    with book.database.reading() as connection:
        export = _recorded_export(connection, entry_id)
    folder = out or book.folder / FOLDER
    if export.content["sources"]:
        return _write_export(book, folder, export)
    return _write_copy(book, folder, export_files(book, entry_id))


def finish_export(
    book: Book, entry_id: int, since: Month, until: Month, deferral: str | None, only_new: bool
) -> Journal:
    """For a request that is sent again: writes its export's files if they are missing, and returns its journal."""
    with book.reading() as session:
        unwritten = [export for export in unwritten_exports(session.connection) if export.id == entry_id]
        exported = exported_entries(session.connection, entry_id + 1)
        wanted = [item for item in exported if not only_new or (item.earlier and item.earlier.entry == entry_id)]
        journal = journal_of(session.group(deferral), since.through(until), wanted, (), (), None)
    for export in unwritten:
        _write_export(book, book.folder / FOLDER, export)
    return journal
