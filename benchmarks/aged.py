"""A small, made-up book that has been kept for years: an import and a close each month, and a filing each quarter."""

import json
import secrets
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from random import Random

from sqlalchemy import Connection

from benchmarks.inputs import SEED, SERVICES
from db.bodies import Approval, FiledBody
from db.chain import Stamp
from db.writer import EntryWriter
from reconcile.accounting.units import Month, dollars
from reconcile.operations.accounts.accounts import add_account
from reconcile.operations.approval.close_basis import new_inputs
from reconcile.operations.approval.submissions import MonthPreparationBody, PreparationBody
from reconcile.operations.approval.workflow import require_approval
from reconcile.operations.book.book import Book, Session, open_book
from reconcile.operations.book.creating import create_book
from reconcile.operations.book.state import StoredClose, StoredMonth
from reconcile.operations.closing.close import CloseRequest, propose, store_close, writer_of
from reconcile.operations.closing.filings import stored_filing
from reconcile.operations.closing.packages import store_package
from reconcile.operations.folders import write_all
from reconcile.operations.importing.importing import Import, ImportOptions
from reconcile.operations.journals import write_unwritten
from reconcile.operations.month_end.basis import month_inputs
from reconcile.operations.month_end.gathering import stored_package
from reconcile.operations.month_end.proposal import MonthRequest, propose_month, store_month
from reconcile.reports.filing.contents import MANIFEST
from reconcile.reports.filing.package import Files, package_files
from reconcile.reports.month_end.package import month_package_files

OPEN = Month("2026-02").through(Month("2026-04"))
"""In a book of any age, the months of the next close. They are imported, and not closed."""
EFFECTIVE = OPEN[-1].plus(2)
PREPARER = "preparer"
REASON = "The book is made up"
POSTINGS = "month,service,kind,amount,kwh,counterparty,reference"


def write(path: Path, *lines: str) -> Path:
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _postings(random: Random, month: Month) -> Iterator[str]:
    for service in SERVICES:
        for supplier in range(1, 4):
            amount = dollars(3 * 10**8 + random.randint(-(10**6), 10**6))
            yield f"{month},{service},supplier_payment,{amount},,Example Supplier {supplier},{month}-{supplier}"
        yield f"{month},{service},bgs_revenue,{dollars(9 * 10**8 + random.randint(-(10**6), 10**6))},100000000,,"
        yield f"{month},{service},admin_cost,{dollars(random.randint(10**4, 10**5))},,,"
        yield f"{month},{service},reconciliation_revenue,{dollars(random.randint(-2000, 2000))},,,"


def _files(work: Path, random: Random, month: Month, first: Month) -> Iterator[Path]:
    yield write(work / f"postings-{month}.csv", POSTINGS, *_postings(random, month))
    since = month.plus(-12 * (month == first)).first_day
    days = (since + timedelta(day) for day in range((month.last_day - since).days + 1))
    yields = (f"{day},{dollars(random.randint(300, 400))}" for day in days if day.weekday() < 5)
    yield write(work / f"yields-{month}.csv", "observation_date,DGS2", *yields)
    if month == first or month.first_day.month % 3 == 1:
        months = (first if month == first else month.plus(2)).through(month.plus(4))
        rows = (f"{own},{service},100000000" for own in months for service in SERVICES)
        yield write(work / f"forecast-{month}.csv", "month,service,forecast_kwh", *rows)
    if month == first:
        rows = (f"{own},{service},0" for own in first.through(first.plus(3)) for service in SERVICES)
        yield write(work / "charges.csv", "month,service,rate", *rows)
        yield write(work / "opening.csv", POSTINGS, *(f"{first},{own},opening_balance,0,,," for own in SERVICES))


class _Packages:
    """Renders a few packages. To save minutes, each of the others is the last that was rendered, made unique."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self.last: dict[Path, Files] = {}

    def issue(self, connection: Connection, made: StoredClose | StoredMonth) -> None:
        parent = self._book.filings if isinstance(made, StoredClose) else self._book.month_ends
        if last := self.last.get(parent):
            files = {name: content + f"\n{made.entry.hash}".encode() for name, content in last.items()}
            head = {"entry": made.entry.id, "hash": made.entry.hash}
            files[MANIFEST] = json.dumps({**json.loads(last[MANIFEST]), "ledger_head": head}, indent=2).encode()
        elif isinstance(made, StoredClose):
            files = self.last[parent] = package_files(stored_filing(connection, made))
        else:
            files = self.last[parent] = month_package_files(stored_package(connection, made))
        store_package(self._book, connection, made, files)
        write_all(parent / made.name, files)


def _submit(session: Session, writer: EntryWriter, body: PreparationBody | MonthPreparationBody) -> Approval:
    entry = writer.append(session.stamp, body)
    return Approval(preparation=entry.id, prepared_by=entry.actor, comment="", inputs=body.inputs)


def _close_quarter(book: Book, session: Session, approver: Stamp | None, packages: _Packages, effective: Month) -> None:
    proposal, approval = propose(book, session, CloseRequest(effective, accept=REASON), every_row=False), None
    if approver:
        inputs = new_inputs(session.connection, proposal.group, proposal.record)
        body = PreparationBody(**proposal.content, close=effective, note="", inputs=inputs)
        approval = _submit(session, writer_of(session, proposal), body)
    made = StoredClose(store_close(replace(session, stamp=approver or session.stamp), proposal, approval))
    packages.issue(session.connection, made)
    filed = FiledBody(close=made.name, close_entry=made.entry.id, on=proposal.record.close.cycle.file_by)
    EntryWriter(session.connection).append(session.stamp, filed)


def _close_month(book: Book, session: Session, approver: Stamp | None, packages: _Packages, month: Month) -> None:
    proposal, approval = propose_month(book, session, MonthRequest(month, accept=REASON), every_row=False), None
    if approver:
        body = MonthPreparationBody(**proposal.content, note="", inputs=month_inputs(session.connection, proposal))
        approval = _submit(session, EntryWriter(session.connection), body)
    made = StoredMonth(store_month(book, replace(session, stamp=approver or session.stamp), proposal, approval))
    packages.issue(session.connection, made)


def _with_approval(book: Book) -> tuple[Book, Stamp]:
    """Returns the book as its preparer uses it, and the approver's stamp."""
    password = secrets.token_urlsafe()
    approver, preparer = (
        replace(book, actor=add_account(book, name, "admin", password).actor) for name in ("approver", PREPARER)
    )
    require_approval(approver)
    return preparer, approver.stamp()


def make_book(folder: Path, closes: int, approval: bool = False) -> None:
    first, random, work = OPEN[0].plus(-3 * closes), Random(SEED), folder / "imported"
    work.mkdir(parents=True)
    settings = 'company = "Example Electric Company"', f'first_month = "{first}"', "backups.scheduled = false"
    write(folder / "book.toml", 'preset = "pseg"', *settings)
    create_book(folder)
    book, approver = _with_approval(open_book(folder)) if approval else (open_book(folder), None)
    packages = _Packages(book)
    with book.writing() as session:  # One transaction reads the book once.
        for count, month in enumerate(first.through(OPEN[-1]), 1):
            importing = Import(session, ImportOptions(accept=REASON))
            importing.run(list(_files(work, random, month, first)), ())
            importing.finish()
            if month not in OPEN:
                _close_month(book, session, approver, packages, month)
                if count % 3 == 0:
                    _close_quarter(book, session, approver, packages, month.plus(2))
            if count % 90 == 45:  # A package grows with the book's history.
                packages.last.clear()
    write_unwritten(book)
