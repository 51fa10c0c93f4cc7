"""The catalog of reports. A line here gives a declared report a command, a page and an API route."""

from dataclasses import replace

from reconcile.look_ahead.report import LOOK_AHEAD
from reconcile.look_ahead.saved import LOOK_AHEADS, SAVED_LOOK_AHEAD
from reconcile.operations import payables, statements
from reconcile.operations.analysis import reports as analysis
from reconcile.operations.analysis.error_effect import ERROR_EFFECT
from reconcile.operations.analysis.tranche_fee import TRANCHE_FEE
from reconcile.operations.moving_in.parallel_run import PARALLEL_RUN
from reconcile.operations.reporting import OpenBook
from reconcile.operations.subledgers import SubledgerView
from reconcile.rate_design import reports as rates
from reconcile.rendering.table import Report, Table
from reconcile.rendering.text import capitalized
from reconcile.reports import book
from reconcile.reports.declaration import ReportType
from reconcile.reports.tie_out import TIE_OUT
from reconcile.subledgers.declaration import Subledger
from reconcile.subledgers.registry import SUBLEDGERS


def _bound(subledger: Subledger, declared: ReportType) -> ReportType:
    """Hands a subledger's report its own view of the book, and marks its customer columns and filters."""
    customers, prefill = subledger.customer_columns, declared.prefill

    def view(opened: OpenBook) -> SubledgerView:
        return SubledgerView(opened.connection, opened.ledger.group(), subledger, recall=opened.caches.small)

    def marked(table: Table) -> Table:
        return replace(table, columns=[c._replace(masked="name") if c.key in customers else c for c in table.columns])

    def build(opened: OpenBook, **values: object) -> Report:
        report = declared.build(view(opened), **values)
        return replace(report, tables=list(map(marked, report.tables)))

    return replace(
        declared,
        build=build,
        about=declared.about or f"{capitalized(declared.summary)}.",
        parameters=[replace(p, names_customer=True) if p.name in customers else p for p in declared.parameters],
        prefill=(lambda opened, given: prefill(view(opened), given)) if prefill else None,
    )


_DECLARED = (
    book.ROLL_FORWARD,
    TIE_OUT,
    PARALLEL_RUN,
    ERROR_EFFECT,
    analysis.FLUX,
    analysis.FOOTNOTE,
    analysis.VARIANCE,
    statements.STATEMENTS,
    payables.OWED_AGAINST_PAID,
    payables.EXPORT,
    TRANCHE_FEE,
    *(_bound(subledger, report) for subledger in SUBLEDGERS for report in subledger.reports),
    LOOK_AHEAD,
    LOOK_AHEADS,
    SAVED_LOOK_AHEAD,
    rates.DESIGNS,
    rates.DESIGN,
    rates.COMPARISON,
)
REPORTS: dict[str, ReportType] = {declared.name: declared for declared in _DECLARED}
