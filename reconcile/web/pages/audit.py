"""The audit trail's pages, the check of the whole ledger, and the auditor's export."""

from starlette.responses import Response

from reconcile.errors import Refused
from reconcile.operations.audit_trail import audit_report, described, entry_detail, history
from reconcile.operations.auditing.export import audit_export_parts, export_name
from reconcile.operations.importing.file_types import FILE_TYPES
from reconcile.operations.reporting import FORMATS
from reconcile.operations.verifying import verify
from reconcile.operations.workers import apart
from reconcile.web.context import PageContext, cached_page
from reconcile.web.forms import month_run, page_within
from reconcile.web.rendering import download, report_download
from reconcile.web.routing import Pages
from reconcile.web.tables import all_balances

PAGE = 50
LONGEST_BODY_SHOWN = 200_000

pages = Pages()


@pages.get("/audit", "viewer")
@cached_page
def audit(context: PageContext) -> Response:
    lines = context.remember(
        ("audit", context.is_viewer), lambda: [described(entry, context.masking) for entry in history(context.book)]
    )
    actors, types = (sorted({getattr(entry, name) for entry, _ in lines}) for name in ("actor", "type"))
    actor, type = context.query.choice("actor", actors), context.query.choice("type", types)
    chosen = [line for line in lines if actor in (None, line.entry.actor) and type in (None, line.entry.type)]
    if (form := context.query.choice("as", FORMATS)) and not context.query.faulty:
        return report_download(audit_report(context.company, chosen), "audit-trail", form)
    page = page_within(context.query.whole("page"), len(chosen), PAGE)
    return context.render("control/audit.html", lines=chosen[::-1], page=page, size=PAGE, actors=actors, types=types)


@pages.post("/audit", "viewer")
def check(context: PageContext) -> Response:
    try:
        verified = apart(verify, context.book)
    except Refused as refusal:
        # The findings quote the rows of files.
        hidden = Refused(f"{refusal.problem} A preparer can see the details.", code=refusal.code)
        raise (hidden if context.is_viewer else refusal) from None
    context.tell(
        f"The ledger is intact. Entries checked: {verified.entries:,}; imported files: {verified.files:,}; postings: "
        f"{verified.postings:,}. Closes recomputed from the postings, with no difference: "
        f"{verified.closes - len(verified.corrections):,}."
    )
    for notice in (*verified.corrections, *verified.warnings):
        context.tell(notice)
    return context.redirect("/audit")


@pages.get("/audit/export", "preparer")
def export(context: PageContext) -> Response:
    """Not for viewers: a source file cannot be masked."""
    query = context.query
    months = sorted({balance.month for balances in all_balances(context).values() for balance in balances})
    since, until = month_run(query, *((months[-12:][0], months[-1]) if months else (None, None)))
    if query.choice("as", ["zip"]) and since and until and not query.faulty:
        try:
            return download(export_name(since, until), context.heavy_file(audit_export_parts, since, until))
        except Refused as refusal:
            query.refuse(refusal)
    return context.render("control/audit_export.html", months=months, since=since, until=until)


@pages.get("/audit/{id:id}", "viewer")
def entry(context: PageContext, id: int) -> Response:
    detail = entry_detail(context.book, id)
    body = detail.entry.body
    return context.render(
        "control/entry.html",
        None,
        **detail._asdict(),
        what=described(detail.entry, context.masking).what,
        tables={file_type.name for file_type in FILE_TYPES},
        body=body if len(body) <= LONGEST_BODY_SHOWN and not context.is_viewer else None,
    )
