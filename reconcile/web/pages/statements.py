"""Suppliers' statements: each month's, their issue, and the files that were sent."""

from contextlib import suppress

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.accounting.names import fold
from reconcile.accounting.units import Month
from reconcile.errors import NotFound, Refused
from reconcile.operations import statements as operations
from reconcile.operations.statements import MonthStatements, Standing
from reconcile.rendering.pdf import pdf_warnings
from reconcile.subledgers.settlement.statements import file_stem, statement_report
from reconcile.web.context import PageContext
from reconcile.web.rendering import download, zipped
from reconcile.web.routing import Pages
from reconcile.web.tables import page_of

pages = Pages()


def _months(context: PageContext) -> list[Month]:
    """With any that has been issued, although its allocations have since moved to another month."""
    due = context.remember("statement months", lambda: context.read(operations.statement_months))
    return sorted({*due, *all_standings(context)})


def _written(context: PageContext) -> tuple[tuple[str, int], ...]:
    """A cache key for the book's folder of statements, which is the only record of what an earlier release issued."""
    written = []
    for folder in sorted((context.book.folder / operations.FOLDER).glob("[0-9]*")):
        with suppress(OSError):
            written.append((folder.name, folder.stat().st_mtime_ns))
    return tuple(written)


def all_standings(context: PageContext) -> dict[Month, Standing]:
    return context.remember(("standings", _written(context)), lambda: context.read(operations.standings))


@pages.get("/statements", "viewer")
def statement_months(context: PageContext) -> Response:
    group = context.ledger.group()
    return context.render(
        "subledgers/statements.html",
        months=_months(context),
        standings=all_standings(context),
        open_from=group.first_open if group.locks else "",
        has_contracts=operations.has_contracts(context.book),
    )


def _month(text: str) -> Month:
    try:
        return typed.month(text)
    except ValueError:
        raise NotFound("There is no such month of statements.", code="no_such_statement") from None


def _stated(context: PageContext, month: Month) -> MonthStatements:
    key = "statements", month, _written(context)
    return context.remember(key, lambda: context.read(lambda opened: operations.month_statements(opened, month)))


@pages.get("/statements/{month}", "viewer")
def month_of_statements(context: PageContext, month: str) -> Response:
    found = _stated(context, chosen := _month(month))
    if context.query.choice("as", ["zip"]):
        each = (operations.statement_files(context.book, found, statement) for statement in found.statements)
        return zipped(f"statements-{chosen}", {name: content for files in each for name, content in files.items()})
    totals = context.remember(("totals", chosen), lambda: [statement.totals for statement in found.statements])
    months = _months(context)
    return context.render(
        "subledgers/statement_month.html",
        month=chosen,
        found=found,
        totals=totals,
        sums=[sum(own[column] for own in totals) for column in range(3)],
        issues=operations.issues_of(context.book, chosen),
        previous=max((other for other in months if other < chosen), default=None),
        next=min((other for other in months if other > chosen), default=None),
    )


@pages.post("/statements/{month}", "preparer")
def issue_statements(context: PageContext, month: str) -> Response:
    written = operations.write_statements(context.book, chosen := _month(month), None, None)
    if written.statements:
        context.tell(f"The statements of {chosen} are issued. Download them, and send each to its supplier.")
    else:
        context.tell(f"The statements of {chosen} are withdrawn.")
    with suppress(Refused):
        shown = _stated(context.afresh(), chosen).notices  # The page shows these anyway.
        context.tell(*(notice for notice in written.notices if notice not in shown), tone="note")
    return context.redirect(f"/statements/{chosen}")


@pages.get("/statements/{month}/issued", "viewer")
def issued_statement(context: PageContext, month: str) -> Response:
    """One file, as it was sent."""
    name = context.query.as_typed("file")
    for issue in operations.issues_of(context.book, _month(month)):
        if name in (f"{issue.issued.own_stem}.pdf", f"{issue.issued.own_stem}.xlsx") and not issue.issued.withdrawn:
            return download(name, operations.issued_files(context.book, issue)[name])
    raise NotFound("No such statement was issued.", code="no_such_statement")


@pages.get("/statements/{month}/supplier", "viewer")
def supplier_statement(context: PageContext, month: str) -> Response:
    found, query = _stated(context, chosen := _month(month)), context.query
    statement = next((own for own in found.statements if fold(own.supplier) == fold(query.text("name"))), None)
    if not statement:
        raise NotFound(f"That supplier has no statement for {chosen}.", code="no_such_statement")
    report, stem = statement_report(statement, found.company), file_stem(statement)
    if form := query.choice("as", ("pdf", "xlsx")):
        files = operations.statement_files(context.book, found, statement)
        return download(*next((name, content) for name, content in files.items() if name.endswith(form)))
    page = query.whole("page")
    return context.render(
        "subledgers/statement.html",
        statement=statement,
        shown=context.remember(("statement", chosen, statement.supplier, page), lambda: page_of(context, report, page)),
        warnings=pdf_warnings(report, f"{stem}.pdf"),
    )
