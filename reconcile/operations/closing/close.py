"""Works out a close, previews it, makes it or submits it for approval, and reopens it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from db import chain
from db.accounts import unconfirmed_restore
from db.bodies import Approval, CloseBody, ReopenBody
from db.chain import NO_HASH, Entry
from db.writer import EntryWriter
from reconcile.accounting.charge import FiledRate
from reconcile.accounting.close import METHOD, CloseRecord, compute_close, next_revisions
from reconcile.accounting.deferral_group import DeferralGroup, close_name
from reconcile.accounting.doubts import close_doubts
from reconcile.accounting.general_ledger import JournalEntry
from reconcile.accounting.review import review_totals
from reconcile.accounting.schedule import is_effective_month
from reconcile.accounting.stops import OPENING
from reconcile.accounting.units import Month, spans
from reconcile.errors import Advice, Confirmed, Fault, Notice, Refused, Remedy, question
from reconcile.operations.accounts.account_trail import account_names
from reconcile.operations.approval.close_basis import (
    Basis,
    basis_changes,
    basis_of,
    has_same_figures,
    new_inputs,
    rate_changes,
)
from reconcile.operations.approval.notices import end, tell_prepared, tell_reopened
from reconcile.operations.approval.submissions import (
    ChangeRequest,
    Preparation,
    PreparationBody,
    RequestBody,
    is_required,
    pending_preparation,
    submissions,
)
from reconcile.operations.approval.workflow import checked_comment, request_change
from reconcile.operations.book.book import Book, Session, release
from reconcile.operations.book.editing import overrides
from reconcile.operations.book.reposting import repost_reopened
from reconcile.operations.book.state import (
    StoredClose,
    check_intact,
    check_rows_intact,
    close_in_effect,
    closes_in_effect,
    group_before,
    months_in_effect,
    refuse_if_altered,
    settings_of,
    stored_closes,
)
from reconcile.operations.closing.attachments import (
    Attachment,
    add_to_close,
    checked,
    keep_attachments,
    not_yet_attached,
)
from reconcile.operations.closing.checks import ACCEPT_STOPS, find_stops, findings_of
from reconcile.operations.closing.filings import draft_filing, kept_templates, stored_filing
from reconcile.operations.closing.letter_template import file_in_use
from reconcile.operations.closing.packages import (
    finish_draft,
    finish_package,
    is_left_unmarked,
    set_aside_superseded,
    write_copy,
)
from reconcile.operations.closing.recorded import amended_by, filed_days, issued_closes
from reconcile.operations.closing.tariff_text import check_texts, revisions_after, texts_in_effect
from reconcile.operations.journals import earlier_notice, entries_due, not_yet_exported
from reconcile.operations.subledgers import follow_charges
from reconcile.reports.filing.contents import CloseWithSettings, Filing, Signature
from reconcile.reports.filing.documents import packaged_templates, pdf_files, word_sheets
from reconcile.reports.filing.letter import word_letter
from reconcile.reports.filing.package import package_files
from reconcile.reports.filing.public import public_filing


@dataclass(frozen=True)
class CloseRequest:
    effective: Month
    filed: Mapping[str, FiledRate] = field(default_factory=dict)
    issued: date | None = None
    """The date of issue on the sheets. By default the filing date, or today if it replaces a filed close."""
    deferral: str | None = None
    """A declared charge to close, in place of BGS."""
    note: str = ""
    """For the approver and the workpapers."""
    attachments: Sequence[Attachment] = ()
    fingerprint: str | None = None
    """A preview's. The close is refused if anything that it uses, or its pending approval, has changed since."""
    accept: str = ""
    """The reason for going ahead despite the close's stops."""
    confirmed: Confirmed = False


@dataclass(frozen=True)
class CloseOutcome:
    """What came of a close, a preparation or a preview."""

    filing: Filing
    folder: Path | None
    already_closed: bool
    notices: Sequence[Notice]
    preparation: int | None = None
    """The entry that is pending approval, if the close was only prepared. The package is then a draft."""
    repeat_notice: str | None = None
    """What to tell someone whose submission made no new preparation, because it repeats the pending one."""
    fingerprint: str | None = None
    """Of what a preview used, for `CloseRequest`; None if the close is already made."""
    doubts: Sequence[Fault] = ()
    """The likely slips in a preview, which a person must confirm in order to close."""

    @property
    def status(self) -> str:
        """draft (a preview), prepared or closed."""
        return "prepared" if self.preparation else self.filing.status


# Working out the next close


@dataclass(frozen=True)
class Proposal:
    """The next close as the book is now: all that would be stored, and what it is based on."""

    group: DeferralGroup
    record: CloseRecord
    journal: Sequence[JournalEntry]
    templates: Mapping[str, str]
    own_templates: Sequence[str]
    """The names of the templates that come from the book's folder."""

    @property
    def content(self) -> dict[str, Any]:
        """The keys of a `ProposedClose`."""
        close = self.record.close
        return {
            "effective": close.cycle.effective,
            "deferral": close.deferral,
            "record": self.record,
            "journal": self.journal,
            "release": release(),
            "method": METHOD,
        }

    def draft(self, connection: Connection, detail: bool = True) -> Filing:
        return draft_filing(connection, self.group, self.record, self.journal, self.templates, detail=detail)

    def basis(self, connection: Connection, before: int | None = None) -> Basis:
        templates = {name: self.templates.get(name, "") for name in self.own_templates}
        return basis_of(connection, self.group, self.record, self.journal, templates, before)


def _check_order(group: DeferralGroup, effective: Month) -> None:
    due = group.next_cycle.effective
    if effective == due:
        return
    if any(cycle.effective == effective for cycle in group.cycles):
        problem = (
            f"The close effective {effective} is history: it was filed before this book took over, and has no package"
        )
        raise Refused(f"{problem}. The next close is effective {due}.", code="close_in_history")
    if not is_effective_month(group.settings, effective):
        reason = f"No charge takes effect in {effective}"
    elif effective > due:
        reason = f"Closes go in order, so {effective} must wait"
    else:
        reason = f"{effective} is too early for this book"
    raise Refused(f"{reason}. The next close is effective {due}.", code="close_out_of_order")


def next_record(
    connection: Connection,
    group: DeferralGroup,
    request: CloseRequest,
    today: date,
    every_row: bool = True,
    before: int | None = None,
) -> CloseRecord:
    """Computes the next close and reviews it.

    Without `every_row` it leaves out the review checks that read the period's postings, and is not fit to store.
    `before` is an entry, if `group` are as that found them.
    """
    _check_order(group, request.effective)
    close = compute_close(group, request.filed)
    findings = findings_of(connection, group, close.cycle.window, review_totals(group, close), every_row, before)
    stops = find_stops(connection, group, close, today, before)
    earlier = issued_closes(connection, close.deferral, before)
    issued = request.issued or (today if amended_by(earlier, request.effective) else close.cycle.file_by)
    records = [made.record for made in earlier]
    revisions = revisions_after(
        texts_in_effect(connection, close.deferral, before), records, next_revisions(group, records)
    )
    return CloseRecord(close, issued, revisions, findings, stops, request.accept if stops else "")


def propose(book: Book, session: Session, request: CloseRequest, every_row: bool = True) -> Proposal:
    """Works out the next close. A preview, a preparation, an approval and a close all share this path."""
    connection = session.connection
    if every_row:
        check_intact(connection)
    group = session.group(request.deferral)
    refuse_if_altered(group.lock_faults())
    record = next_record(connection, group, request, book.today(), every_row)
    check_texts(texts_in_effect(connection, request.deferral), CloseWithSettings(record, group.settings))
    journal = entries_due(connection, group, record.close.cycle.window, request.effective)
    if booked := spans(group.booked_before.intersection(record.close.cycle.window)):
        session.notices.append(
            f"The general ledger already has {booked}. The journal has only changes to those months."
        )
    own = overrides(book)
    return Proposal(group, record, journal, packaged_templates() | own, list(own))


def _doubts(book: Book, connection: Connection, proposal: Proposal) -> list[Fault]:
    earlier = [made.record for made in stored_closes(connection) if made.name == proposal.record.close.name]
    return close_doubts(proposal.record, earlier[-1] if earlier else None, proposal.group.settings, book.today())


def request_of(preparation: Preparation) -> CloseRequest:
    was = preparation.record
    return CloseRequest(preparation.effective, was.filed, was.issued, preparation.deferral, accept=was.accepted)


def changes_between(
    book: Book, connection: Connection, preparation: Preparation, now: Proposal, every_row: bool = True
) -> list[Fault]:
    """Lists how a proposal differs from a preparation, which is first worked out again by the running release."""
    group, stored = group_before(connection, preparation), preparation.body
    try:
        record = next_record(connection, group, request_of(preparation), book.today(), False, preparation.id)
    except Refused as refusal:
        return [Fault(f"It can no longer be computed as prepared. {refusal.problem}", code="figures_changed")]
    now = replace(now, own_templates=sorted({*stored.own_templates, *now.own_templates}))
    journal = not_yet_exported(connection, stored.journal)
    then = Proposal(group, record, journal, kept_templates(connection, preparation.entry), now.own_templates)
    changes = [*basis_changes(then.basis(connection, preparation.id), now.basis(connection))]
    changes += rate_changes(stored.record, now.record)
    if not changes and not has_same_figures(preparation, now.record, every_row):
        problem = "The close's figures or review findings no longer come out as they were prepared."
        changes.append(Fault(problem, code="figures_changed"))
    return changes


# Previewing it


def _already_made(connection: Connection, request: CloseRequest) -> StoredClose | None:
    """Returns the close that a request repeats. A request for another rate or date of issue is refused."""
    closes = closes_in_effect(connection, request.deferral)
    if not (made := next((close for close in closes if close.effective == request.effective), None)):
        return None
    charges, issued = made.record.close.charges, made.record.issued
    if any(service not in charges or charges[service].rate != filed.rate for service, filed in request.filed.items()):
        terms = "at " + " and ".join(f"{service} {charge.rate:f}" for service, charge in charges.items())
        command = f"To file another rate, first run: reconcile reopen {made.options} --reason TEXT"
    elif request.issued not in (None, issued):
        terms = f"and issued on {issued}"
        command = f"For a package with another date, run: reconcile filing {made.options} --issued DATE --out DIR"
    else:
        return made
    remedy = Remedy(command, "To change that, first reopen it.", "To change that, first reopen it.")
    raise Refused(f"{made.effective} is already closed, {terms}.", code="already_closed", remedy=remedy)


def _fingerprint(connection: Connection, basis: Basis, pending: Preparation | None) -> str:
    """Hashes what a preview used.

    It covers whether approval is required, so that a Submit button never closes, and the pending preparation, so that
    none is superseded unseen.
    """
    return chain.digest([is_required(connection), sorted(basis.items()), pending and pending.id])


def preview(book: Book, request: CloseRequest, out: Path | None = None, detail: bool = True) -> CloseOutcome:
    """Shows a close without storing it. With `out` it also writes a draft package there."""
    detail = detail or out is not None
    with book.reading() as session:
        connection, seen, doubts = session.connection, None, []
        chain.entries(connection)  # The check of the audit trail needs them all, and then no type is fetched again.
        if stored := _already_made(connection, request):
            filing = stored_filing(connection, stored, as_draft=True)
        else:
            proposal = propose(book, session, request)
            filing = proposal.draft(connection, detail)
            pending = pending_preparation(connection, request.deferral)
            seen = _fingerprint(connection, proposal.basis(connection), pending)
            doubts = _doubts(book, connection, proposal)
    if out:
        write_copy(book, package_files(filing), out)
    return CloseOutcome(filing, out, stored is not None, session.notices, fingerprint=seen, doubts=doubts)


def _check_as_previewed(
    connection: Connection, proposal: Proposal, request: CloseRequest, repeated: Preparation | None = None
) -> None:
    """Refuses a close that is no longer what its preview showed.

    `repeated` is this same request's pending preparation. A second click still carries the fingerprint from before it.
    """
    if request.fingerprint is None:
        return
    name, pending = proposal.record.close.name, pending_preparation(connection, request.deferral)
    every, basis = submissions(connection, Preparation), proposal.basis(connection)
    seen = [shown for shown in (None, *every) if _fingerprint(connection, basis, shown) == request.fingerprint]
    replaced = next((earlier for earlier in every if repeated and earlier.ended_by == repeated.entry), None)
    if pending in seen or (repeated and replaced in seen):
        return
    if not seen:
        what = f"What the close effective {name} uses has changed"
    elif pending:
        what = f"{pending.entry.actor} has prepared the close effective {name}, as entry {pending.id},"
    else:
        what = f"The preparation of the close effective {name} has been sent back, withdrawn or superseded"
    problem = f"{what} since you previewed it, so nothing was done. Look at the preview again."
    raise Refused(problem, code="changed_since_preview")


# Making it, or submitting it for approval


def _check_prints(session: Session, proposal: Proposal) -> None:
    """Refuses a book's own template that does not print, since a close keeps its templates for good."""
    if proposal.templates != packaged_templates() or file_in_use(session.connection, proposal.record.close.deferral):
        draft = proposal.draft(session.connection)
        for closed_by in (None, Signature(0, session.stamp.actor.name, session.stamp.at, NO_HASH)):
            pdf_files(replace(draft, closed_by=closed_by))
        word_sheets(draft)
        word_letter(draft)
        pdf_files(public_filing(draft))


def writer_of(session: Session, proposal: Proposal) -> EntryWriter:
    """Begins the entry of a close or a preparation, so that neither gets past a stop or an altered row."""
    title, stops = f"The close effective {proposal.record.close.name}", proposal.record.stops
    if any(stop.code == OPENING for stop in stops):
        raise Refused(f"{title} cannot be made yet:", stops, code="close_incomplete")
    if stops and not proposal.record.accepted:
        problem = f"{title} was not made, because its charge is probably wrong."
        raise Refused(problem, stops, code="close_stopped", remedy=ACCEPT_STOPS, field="accept")
    check_rows_intact(session.connection, proposal.group, proposal.record.close.cycle.window)
    writer = EntryWriter(session.connection)
    for name, text in proposal.templates.items():
        writer.add_source(name, "template", text.encode())
    return writer


def store_close(session: Session, proposal: Proposal, approval: Approval | None = None, note: str = "") -> Entry:
    body = CloseBody(**proposal.content, approval=approval, note=note)
    writer, ledger = writer_of(session, proposal), session.ledger()
    closed = replace(ledger, closes=[*ledger.closes, proposal.record.close])
    session.notices += follow_charges(session.connection, writer, closed)
    return writer.append(session.stamp, body)


def prepare(book: Book, session: Session, request: CloseRequest) -> tuple[int, str | None]:
    """Submits the close. Returns the pending preparation, and a notice if that was there already."""
    connection, proposal = session.connection, propose(book, session, request)
    name, pending = proposal.record.close.name, pending_preparation(connection, request.deferral)
    # Another person's submission is never a repeat. It must be on record, or they could approve it.
    is_no_one_new = pending and (book.actor.is_scheduler or book.actor.may_be(pending.entry.by))
    is_same_note = pending and request.note in ("", pending.body.note)
    if pending and is_no_one_new and is_same_note and not changes_between(book, connection, pending, proposal):
        _check_as_previewed(connection, proposal, request, pending)
        files = ", ".join(file.name for file in add_to_close(connection, session.stamp, name, request.attachments))
        added = f"only the files were added: {files}" if files else "nothing was added."
        return pending.id, f"This close was already submitted in the same way, as entry {pending.id}, and {added}"
    _check_as_previewed(connection, proposal, request)
    question(_doubts(book, connection, proposal), request.confirmed)
    _check_prints(session, proposal)
    inputs = new_inputs(connection, proposal.group, proposal.record)
    body = PreparationBody(
        **proposal.content, close=name, note=request.note, inputs=inputs, own_templates=proposal.own_templates
    )
    writer = writer_of(session, proposal)
    keep_attachments(writer, not_yet_attached(connection, name, request.attachments))
    entry = writer.append(session.stamp, body)
    if pending:
        session.notices.append(f"This supersedes what {pending.entry.actor} prepared as entry {pending.id}.")
    tell_prepared(session, Preparation(entry), pending)
    return entry.id, None


def issue(book: Book, session: Session, effective: Month, deferral: str | None, already_closed: bool) -> CloseOutcome:
    """Issues the package of a close that has committed. Doing the same again finishes one that a crash left."""
    package = finish_package(book, effective, deferral, just_made=not already_closed)
    notices = [*session.notices, *earlier_notice(package.filing.journal), *package.notices]
    return CloseOutcome(package.filing, package.folder, already_closed, notices)


def check_restore_confirmed(connection: Connection) -> None:
    if unconfirmed_restore(connection) and account_names(connection):
        confirm = "No close is made until an admin confirms the restore."
        raise Refused(
            "This book was restored from a backup, which may be from before approval was required.",
            code="restore_unconfirmed",
            remedy=Remedy("No close is made until an admin runs `reconcile confirm-restore`.", confirm, confirm),
        )


def close(book: Book, request: CloseRequest) -> CloseOutcome:
    """Makes a close and issues its package. While approval is required it only prepares the close."""
    note, accept = checked_comment(request.note, "note"), checked_comment(request.accept, "reason", "accept")
    request = replace(request, note=note, accept=accept, attachments=checked(request.attachments))
    name, prepared = close_name(request.effective, request.deferral), None
    with book.writing() as session:
        connection = session.connection
        if already_closed := _already_made(connection, request) is not None:
            add_to_close(connection, session.stamp, name, request.attachments)
        elif is_required(connection):
            prepared = prepare(book, session, request)
        else:
            check_restore_confirmed(connection)
            _check_as_previewed(connection, proposal := propose(book, session, request), request)
            question(_doubts(book, connection, proposal), request.confirmed)
            _check_prints(session, proposal)
            add_to_close(connection, session.stamp, name, request.attachments)
            store_close(session, proposal, note=request.note)
    if not prepared:
        return issue(book, session, request.effective, request.deferral, already_closed)
    draft = finish_draft(book, prepared[0])
    return CloseOutcome(draft.filing, draft.folder, False, session.notices, *prepared)


# Reopening it


@dataclass(frozen=True)
class Reopened:
    window: Sequence[Month]
    """The months that it opens: those of its reconciliation period that no month's close locks."""
    folder: Path | None
    """Of the superseded package. None if the reopening was only requested."""
    notices: Sequence[Notice]
    request: ChangeRequest | None = None
    """While approval is required, the close stays in effect until another person confirms this."""


def latest_close(connection: Connection, effective: Month, deferral: str | None) -> StoredClose:
    wanted, latest = close_in_effect(connection, effective, deferral), close_in_effect(connection, None, deferral)
    if wanted.entry.id != latest.entry.id:
        problem = f"Only the latest close can be reopened, and that is {latest.effective}. Reopen it first."
        raise Refused(problem, code="not_latest_close")
    return wanted


def store_reopening(session: Session, wanted: StoredClose, reason: str, **citation: Any) -> Entry:
    connection, ledger, writer = session.connection, session.ledger(), EntryWriter(session.connection)
    reopened = replace(ledger, closes=[close for close in ledger.closes if close.name != wanted.name])
    window, first_open = wanted.record.close.cycle.window, reopened.group(wanted.deferral).first_open
    months, before = [month for month in window if month >= first_open], settings_of(connection, wanted)
    session.notices += repost_reopened(connection, writer, reopened, wanted.deferral, months, before)
    if kept := spans(month for month in window if month < first_open):
        command = "To open them, run `reconcile reopen-month` for each, the latest first."
        remedy = Remedy(command, "To open them, reopen each on the Month end page, the latest first.")
        session.notices.append(Advice(f"These months stay locked by a month's close: {kept}.", remedy))
    pending = pending_preparation(connection, wanted.deferral)
    body = ReopenBody(
        close=wanted.name, close_entry=wanted.entry.id, deferral=wanted.deferral, reason=reason, **citation
    )
    entry = writer.append(session.stamp, body)
    if pending:
        end(session, pending, entry)
        session.notices.append(
            f"The close effective {pending.name}, which {pending.entry.actor} prepared, was based on this one. It is "
            "superseded too, and must be prepared again."
        )
    if is_required(connection):
        tell_reopened(session, f"The close effective {wanted.name}", entry, reason, wanted.name)
        session.notices.append("Approval is required, so the close must be prepared and approved again.")
    if on := filed_days(connection).get(wanted.entry.id):
        filed = f"This close was filed on {on}, so the new close takes the next revision number and must be filed too."
        session.notices.append(filed)
    else:
        unfiled = "This close is not marked as filed, so the new close keeps its revision number. If it was filed,"
        version = sum(close.name == wanted.name for close in stored_closes(connection))
        remedy = Remedy(
            f"first run: reconcile filed {wanted.options} --version {version} --on DATE",
            "first mark it as filed, under Versions on its page.",
            f'first mark it as filed, with "version": {version}.',
        )
        session.notices.append(Advice(unfiled, remedy))
    return entry


def reopen(book: Book, effective: Month, reason: str, deferral: str | None = None) -> Reopened:
    """Supersedes the latest close and opens its months again. While approval is required it only requests that.

    If a crash left its package unmarked, doing so again finishes that.
    """
    with book.writing() as session:
        connection = session.connection
        versions = [made for made in stored_closes(connection) if made.name == close_name(effective, deferral)]
        is_unfinished = is_left_unmarked(connection, book.filings, versions)
        wanted = versions[-1] if is_unfinished else latest_close(connection, effective, deferral)
        kept = months_in_effect(connection, deferral)
        window = [month for month in wanted.record.close.cycle.window if month not in kept]
        if not is_unfinished:
            if is_required(connection):
                body = RequestBody(
                    change="reopen",
                    reason=reason,
                    close=wanted.name,
                    close_entry=wanted.entry.id,
                    effective=effective,
                    deferral=deferral,
                )
                return Reopened(window, None, session.notices, request_change(session, body))
            store_reopening(session, wanted, reason)
    return Reopened(window, set_aside_superseded(book, wanted.name), session.notices)
