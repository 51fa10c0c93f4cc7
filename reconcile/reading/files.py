"""Reads a user's file, of any type and in any form, into postings or source records.

bytes -> sheets of text cells (sheets/) -> the header and the file's type (rows/headers) -> a table of text
(rows/tables) -> checked entries (rows/entries, cells/) -> for an export, our own columns (layouts/) -> the result
"""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import repeat, starmap
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from reconcile.accounting.analysis import tranche_fee
from reconcile.accounting.chart import Chart
from reconcile.accounting.names import fold, identifier
from reconcile.accounting.postings import SHARED, Deferred, Heading, Lines
from reconcile.accounting.records import Record
from reconcile.accounting.settings import Settings
from reconcile.accounting.units import Month, plain, scaled
from reconcile.errors import Fault, Notice
from reconcile.reading import limits
from reconcile.reading.cells.texts import Texts
from reconcile.reading.file_types import Column, FileType, Numbers, Text
from reconcile.reading.findings import Findings, Unreadable
from reconcile.reading.inputs import TOO_LARGE, Progress, Reading, ReadOptions, quietly
from reconcile.reading.layouts.fitting import Header
from reconcile.reading.layouts.layout import Layout, RollForward
from reconcile.reading.layouts.translating import export_entries, translated
from reconcile.reading.roll_forwards.figures import CHOOSE_THE_LINES, read_figures
from reconcile.reading.roll_forwards.lines import Line, find_lines
from reconcile.reading.roll_forwards.suggesting import fitting_layout, looks_like_one
from reconcile.reading.rows.entries import TableReader, groups_of
from reconcile.reading.rows.headers import find_header
from reconcile.reading.rows.objections import uphold_objections
from reconcile.reading.rows.tables import Codes, Integers, read_table
from reconcile.reading.sheets.sheets import Sheet, first_rows, without_merged_headings
from reconcile.reading.sheets.text_files import SEPARATORS, text_sheets
from reconcile.reading.sheets.workbooks import is_workbook, workbook_sheets


@dataclass(frozen=True)
class ReadFile:
    name: str
    type: str | None
    """None when the file could not be recognized."""
    postings: dict[Heading, Lines]
    """Valid rows only, sorted by heading, and in the file's order within one."""
    records: list[Record]
    """Valid rows only."""
    faults: list[Fault]
    """Every error, by row. A file with any must not be imported."""
    notices: list[Notice]
    layout: Layout | None = None
    """The saved layout through which it was read. Its postings may then have `SHARED` for a service."""
    rows: Codes | None = field(default=None, compare=False, repr=False)
    """The number of every row under the header that is not blank; None if the file as a whole is unreadable."""
    unmapped: Sequence[int] = ()
    """The rows of accounts that the layout does not map."""
    cells: Mapping[int, str] = field(default_factory=dict)
    """For a roll-forward, the cell that each row stands for."""
    doubts: Sequence[tuple[Month, Fault]] = ()
    """For a roll-forward, what stops each month from posting until a person accepts it."""
    others: Sequence["ReadFile"] = ()
    """What a roll-forward gives besides postings, each as if it were a file of its own."""


_PARTS = {"postings": "postings", "control_balance": "balances", "charge": "rates", "forecast": "forecasts"}


def _roll_forward(lines: Sequence[Line], layout: Layout, settings: Settings, reading: Reading) -> ReadFile:
    """Each part has its own name, since its rows are those of a list of the cells, and not the sheet's."""
    reading.notice(f"read with layout {layout.name}.")
    figures = read_figures(lines, layout.roll_forward or RollForward(), settings, reading)
    if reading.faults:
        return ReadFile(reading.file, "postings", {}, [], reading.faults, [], layout)
    parts = []
    for file_type in (each for each in reading.file_types if each.is_postings or each.name in figures.records):
        name, own = f"List of {_PARTS[file_type.name]} from {reading.file}", replace(layout, file_type=file_type)
        records = [record._replace(file=name) for record in figures.records.get(file_type.name, ())]
        postings = figures.postings if file_type.is_postings else {}
        parts.append(ReadFile(name, file_type.name, postings, records, [], [], own, cells=figures.cells))
    return replace(parts[0], notices=reading.notices, doubts=figures.doubts, others=parts[1:])


def _header_or_advice(sheets: Sequence[Sheet], chart: Chart, reading: Reading) -> Header:
    try:
        return find_header(sheets, reading)
    except Unreadable as problem:
        is_unknown = problem.fault.code in ("no_header", "column_missing", "wrong_download")
        if is_unknown and looks_like_one(find_lines(sheets, reading.options.date_order), chart):
            words = "this looks like a roll-forward, and no layout says what its lines are."
            raise Unreadable(words, code="roll_forward_without_layout", remedy=CHOOSE_THE_LINES) from None
        raise


def read_file(
    name: str,
    content: bytes,
    file_types: Sequence[FileType],
    settings: Settings,
    options: ReadOptions,
    layouts: Sequence[Layout] = (),
    progress: Progress = quietly,
) -> ReadFile:
    """Reads a file as one of `file_types`. Bad input is returned as errors, never raised."""
    reading, chart = Reading(name, file_types=file_types, options=options, layouts=layouts), settings.chart
    file_type = layout = rows = None
    postings: dict[Heading, Lines] = {}
    records: list[Record] = []
    try:
        progress("opening")
        sheets = sheets_of(content, reading)
        lines = find_lines(sheets, options.date_order) if any(each.roll_forward for each in layouts) else []
        if old := fitting_layout(lines, layouts, reading):
            return _roll_forward(lines, old, settings, reading)
        header = _header_or_advice(sheets, chart, reading)
        del sheets
        layout = header.layout
        file_type = layout.file_type if layout else header.file_type
        table = read_table(without_merged_headings(header.sheet, header.row), header.row, progress)
        rows = table.rows
        progress(f"checking {len(rows):,} rows")
        if layout:
            entries = export_entries(table, header, layout, chart, reading)
        else:
            uphold_objections(entries := TableReader(table, header, chart, reading).entries(), reading)
        del header, table  # Free the sheet before the postings take their own memory.
        if layout:
            entries = translated(entries, layout, chart, settings.sales_tax_percent, reading)
        if file_type.is_postings:
            postings = postings_of(entries, chart, reading)
        else:
            records = records_of(entries, file_type, reading)
    except Unreadable as problem:
        reading.add(problem.fault)
        rows = None
    except MemoryError:
        reading.fault("there is not enough memory to read the file. Split it, such as by month.", code="out_of_memory")
        rows = None
    faults = sorted(reading.faults, key=lambda fault: fault.row or 0)
    type = file_type.name if file_type else None
    return ReadFile(name, type, postings, records, faults, reading.notices, layout, rows, reading.unmapped)


def sheets_of(content: bytes, reading: Reading) -> list[Sheet]:
    if len(content) > limits.FILE_BYTES:
        raise Unreadable(TOO_LARGE, code="file_too_large")
    if is_workbook(content):
        sheets = workbook_sheets(content, reading.options.sheet)
    else:
        sheets = text_sheets(content, reading.options.encoding, reading)
    _refuse_one_column(sheets)
    return sheets


def _refuse_one_column(sheets: Sequence[Sheet]) -> None:
    """Refuses a table with each line in one cell, as Excel makes of a CSV file with another separator."""
    undivided = False
    for sheet in sheets:
        rows = [list(filter(str.strip, row)) for row in first_rows(sheet.rows(), limits.TITLE_ROWS + 1)]
        if any(len(row) > 1 for row in rows):
            return
        undivided |= sum(not set(row[0]).isdisjoint(SEPARATORS) for row in rows if row) > 1
    if undivided:
        problem = "the table has only one column: each line is a single cell, with the separators inside it."
        raise Unreadable(f"{problem} Import the original export, or use Text to Columns in Excel.", code="one_column")


_ROWS_AT_ONCE = 1 << 16
_BLANKS = {
    **{"amount": None, "kwh": None, "counterparty": "", "reference": "", "memo": ""},
    **{"estimate": False, "day": "", "account": ""},
}
"""The columns in the order of `Lines`, each with the value that stands for none."""


def postings_of(entries: pd.DataFrame, chart: Chart, findings: Findings) -> dict[Heading, Lines]:
    """The lines' values stay in the columns of `entries` until they are used, which saves most of their memory."""
    for name in entries.columns.intersection(["amount", "kwh"]):
        parts = (entries[name].array[start : start + _ROWS_AT_ONCE] for start in range(0, len(entries), _ROWS_AT_ONCE))
        if sum(np.abs(part.to_numpy(float, na_value=0)).sum() for part in parts) > limits.COLUMN_SUM:
            raise Unreadable(f"the {name} column's total is too large. Check its digits.", code="total_too_large")
    if "auction" in entries:
        _keep_auctions(entries, findings)
    groups = _placed_groups(entries, chart, findings)

    def by_heading(name: str, blank: object) -> Iterator[Deferred[Any]]:
        values_at = _values_of(entries[name].array, blank) if name in entries else lambda at: [blank] * len(at)
        return (Deferred(len(positions), partial(values_at, positions)) for positions in groups.values())

    if "estimate" in entries:
        entries["estimate"] = entries["estimate"] == "yes"
    numbers = entries.index.to_numpy(np.intc)
    rows = [array("i", numbers[positions].tobytes()) for positions in groups.values()]
    lines = map(Lines, rows, *starmap(by_heading, _BLANKS.items()))
    return dict(zip(groups, lines, strict=True))


def _values_of(column: ExtensionArray, blank: Any) -> Callable[[Integers], Any]:
    """Returns a function that lists a column's values at some positions."""
    if isinstance(column, Texts):
        return lambda positions: column[positions].tolist()
    if isinstance(column, pd.Categorical):
        categories, codes = column.categories.to_numpy(object), column.codes
        return lambda positions: categories[codes[positions]].tolist()
    if not np.any(column.isna()):
        values = column.to_numpy()
        return lambda positions: values[positions].tolist()

    def values_at(positions: Integers) -> Any:
        own = column[positions]
        return [blank] * len(own) if own.isna().all() else own.to_numpy(object, na_value=blank).tolist()

    return values_at


def _keep_auctions(entries: pd.DataFrame, findings: Findings) -> None:
    """Moves each auction into its row's memo. Only the kinds of the tranche fee's true-up have one."""
    auctions = entries.pop("auction").tolist()
    memos = entries["memo"].tolist() if "memo" in entries else [""] * len(entries)
    for at in np.flatnonzero(entries["kind"].isin(tranche_fee.KINDS)).tolist():
        if text := auctions[at]:
            if re.fullmatch("[0-9]{4}", text) and tranche_fee.can_name(Month(entries["month"].iat[at]), int(text)):
                memos[at] = tranche_fee.memo_naming(int(text), memos[at])
            else:
                within = f"within {tranche_fee.MOST_YEARS_APART} years of the row's month"
                problem = f"give the auction's year, such as 2026, {within}. Or leave it blank."
                findings.fault(problem, int(entries.index[at]), "auction", text, code="not_an_auction")
    entries["memo"] = np.array(memos, dtype=object)


def _placed_groups(entries: pd.DataFrame, chart: Chart, findings: Findings) -> dict[Heading, Integers]:
    """The positions of the entries under each heading that the chart allows."""
    placed = {}
    for (month, service, kind), positions in groups_of(entries, Heading._fields):
        services = chart.services if service == SHARED else [service]
        if problem := next(filter(None, (chart.misplacement(each, kind) for each in services)), None):
            for row in entries.index[positions].tolist():
                findings.fault(problem, row, "service", service, code="wrong_service_for_kind")
        else:
            placed[Heading(Month(month), service, kind)] = positions
    return placed


def records_of(entries: pd.DataFrame, file_type: FileType, findings: Findings) -> list[Record]:
    columns = {column.name: column for column in file_type.columns}
    keys = zip(*(_key_parts(entries, columns[name]) for name in file_type.key), strict=True)
    values: list[dict[str, str]] = [{} for _ in range(len(entries))]
    for column in columns.values():
        if file_type.keeps_key or column.name not in file_type.key:
            name = column.stored_as or column.name
            for own, text in zip(values, _texts(entries, column), strict=True):
                if text:
                    own[name] = text
    records = list(map(Record, map(" ".join, keys), values, entries.index.tolist(), repeat(findings.file)))
    for rule in file_type.rules:
        records = rule(records, findings)
    return records


def _texts(entries: pd.DataFrame, column: Column) -> list[str]:
    """Each entry's value as canonical text; blank where it has none."""
    if column.name not in entries:
        return [column.default] * len(entries)
    values = entries[column.name].tolist()
    if isinstance(column.holds, Numbers):
        places = 0 if column.stored_as == "cents" else column.holds.places
        spelled = {units: column.default if units is pd.NA else _spelled(units, places) for units in set(values)}
        return [spelled[units] for units in values]
    return [value or column.default for value in values]


def _spelled(units: int, places: int) -> str:
    whole, part = divmod(units, 10**places)
    return plain(scaled(units, places)) if part else str(whole)


def _key_parts(entries: pd.DataFrame, column: Column) -> Iterable[str]:
    texts, holds = _texts(entries, column), column.holds
    return map(cache(identifier if holds.often_a_number else fold), texts) if isinstance(holds, Text) else texts
