"""Writes the suppliers' statements for a month. A closed month's come from the book as its close found it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sqlalchemy import Connection

from db import sources as stored
from reconcile.accounting.books import Books
from reconcile.accounting.matching import fold
from reconcile.accounting.money import amount
from reconcile.accounting.months import Month, spans
from reconcile.accounting.subledgers.computed import differences
from reconcile.accounting.subledgers.registry import SETTLEMENT
from reconcile.accounting.subledgers.settlement import SettlementLine, settlement_lines
from reconcile.accounting.subledgers.statements import Statement, statements
from reconcile.errors import Fault, Refused, suggestion
from reconcile.operations.book import Book
from reconcile.operations.folders import write_all, write_failure
from reconcile.operations.sent_statements import out_of_date, written_months
from reconcile.operations.state import StoredClose, books_before, standing_closes
from reconcile.operations.subledgers import already_posted, sources_of
from reconcile.reports.subledgers.statement import file_stem, statement_report
from reconcile.reports.tabular.as_pdf import pdf_warnings, report_pdf
from reconcile.reports.tabular.as_workbook import report_workbook

FOLDER, WITHDRAWN = "statements", "withdrawn"


@dataclass(frozen=True)
class MonthStatements:
    statements: Sequence[Statement]
    company: str | None
    closed: bool
    notices: Sequence[str]
    """Of earlier statements that are out of date, and of allocations that are missing."""


@dataclass(frozen=True)
class WrittenStatements:
    statements: Sequence[Statement]
    folder: Path
    notices: Sequence[str]


def _settled(connection: Connection, now: Books, close: StoredClose | None) -> tuple[list[SettlementLine], Books]:
    """Settlement as a close found it, or as it is now. Whatever of it posts must be what the ledger held then."""
    books = books_before(connection, close) if close else now
    sources = sources_of(connection, books, SETTLEMENT, close.entry.id if close else None)
    lines = settlement_lines(sources)
    due = (
        line.posting
        for line in lines
        if line.allocation.posts_in >= books.settings.first_month
        and sources.terms_on(line.allocation.month).settlement.mode == "post"
    )
    faults = sources.faults + [
        Fault(f"{one.counterparty}, {' '.join(one.heading)}: {amount(one.cents)} more is owed than has posted.")
        for one in differences(due, already_posted(connection, books, SETTLEMENT))
        if one.cents
    ]
    if faults:
        raise Refused(
            "No statement was written, since it would not agree with the ledger. Run `reconcile verify`.", faults
        )
    return lines, books


def _skipped_months(lines: Sequence[SettlementLine], month: Month) -> Iterator[str]:
    """When an allocation is due is the user's to say, so it is known to be missing only once a later one is stated."""
    for service in sorted({line.allocation.service for line in lines}):
        own = [line for line in lines if line.allocation.service == service]
        allocated = {line.allocation.month for line in own}
        last = max((line.allocation.month for line in own if line.allocation.statement_month <= month), default=None)
        gaps = [one for one in min(allocated).through(last) if one not in allocated] if last else []
        if skipped := [one for one in gaps if any(line.contract.in_force(one, service) for line in own)]:
            yield f"{service} has contracts but no allocation for {spans(skipped)}, although {last} has one. Import it."


def _by_month(
    connection: Connection, now: Books
) -> tuple[Callable[[Month], tuple[list[SettlementLine], Books]], Callable[[Month], list[Statement]]]:
    """Settlement as it stands for a month, and the month's statements."""
    closes = standing_closes(connection, None)

    @cache
    def found_by(close: StoredClose | None) -> tuple[list[SettlementLine], Books]:
        return _settled(connection, now, close)

    def settled(one: Month) -> tuple[list[SettlementLine], Books]:
        return found_by(next((close for close in closes if one <= close.record.close.cycle.through), None))

    def stated(one: Month) -> list[Statement]:
        return statements(one, settled(one)[0], settled(one.plus(-1))[0])

    return settled, stated


def statement_months(book: Book) -> list[Month]:
    """Those that allocations name, and any other that follows a close and states what has changed since."""
    with book.reading() as session:
        allocations = stored.versions(session.connection, "allocation").values()
        if not (named := {Month(version[0].values["statement_month"]) for version in allocations}):
            return []
        now = session.books()
        _, stated = _by_month(session.connection, now)
        others = {close.cycle.through.plus(1) for close in now.closes} - named
        return sorted(named | {month for month in others if month > min(named) and stated(month)})


def issued_months(book: Book) -> list[Month]:
    """Those whose statements are in the book's folder."""
    return written_months(book.folder / FOLDER, Month("2999-12"))


def changes_since_issue(book: Book, found: MonthStatements) -> list[str]:
    """How a month's statements in the book's folder differ from these."""
    if (month := found.statements[0].month) not in issued_months(book):
        return []
    return list(out_of_date(book.folder / FOLDER / month, found.statements, found.company))


def month_statements(book: Book, month: Month) -> MonthStatements:
    with book.reading() as session:
        settled, stated = _by_month(session.connection, now := session.books())
        (current, books), found, closed = settled(month), stated(month), month < now.first_open and bool(now.closes)
        notices = [] if closed else list(_skipped_months(current, month))
        for earlier in written_months(root := book.folder / FOLDER, month):
            notices += out_of_date(root / earlier, stated(earlier), settled(earlier)[1].settings.company)
    if found:
        return MonthStatements(found, books.settings.company, closed, notices)
    others = spans(line.allocation.statement_month for line in current)
    advice = f"Allocations name {others} as their statement_month." if others else "Import contracts and allocations."
    if closed:
        advice = "The month is closed, so what was imported since its close is on a later statement."
    raise Refused(f"No supplier has a statement for {month}. {advice}", map(Fault, notices))


def _of_supplier(found: Sequence[Statement], supplier: str) -> list[Statement]:
    if own := [one for one in found if fold(one.supplier) == fold(supplier)]:
        return own
    advice = suggestion(supplier, (one.supplier for one in found))
    raise Refused(f"{supplier} has no statement for {found[0].month}. {advice}")


def statement_files(statement: Statement, company: str | None) -> dict[str, bytes]:
    report, stem = statement_report(statement, company), file_stem(statement)
    return {f"{stem}.pdf": report_pdf(report), f"{stem}.xlsx": report_workbook(report)}


def _withdraw(folder: Path, names: Sequence[str]) -> str:
    try:
        (folder / WITHDRAWN).mkdir(exist_ok=True)
        for name in names:
            (folder / name).replace(folder / WITHDRAWN / name)
    except OSError as error:
        raise write_failure("A withdrawn statement", folder / WITHDRAWN, error, "run the same command again") from error
    return f"Withdrawn, since no longer among the month's: {', '.join(names)}. If one was sent, tell its supplier."


def write_statements(
    book: Book, month: Month, folder: Path | None, supplier: str | None, withdraw: bool = False
) -> WrittenStatements:
    """`withdraw` moves aside the files of suppliers who no longer have a statement for the month."""
    found, folder = month_statements(book, month), folder or book.folder / FOLDER / month
    chosen = found.statements if supplier is None else _of_supplier(found.statements, supplier)
    files: dict[str, bytes] = {}
    notices = []
    for statement in chosen:
        report, stem = statement_report(statement, found.company), file_stem(statement)
        files |= statement_files(statement, found.company)
        notices += pdf_warnings(report, f"{stem}.pdf")
        if (earlier := folder / f"{stem}.pdf").is_file() and earlier.read_bytes() != files[earlier.name]:
            notices.append(
                f"The statement of {statement.supplier} differs from the one that it replaces. Send it again."
            )
    try:
        write_all(folder, files)
    except OSError as error:
        raise write_failure("The statements", folder, error, "run the same command again") from error
    stems = {file_stem(statement).lower() for statement in found.statements}
    if stale := sorted(path.name for path in folder.glob(f"{month} *statement.*") if path.stem.lower() not in stems):
        left = f"The folder also holds {', '.join(stale)}, no longer among the month's. Do not send those."
        notices.append(_withdraw(folder, stale) if withdraw else left)
    if not found.company:
        notices.append("The statements do not say whom they are from. Set company in book.toml.")
    if not found.closed:
        notices.append(f"{month} is open, so a corrected record can still change its statements.")
    return WrittenStatements(chosen, folder, [*notices, *found.notices])
