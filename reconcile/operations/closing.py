"""Closes, preparations, previews and reopenings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from db import postings
from db.chain import NO_HASH, Entry
from db.writer import EntryWriter
from reconcile.accounting.batches import by_heading
from reconcile.accounting.books import Books, close_name
from reconcile.accounting.charge import FiledRate
from reconcile.accounting.close import compute_close
from reconcile.accounting.close_record import CloseRecord, next_revisions
from reconcile.accounting.journal import JournalEntry
from reconcile.accounting.months import Month
from reconcile.accounting.review import Finding, review_totals
from reconcile.accounting.review_rows import headings_to_review, review_rows
from reconcile.accounting.schedule import is_effective_month
from reconcile.errors import Refused
from reconcile.operations.approval_basis import Basis, basis_of, fingerprint
from reconcile.operations.approval_notices import tell_prepared, tell_reopened
from reconcile.operations.approval_state import Preparation, checked_comment, is_required, waiting_preparation
from reconcile.operations.attachments import Attachment, add_to_close, checked, keep_attachments, not_yet_attached
from reconcile.operations.book import Book, Session
from reconcile.operations.filed import refiling_notice
from reconcile.operations.filings import draft_filing, stored_filing
from reconcile.operations.journals import earlier_notice, entries_due
from reconcile.operations.moves import cancel_overtaken_estimates, put_right
from reconcile.operations.packages import finish_draft, finish_package, naming, set_aside_superseded, write_copy
from reconcile.operations.state import StoredClose, encoded, settings_of, standing_close, standing_closes
from reconcile.operations.subledgers import invoice_checks
from reconcile.operations.templates import overrides
from reconcile.reports.filing import Filing, Signature
from reconcile.reports.pdf.render import pdf_files
from reconcile.reports.template_files import packaged_templates


@dataclass(frozen=True)
class CloseRequest:
    effective: Month
    filed: Mapping[str, FiledRate] = field(default_factory=dict)
    issued: date | None = None
    """The date of issue on the sheets, if not the filing date."""
    deferral: str | None = None
    """A declared charge to close, in place of BGS."""
    note: str = ""
    """For the approver and the workpapers."""
    attachments: Sequence[Attachment] = ()
    fingerprint: str | None = None
    """A preview's. The close is refused if anything that it uses has changed since."""


@dataclass(frozen=True)
class Proposal:
    """The next close as the book stands: all that would be stored, and what that rests on."""

    books: Books
    record: CloseRecord
    journal: Sequence[JournalEntry]
    templates: Mapping[str, str]
    basis: Basis

    @property
    def content(self) -> dict[str, object]:
        return {
            "effective": self.record.close.cycle.effective,
            "deferral": self.record.close.deferral,
            "record": encoded(self.record),
            "journal": [encoded(entry) for entry in self.journal],
        }


@dataclass(frozen=True)
class Closed:
    filing: Filing
    folder: Path | None
    already_closed: bool
    notices: Sequence[str]
    preparation: int | None = None
    """The entry that waits for approval, if the close was only prepared. The package is then a draft."""
    already_prepared: bool = False
    fingerprint: str | None = None
    """Of what a preview used, for `CloseRequest`; None if the close is already made."""

    @property
    def status(self) -> str:
        """draft (a preview), prepared or closed."""
        return "prepared" if self.preparation else self.filing.status


@dataclass(frozen=True)
class Reopened:
    window: Sequence[Month]
    folder: Path
    notices: Sequence[str]


def _already_closed(connection: Connection, request: CloseRequest) -> StoredClose | None:
    for close in standing_closes(connection, request.deferral):
        if close.effective == request.effective:
            charges = close.record.close.charges
            reopen = f"first run: reconcile reopen {naming(close)} --reason TEXT"
            if any(service not in charges or charges[service].rate != f.rate for service, f in request.filed.items()):
                rates = " and ".join(f"{service} {charge.rate:f}" for service, charge in charges.items())
                raise Refused(f"{close.effective} is already closed, at {rates}. To file another rate, {reopen}")
            if request.issued not in (None, close.record.issued):
                raise Refused(
                    f"{close.effective} is already closed, and issued on {close.record.issued}. For a package with "
                    f"another date, run: reconcile filing {naming(close)} --issued DATE --out DIR"
                )
            return close
    return None


def _check_order(books: Books, effective: Month) -> None:
    due = books.next_cycle.effective
    if effective == due:
        return
    if not is_effective_month(books.settings, effective):
        reason = f"No charge takes effect in {effective}"
    elif effective > due:
        reason = f"Closes go in order, so {effective} must wait"
    else:
        reason = f"{effective} is too early for this book"
    raise Refused(f"{reason}. The next close is effective {due}.")


def next_record(connection: Connection, books: Books, request: CloseRequest, every_row: bool = True) -> CloseRecord:
    """The next close and its review, stored or not: a preview and a close share this path.

    Without `every_row` it leaves out the review checks that read the window's postings, and is not fit to store.
    """
    _check_order(books, request.effective)
    close = compute_close(books, request.filed)
    booked, window = by_heading(books.batches), close.cycle.window
    headings = headings_to_review(books.batches, window) if every_row else set()
    held = {heading: postings.held(connection, booked[heading]) for heading in headings}
    settled = {h: postings.computed(connection, booked[h]) for h in headings if h.kind == "supplier_payment"}
    findings = (*review_rows(held, settled, window, books.settings.services), *review_totals(books, close))
    if close.deferral is None:
        invoices = invoice_checks(connection, books, window)
        findings += tuple(Finding("invoice", str(invoice)) for invoice in invoices if invoice.difference_cents)
    return CloseRecord(close, request.issued or close.cycle.file_by, next_revisions(books), findings)


def propose(book: Book, session: Session, request: CloseRequest, every_row: bool = True) -> Proposal:
    connection, books = session.connection, session.books(request.deferral)
    record = next_record(connection, books, request, every_row)
    journal = entries_due(connection, books, record.close.cycle.window, request.effective)
    templates = packaged_templates() | overrides(book)
    return Proposal(books, record, journal, templates, basis_of(connection, books, record, journal, templates))


def _check_prints(session: Session, proposal: Proposal) -> None:
    """A close keeps its templates for good, so one that cannot be printed must stop it."""
    if proposal.templates != packaged_templates():
        draft = draft_filing(session.connection, proposal.books, proposal.record, proposal.journal, proposal.templates)
        for closed_by in (None, Signature(0, session.stamp.actor, session.stamp.at, NO_HASH)):
            pdf_files(replace(draft, closed_by=closed_by), draft.previous_templates)


def _writer(session: Session, proposal: Proposal) -> EntryWriter:
    writer = EntryWriter(session.connection)
    for name, text in proposal.templates.items():
        writer.add_source(name, "template", text.encode())
    return writer


def store_close(session: Session, proposal: Proposal, about: Mapping[str, object]) -> Entry:
    return _writer(session, proposal).seal("close", session.stamp, {**proposal.content, **about})


def _prepare(session: Session, proposal: Proposal, note: str, files: Sequence[Attachment]) -> tuple[int, bool]:
    """Returns the preparation that now waits, and whether it did already."""
    connection, close = session.connection, proposal.record.close
    content = {"close": close.name, **proposal.content, "basis": proposal.basis}
    waiting = waiting_preparation(connection, close.deferral)
    if waiting and note in ("", waiting.note) and all(waiting.entry.content[key] == content[key] for key in content):
        add_to_close(connection, session.stamp, close.name, files)
        return waiting.id, True
    _check_prints(session, proposal)
    writer = _writer(session, proposal)
    keep_attachments(writer, not_yet_attached(connection, close.name, files))
    entry = writer.seal("prepare", session.stamp, {**content, "note": note})
    if waiting:
        session.notices.append(f"This supersedes what {waiting.entry.actor} prepared as entry {waiting.id}.")
    tell_prepared(session, Preparation(entry), waiting)
    return entry.id, False


def _as_previewed(book: Book, session: Session, request: CloseRequest) -> Proposal:
    proposal = propose(book, session, request)
    if request.fingerprint not in (None, fingerprint(session.connection, proposal.basis)):
        raise Refused(
            f"What the close effective {proposal.record.close.name} uses has changed since you previewed it, so "
            "nothing was done. Look at the preview again."
        )
    return proposal


def close(book: Book, request: CloseRequest) -> Closed:
    """While approval is required it only prepares the close.

    The package is written after the entry commits; doing the same again finishes a missing one.
    """
    note, files = checked_comment(request.note, "note"), checked(request.attachments)
    name, preparation, already_prepared = close_name(request.effective, request.deferral), None, False
    with book.writing() as session:
        connection = session.connection
        if already_closed := _already_closed(connection, request) is not None:
            add_to_close(connection, session.stamp, name, files)
        elif is_required(connection):
            preparation, already_prepared = _prepare(session, _as_previewed(book, session, request), note, files)
        else:
            _check_prints(session, proposal := _as_previewed(book, session, request))
            add_to_close(connection, session.stamp, name, files)
            store_close(session, proposal, {"note": note} if note else {})
    if preparation:
        draft = finish_draft(book, preparation)
        return Closed(draft.filing, draft.folder, False, session.notices, preparation, already_prepared)
    package = finish_package(book, request.effective, request.deferral)
    return Closed(
        package.filing, package.folder, already_closed, [*session.notices, *earlier_notice(package.filing.journal)]
    )


def preview(book: Book, request: CloseRequest, out: Path | None = None, detail: bool = True) -> Closed:
    with book.reading() as session:
        connection, seen = session.connection, None
        if stored := _already_closed(connection, request):
            filing = stored_filing(connection, stored, as_draft=True)
        else:
            one, detail = propose(book, session, request), detail or out is not None
            filing = draft_filing(connection, one.books, one.record, one.journal, one.templates, detail=detail)
            seen = fingerprint(connection, one.basis)
    if out:
        write_copy(book, filing, out)
    return Closed(filing, out, stored is not None, session.notices, fingerprint=seen)


def reopen(book: Book, effective: Month, reason: str, deferral: str | None = None) -> Reopened:
    with book.writing() as session:
        connection = session.connection
        wanted, latest = standing_close(connection, effective, deferral), standing_close(connection, None, deferral)
        if wanted.entry.id != latest.entry.id:
            raise Refused(f"Only the latest close can be reopened, and that is {latest.effective}. Reopen it first.")
        ledger, writer = session.ledger(), EntryWriter(connection)
        reopened = replace(ledger, closes=[close for close in ledger.closes if close.name != wanted.name])
        window = wanted.record.close.cycle.window
        changes = list(cancel_overtaken_estimates(connection, writer, reopened, reopened.books(deferral), window))
        # Whatever else is put right must see those reversals, or it would take the estimates for a double count.
        reopened = replace(reopened, batches=[*reopened.batches, *writer.batches])
        changes += put_right(connection, writer, reopened, settings_of(connection, wanted))
        content = {"close": wanted.name, "close_entry": wanted.entry.id, "reason": reason}
        entry = writer.seal("reopen", session.stamp, content)
        if is_required(connection):
            tell_reopened(session, wanted, entry)
            changes.append("Approval is required, so the close must be prepared and approved again.")
        changes += refiling_notice(connection, wanted)
    return Reopened(window, set_aside_superseded(book, wanted.name), [*session.notices, *changes])
