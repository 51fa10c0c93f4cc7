"""History: the closes that were filed before the book took over, from their preview to their undoing."""

from typing import get_args

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.accounting.history import Changes, latest_with_rates, missing_rates, past_cycles, posted_after
from reconcile.accounting.units import Month
from reconcile.errors import Fault, Refused
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.moving_in.history import (
    HistoryRequest,
    histories_as_recorded,
    preview_history,
    rates_template,
    record_history,
    recorded_histories,
    undo_history,
)
from reconcile.reports.parallel_run import charges_table
from reconcile.web.context import PageContext
from reconcile.web.pages.filing.requests import all_pending
from reconcile.web.rendering import address, download
from reconcile.web.routing import Pages
from reconcile.web.tables import table_html

pages = Pages()


@pages.get("/history", "viewer")
def history_page(context: PageContext) -> Response:
    query, charges = context.query, list(context.ledger.settings.declared_charges)
    group = context.ledger.group(charge := query.choice("charge", charges))
    past, asked = past_cycles(group, context.today), (own for own in all_pending(context) if own.is_of_history)
    request = next((own for own in asked if own.body.deferral == charge), None)
    months = [cycle.effective for cycle in past]
    through = query.read("through", typed.month) or latest_with_rates(group, past)
    booked = query.read("booked_through", typed.month)
    if request and request.body.change == "record history":
        through, booked = request.body.effective, request.body.booked_through
    through = through or (months[-1] if months and not group.histories else None)
    if query.choice("as", ("csv",)) and not query.faulty:
        return download("filed-rates.csv", rates_template(context.book, through, charge))
    draft, obstacles, bookable = None, list[Fault](), list[Month]()
    if through in months:
        last = past[months.index(through)].through
        bookable = [last, *posted_after(group, last)]
        try:
            draft = preview_history(context.book, HistoryRequest(through, charge, booked_through=booked))
        except Refused as refusal:
            obstacles = list(refusal.faults) or [Fault(refusal.problem, code=refusal.code, remedy=refusal.remedy)]
    tables = {
        made.entry: table_html(context, charges_table(made.charges, group.settings))
        for made in (*histories_as_recorded(context.book), *filter(None, [draft]))
        if made.history.deferral == charge
    }
    return context.render(
        "closes/history.html",
        section="/closes",
        group=group,
        charges=charges,
        charge=charge,
        months=months,
        through=through,
        needs_rates=through in months and missing_rates(group, past[: months.index(through) + 1]),
        bookable=bookable,
        booked=booked,
        draft=draft,
        obstacles=obstacles,
        tables=tables,
        request=request,
        recorded=[made for made in recorded_histories(context.book) if made.deferral == charge],
        needs_approval=approval_required(context.book),
    )


def _charge(context: PageContext) -> str | None:
    return context.form.choice("charge", list(context.ledger.settings.declared_charges))


@pages.post("/history", "approver")
def record(context: PageContext) -> Response | None:
    form, charge = context.form, _charge(context)
    through, changes = form.read("through", typed.month, required=True), form.choice("changes", get_args(Changes))
    booked = form.read("booked_through", typed.month)
    if form.faulty:
        return None
    request = HistoryRequest(through, charge, form.text("accept"), changes, form.text("fingerprint"), booked)
    done = record_history(context.book, request)
    context.tell("Your request is recorded." if done.request else "The history is recorded.")
    context.tell(*done.notices, tone="note")
    return context.redirect(address("/history", charge=charge))


@pages.post("/history/undo", "approver")
def undo(context: PageContext) -> Response | None:
    form, charge = context.form, _charge(context)
    reason, entry = form.read("reason", typed.reason, required=True), form.whole("entry") or 0
    if form.faulty or not reason:
        return None
    request, notices = undo_history(context.book, reason, charge, entry)
    context.tell("Your request is recorded." if request else "The history is undone, and its months are open again.")
    context.tell(*notices, tone="note")
    return context.redirect(address("/history", charge=charge))
