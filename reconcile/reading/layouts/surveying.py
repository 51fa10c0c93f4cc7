"""What a person needs to see of an export to map it: its headings, its accounts, and its rows as they would post."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from heapq import nsmallest
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from reconcile.accounting.postings import Heading, Lines
from reconcile.accounting.settings import Settings
from reconcile.errors import Fault, Notice
from reconcile.reading.cells.dates import USUAL_ORDERS, Order, date_orders
from reconcile.reading.cells.spelling import column_name
from reconcile.reading.file_types import Dates
from reconcile.reading.files import postings_of
from reconcile.reading.findings import Findings, Unreadable
from reconcile.reading.inputs import Reading
from reconcile.reading.layouts.fitting import Header
from reconcile.reading.layouts.layout import AccountLine, Layout, standard
from reconcile.reading.layouts.translating import NET_DEBIT, accounts_of, export_entries, restore_zeros, translated
from reconcile.reading.rows.headers import find_header, top_rows
from reconcile.reading.rows.tables import Cells, Codes, Table, read_table
from reconcile.reading.sheets.sheets import Sheet, without_merged_headings

_ROWS_SAMPLED = 200
_SAMPLES = 3
_ROWS_SHOWN = 50
_FAULTS_SHOWN = 20
_ACCOUNT_NAME = re.compile(r"(gl|natural|ledger)?acc(oun)?t(name|title|descr?(iption)?|(long|short)?text)")


class AccountTotal(NamedTuple):
    account: str
    cost_center: str
    label: str
    about: str
    """Its name, or else what its first row says."""
    rows: int
    cents: int
    line: AccountLine | None
    """None until it is assigned or left out."""


class PostedRow(NamedTuple):
    row: int
    heading: Heading
    account: str
    cents: int
    wh: int | None
    text: str


@dataclass
class Survey:
    """It holds only plain values, since one process makes it and another shows it."""

    header_row: int
    top_rows: dict[int, str]
    """The rows that could be the header, by number."""
    samples: dict[str, list[str]]
    """Some of the values under each heading."""
    is_read: bool = False
    """Whether the layout's columns could be read. All that follows needs that."""
    is_signed: bool = False
    """Whether the accounts' totals are net debits."""
    date_order: Order | None = None
    """If it was chosen, or the dates prove it unusual. A later export's dates may not show it."""
    accounts: list[AccountTotal] = field(default_factory=list)
    totals: dict[Heading, tuple[int, int]] = field(default_factory=dict)
    """The count and the cents that would post."""
    first_rows: list[PostedRow] = field(default_factory=list)
    faults: Sequence[Fault] = ()
    """The first few, apart from those of accounts that are not assigned."""
    fault_count: int = 0
    notices: Sequence[Notice] = ()

    @property
    def unassigned(self) -> list[int]:
        return [at for at, account in enumerate(self.accounts) if account.line is None]


def survey_headings(sheet: Sheet, header_row: int) -> Survey:
    top = replace(sheet, rows=lambda: islice(sheet.rows(), header_row + _ROWS_SAMPLED), text=b"")
    table = read_table(without_merged_headings(top, header_row), header_row)
    samples = {
        heading: list(dict.fromkeys(cell.strip()[:40] for cell in cells if cell.strip()))[:_SAMPLES]
        for heading, cells in zip(table.headings, table.columns, strict=True)
        if column_name(heading)
    }
    filled = {number: list(filter(None, map(str.strip, row))) for number, row in enumerate(top_rows(sheet), 1)}
    rows = {number: ", ".join(row)[:70] for number, row in filled.items() if row[1:] and number < header_row + 15}
    return Survey(header_row, rows, samples)


def _accounts(entries: pd.DataFrame, layout: Layout, rows: Codes, names: Cells | None) -> Iterator[AccountTotal]:
    """A code is listed once, although the file may have it both with and without its leading zeros."""
    restore_zeros(entries := entries.copy(), layout, Findings())
    cents = entries[NET_DEBIT if NET_DEBIT in entries else "amount"].to_numpy(np.int64, na_value=0)
    named, found = list(names or ()), dict[tuple[str, str], AccountTotal]()
    for account, line in accounts_of(entries, layout):
        first, numbers = int(account.positions.min()), entries.index[account.positions].unique()
        said = [named[np.searchsorted(rows, entries.index[first])].strip()] if named else []
        said += [entries[name].iloc[first] for name in ("memo", "counterparty") if name in entries]
        new = AccountTotal(account.account, account.cost_center, str(account), next(filter(None, said), ""), 0, 0, line)
        was = found.get(key := (standard(account.account), standard(account.cost_center)), new)
        found[key] = was._replace(
            rows=was.rows + len(numbers), cents=was.cents + sum(cents[account.positions].tolist())
        )
    return (found[key] for key in sorted(found))


def _account_names(table: Table) -> Cells | None:
    columns = zip(table.headings, table.columns, strict=True)
    return next((cells for heading, cells in columns if _ACCOUNT_NAME.fullmatch(column_name(heading))), None)


def _unusual_order(table: Table, header: Header) -> Order | None:
    texts = {text for place in header.places_of(Dates) for text in table.columns[place]}
    orders = date_orders(texts, False, None, Findings())
    return next((order for between, order in orders.items() if order and order != USUAL_ORDERS[between]), None)


def _first_rows(heading: Heading, lines: Lines) -> Iterator[PostedRow]:
    for at in range(min(len(lines), _ROWS_SHOWN)):
        text = ", ".join(filter(None, (lines.counterparty[at], lines.reference[at], lines.memo[at])))
        yield PostedRow(lines.row[at], heading, lines.account[at], lines.cents[at], lines.wh[at], text)


def survey_rows(survey: Survey, sheets: Sequence[Sheet], settings: Settings, reading: Reading) -> None:
    """Adds what an import would make of the file. One of the reading's layouts must fit it."""
    try:
        header = find_header(sheets, reading)
        if not (layout := header.layout):
            raise Unreadable("this file has our own headings, so it needs no layout.", code="no_layout_needed")
        table = read_table(without_merged_headings(header.sheet, header.row), header.row)
        reading.notices, names = [], _account_names(table)
        survey.date_order = reading.options.date_order or layout.date_order or _unusual_order(table, header)
        entries = export_entries(table, header, layout, settings.chart, reading)
        survey.is_read, survey.is_signed = not (entries.empty and reading.faults), NET_DEBIT in entries
        if layout.by_account:
            survey.accounts = list(_accounts(entries, layout, table.rows, names))
        entries = translated(entries, layout, settings.chart, settings.sales_tax_percent, reading)
        postings = postings_of(entries, settings.chart, reading)
        survey.totals = {heading: (len(lines), sum(lines.cents)) for heading, lines in postings.items()}
        survey.first_rows = nsmallest(
            _ROWS_SHOWN, (row for each in postings.items() for row in _first_rows(*each)), key=lambda row: row.row
        )
    except Unreadable as problem:
        reading.faults.insert(0, problem.fault)
    faults = sorted(
        (each for each in reading.faults if each.code != "unmapped_account"), key=lambda each: each.row or 0
    )
    survey.faults, survey.fault_count, survey.notices = faults[:_FAULTS_SHOWN], len(faults), reading.notices
