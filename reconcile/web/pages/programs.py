"""The list of the programs' reports, and the DCFC program's closing allocation."""

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.accounting.units import Month
from reconcile.catalog import REPORTS
from reconcile.errors import Refused
from reconcile.operations.dcfc_allocation import (
    allocate_implementation,
    allocation_digest,
    plan_allocation,
    suggested_month,
)
from reconcile.operations.reporting import prefill
from reconcile.subledgers.dcfc.bills import IMPLEMENTATION
from reconcile.web.context import PageContext
from reconcile.web.rendering import address
from reconcile.web.routing import Pages
from reconcile.web.tables import page_of

pages = Pages()


@pages.get("/programs", "viewer")
def programs(context: PageContext) -> Response:
    """A card for each report, with what its form says that the book has."""
    reports = [report for report in REPORTS.values() if report.group == "Programs"]
    forms = context.remember(
        ("programs' forms", *(report.name for report in reports)),
        lambda: [prefill(context.book, report, report.complete({}), context.site.caches) for report in reports],
    )
    return context.render("subledgers/programs.html", reports=reports, forms=forms)


def _preview(context: PageContext, month: Month | None) -> Response:
    end = shown = None
    if month:
        try:
            end, report = context.remember(("allocation", month), lambda: plan_allocation(context.book, month))
            shown = page_of(context, report)
        except Refused as refusal:
            context.query.refuse(refusal)
    return context.render(
        "subledgers/dcfc_allocation.html",
        month=month or suggested_month(context.book),
        end=end,
        shown=shown,
        seen=end and allocation_digest(end),
        implementation=IMPLEMENTATION,
    )


@pages.get("/programs/dcfc-allocation", "viewer")
def dcfc_allocation(context: PageContext) -> Response:
    return _preview(context, context.query.read("month", typed.month))


@pages.post("/programs/dcfc-allocation", "preparer")
def post_dcfc_allocation(context: PageContext) -> Response | None:
    form = context.form
    if not (month := form.read("month", typed.month, required=True)):
        return None
    allocated = allocate_implementation(context.book, month, form.flag("replace"), False, form.text("seen"))
    if entry := allocated.imported.entry:
        context.tell(f"The allocation is posted, as entry {entry}.")
    else:
        context.tell("The book already has this allocation. Nothing changed.", tone="note")
    context.tell(*allocated.imported.notices, *allocated.end.remarks, tone="note")
    return context.redirect(address("/programs/dcfc-balances", month=month))
