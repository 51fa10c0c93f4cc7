"""The closes: their list, each close's page, its package, and the steps that make, approve, file and reopen it."""

import hashlib
import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from urllib.parse import urlencode

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.accounting.analysis.disclosures import Disclosures
from reconcile.accounting.charge import PARTS, FiledRate
from reconcile.accounting.checklist import checklist, closing_day, missing_openings, needs_a_file
from reconcile.accounting.deferral_group import Close, close_name
from reconcile.accounting.doubts import close_doubts, rates_to_keep
from reconcile.errors import Fault, Invalid, NotFound, Refused
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.approval.workflow import (
    mark_reviewed,
    objection_to_approving,
    preparation_inputs,
    send_back,
)
from reconcile.operations.audit_trail import close_history
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import StoredClose
from reconcile.operations.closing.approving import approve, draft_files, preparations
from reconcile.operations.closing.attachments import ManualSupport, attach_to_close, close_attachments, manual_support
from reconcile.operations.closing.billed import billed_records
from reconcile.operations.closing.certificate import served
from reconcile.operations.closing.close import CloseOutcome, CloseRequest, close, preview, reopen
from reconcile.operations.closing.filings import stored_amended, stored_disclosures
from reconcile.operations.closing.letter_template import has_word_letter
from reconcile.operations.closing.packages import close_files, public_notices, public_package
from reconcile.operations.closing.recorded import CloseSummary, record_filed, recorded_closes, reused_numbers
from reconcile.operations.closing.status import Status, statuses
from reconcile.operations.job_log import first_reported
from reconcile.operations.serving import closed_by
from reconcile.people import Role
from reconcile.reading.limits import MEGABYTE
from reconcile.reports.book import roll_forward_table
from reconcile.reports.filing.calculation import charge_lines, departure
from reconcile.reports.filing.contents import Amended, CloseWithSettings
from reconcile.reports.filing.correction import correction_notes, correction_tables
from reconcile.reports.filing.disclosures import disclosure_tables, notes, why_it_moved
from reconcile.reports.filing.documents import revision_names, sheet_name, sheet_names
from reconcile.reports.filing.package import Files, package_files, public_files
from reconcile.reports.filing.warnings import filing_warnings
from reconcile.reports.spelling import run_of
from reconcile.web.context import PageContext, cached_page
from reconcile.web.forms import Fields
from reconcile.web.pages.conventions import still_assumed
from reconcile.web.pages.filing.requests import all_pending
from reconcile.web.rendering import address, download, for_browser, zipped
from reconcile.web.routing import FORM_BYTES, Action, Pages
from reconcile.web.tables import table_html

WITH_FILES_BYTES = 100 * MEGABYTE

pages = Pages()


def all_statuses(context: PageContext) -> list[Status]:
    """Returns the next closes. They also depend on the templates and the inbox, which are not in the audit trail."""
    key = ("statuses", context.today, context.templates, context.inbox)
    return context.remember(key, lambda: statuses(context.book, context.today))


def all_closes(context: PageContext) -> list[CloseSummary]:
    return context.remember("closes", lambda: recorded_closes(context.book))


def _next_close(context: PageContext, name: str) -> Status | None:
    return next((status for status in all_statuses(context) if status.name == name), None)


def _made_close(context: PageContext, name: str) -> CloseSummary | None:
    return next((made for made in all_closes(context) if made.is_in_effect and made.stored.name == name), None)


def _typed_request(status: Status, fields: Fields) -> CloseRequest:
    """Reads any overriding rates and issue date. Errors are left in `fields`."""
    filed = {}
    for service in status.group.settings.services:
        rate = fields.read(f"rate-{service}", typed.rate)
        reason = fields.read(f"reason-{service}", typed.reason)
        if rate is not None and reason:
            filed[service] = FiledRate(rate, reason)
        elif rate is not None:
            fields.errors.setdefault(f"reason-{service}", f"Say why {service}'s rate differs. The filing quotes it.")
        elif reason:
            fields.errors.setdefault(f"rate-{service}", f"Give {service}'s rate, or clear the reason.")
    return CloseRequest(status.due.cycle.effective, filed, fields.read("issued", typed.day_in_range), status.deferral)


def _choices(request: CloseRequest) -> dict[str, str]:
    """Returns the form fields that would make the same request."""
    choices = {"issued": request.issued.isoformat()} if request.issued else {}
    for service, filed in request.filed.items():
        choices |= {f"rate-{service}": f"{filed.rate:f}", f"reason-{service}": filed.reason}
    return choices


def _choices_hash(request: CloseRequest) -> str:
    return hashlib.sha256(urlencode(_choices(request)).encode()).hexdigest()


def _previous(context: PageContext, close: Close) -> CloseWithSettings | None:
    own = [made for made in all_closes(context) if made.is_in_effect and made.stored.deferral == close.deferral]
    return next((made.closing for made in reversed(own) if made.stored.effective < close.cycle.effective), None)


def _manual(context: PageContext, close: Close) -> list[ManualSupport]:
    """Returns the manual entries, which a reviewer checks first because no other system supports them."""
    key = ("manual", close.name, close.cycle.window, context.is_viewer)
    return context.remember(key, lambda: manual_support(context.book, context.ledger, close, context.masking))


def _disclosures(context: PageContext, stored: StoredClose) -> Disclosures:
    """They come from the book as the entry found it, which the entry's hash covers."""
    key = "disclosures", stored.entry.hash
    return context.site.caches.small(key, lambda: stored_disclosures(context.book, stored))


def _amended(context: PageContext, stored: StoredClose) -> Amended | None:
    return context.remember(("amended", stored.entry.id), lambda: stored_amended(context.book, stored))


def versions_of(context: PageContext, name: str) -> list[CloseSummary]:
    return [made for made in all_closes(context) if made.stored.name == name]


def _render(
    context: PageContext, template: str, name: str, closing: CloseWithSettings | None, **values: object
) -> Response:
    """With a `closing`, give the `key` under which its calculation and support are drawn once for everyone."""
    return context.render(
        template,
        None,
        name=name,
        closing=closing,
        previous=closing and _previous(context, closing.close),
        lines=charge_lines(closing) if closing else (),
        history=context.remember(("history", name), lambda: close_history(context.book, name)),
        attachments=context.remember(("attached", name), lambda: close_attachments(context.book, name)),
        manual=_manual(context, closing.close) if closing else [],
        versions=versions_of(context, name),
        reused_numbers=reused_numbers(all_closes(context), name),
        sheet_name=sheet_name,
        sheet_names=sheet_names,
        parts=PARTS,
        billed_records=billed_records,
        departure=departure,
        disclosure_tables=disclosure_tables,
        disclosure_notes=notes,
        correction_tables=correction_tables,
        correction_notes=correction_notes,
        why_it_moved=why_it_moved,
        roll_forward_table=roll_forward_table,
        table_html=table_html,
        **values,
    )


def _preview_key(context: PageContext, status: Status, request: CloseRequest) -> Hashable:
    return "preview", status.name, _choices_hash(request), context.templates, context.today


def _preview(context: PageContext, status: Status, request: CloseRequest) -> tuple[CloseOutcome | None, list[Fault]]:
    """Returns the previewed close, or else what prevents it."""

    def work() -> tuple[CloseOutcome | None, list[Fault]]:
        try:
            made = preview(context.book, request, detail=False)
        except Refused as refusal:
            return None, [*refusal.faults] or [Fault(refusal.problem, code=refusal.code, remedy=refusal.remedy)]
        obstacles = list(missing_openings(status.group))
        return None if obstacles else made, obstacles

    return context.remember(_preview_key(context, status, request), work)


def _preview_page(context: PageContext, status: Status, fields: Fields) -> Response:
    request = _typed_request(status, fields)
    made, obstacles = _preview(context, status, request)
    if refused := {fault.field: fault.notice for fault in obstacles if fault.field}:
        fields.errors |= refused
        allowed = {service: filed for service, filed in request.filed.items() if f"rate-{service}" not in refused}
        made, obstacles = _preview(context, status, request := replace(request, filed=allowed))
    filing = made.filing if made else None
    is_backlog = status.due.cycle.file_by < (first_reported(context.book) or context.today)
    is_left_to_people = status.last_attempt or status.stops or is_backlog or status.month_end.holds_charge
    is_left_to_people = is_left_to_people or (context.site.leaves_first_close and not status.group.closes)
    is_scheduled = context.site.runs_scheduler and not is_left_to_people and not status.inbox.rejected
    return _render(
        context,
        "closes/close_preview.html",
        status.name,
        filing,
        coming=status,
        key=_preview_key(context, status, request),
        fields=fields,
        has_letter=True,
        disclosures=filing and filing.disclosures,
        amended=filing and filing.amended,
        still_assumed=still_assumed(context, status.deferral, status.due.cycle.effective),
        scheduled=closing_day(status.group.settings, status.due.cycle) if is_scheduled else None,
        choices=_choices(request),
        seen=_choices_hash(request),
        fingerprint=made.fingerprint if made else "",
        doubts=made.doubts if made else (),
        obstacles=[fault.notice for fault in obstacles],
        needs_a_file=needs_a_file(obstacles),
        warnings=filing_warnings(filing) if filing else [],
        rejected=list(map(context.masked, status.inbox.warnings)),
        needs=context.remember(("checklist", status.name), lambda: checklist(status.group)),
    )


def _earlier_choices(context: PageContext, status: Status) -> Fields:
    """Prefills the form from the last submission or close, so that an overriding rate is not silently dropped.

    A close that replaces a filed one is dated today, unless a later day has been chosen for it since.
    """
    if not (earlier := status.last_attempt):
        return Fields()
    issued = earlier.record.issued
    is_chosen = issued != earlier.record.close.cycle.file_by
    if filed := [made.stored.entry for made in versions_of(context, status.name) if made.filed_on]:
        is_chosen = is_chosen and issued > context.today and earlier.entry not in filed
    rates = rates_to_keep(earlier.record, status.group.settings)
    return Fields(_choices(CloseRequest(earlier.effective, rates, issued if is_chosen else None)))


@pages.get("/closes", "viewer")
@cached_page
def closes(context: PageContext) -> Response:
    return context.render(
        "closes/closes.html",
        statuses=all_statuses(context),
        closes=all_closes(context)[::-1],
        revision_names=revision_names,
    )


@pages.get("/closes/{name}", "viewer")
@cached_page
def one_close(context: PageContext, name: str) -> Response:
    if made := _made_close(context, name):
        prepared = context.remember(("preparations", name), lambda: preparations(context.book, name))
        is_latest = context.ledger.group(made.stored.deferral).closes[-1].name == name
        is_unfiled = is_latest and not made.filed_on
        approved = next((step for step in prepared if step.ended_by == made.stored.entry), None)
        return _render(
            context,
            "closes/close_made.html",
            name,
            made.closing,
            made=made,
            key=made.stored.entry.id,
            has_letter=has_word_letter(made.stored.entry),
            served=context.remember(("served", name), lambda: served(context.book, made.stored)),
            public_notices=context.remember(
                ("public", name), lambda: public_notices(context.book, made.stored.entry.id)
            ),
            disclosures=_disclosures(context, made.stored),
            amended=_amended(context, made.stored),
            still_assumed=is_unfiled and still_assumed(context, made.stored.deferral, made.stored.effective),
            approved=approved,
            inputs=preparation_inputs(context.book, approved) if approved else (),
            request=next((asked for asked in all_pending(context) if asked.close == name), None),
            approval_required=approval_required(context.book),
            is_latest=is_latest,
        )
    if not (status := _next_close(context, name)):
        for group in context.ledger.groups:
            if any(name == close_name(c.effective, h.deferral) for h in group.histories for c in h.cycles):
                return context.redirect(address("/history", charge=group.settings.declared_charge))
        if not versions_of(context, name):
            raise NotFound("There is no such close. The Closes page lists them all.", code="no_such_close")
        return _render(context, "closes/close.html", name, None)
    if "do" in context.form:
        return _preview_page(context, status, context.form)
    if (pending := status.preparation) and pending.is_pending and not context.query.flag("again"):
        return _render(
            context,
            "closes/close_pending.html",
            name,
            CloseWithSettings(pending.record, status.group.settings),
            coming=status,
            pending=pending,
            key=pending.entry.id,
            has_letter=has_word_letter(pending.entry),
            disclosures=_disclosures(context, pending),
            amended=_amended(context, pending),
            still_assumed=still_assumed(context, status.deferral, pending.effective),
            doubts=close_doubts(
                pending.record,
                status.reopened.record if status.reopened else None,
                status.group.settings,
                context.today,
            ),
            is_own=context.account.actor.may_be(pending.entry.by),
            barred=objection_to_approving(context.book, pending) if context.may("approver") else None,
            inputs=preparation_inputs(context.book, pending),
        )
    return _preview_page(context, status, _earlier_choices(context, status))


def _step(action: str, role: Role, largest: int = FORM_BYTES) -> Callable[[Callable[[PageContext, str], None]], Action]:
    """Routes a form on a close's page."""

    def add(step: Callable[[PageContext, str], None]) -> Action:
        @pages.post(f"/closes/{{name}}/{action}", role, largest)
        def page(context: PageContext, name: str) -> Response | None:
            step(context, name)
            return None if context.form.faulty else context.redirect(f"/closes/{name}")

        return page

    return add


def _as_seen(context: PageContext, name: str) -> CloseSummary:
    made = _made_close(context, name)
    if not made or made.stored.entry.id != context.form.whole("entry"):
        raise Refused("This close was reopened after this page loaded, so nothing was done.", code="close_reopened")
    return made


@pages.post("/closes/{name}", "preparer", WITH_FILES_BYTES)
def make(context: PageContext, name: str) -> Response | None:
    """The form comes back as typed, with a new preview, unless the close is made or submitted."""
    form = context.form
    if not (status := _next_close(context, name)):
        raise Refused("This is no longer the next close, so nothing more was done.", code="not_next_close")
    request = _typed_request(status, form)
    if form.text("do") != "close" or form.faulty:
        return None
    if form.text("seen") != _choices_hash(request):
        raise Refused("The rate or date has changed since the preview. Check it below.", code="preview_outdated")
    note, fingerprint, accept = map(form.text, ("note", "fingerprint", "accept"))
    request = replace(request, note=note, fingerprint=fingerprint, accept=accept, confirmed=form.confirmed)
    made = context.heavy(closed_by, close, replace(request, attachments=form.attachments("files")))
    prepared = "The close is submitted. Nothing is locked until another person approves it."
    done = prepared if made.is_prepared else "The close is made, and its package is ready."
    context.tell(made.repeat_notice or done, tone="note" if made.repeat_notice else "done")
    context.tell(*made.notices, tone="note")
    return context.redirect(f"/closes/{name}")


@_step("approve", "approver")
def approve_close(context: PageContext, name: str) -> None:
    id, files_seen = context.form.whole("preparation") or 0, context.form.whole("files_seen") or 0
    if "files_seen" in context.form.errors:
        raise Invalid("The form was incomplete. Review the close, and approve it again.", code="bad_request")
    made = context.heavy(closed_by, approve, id, context.form.text("comment"), files_seen)
    context.tell("It was already approved." if made.already_closed else "Approved. The final package is ready.")
    context.tell(*made.notices, tone="note")


@_step("send-back", "approver")
def send_close_back(context: PageContext, name: str) -> None:
    send_back(context.book, context.form.whole("preparation") or 0, context.form.text("comment"))
    context.tell("The close is sent back.")


def review_inputs(context: PageContext, name: str) -> None:
    checked = (re.fullmatch(r"entry-([0-9]{1,15})", field) for field, _ in context.form.pairs)
    made = mark_reviewed(context.book, [int(found[1]) for found in checked if found], context.form.text("checked"))
    context.tell("Your review is recorded." if made else "You had already marked that as reviewed.")


_step("review", "preparer")(review_inputs)


@_step("attachments", "preparer", WITH_FILES_BYTES)
def attach(context: PageContext, name: str) -> None:
    with context.form.about("files"):
        added = attach_to_close(context.book, name, context.form.attachments("files"))
    context.tell(f"Attached: {', '.join(file.name for file in added)}" if added else "That was already attached.")


@_step("filed", "preparer", WITH_FILES_BYTES)
def mark_filed(context: PageContext, name: str) -> None:
    entry = context.form.whole("entry")
    if not (made := next((made for made in versions_of(context, name) if made.stored.entry.id == entry), None)):
        raise NotFound("There is no such close. The Closes page lists them all.", code="no_such_close")
    if on := context.form.read("on", typed.day, required=True):
        stored, confirmed = made.stored, context.form.confirmed
        copy = next(iter(context.form.attachments("signed_copy")), None)
        which = context.book, stored.effective, stored.deferral
        filed = record_filed(*which, on, context.today, made.version, confirmed, copy)
        context.tell(f"{'Recorded' if made.is_in_effect else f'Version {made.version} is recorded'} as filed on {on}.")
        context.tell(*filter(None, [filed.about_copy]))


@_step("reopen", "approver")
def reopen_close(context: PageContext, name: str) -> None:
    stored = _as_seen(context, name).stored
    if reason := context.form.read("reason", typed.reason, required=True):
        reopened = reopen(context.book, stored.effective, reason, stored.deferral)
        done = f"The close is superseded, and stays on record. Months reopened: {run_of(tuple(reopened.window))}."
        context.tell("Your request is recorded." if reopened.request else done)
        context.tell(*reopened.notices, tone="note")


def _download(context: PageContext, stem: str, files: Files) -> Response:
    """Sends a package or one of its files, named for its close and marked if it is a draft."""
    copy = "PUBLIC" if context.query.flag("public") else "CONFIDENTIAL"
    if not (name := context.query.text("file")):
        return zipped(f"filing-{stem}-{copy}", files)
    if name not in files:
        raise NotFound("The package has no such file.", code="no_such_file")
    return download(f"{stem}-{copy}-{name}", files[name])


@pages.get("/closes/{name}/packages/{entry:id}", "viewer")
def package(context: PageContext, name: str, entry: int) -> Response:
    is_public = context.query.flag("public")
    for made in all_closes(context):
        if (made.stored.name, made.stored.entry.id) == (name, entry):
            is_marked = context.query.flag("marked") and not made.is_in_effect
            if is_public:
                files = public_package(context.book, entry, as_issued=not is_marked)
            else:
                files = close_files(context.book, entry, context.is_viewer, as_issued=not is_marked)
            return _download(context, f"{made.file_stem}-marked" if is_marked else made.file_stem, files)
    if any(prepared.id == entry for prepared in preparations(context.book, name)):
        return _download(context, f"{name}-DRAFT", context.heavy(draft_files, entry, context.is_viewer, is_public))
    raise NotFound("There is no such package.", code="no_such_package")


def _previewed_files(book: Book, request: CloseRequest) -> Files:
    return package_files(preview(book, request).filing)


@pages.get("/closes/{name}/preview", "viewer")
def draft(context: PageContext, name: str) -> Response:
    if not (status := _next_close(context, name)):
        raise NotFound("This is not the next close, so it has no preview.", code="not_next_close")
    request = _typed_request(status, context.query)
    if context.query.errors:
        faults = (Fault(for_browser(error), code="bad_field") for error in context.query.errors.values())
        raise Invalid("The draft cannot be made:", faults, code="bad_request")
    files = context.heavy(_previewed_files, request)
    return _download(context, f"{name}-DRAFT", public_files(files) if context.query.flag("public") else files)
