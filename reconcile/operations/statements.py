"""Issues the suppliers' statements for a month, and compares those already issued with what the book now gives.

A closed month's statements come from the book as its close found it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection

from db import chain
from db import sources as stored
from db.writer import EntryWriter
from reconcile.accounting.deferral_group import DeferralGroup
from reconcile.accounting.names import fold
from reconcile.accounting.units import Month, as_usd, plain, spans
from reconcile.errors import Advice, Fault, NotFound, Notice, Refused, Remedy, suggestion
from reconcile.operations.book.book import Book
from reconcile.operations.book.state import check_intact, check_rows_intact
from reconcile.operations.caching import Caches
from reconcile.operations.folders import write_all
from reconcile.operations.reporting import OpenBook
from reconcile.operations.sent_files import keep_sent, not_yet_in, sent_files, under_free_names, writable
from reconcile.operations.settlements import Settlements
from reconcile.operations.subledgers import SubledgerView
from reconcile.rendering.table import Report
from reconcile.reports.declaration import Parameter, ReportType
from reconcile.subledgers.payments import Stated
from reconcile.subledgers.reporting import month_parameter
from reconcile.subledgers.settlement import SETTLEMENT
from reconcile.subledgers.settlement.rules import SettlementLine, served
from reconcile.subledgers.settlement.statements import (
    Statement,
    file_stem,
    revised,
    statement_report,
    suppliers_table,
)

FOLDER = "statements"


class Issued(chain.Body):
    """One issue of a supplier's statement. It is stored under these field names."""

    supplier: str
    stem: str
    """The file name, without its extension, of the supplier's first statement for the month."""
    revision: int
    """0 for the first."""
    cents: tuple[int, ...] | None
    """The total of each contract. None if the statement is known only by its files, and they cannot be read."""
    digest: str | None = None
    withdrawn: bool = False

    @property
    def own_stem(self) -> str:
        return f"{self.stem}, revision {self.revision}" if self.revision else self.stem


class StatementsBody(chain.Body):
    entry_type = "statements"
    month: Month
    statements: Sequence[Issued]


class Issue(NamedTuple):
    issued: Issued
    entry: chain.Entry | None
    """None for an earlier release's, which left only files."""


Issues = Mapping[str, Issue]
"""A month's latest for each supplier, by `key_of` its statement."""


def key_of(statement: Statement) -> str:
    return file_stem(statement).lower()


def due_cents(statement: Statement) -> tuple[int, ...]:
    return tuple(contract.cents for contract in statement.by_contract)


def digest_of(statement: Statement, company: str | None) -> str:
    """Hashes a statement's figures, whatever its wording and layout. This is part of the stored format."""
    lines = []
    for line in statement.lines:
        contract, quantity, price = line.settled.contract, line.part.quantity, line.part.price
        what = contract.service, contract.auction, contract.start, line.settled.allocation.month, line.basis
        figures = plain(quantity), None if price is None else plain(price), line.owed_cents, line.stated_cents
        lines.append((*what, *figures))
    return chain.digest([company, statement.supplier, lines])


def _sheets(workbook: Path | bytes) -> dict[str, list[list[Any]]]:
    """The cells of a statement's workbook, by sheet. It is empty if the workbook is gone or cannot be read."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        content = workbook.read_bytes() if isinstance(workbook, Path) else workbook
        read = CalamineWorkbook.from_filelike(BytesIO(content))
        return {name: read.get_sheet_by_name(name).to_python() for name in read.sheet_names}
    except (OSError, CalamineError):
        return {}


def _stated_cents(workbook: Path) -> tuple[int, ...] | None:
    """The total of each contract in an earlier release's statement. None if the workbook is not as it was written."""
    rows = _sheets(workbook).get("Summary", [])
    column = next((row.index("Total") for row in rows if "Total" in row[1:]), None)
    cells = (row[column] for row in rows if column and row[0] != "Total")
    return tuple(round(cell * 100) for cell in cells if isinstance(cell, int | float)) or None


def _is_unchanged(unrecorded: Path, workbook: bytes, company: str | None) -> bool:
    """Whether an earlier release's workbook has the same sender and figures as a new one, whatever its wording."""
    was, now = ([c for rows in _sheets(own).values() for row in rows for c in row] for own in (unrecorded, workbook))
    figures_were, figures = ([cell for cell in cells if isinstance(cell, int | float)] for cells in (was, now))
    return figures_were == figures and any((company or "") in str(cell) for cell in was)


def recorded_issues(connection: Connection) -> Iterator[tuple[Month, Issue]]:
    for entry in chain.entries(connection, "statements"):
        body = entry.read(StatementsBody)
        yield from ((body.month, Issue(issued, entry)) for issued in body.statements)


def latest_issues(connection: Connection, root: Path) -> dict[Month, Issues]:
    """By month. `root` is the book's folder of statements, the only record of those that an earlier release issued."""
    months: dict[Month, dict[str, Issue]] = defaultdict(dict)
    for month, issue in recorded_issues(connection):
        months[month][issue.issued.stem.lower()] = issue
    for path in sorted(root.glob("[12][0-9][0-9][0-9]-[01][0-9]/* *statement.*")):
        folder, key = path.parent.name, path.stem.lower()
        if "01" <= folder[5:] <= "12" and key.startswith(f"{folder} ") and key not in months[Month(folder)]:
            supplier = path.stem.removeprefix(folder).removesuffix("statement").strip()
            cents = _stated_cents(path.with_suffix(".xlsx"))
            months[Month(folder)][key] = Issue(Issued(supplier=supplier, stem=path.stem, revision=0, cents=cents), None)
    return dict(sorted(months.items()))


def no_longer_due(issues: Issues, due: Sequence[Statement]) -> list[Issued]:
    keys = set(map(key_of, due))
    return [issue.issued for key, issue in issues.items() if key not in keys and not issue.issued.withdrawn]


def _change(statement: Statement, issue: Issue | None) -> str | None:
    now = statement.cents
    if issue is None or issue.issued.withdrawn:
        return f"none was issued, and it would now state {as_usd(now)}"
    if (stated := issue.issued.cents) is None:
        return f"its workbook cannot be read, and it would now state {as_usd(now)}"
    if difference := now - sum(stated):
        more = "more" if difference > 0 else "less"
        return f"it states {as_usd(sum(stated))} and would now state {as_usd(now)}, {as_usd(abs(difference))} {more}"
    if stated != due_cents(statement):
        return f"its total is still {as_usd(now)}, but its contracts' amounts have changed"
    return None


def out_of_date(month: Month, issues: Issues, due: Sequence[Statement]) -> Iterator[Notice]:
    command, page = f"Run `reconcile statements --month {month}`", f"Issue the statements of {month}"
    withdraw = f"Withdraw it on the page of the statements for {month}."
    for statement in due:
        if change := _change(statement, issues.get(key_of(statement))):
            yield Advice(
                f"The {month} statement of {statement.supplier} is out of date: {change}. No later statement includes "
                "the difference.",
                Remedy(f"{command}, and send it again.", f"{page}, and send it again."),
            )
    for issued in no_longer_due(issues, due):
        what = f"it states {as_usd(sum(issued.cents))}, and " if issued.cents else ""
        yield Advice(
            f"{issued.own_stem} is out of date: {what}that supplier now has no statement for {month}.",
            Remedy(f"{command} to withdraw it.", f"{page} again to withdraw it." if due else withdraw),
        )


class Standing(NamedTuple):
    """How a month's issued statements compare with what the book now gives."""

    state: Literal["issued", "out of date", "withdrawn"]
    stated_cents: int | None
    """The total of those in effect. None if an earlier release's workbook cannot be read."""
    due_cents: int
    is_any_due: bool


def _standing(issues: Issues, due: Sequence[Statement]) -> Standing:
    stated = [issue.issued.cents for issue in issues.values() if not issue.issued.withdrawn]
    total = None if None in stated else sum(sum(cents or ()) for cents in stated)
    has_changed = no_longer_due(issues, due) or any(_change(own, issues.get(key_of(own))) for own in due)
    now = sum(statement.cents for statement in due)
    return Standing("out of date" if has_changed else "issued" if due else "withdrawn", total, now, bool(due))


class MonthStatements(NamedTuple):
    statements: Sequence[Statement]
    company: str | None
    closed: bool
    notices: Sequence[Notice]
    """About earlier statements that are out of date, and allocations that are missing."""
    issues: Issues
    changes: Sequence[Notice]
    """How the month's own issued statements differ from these."""

    def issue_of(self, statement: Statement) -> Issue | None:
        """The recorded issue that matches this statement, if one is in effect."""
        issue = self.issues.get(key_of(statement))
        is_same = issue and not issue.issued.withdrawn and issue.issued.digest == digest_of(statement, self.company)
        return issue if is_same else None

    @property
    def all_issued(self) -> bool:
        return all(map(self.issue_of, self.statements))

    @property
    def standing(self) -> Standing | None:
        return _standing(self.issues, self.statements) if self.issues else None


class WrittenStatements(NamedTuple):
    statements: Sequence[Statement]
    folder: Path
    files: Sequence[str]
    notices: Sequence[Notice]


def _skipped_months(lines: Sequence[SettlementLine], month: Month) -> Iterator[str]:
    """Names the months with no allocation. One is known to be missing only once a later one has been stated."""
    for service in sorted({line.allocation.service for line in lines}):
        own = [line for line in lines if line.allocation.service == service]
        allocated = {line.allocation.month for line in own}
        last = max((line.allocation.month for line in own if line.allocation.statement_month <= month), default=None)
        gaps = [gap for gap in min(allocated).through(last) if gap not in allocated] if last else []
        if skipped := [gap for gap in gaps if any(line.contract.in_force(gap, service) for line in own)]:
            yield f"{service} has contracts but no allocation for {spans(skipped)}, although {last} has one. Import it."


def _statement_months(connection: Connection, now: DeferralGroup, settlements: Settlements) -> list[Month]:
    """The months that allocations name, and any other that follows a close and states what has changed since."""
    view = SubledgerView(connection, now, SETTLEMENT)
    if not (named := {Month(record.values["statement_month"]) for record in view.records("allocation")}):
        return []
    others = sorted({locking.through.plus(1) for locking in settlements.lockings} - named)
    return sorted(named | {month for month in others if month > min(named) and settlements.stated(month)})


def statement_months(opened: OpenBook) -> list[Month]:
    return _statement_months(
        opened.connection, now := opened.ledger.group(), Settlements(opened.connection, now, opened.caches)
    )


def all_stated(opened: OpenBook) -> list[Stated]:
    """The total of every statement, and whether the supplier was sent that amount."""
    connection, now = opened.connection, opened.ledger.group()
    settlements, issued = (
        Settlements(connection, now, opened.caches),
        latest_issues(connection, opened.book.folder / FOLDER),
    )

    def stated(statement: Statement) -> Stated:
        issue = issued.get(statement.month, {}).get(key_of(statement))
        own = Stated(statement.supplier, statement.month, statement.cents, "Not issued")
        return own._replace(standing="Out of date" if _change(statement, issue) else "Issued") if issue else own

    return [
        stated(own) for month in _statement_months(connection, now, settlements) for own in settlements.stated(month)
    ]


def has_contracts(book: Book) -> bool:
    with book.database.reading() as connection:
        return bool(stored.versions(connection, "contract"))


def standings(opened: OpenBook) -> dict[Month, Standing]:
    """Of each month that has been issued."""
    if not (issued := latest_issues(opened.connection, opened.book.folder / FOLDER)):
        return {}
    settlements = Settlements(opened.connection, opened.ledger.group(), opened.caches)
    return {month: _standing(issues, settlements.stated(month)) for month, issues in issued.items() if issues}


def issues_of(book: Book, month: Month) -> list[Issue]:
    """Every recorded issue and withdrawal of a month, in order."""
    with book.database.reading() as connection:
        return [issue for of, issue in recorded_issues(connection) if of == month]


def _month_statements(
    book: Book, connection: Connection, now: DeferralGroup, month: Month, caches: Caches
) -> MonthStatements:
    settlements, closed = Settlements(connection, now, caches), month < now.first_open and bool(now.locks)
    settled, found = settlements.settled(month), settlements.stated(month)
    current, company = served(line for own in settled.months.values() for line in own), settled.settings.company
    notices: list[Notice] = [] if closed else list(_skipped_months(current, month))
    issued = latest_issues(connection, book.folder / FOLDER)
    for earlier, issues in issued.items():
        if earlier < month:
            notices += out_of_date(earlier, issues, settlements.stated(earlier))
    own = issued.get(month, {})
    changes = list(out_of_date(month, own, found)) if own else []
    if found or own:
        return MonthStatements(found, company, closed, notices, own, changes)
    others = spans(line.allocation.statement_month for line in current)
    advice = f"Allocations name {others} as their statement_month." if others else "Import contracts and allocations."
    if closed and month >= now.settings.first_month:
        advice = "The month is closed, so what was imported since its close is on a later statement."
    faults = [
        Fault(notice, code="allocation_missing")
        if isinstance(notice, str)
        else Fault(notice.text, code="statement_out_of_date", remedy=notice.remedy)
        for notice in notices
    ]
    raise Refused(f"No supplier has a statement for {month}. {advice}", faults, code="no_statements")


def month_statements(opened: OpenBook, month: Month) -> MonthStatements:
    return _month_statements(opened.book, opened.connection, opened.ledger.group(), month, opened.caches)


def _of_supplier(found: Sequence[Statement], supplier: str, month: Month) -> Statement:
    if own := next((statement for statement in found if fold(statement.supplier) == fold(supplier)), None):
        return own
    others = suggestion(supplier, (statement.supplier for statement in found)) if found else "Do not name a supplier."
    raise NotFound(f"{supplier} has no statement for {month}. {others}", code="no_statement_for_supplier")


def _report(opened: OpenBook, month: Month, supplier: str | None) -> Report:
    """A statement is marked as a draft here, so that none is sent without being recorded."""
    found = month_statements(opened, month)
    if supplier:
        return replace(statement_report(_of_supplier(found.statements, supplier, month), found.company), draft=True)
    about = "Amounts are in dollars. An amount in parentheses is due from the supplier."
    tables, notes = [suppliers_table(found.statements)], [*found.changes, *found.notices]
    return Report(f"Supplier statements for {month}", about, found.company, tables, notes, provisional=not found.closed)


STATEMENTS = ReportType(
    name="statements",
    title="Statements",
    group="Suppliers",
    summary="what each supplier is owed for a month, or a draft of one supplier's statement",
    page="/statements",
    own_page=True,
    file_name="statements-{month}",
    build=_report,
    parameters=(
        month_parameter("month", "Month", "the statement month, as in the allocations"),
        Parameter("supplier", "Supplier", help="this supplier's statement, in full"),
    ),
    example='--month 2025-04 --supplier "Alder Energy"',
)


def _files(report: Report, stem: str) -> dict[str, bytes]:
    from reconcile.rendering.pdf import report_pdf  # The catalog loads this module, and the writers are slow to load.
    from reconcile.rendering.xlsx import report_workbook

    return {f"{stem}.pdf": report_pdf(report), f"{stem}.xlsx": report_workbook(report)}


def issued_files(book: Book, issue: Issue) -> dict[str, bytes]:
    with book.database.reading() as connection:
        return sent_files(connection, issue.entry, issue.issued.own_stem) if issue.entry else {}


def statement_files(book: Book, found: MonthStatements, statement: Statement) -> dict[str, bytes]:
    """The files that were issued, if they are still right. Otherwise a draft, so that none is sent unrecorded."""
    if issue := found.issue_of(statement):
        return issued_files(book, issue)
    return _files(replace(statement_report(statement, found.company), draft=True), f"{file_stem(statement)}, draft")


def _next_issue(book: Book, found: MonthStatements, statement: Statement) -> tuple[Issued, Report]:
    """A first issue, or a revision. An earlier release's unrecorded statement that is still right is the first."""
    from reconcile.rendering.xlsx import report_workbook

    report, stem, revision = statement_report(statement, found.company), file_stem(statement), 0
    if last := found.issues.get(key_of(statement)):
        unrecorded = book.folder / FOLDER / statement.month / f"{last.issued.stem}.xlsx"
        if last.entry or not _is_unchanged(unrecorded, report_workbook(report), found.company):
            revision = last.issued.revision + 1
            report = revised(report, revision, sum(last.issued.cents) if last.issued.cents else None)
    supplier, cents, digest = statement.supplier, due_cents(statement), digest_of(statement, found.company)
    return Issued(supplier=supplier, stem=stem, revision=revision, cents=cents, digest=digest, withdrawn=False), report


def write_statements(book: Book, month: Month, folder: Path | None, supplier: str | None) -> WrittenStatements:
    """Issues a month's statements. One that has not changed is written again from the book, with no new entry."""
    from reconcile.rendering.pdf import pdf_warnings

    folder, recorded, notices = folder or book.folder / FOLDER / month, [], []
    each: list[Mapping[str, bytes]] = []
    with book.writing() as session:
        check_intact(connection := session.connection)
        check_rows_intact(connection, session.group(), ())
        found, writer = _month_statements(book, connection, session.group(), month, Caches()), EntryWriter(connection)
        if not (found.statements or found.changes):
            raise Refused(f"The statements of {month} are withdrawn already.", code="no_statements")
        chosen = found.statements if supplier is None else [_of_supplier(found.statements, supplier, month)]
        with writable("The statements", folder):
            for statement in chosen:
                if (same := found.issue_of(statement)) and same.entry:
                    each.append(sent_files(connection, same.entry, same.issued.own_stem))
                    continue
                issued, report = _next_issue(book, found, statement)
                each.append(_files(report, issued.own_stem))
                keep_sent(writer, each[-1])
                recorded.append(issued)
                notices += pdf_warnings(report, f"{issued.own_stem}.pdf")
                if issued.revision:
                    notices.append(f"The statement of {statement.supplier} has changed. Send {issued.own_stem}.")
        for gone in no_longer_due(found.issues, found.statements) if supplier is None else ():
            recorded.append(gone.model_copy(update={"withdrawn": True}))
            notices.append(f"Withdrawn, since that supplier now has none: {gone.own_stem}. Tell the supplier.")
        if recorded:
            writer.append(session.stamp, StatementsBody(month=month, statements=recorded))
    # Files are named under the book's lock, so that two processes never take the same name.
    with book.database.writing(), writable("The statements are recorded as issued, but their files", folder):
        files = {name: content for own in each for name, content in under_free_names(folder, own, " ({})").items()}
        write_all(folder, not_yet_in(folder, files))
    if chosen and not found.company:
        notices.append("The statements do not name their sender. Set company in book.toml.")
    if chosen and not found.closed:
        notices.append(f"{month} is open, so a corrected record can still change its statements.")
    return WrittenStatements(chosen, folder, list(files), [*session.notices, *notices, *found.notices])
