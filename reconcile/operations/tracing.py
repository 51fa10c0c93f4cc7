"""Where the figures come from: the close that explains a charge, and an extract of some months for auditors."""

from pathlib import Path

from db import chain
from reconcile.accounting.roll_forward import within
from reconcile.accounting.units import Month
from reconcile.errors import Refused, Remedy
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import check_intact, check_rows_intact, closes_in_effect
from reconcile.operations.closing.close import CloseRequest, preview
from reconcile.operations.closing.filings import input_files, stored_filing
from reconcile.operations.folders import write_package, writing_to
from reconcile.operations.inquiries import current_group
from reconcile.operations.listing import check_run, posted_in
from reconcile.operations.masking import known_customers, masked_files
from reconcile.reports.filing.contents import Extract, Filing
from reconcile.reports.filing.package import extract_files

_SEE_BALANCES = Remedy(
    "`reconcile balances` shows the months it has.", "The Roll-forward page shows the months it has."
)


def filing_to_explain(book: Book, effective: Month | None, of: str | None = None) -> Filing:
    """The close that includes the deferral `of`: by default the latest in effect, or else a preview of the next."""
    with book.reading() as session:
        connection, deferral = session.connection, of if of in session.settings.declared_charges else None
        for close in reversed(closes_in_effect(connection, deferral)):
            if effective in (None, close.effective):
                return stored_filing(connection, close)
    effective = effective or current_group(book, deferral).next_cycle.effective
    return preview(book, CloseRequest(effective, deferral=deferral)).filing


def extract_months(book: Book, since: Month, until: Month, deferral: str | None = None) -> Extract:
    """The roll-forward and postings of some months, with customers masked, for an auditor."""
    check_run(since, until)
    with book.reading() as session:
        connection, group = session.connection, session.group(deferral)
        check_intact(connection)
        check_rows_intact(connection, group, since.through(until))
        roll_forward = within(group.roll_forward(), since.through(until))
        if not any(roll_forward.values()):
            raise Refused(
                f"The book has no months from {since} to {until}.", code="no_such_months", remedy=_SEE_BALANCES
            )
        customers = known_customers(connection)
        return Extract(
            company=group.settings.company,
            chart=group.settings.chart,
            roll_forward=roll_forward,
            first_open=group.first_open,
            postings=posted_in(connection, group, since.through(until), customers),
            inputs=masked_files(input_files(connection), customers),
            head=chain.head(connection),
        )


def write_extract(extract: Extract, folder: Path) -> list[str]:
    """Write an extract's files, and return their names."""
    files = extract_files(extract)
    with writing_to(folder, "The export"):
        write_package(folder, files)
    return list(files)
