"""The roll-forward, and the month behind each of its figures."""

from collections.abc import Sequence

from starlette.responses import Response

from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.roll_forward import RollForward
from reconcile.accounting.units import Month
from reconcile.errors import NotFound
from reconcile.operations.book.book import Book
from reconcile.operations.reporting import FORMATS
from reconcile.operations.tracing import extract_months
from reconcile.rendering.data import zip_bytes
from reconcile.reports.book import months_between, roll_forward_report
from reconcile.reports.explanation import back_interest_table, interest_formula
from reconcile.reports.filing.package import extract_files
from reconcile.web.context import PageContext, cached_page
from reconcile.web.forms import month_run
from reconcile.web.pages.ledger import SECTIONS
from reconcile.web.rendering import address, download, report_download
from reconcile.web.routing import Pages
from reconcile.web.tables import all_balances, table_html, whole_report

pages = Pages()


def _extracts(book: Book, since: Month, until: Month, charges: Sequence[str | None]) -> bytes:
    files: dict[str, bytes] = {}
    for of in charges:
        own = extract_files(extract_months(book, since, until, of))
        files |= {f"{of}/{name}" if of else name: content for name, content in own.items()}
    return zip_bytes(files)


def _for_an_auditor(context: PageContext, chosen: RollForward) -> Response:
    """Zip what `reconcile export` writes, for all deferrals that close together. A declared charge gets a folder."""
    months = sorted(balance.month for balances in chosen.values() for balance in balances)
    charges = list(dict.fromkeys(context.ledger.group(name).settings.declared_charge for name in chosen))
    return download(f"export-{months[0]}-to-{months[-1]}.zip", context.heavy(_extracts, months[0], months[-1], charges))


@pages.get("/roll-forward", "viewer")
@cached_page
def roll_forward(context: PageContext) -> Response:
    query, balances = context.query, all_balances(context)
    deferral, form = query.choice("deferral", balances), query.choice("as", (*FORMATS, "zip"))
    run = month_run(query, None, None)
    chosen, key = months_between(balances, deferral, *run), ("roll-forward", deferral, run)
    report = whole_report(context, key, lambda: roll_forward_report(context.ledger, chosen))
    if form and chosen and not query.faulty:
        return _for_an_auditor(context, chosen) if form == "zip" else report_download(report, "roll-forward", form)
    months = sorted({balance.month for own in balances.values() for balance in own})
    shown = {"deferrals": list(balances), "months": months, "chosen": chosen, "report": report, "key": key}
    return context.render("books/roll_forward.html", None, **shown, table_html=table_html)


@pages.get("/roll-forward/{deferral}/{month}", "viewer")
@cached_page
def month(context: PageContext, deferral: str, month: str) -> Response:
    own = {str(balance.month): balance for balance in all_balances(context).get(deferral, ())}
    if not (balance := own.get(month)):
        raise NotFound("The roll-forward has no such month.", code="no_such_months")
    group = context.ledger.group(deferral)
    return context.render(
        "books/month.html",
        deferral=deferral,
        balance=balance,
        chart=group.settings.chart,
        sections=SECTIONS,
        previous=own.get(balance.month.plus(-1)),
        next=own.get(balance.month.plus(1)),
        formula=interest_formula(balance) if balance.interest_cents is not None else [],
        back_interest=back_interest_table(deferral, balance) if balance.restated else None,
        table_html=table_html,
        history=month in group.history_locks and address("/history", charge=group.settings.declared_charge),
        close=next((close for close in group.closes if month in close.cycle.window), None),
        closed=next(
            (close_name(balance.month, c.deferral) for c in group.closed_months if c.lock.month == month), None
        ),
    )
