"""Gathers what a filing package is made from: for a stored close, the book exactly as it stood then."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from db import chain, manual, sources
from reconcile.accounting.books import Books
from reconcile.accounting.close_record import CloseRecord
from reconcile.accounting.journal import JournalEntry
from reconcile.accounting.ledger_rows import LedgerRow, masked
from reconcile.accounting.tie_out import tie_out
from reconcile.errors import Refused
from reconcile.operations import attachments
from reconcile.operations.approval_people import preparer_warning
from reconcile.operations.approval_state import Preparation, stored_preparations
from reconcile.operations.journals import exported_entries, journal_in, journal_of, signature
from reconcile.operations.listing import posted_in, rows_of
from reconcile.operations.state import StoredClose, books_before, settings_of, standing_closes, stored_closes
from reconcile.reports.filing import Closing, Filing, InputFile, ManualPosting, Reopening, Step


def _listed(file: sources.Source) -> InputFile:
    return InputFile(file.name, file.type, file.sha256, file.entry_id, file.actor, file.at)


def input_files(connection: Connection, through: int | None = None) -> list[InputFile]:
    """Every imported file up to an entry, the book.toml then in force, and that entry's own templates.

    A manual entry's supporting files are among them. Those of a close are not inputs.
    """
    files = [file for file in sources.sources(connection).values() if through is None or file.entry_id <= through]
    of_closes = chain.ids(connection, "prepare", "attach")
    files = [file for file in files if file.type != attachments.TYPE or file.entry_id not in of_closes]
    settings_entry = max((file.entry_id for file in files if file.type == "settings"), default=None)
    only_from = {"settings": settings_entry, "template": through}
    return [_listed(file) for file in files if only_from.get(file.type, file.entry_id) == file.entry_id]


def _estimates(connection: Connection, books: Books, record: CloseRecord) -> list[LedgerRow]:
    window = record.close.cycle.window
    batches = [batch for batch in books.batches if batch.timing == "estimate" and batch.month in window]
    gone = {row.origin_id for row in rows_of(connection, [batch for batch in batches if batch.role == "replacement"])}
    rows = rows_of(connection, [batch for batch in batches if batch.role == "row"])
    return [masked(row) for row in rows if row.id not in gone]


def _manual(connection: Connection, postings: Sequence[LedgerRow]) -> Iterator[ManualPosting]:
    """A reason can name a customer just as a memo can, so it is masked in the same way."""
    entries = {entry.id: entry for entry in manual.entries(connection)}
    for row in postings if entries else ():
        if entry := entries.get(row.entry):
            reason = masked(row._replace(memo=entry.content["manual"]["reason"])).memo
            files = [one["name"] for one in entry.content["sources"] if one["type"] == attachments.TYPE]
            yield ManualPosting(row, signature(entry), reason, files)


def draft_filing(
    connection: Connection,
    books: Books,
    record: CloseRecord,
    journal: Sequence[JournalEntry],
    templates: Mapping[str, str],
    entry: int | None = None,
    detail: bool = True,
) -> Filing:
    """From the books as they stand before the close. `entry` is the close's own, if it has been stored.

    Without `detail` it lists no postings, which is far quicker in a large book, and is not fit for a package.
    """
    cycle, earlier = record.close.cycle, standing_closes(connection, record.close.deferral, entry)
    postings = posted_in(connection, books, cycle.window) if detail else []
    return Filing(
        record=record,
        settings=books.settings,
        closed_by=None,
        reopening=None,
        earlier=[Closing(close.record, settings_of(connection, close).narrowed(close.deferral)) for close in earlier],
        history=books.roll_forward(cycle.through),
        postings=postings,
        estimates=_estimates(connection, books, record),
        tie_out=[line for line in tie_out(books) if line.month <= cycle.through],
        journal=journal_of(books, cycle.window, exported_entries(connection, entry), journal, postings, "DRAFT"),
        inputs=input_files(connection, entry),
        templates=templates,
        previous_templates=_kept_templates(connection, earlier[-1].entry) if earlier else None,
        manual=list(_manual(connection, postings)),
    )


def _kept_templates(connection: Connection, entry: chain.Entry) -> dict[str, str]:
    templates = {}
    for source in (one for one in entry.content["sources"] if one["type"] == "template"):
        if (content := sources.kept_file(connection, source["sha256"])) is None:
            raise Refused(f"The book's copy of {source['name']} has been altered. Run `reconcile verify`.")
        templates[source["name"]] = content.decode()
    return templates


def _rounds(connection: Connection, own: Sequence[Preparation], entry: chain.Entry) -> Iterator[Step]:
    """A round that another preparation superseded is left out."""
    for one in own:
        ended = one.ended_by
        if not ended or ended.type != "prepare":
            yield Step("prepared", signature(one.entry), one.note, preparer_warning(connection, one, entry.id))
        if ended and one.state != "superseded":
            yield Step("approved" if one.state == "approved" else "sent back", signature(ended), one.comment)


def _steps(connection: Connection, close: StoredClose) -> list[Step]:
    """The review that led to a close or a preparation: its rounds, and any switching of approval since the first."""
    entry = close.entry
    since = max((one.entry.id for one in stored_closes(connection, entry.id) if one.name == close.name), default=0)
    own = [one for one in stored_preparations(connection, entry.id + 1) if one.name == close.name and one.id > since]
    steps = list(_rounds(connection, own, entry))
    for switch in chain.entries(connection, "approval", before=entry.id):
        if own and switch.id > own[0].id:
            step = Step("switched approval off", signature(switch), switch.content["reason"])
            steps.append(replace(step, did="switched approval on") if switch.content["required"] else step)
    if entry.type == "close" and not entry.content.get("approval") and (steps or entry.content.get("note")):
        steps.append(Step("closed", signature(entry), entry.content.get("note", "")))
    return sorted(steps, key=lambda step: step.by.entry)


def _reviewed(connection: Connection, filing: Filing, close: StoredClose) -> Filing:
    files = attachments.attached_to_close(connection, close.name, close.entry.id + 1)
    return replace(filing, steps=_steps(connection, close), supporting=[_listed(file) for file in files])


def prepared_filing(connection: Connection, preparation: Preparation) -> Filing:
    """The draft, from the book exactly as the preparation found it."""
    return _reviewed(connection, stored_filing(connection, preparation.as_close, as_draft=True), preparation.as_close)


def stored_filing(connection: Connection, close: StoredClose, as_draft: bool = False) -> Filing:
    entry, reopening = close.entry, close.reopening
    books = books_before(connection, close)
    filing = draft_filing(
        connection, books, close.record, journal_in(entry), _kept_templates(connection, entry), entry.id
    )
    if as_draft:
        return filing
    filing = replace(
        _reviewed(connection, filing, close),
        closed_by=signature(entry),
        reopening=Reopening(signature(reopening), reopening.content["reason"]) if reopening else None,
    )
    return replace(filing, journal=replace(filing.journal, mark=filing.mark))
