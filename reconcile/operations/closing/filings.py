"""Gathers what a filing package is made from. For a stored close, that is the book exactly as the close found it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from db import chain, sources
from reconcile.accounting.analysis.correction import difference, interest_by_settings, rates_differ
from reconcile.accounting.analysis.disclosures import Disclosures, TrueUp, disclosures_of
from reconcile.accounting.close import CloseRecord
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.general_ledger import JournalEntry, tie_out
from reconcile.accounting.names import HIDDEN, Customers
from reconcile.accounting.postings import LedgerRow
from reconcile.operations.accounts.account_trail import RECOVERED_PASSWORD, RESET_PASSWORD, AccountBody
from reconcile.operations.analysis.tranche_fee import auction_amounts
from reconcile.operations.approval.rules import load_inputs, preparer_warning
from reconcile.operations.approval.submissions import (
    MonthPreparation,
    Outcome,
    Preparation,
    Prepared,
    Submission,
    SwitchBody,
    references,
    submissions,
)
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import (
    StoredClose,
    StoredMonth,
    check_intact,
    check_rows_intact,
    closes_in_effect,
    estimates_around,
    group_before,
    settings_at,
    stored_closes,
    stored_months,
)
from reconcile.operations.closing import attachments
from reconcile.operations.closing.letter_template import file_in_use, template_in_use
from reconcile.operations.closing.recorded import amended_by, closing_of, filed_days, issued_closes
from reconcile.operations.closing.service_list import parties_at
from reconcile.operations.closing.tariff_text import texts_in_effect
from reconcile.operations.importing.entry import ImportBody
from reconcile.operations.journals import exported_entries, journal_of, signature
from reconcile.operations.listing import posted_in, rows_of
from reconcile.operations.masking import is_customer_row, known_customers, masked_filing, without_reason
from reconcile.people import folded
from reconcile.reports.filing.contents import (
    AccountChange,
    Action,
    Amended,
    AnyReviewed,
    CheckedInput,
    Filing,
    InputFile,
    ManualPosting,
    Reopening,
    Step,
)
from reconcile.subledgers.settlement.contracts import is_preliminary, month_trued_up, settled_by
from reconcile.subledgers.settlement.rules import KINDS as SETTLED_KINDS

Made = StoredClose | StoredMonth
"""What has a package: the close of a charge or of a month, or the preparation of one."""


def _listed(file: sources.Source) -> InputFile:
    return InputFile(file.name, file.type, file.sha256, file.entry_id, file.actor, file.at)


def input_files(connection: Connection, through: int | None = None) -> list[InputFile]:
    """Lists every imported file up to an entry, the book.toml then in effect, and that entry's own templates.

    A manual entry's supporting files are among them. Those of a close are not inputs.
    """
    files = [file for file in sources.sources(connection).values() if through is None or file.entry_id <= through]
    imports = chain.ids(connection, "import")
    settings_entry = max((file.entry_id for file in files if file.type == "settings"), default=None)
    only_from = {"settings": settings_entry, "template": through}
    return [_listed(file) for file in files if file.entry_id in imports or file.entry_id == only_from.get(file.type)]


def _estimates(
    connection: Connection, group: DeferralGroup, record: CloseRecord, customers: Customers
) -> list[LedgerRow]:
    window = record.close.cycle.window
    batches = [batch for batch in group.batches if batch.timing == "estimate" and batch.month in window]
    gone = {row.origin_id for row in rows_of(connection, [batch for batch in batches if batch.role == "replacement"])}
    rows = rows_of(connection, [batch for batch in batches if batch.role == "row"], customers)
    return [row for row in rows if row.id not in gone]


def manual_postings(
    connection: Connection, group: DeferralGroup, postings: Sequence[LedgerRow]
) -> Iterator[ManualPosting]:
    """Yields the manual postings. The reason for a customer's row is masked whole, as its memo is."""
    entries = {entry.id: entry for entry in sources.manual_entries(connection)}
    for row in postings if entries else ():
        if (entry := entries.get(row.entry)) and (entered := entry.read(ImportBody).manual):
            is_hidden = is_customer_row(row.kind, group.settings.chart.kinds[row.kind].sign)
            reason = HIDDEN if is_hidden else entered.reason
            files = [file.name for file in sources.of_entry(entry, attachments.TYPE)]
            yield ManualPosting(row, signature(entry), reason, files)


_IMPORTED = ("row", "replacement")


def _disclosures(connection: Connection, group: DeferralGroup, record: CloseRecord, entry: int | None) -> Disclosures:
    window = record.close.cycle.window
    batches = [batch for batch in group.batches if batch.posted_month in window and batch.role not in _IMPORTED]
    settled = list(rows_of(connection, [batch for batch in batches if batch.kind in SETTLED_KINDS]))
    true_ups = [TrueUp(row.id, month, row.cents) for row in settled if (month := month_trued_up(row.reference))]
    allocations = (own[0] for own in sources.versions(connection, "allocation", entry).values())
    final = settled_by(allocations, record.close.cycle.through)
    preliminary = [
        row
        for row in settled
        if is_preliminary(row.reference) and row.month in window and (row.month, row.service) not in final
    ]
    estimates = estimates_around(connection, group, window)
    return disclosures_of(group, record, estimates, true_ups, preliminary, sources.manual_source_ids(connection))


def stored_disclosures(book: Book, close: StoredClose) -> Disclosures:
    """Returns those of a close or a preparation, without gathering its whole filing."""
    with book.database.reading() as connection:
        return _disclosures(connection, group_before(connection, close), close.record, close.entry.id)


def _issued(connection: Connection, record: CloseRecord, entry: int | None) -> list[StoredClose]:
    """Before 0.2.0 a close that was made again kept the number of the filed one, and so did not supersede it."""
    issued = issued_closes(connection, record.close.deferral, entry)
    return [old for old in issued if not (old.reopening and old.record.revisions.items() & record.revisions.items())]


def _amended(connection: Connection, group: DeferralGroup, record: CloseRecord, entry: int | None) -> Amended | None:
    """Compares a close with the last version of it that had been filed."""
    if not (replaced := amended_by(_issued(connection, record, entry), record.close.cycle.effective)):
        return None
    old, new = replaced.record.close, record.close
    by_settings = interest_by_settings(old, group_before(connection, replaced), group) if rates_differ(old, new) else {}
    decimals = group.settings.on(new.cycle.effective).charge.decimals
    services = (service for service in new.charges if service in old.charges)
    return Amended(
        closing_of(connection, replaced),
        filed_days(connection, entry)[replaced.entry.id],
        sum(close.name == replaced.name for close in stored_closes(connection, replaced.entry.id + 1)),
        {service: difference(old, new, service, by_settings.get(service, 0), decimals) for service in services},
    )


def stored_amended(book: Book, close: StoredClose) -> Amended | None:
    """Returns the filing that a close or a preparation supersedes, without gathering its own."""
    with book.database.reading() as connection:
        if not amended_by(_issued(connection, close.record, close.entry.id), close.effective):
            return None
        return _amended(connection, group_before(connection, close), close.record, close.entry.id)


def draft_filing(
    connection: Connection,
    group: DeferralGroup,
    record: CloseRecord,
    journal: Sequence[JournalEntry],
    templates: Mapping[str, str],
    entry: int | None = None,
    detail: bool = True,
) -> Filing:
    """Gathers a draft from the deferrals as they are before the close. `entry` is the close's own, if it is stored.

    Without `detail` it lists no postings or files, which is far quicker in a large book, and is not fit for a package.
    """
    cycle, earlier = record.close.cycle, closes_in_effect(connection, record.close.deferral, entry)
    customers = known_customers(connection, entry) if detail else Customers()
    postings = posted_in(connection, group, cycle.window, customers) if detail else []
    locked = replace(group, closes=[*group.closes, record.close])  # Every schedule shows the recorded figures.
    issued, letter = _issued(connection, record, entry), file_in_use(connection, record.close.deferral, entry)
    filing = Filing(
        record=record,
        settings=group.settings,
        closed_by=None,
        reopening=None,
        earlier=[closing_of(connection, close) for close in earlier],
        history=locked.roll_forward(cycle.through),
        postings=postings,
        estimates=_estimates(connection, group, record, customers),
        tie_out=[line for line in tie_out(locked) if line.month <= cycle.through],
        journal=journal_of(locked, cycle.window, exported_entries(connection, entry), journal, postings, "DRAFT"),
        inputs=[*input_files(connection, entry), *([_listed(letter)] if letter else ())] if detail else [],
        letter=template_in_use(connection, record.close.deferral, entry),
        templates=templates,
        previous_templates=kept_templates(connection, issued[-1].entry) if issued else None,
        approved=texts_in_effect(connection, record.close.deferral, entry),
        approved_before=texts_in_effect(connection, record.close.deferral, issued[-1].entry.id) if issued else (),
        superseded=closing_of(connection, issued[-1]) if issued else None,
        amended=_amended(connection, group, record, entry),
        past=group.histories,
        locked_with={
            closed.lock.month: settings_at(connection, closed.entry).narrowed(record.close.deferral)
            for closed in group.closed_months
            if closed.lock.month in cycle.window
        },
        manual=list(manual_postings(connection, group, postings)),
        parties=parties_at(connection, entry),
        auction_amounts=[] if record.close.deferral else list(auction_amounts(connection, group, cycle.through)),
        disclosures=_disclosures(connection, group, record, entry),
    )
    return masked_filing(filing, customers, is_stored=entry is not None)


def kept_templates(connection: Connection, entry: chain.Entry) -> dict[str, str]:
    files = sources.of_entry(entry, "template")
    return {file.name: sources.content_as_kept(connection, file).decode() for file in files}


_ANSWERS: dict[Outcome, Action] = {"accepted": "approved", "rejected": "sent back", "withdrawn": "withdrawn"}


def _rounds(connection: Connection, own: Sequence[Prepared], entry: chain.Entry) -> Iterator[Step]:
    """Yields each round's steps. A round that another preparation or a reopening superseded is left out."""
    for prepared in own:
        ended = prepared.ended_by
        if not ended or ended.type not in (prepared.entry_type, "reopen", "reopen month"):
            warning = preparer_warning(connection, prepared, entry.id)
            yield Step("prepared", signature(prepared.entry), prepared.body.note, warning)
        if ended and prepared.outcome in _ANSWERS:
            yield Step(_ANSWERS[prepared.outcome], signature(ended), prepared.comment)


class _Reason(chain.Body):
    """The keys that a reopening of a close, one of a month and a switch of approval have in common."""

    reason: str
    request: int | None = None
    requested_by: str | None = None


def _reason(entry: chain.Entry) -> str:
    """Returns the reason for a reopening or a switch, naming who requested it if the entry is the second person's."""
    body = entry.read(_Reason)
    asked = f" (requested by {body.requested_by} in entry {body.request})" if body.request else ""
    return f"{body.reason}{asked}".strip()


def reopening_of(close: Made) -> Reopening | None:
    return Reopening(signature(close.reopening), _reason(close.reopening)) if close.reopening else None


def _earlier(connection: Connection, close: Made) -> list[Made]:
    """The closes of the same kind and deferrals that came before this one, as they then were."""
    stored = stored_closes if isinstance(close, StoredClose) else stored_months
    return [made for made in stored(connection, close.entry.id) if made.deferral == close.deferral]


def _steps(connection: Connection, close: Made) -> list[Step]:
    """Lists the rounds that led to a close or a preparation, and any switching of approval since the first."""
    entry = close.entry
    since = max((made.entry.id for made in _earlier(connection, close) if made.name == close.name), default=0)
    kind = Preparation if isinstance(close, StoredClose) else MonthPreparation
    prepared: Sequence[Prepared] = submissions(connection, kind, entry.id + 1)
    own = [p for p in prepared if p.name == close.name and p.id > since]
    steps = list(_rounds(connection, own, entry))
    for switch in chain.entries(connection, "approval", before=entry.id):
        if own and switch.id > own[0].id:
            step = Step("switched approval off", signature(switch), _reason(switch))
            steps.append(replace(step, did="switched approval on") if switch.read(SwitchBody).required else step)
    if not isinstance(close, Submission) and not close.body.approval and (steps or close.body.note):
        steps.append(Step("closed", signature(entry), close.body.note))
    return sorted(steps, key=lambda step: step.by.entry)


def _account_changes(connection: Connection, close: Made, names: Iterable[str]) -> Iterator[AccountChange]:
    """Yields the changes to these people's accounts, which show whether two names are two people."""
    people, earlier = set(map(folded, names)), [made for made in _earlier(connection, close) if not made.reopening]
    for entry in chain.entries(connection, "account", before=close.entry.id):
        body, where, warning = entry.read(AccountBody), f"in entry {entry.id}", ""
        if body.action == RECOVERED_PASSWORD:
            warning = f"The password of {body.name} was set on the server without logging in, {where}."
        elif body.action == RESET_PASSWORD and folded(entry.actor) in people - {folded(body.name)}:
            warning = f"{entry.actor} reset the password of {body.name} {where}, and both had a part in this close."
        if folded(body.name) in people and not (earlier and entry.id < earlier[-1].entry.id):
            yield AccountChange(signature(entry), body.summary, warning)


def reviewed(connection: Connection, filing: AnyReviewed, close: Made) -> AnyReviewed:
    """Adds who made and reopened a close, the steps of its approval, and who made and reviewed each input."""
    steps = _steps(connection, close)
    filing = replace(
        filing,
        steps=steps,
        closed_by=None if isinstance(close, Submission) else signature(close.entry),
        reopening=reopening_of(close),
    )
    if (ids := references(close.entry).inputs) is None:
        return filing
    checked, names = [], [step.by.actor for step in steps]
    for used in load_inputs(connection, ids, close.entry.id):
        what = without_reason(used.what, used.entry.content)
        reviews = [(signature(review), comment) for review, comment in used.comments]
        checked.append(CheckedInput(used.entry.id, what, used.made_by, used.entry.at, reviews))
        names += (person.name for person in used.people)
    return replace(filing, checked=checked, account_changes=list(_account_changes(connection, close, names)))


def check_fit_to_send(connection: Connection, close: StoredClose) -> None:
    """Refuses to render a stored close's package from a ledger that has been altered."""
    check_intact(connection)
    check_rows_intact(connection, group_before(connection, close), close.record.close.cycle.window)


def stored_filing(connection: Connection, close: StoredClose, as_draft: bool = False, detail: bool = True) -> Filing:
    """Gathers a close's filing, or a preparation's draft. `as_draft` leaves out who made and reviewed it."""
    entry, reopening, group = close.entry, close.reopening, group_before(connection, close)
    templates = kept_templates(connection, entry)
    filing = draft_filing(connection, group, close.record, close.body.journal, templates, entry.id, detail)
    if as_draft:
        return filing
    files = attachments.attached_to_close(connection, close.name, entry.id + 1)
    filing = replace(reviewed(connection, filing, close), supporting=list(map(_listed, files)))
    filing = masked_filing(filing, known_customers(connection, (reopening or entry).id), is_stored=True)
    return replace(filing, journal=replace(filing.journal, mark=filing.mark))
