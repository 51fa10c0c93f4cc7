"""Builds a declared report from the book, masks it for a viewer, and turns it into a file."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from sqlalchemy import Connection

from db import chain
from reconcile.accounting.ledger import Ledger
from reconcile.accounting.names import hidden
from reconcile.errors import Advice, Fault, Forbidden, Invalid, Refused, Remedy
from reconcile.operations.book.book import Book, Session
from reconcile.operations.caching import Caches
from reconcile.operations.folders import write_file
from reconcile.operations.masking import known_customers
from reconcile.rendering.data import csv_bytes, table_rows
from reconcile.rendering.table import ComputedPostings, Links, Report, Table, Value
from reconcile.reports.declaration import ImportFile, Prefill, ReportType, Values

FORMATS = ("xlsx", "pdf", "csv")
_MOST_ROWS = {"pdf": 2_000, "xlsx": 200_000}
_NAMES_CUSTOMERS = Advice(
    "This report names customers.",
    Remedy(
        "`reconcile export` masks them, for readers outside the company.",
        "The roll-forward's download for an auditor masks them, for readers outside the company.",
        "They are masked for a viewer's token.",
    ),
)
_MASKED = "Customers are masked. A preparer can see them."


class OpenBook(ExitStack):
    """The `BookView` that a report gets. Its transaction begins when the report first reads from it."""

    def __init__(self, book: Book, caches: Caches | None = None) -> None:
        super().__init__()
        self.book, self.caches = book, caches or Caches()

    @cached_property
    def _session(self) -> Session:
        return self.enter_context(self.book.reading())

    @property
    def connection(self) -> Connection:
        return self._session.connection

    @cached_property
    def ledger(self) -> Ledger:
        session = self._session  # Its own head and settings are the key, since a write may have come since the request.
        return self.caches.latest((chain.head(session.connection), repr(session.settings)), session.ledger)


def _names_customers(table: Table) -> bool:
    return any(column.masked == "name" for column in table.columns)


def _masked(table: Table, opened: OpenBook) -> Table:
    """Mask a table's customers, and drop the links that would reveal them."""
    masks = {
        index: hidden if column.masked == "name" else known_customers(opened.connection).masked
        for index, column in enumerate(table.columns)
        if column.masked
    }
    if not masks:
        return table
    rows: list[Sequence[Value]] = [
        [masks[index](str(cell)) if index in masks and cell is not None else cell for index, cell in enumerate(row)]
        for row in table.rows
    ]
    if not ((all_links := table.links) and _names_customers(table)):
        return replace(table, rows=rows)

    def links(position: int) -> Links:
        """A page addresses these by posting number, so they name no one."""
        return {key: link for key, link in all_links(position).items() if isinstance(link, ComputedPostings)}

    return replace(table, rows=rows, links=links)


def build_report(
    book: Book, declared: ReportType, given: Values, for_viewer: bool = False, caches: Caches | None = None
) -> Report:
    values = declared.complete(given)
    if for_viewer and (named := [p.key for p in declared.parameters if p.names_customer and values[p.name]]):
        raise Forbidden(f"Choosing by {named[0]} needs the preparer role.", code="customers_masked")
    with OpenBook(book, caches) as opened:
        report = declared.build(opened, **values)
        if for_viewer:
            tables = [_masked(table, opened) for table in report.tables]
            report = replace(report, tables=tables, combined=report.combined and _masked(report.combined, opened))
    if any(map(_names_customers, report.tables)):
        return replace(report, notes=[*report.notes, _MASKED if for_viewer else _NAMES_CUSTOMERS])
    return report


def prefill(book: Book, declared: ReportType, given: Values, caches: Caches | None = None) -> Prefill:
    with OpenBook(book, caches) as opened:
        return declared.prefill(opened, given) if declared.prefill else Prefill()


def check_size(rows: int, format: str) -> None:
    if rows > _MOST_ROWS.get(format, rows):
        raise Invalid(
            f"The report has {rows:,} rows, and a .{format} file takes {_MOST_ROWS[format]:,}. "
            "Ask for fewer, or for .csv.",
            code="too_many_rows",
        )


def report_file(report: Report, format: str) -> bytes:
    """A report in one of `FORMATS`. The writers are imported here, because they are slow to load."""
    check_size(sum(len(table.rows) for table in report.tables), format)
    if format == "pdf":
        from reconcile.rendering.pdf import report_pdf

        return report_pdf(report)
    if format == "xlsx":
        from reconcile.rendering.xlsx import report_workbook

        return report_workbook(report)
    return csv_bytes(table_rows(report.csv_table))


def save_report(report: Report, path: Path) -> list[str]:
    """Write a report in the format of the path's suffix. Returns warnings."""
    format = path.suffix.lower().removeprefix(".")
    warnings = write_file(path, report_file(report, format))
    if format == "pdf":
        from reconcile.rendering.pdf import pdf_warnings

        warnings += pdf_warnings(report, path.name)
    return warnings


def import_file(report: Report, wanted: ImportFile) -> bytes:
    """One of a report's tables as CSV, ready to import."""
    if report.lacking:
        faults = [
            Fault(notice, code="figure_not_known")
            if isinstance(notice, str)
            else Fault(notice.text, code="figure_not_known", remedy=notice.remedy)
            for notice in report.lacking
        ]
        raise Refused(f"No {wanted.what} were saved, since not all are known.", faults, code="figure_not_known")
    return csv_bytes(table_rows(next(table for table in report.tables if table.key == wanted.table)))
