"""The month end: the list of months, each month's checklist, and the steps that close, approve and reopen it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.accounting.checklist import missing_openings, month_needs, needs_a_file
from reconcile.accounting.deferral_group import DeferralGroup, close_name
from reconcile.accounting.general_ledger import tie_out
from reconcile.accounting.units import Month
from reconcile.errors import Fault, NotFound, Refused
from reconcile.operations.approval.workflow import objection_to_approving, preparation_inputs, send_month_back
from reconcile.operations.audit_trail import month_history
from reconcile.operations.book.state import StoredMonth
from reconcile.operations.closing.status import Status
from reconcile.operations.listing import PostingFilter, select_postings
from reconcile.operations.month_end.approving import approve_month, month_preparations
from reconcile.operations.month_end.close import MonthOutcome, close_month, preview_month, reopen_month
from reconcile.operations.month_end.packages import month_draft_files, month_files
from reconcile.operations.month_end.proposal import MonthRequest
from reconcile.operations.month_end.status import recorded_months
from reconcile.operations.serving import MonthClosed, month_closed_by
from reconcile.people import Role
from reconcile.reports.month_close import month_table
from reconcile.web.context import PageContext, cached_page
from reconcile.web.pages.filing.closes import all_statuses, review_inputs
from reconcile.web.pages.filing.requests import all_pending
from reconcile.web.pages.flux_comments import flux_of
from reconcile.web.rendering import address, download, zipped
from reconcile.web.routing import Action, Pages
from reconcile.web.tables import table_html

pages = Pages()


def all_months(context: PageContext) -> list[StoredMonth]:
    return context.remember("closed months", lambda: recorded_months(context.book))


def _locked_by(context: PageContext) -> dict[str, StoredMonth]:
    """By name, each month that a month's close locks."""
    closed = ((made, closed.lock.month) for made in all_months(context) for closed in made.closed_months)
    return {close_name(month, made.deferral): made for made, month in closed}


def _named(context: PageContext, name: str) -> tuple[Status, MonthRequest]:
    """Reads a name such as 2025-02, or 2025-02-SCC for a declared charge."""
    for status in all_statuses(context):
        try:
            month = typed.month(name[:7])
        except ValueError:
            break
        if name == close_name(month, status.deferral) and month >= status.group.settings.first_month:
            return status, MonthRequest(month, status.deferral)
    raise NotFound("The book has no such month. The Month end page lists them.", code="no_such_month")


class ListedMonth(NamedTuple):
    month: Month
    name: str
    closed_by: StoredMonth | None
    close: str | None
    """The name of the charge's close that covers it."""
    balances: dict[str, int | None]


def _covering(group: DeferralGroup, month: Month) -> str | None:
    return next((close.name for close in group.closes if month in close.cycle.window), None)


def _listed(context: PageContext, group: DeferralGroup) -> list[ListedMonth]:
    locked_by, services, found = _locked_by(context), group.settings.services, []
    for month, lock in reversed(group.locks.items()):
        name = close_name(month, group.settings.declared_charge)
        balances = {own: lock.balances[own].closing_cents if own in lock.balances else None for own in services}
        found.append(ListedMonth(month, name, locked_by.get(name), _covering(group, month), balances))
    return found


@pages.get("/months", "viewer")
@cached_page
def months(context: PageContext) -> Response:
    statuses = all_statuses(context)
    return context.render("months/months.html", statuses=statuses, listed=[_listed(context, s.group) for s in statuses])


def _preview(context: PageContext, request: MonthRequest) -> tuple[MonthOutcome | None, Sequence[Fault]]:
    """Returns the month as it closed or would close, and what prevents that."""
    try:
        outcome = preview_month(context.book, request)
    except Refused as refusal:
        return None, refusal.faults or [Fault(refusal.problem, code=refusal.code, remedy=refusal.remedy)]
    obstacles = missing_openings(context.ledger.group(request.deferral))
    return None if obstacles else outcome, obstacles


def _counts(context: PageContext, group: DeferralGroup, month: Month) -> dict[str, int]:
    """Counts the postings that a reviewer looks at first, by the Ledger page's filter."""
    deferrals, counts = group.roll_forward(month), {}
    for name in ("estimates", "late", "manual"):
        chosen = (PostingFilter(month, month, deferral, **{name: True}) for deferral in deferrals)  # type: ignore[arg-type]
        counts[name] = sum(select_postings(context.book, context.ledger, wanted).count for wanted in chosen)
    return counts


@pages.get("/months/{name}", "viewer")
@cached_page
def one_month(context: PageContext, name: str) -> Response:
    status, request = _named(context, name)
    group, month, made = status.group, request.month, _locked_by(context).get(name)
    if month in group.history_locks and not made:
        return context.redirect(address("/history", charge=request.deferral))
    earlier = last if (last := status.month_end.preparation) and last.name == name and not made else None
    pending = earlier if earlier and earlier.is_pending and not context.query.flag("again") else None
    outcome: MonthOutcome | None = None
    obstacles: Sequence[Fault] = ()
    if pending:
        outcome = MonthOutcome(pending.record, pending.body.journal, (), preparation=pending)
    elif month <= group.first_open:
        outcome, obstacles = context.remember(("month", name, context.today), lambda: _preview(context, request))
    approved = None
    if made and made.month == month and made.body.approval:
        prepared = context.remember("prepared months", lambda: month_preparations(context.book))
        approved = next(found for found in prepared if found.ended_by == made.entry)
    return context.render(
        "months/month.html",
        name=name,
        month=month,
        coming=status,
        made=made,
        pending=pending,
        earlier=earlier,
        outcome=outcome,
        obstacles=obstacles,
        needs_a_file=needs_a_file(obstacles),
        covering=_covering(group, month),
        table=outcome and table_html(context, month_table(outcome.record.lock)),
        needs=[month_needs(group, month)],
        counts=context.remember(("month's counts", name), lambda: _counts(context, group, month)) if outcome else {},
        flux=outcome and flux_of(context, month, request.deferral),
        controls=[line for line in tie_out(group) if line.month == month],
        inputs=preparation_inputs(context.book, signed) if (signed := pending or approved) else (),
        barred=objection_to_approving(context.book, pending) if pending and context.may("approver") else None,
        request=next((asked for asked in all_pending(context) if asked.month_name == name), None),
        versions=[version for version in all_months(context) if version.name == name],
        history=month_history(context.book, month, request.deferral),
    )


@pages.get("/months/{name}/package", "viewer")
def package(context: PageContext, name: str) -> Response:
    """Downloads the PDF, the workbook or the whole package. Each masks customers, so a viewer may have it."""
    named, query = _named(context, name)[1], context.query
    form, version = query.choice("as", ("pdf", "xlsx", "zip")) or "zip", query.whole("version")
    if query.faulty:
        raise NotFound("The package has no such file.", code="no_such_file")
    if query.flag("draft"):
        files = context.heavy(month_draft_files, named.month, named.deferral)
    else:
        files = month_files(context.book, named.month, named.deferral, version, query.flag("as_issued"))
    file = next(file for file in files if file.endswith(".xlsx" if form == "xlsx" else ".pdf"))
    return zipped(file.removesuffix(".pdf"), files) if form == "zip" else download(file, files[file])


def _step(action: str, role: Role) -> Callable[[Callable[[PageContext, str], None]], Action]:
    """Routes a form on a month's page."""

    def add(step: Callable[[PageContext, str], None]) -> Action:
        @pages.post(f"/months/{{name}}/{action}", role)
        def page(context: PageContext, name: str) -> Response | None:
            step(context, name)
            return None if context.form.faulty else context.redirect(f"/months/{name}")

        return page

    return add


def _tell_closed(context: PageContext, closed: MonthClosed) -> None:
    if closed.already_closed:
        context.tell("The month was already closed, and nothing changed.", tone="note")
    else:
        context.tell(f"The month is closed{', and its journal is exported' if closed.has_journal else ''}.")
    context.tell(*closed.notices, tone="note")


@_step("close", "preparer")
def close_one(context: PageContext, name: str) -> None:
    named, (note, accept, seen) = _named(context, name)[1], map(context.form.text, ("note", "accept", "fingerprint"))
    closed = context.heavy(month_closed_by, close_month, MonthRequest(named.month, named.deferral, note, accept, seen))
    if not closed.is_prepared:
        _tell_closed(context, closed)
    elif closed.is_repeat:
        context.tell("The month was already submitted in the same way, and nothing was added.", tone="note")
    else:
        context.tell("The month is submitted. Nothing is locked until another person approves it.")
        context.tell(*closed.notices, tone="note")


@_step("approve", "approver")
def approve_one(context: PageContext, name: str) -> None:
    form = context.form
    closed = context.heavy(month_closed_by, approve_month, form.whole("preparation") or 0, form.text("comment"))
    _tell_closed(context, closed)


@_step("send-back", "approver")
def send_one_back(context: PageContext, name: str) -> None:
    send_month_back(context.book, context.form.whole("preparation") or 0, context.form.text("comment"))
    context.tell("The month is sent back.")


_step("review", "preparer")(review_inputs)


@_step("reopen", "approver")
def reopen_one(context: PageContext, name: str) -> None:
    named, made = _named(context, name)[1], _locked_by(context).get(name)
    if not made or made.entry.id != context.form.whole("entry"):
        raise Refused("This month was reopened after this page loaded, so nothing was done.", code="month_reopened")
    if reason := context.form.read("reason", typed.reason, required=True):
        reopened = reopen_month(context.book, named.month, reason, named.deferral)
        context.tell("Your request is recorded." if reopened.request else "The month is open again.")
        context.tell(*reopened.notices, tone="note")
