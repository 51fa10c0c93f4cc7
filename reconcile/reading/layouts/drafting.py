"""Drafts a layout from an export.

It proposes columns from the headings that ledgers and billing systems commonly use, for the user to check.
Mapping the accounts is left to the user.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from reconcile.accounting.chart import Chart
from reconcile.errors import Advice, Invalid, Notice
from reconcile.reading.cells.spelling import column_name
from reconcile.reading.file_types import FileType, Numbers
from reconcile.reading.files import sheets_of
from reconcile.reading.findings import Unreadable
from reconcile.reading.inputs import Reading
from reconcile.reading.layouts.fitting import Header, fit, fits, possible_columns
from reconcile.reading.layouts.layout import LEDGER_AMOUNTS, AccountLine, Layout
from reconcile.reading.layouts.translating import accounts_of, export_entries, find_sections, total_of, unfilled
from reconcile.reading.layouts.units import unit_names, units_in_heading, units_mentioned
from reconcile.reading.roll_forwards.lines import find_lines
from reconcile.reading.roll_forwards.suggesting import as_toml, fitting_layout, looks_like_one, propose, quoted
from reconcile.reading.rows.headers import find_header, top_rows
from reconcile.reading.rows.objections import balance_lines
from reconcile.reading.rows.tables import Table, read_table
from reconcile.reading.sheets.sheets import Sheet

_UNIT = "(in)?(000s?|thousands|millions)?"
_RATE_CLASS = "rateclass|rateschedule|ratecode|customerclass|class"
_NEGATIVE = re.compile(r"[-(]\$?[0-9]|[0-9] ?-")
_QUANTITY = "quantity|qty|menge|msl|stat(istic)?(amount|amt)"
_HEADINGS = {
    "fiscal_year": ["fiscalyear|fy|gjahr|periodyear", "year"],
    "period": [
        "(posting|fiscal|accounting)period|periodnum(ber)?|monat|poper|fiscper|(fiscal)?yearperiod",
        "(gl)?period(name)?",
    ],
    "month": [
        "(billing|revenue|bill|accounting)?month",
        "(posting|pstng|postg|accounting|acctg|gl|(default)?effective|journal|jrnl)(date|dt)|budat",
        "yearmonth|date",
        "(doc|document|transaction|trans|journalentry)date|bldat",
    ],
    "account": [
        "(gl|natural|ledger|ferc)acc(oun)?t(no|number|segment)?|hkont|racct|saknr",
        "acc(oun)?t(no|number|code)?|gl",
        "(acct|accounting)flexfield|(account|code)combination|concatenatedsegments",
        _RATE_CLASS,
    ],
    "cost_center": ["costcent(er|re)|costctr|kostl|rcntr", "profitcent(er|re)|profitctr|(department|dept)(id)?"],
    "service": ["service"],
    "kind": ["kind"],
    "voltage": ["voltage(level)?"],
    "debit": [f"accounted(dr|debit)(amount)?{_UNIT}|dmsol", f"(entered|activity)?(debits?|dr)(amount)?{_UNIT}"],
    "credit": [f"accounted(cr|credit)(amount)?{_UNIT}|dmhab", f"(entered|activity)?(credits?|cr)(amount)?{_UNIT}"],
    "debit_or_credit": ["(debitcredit|dc|drcr)(ind(icator)?|code)?|shkzg|drcrk"],
    "amount": [
        "(amount|amnt|amt)in(loc(al)?(cur+(ency)?|crcy)|lc|(companycode|cc)(currency|crcy))(withsigns)?"
        "|companycodecurrencyvalue|lcamount|dmshb|dmbtr|hsl|(sum)?(monetary|base|accounted)amount",
        f"(net|billed|sum|line)?(amount|revenue){_UNIT}",
        "(amount|amt)in(doc(ument)?|transaction)cur+(ency)?|wrbtr",
    ],
    "unit": ["(base)?unit(of)?measure|bun|uom|meins|runit"],
    "forecast_kwh": ["forecast(sales)?([kmg]wh)?"],
    "kwh": ["(billed|sales|usage)?[kmg]wh(billed|sales)?"],
    "rate": ["(rate|charge)?(cents|dollars)?(per)?[km]wh|rate|charge"],
    "counterparty": ["counterparty|(vendor|supplier|party)name|name1", "vendor|supplier|lifnr|name"],
    "reference": [
        "reference|invoice(no|num|number)?",
        "doc(ument)?(no|number|reference)|belnr|journal(entry)?(name|number|id)?|num",
    ],
    "memo": ["memo(description)?|(journalentry)?(item)?text|(journal)?linedescr(iption)?|sgtxt", "descr(iption)?"],
}
"""For each of our columns, the headings that may be it, likeliest first."""


def _columns(row: Sequence[str]) -> dict[str, str]:
    free = {column_name(cell): cell.strip() for cell in row if cell.strip()}
    columns = {}
    for name, patterns in _HEADINGS.items():
        if found := next((each for pattern in patterns for each in free if re.fullmatch(pattern, each)), None):
            columns[name] = free.pop(found)
    # A ledger's quantity may be of anything, so it is kWh only where the rows give its unit.
    quantity = next((free[each] for each in free if re.fullmatch(_QUANTITY, each)), None)
    if quantity and "unit" in columns:
        columns.setdefault("kwh", quantity)
    if "kwh" not in columns:
        columns.pop("unit", None)
    if "period" in columns and "month" in columns:
        if "fiscal_year" not in columns and not re.search("name|year|fiscper", column_name(columns["period"])):
            del columns["period"]
        elif "month" not in column_name(columns["month"]):
            columns["day"] = columns["month"]
    return columns


def _one_way(columns: dict[str, str], months_across: bool) -> set[str]:
    """Returns the columns to drop so that the month and the amount are each given in only one way."""
    if months_across:
        figures = {"amount", "debit_or_credit", *LEDGER_AMOUNTS, "kwh", "unit", "forecast_kwh", "rate"}
        return {"month", "period", "day", *figures}
    has_sides = {"debit", "credit"} <= columns.keys()
    dropped = {"amount", "debit_or_credit"} if has_sides else {"debit", "credit"}
    if "amount" not in columns:
        dropped.add("debit_or_credit")
    return dropped | ({"month"} if "period" in columns else {"fiscal_year"})


def _units(layout: Layout, titles: Sequence[Sequence[str]]) -> dict[str, str]:
    in_titles = units_mentioned(" ".join(cell for title in titles for cell in title))
    units = {}
    for name, column in possible_columns(layout).items():
        if name in layout.given and isinstance(column.holds, Numbers):
            # "In thousands" over a report of dollars and kWh applies only to the dollars.
            titled = [unit for unit in in_titles if name != "kwh" or unit.endswith("Wh")]
            said = [*units_in_heading(layout.columns.get(name, "")), *titled]
            others = unit_names(column.holds)[1:]
            if unit := next((other for word in said for other in others if word in other.split()), None):
                units[name] = unit
    return units


def _propose(name: str, file_types: Sequence[FileType], row: Sequence[str], titles: Sequence[Sequence[str]]) -> Layout:
    types = {file_type.name: file_type for file_type in file_types}
    columns = _columns(row)
    has_figures = not columns.keys().isdisjoint(("amount", *LEDGER_AMOUNTS))
    has_month = not columns.keys().isdisjoint(("month", "period"))
    labels: dict[str, str] = {key: columns[key] for key in ("account", "service", "fiscal_year") if key in columns}
    forecast = Layout(name, types["forecast"], months_across="forecast_kwh")
    across = bool(labels) and not has_month and fits(replace(forecast, columns=labels), row)
    if "kwh" in columns and not has_figures:
        columns.setdefault("forecast_kwh", columns.pop("kwh"))
    if across:
        layout = Layout(name, types["postings"], months_across="amount") if "kind" in columns else forecast
    elif has_figures or columns.keys().isdisjoint(("forecast_kwh", "rate")):
        layout = Layout(name, types["postings"])
    else:
        layout = Layout(name, types["forecast" if "forecast_kwh" in columns else "charge"])
    usable = possible_columns(layout).keys() - _one_way(columns, across)
    columns = {key: heading for key, heading in columns.items() if key in usable}
    is_ledger = "account" in columns and not re.fullmatch(_RATE_CLASS, column_name(columns["account"]))
    if is_ledger and "debit_or_credit" not in columns:
        columns = {_signed(key): heading for key, heading in columns.items()}
    layout = replace(layout, columns=columns)
    missing = [c.name for c in layout.file_type.required if c.name in ("service", "kind") and c.name not in columns]
    every_row = {} if layout.by_account else dict.fromkeys(missing, "")
    return replace(layout, units=_units(layout, titles), every_row=every_row)


def _balance_labels(header: Header, table: Table) -> dict[str, tuple[str, ...]]:
    """Returns a pattern for each label of a balance, by heading, since its date changes with each export."""
    labels = {}
    for heading, cells in zip(table.headings, table.columns, strict=True):
        if column_name(heading) and table.headings.count(heading) == 1 and "kind" not in header.places:
            texts = [text for _, text in balance_lines(cells) if text != heading]
            if texts:
                labels[heading] = tuple(dict.fromkeys(re.sub(r"(?<= )[0-9].*", "*", text) for text in texts))
    return labels


def _refined(layout: Layout, header: Header, table: Table) -> Layout:
    """Corrects a proposed layout for postings by what the rows show."""
    if not len(table.rows):
        return layout
    columns = dict(layout.columns)
    has_signs = "amount" in header.places and table.columns[header.places["amount"]].has(_NEGATIVE)
    if "kind" not in columns and (sections := find_sections(table, header)).are_numbered:
        own = table.columns[header.places["account"]] if "account" in header.places else None
        blank = 0 if own is None else sum(not cell.strip() for cell in own)
        if own is None or (sections.headings and 2 * blank >= len(table.rows) - len(sections.headings)):
            layout = replace(layout, accounts_in_headings=True, every_row={})
    is_marked = "debit_or_credit" in columns
    if has_signs if is_marked else layout.accounts_in_headings:
        columns.pop("debit_or_credit", None)
        columns = {_signed(name): heading for name, heading in columns.items()}
        layout = replace(layout, units={_signed(name): unit for name, unit in layout.units.items()})
    return replace(layout, columns=columns, ignore=_balance_labels(header, table))


def _signed(name: str) -> str:
    return "signed_amount" if name == "amount" else name


_ABOUT = {
    "signed_amount": "a debit is positive; call it amount if revenue and cost are both positive",
    "amount": "revenue and cost are both positive; call it signed_amount if credits are negative",
    "month": "any day in the month will do",
}


@dataclass(frozen=True)
class Draft:
    lines: Sequence[str]
    """For book.toml."""
    advice: str
    notices: Sequence[Notice] = ()


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _account_lines(header: Header, layout: Layout, chart: Chart, reading: Reading) -> list[str]:
    """Returns a line to fill in for each account that the layout does not map."""
    entries = export_entries(read_table(header.sheet, header.row), header, layout, chart, reading)
    blanks, lines = dict.fromkeys(unfilled(AccountLine(), layout), ""), []
    for account, line in accounts_of(entries, layout):
        if line is None:
            codes = {name: getattr(account, name) for name in ("account", "cost_center") if name in entries}
            memo = entries["memo"].iloc[np.min(account.positions)] if "memo" in entries else ""
            about = total_of(entries, layout, account.positions) + (f'; first is "{memo[:40]}"' if memo else "")
            pairs = ", ".join(f"{name} = {quoted(text)}" for name, text in (codes | blanks).items())
            lines.append(f"  {{ {pairs} }},  {_comment(about)}")
    return lines


def _settings(layout: Layout, headings: Sequence[str], accounts: Sequence[str]) -> Iterator[str]:
    yield f"[layout.{layout.name}]"
    yield f"type = {quoted(layout.file_type.label)}"
    if layout.months_across:
        yield f"months_across = {quoted(layout.months_across)}"
    if not layout.given.isdisjoint(("period", "fiscal_year")):
        yield "fiscal_year_begins = 1  # CHECK: the month of period 1"
        yield "special_periods_in_last_month = true  # CHECK: periods 13 to 16 and 998 post in the year's last month"
    if layout.accounts_in_headings:
        yield "accounts_in_headings = true  # each account is named in a heading over its rows"
    for name, value in layout.every_row.items():
        yield f'every_row.{name} = "{value}"  # FILL IN: the file has no column that gives it'
    if layout.by_account:
        tax = " For revenue with sales tax, add includes_tax = true." if layout.of_postings else ""
        yield f"# FILL IN each line, or put ignore = true in place of its blanks.{tax}"
        yield from ("accounts = [", *accounts, "]")
    yield from ("", f"[layout.{layout.name}.columns]  # CHECK: these are proposed from the headings alone")
    for name, heading in layout.columns.items():
        is_plain = name in _ABOUT and "debit_or_credit" not in layout.columns
        yield f"{name} = {quoted(heading)}" + (f"  # {_ABOUT[name]}" if is_plain else "")
    if unread := [heading for heading in headings if heading not in layout.columns.values()]:
        yield _comment(f"Other headings: {', '.join(unread)}")
    if layout.units:
        yield from ("", f"[layout.{layout.name}.units]  # CHECK: these are taken from the titles and headings")
        yield from (f"{name} = {quoted(unit)}" for name, unit in layout.units.items())
    if layout.ignore:
        yield from ("", f"[layout.{layout.name}.ignore]  # CHECK: these rows are balances, not activity")
        yield from (f"{quoted(heading)} = {quoted(list(texts))}" for heading, texts in layout.ignore.items())


def _free_name(file: str, saved: Sequence[Layout]) -> str:
    stem = "-".join(re.findall("[a-z]+", PurePath(file).stem.lower()))[:30] or "export"
    taken = {layout.name.casefold() for layout in saved}
    return next(name for name in (stem, *(f"{stem}-{n}" for n in range(2, len(saved) + 3))) if name not in taken)


def propose_columns(
    sheets: Sequence[Sheet], reading: Reading, header_row: int | None = None
) -> tuple[Layout, Sheet, list[str], int]:
    """Proposes a layout without accounts. Returns it with the sheet, and the cells and the number of the header."""
    name = _free_name(reading.file, reading.layouts)
    proposals = [
        (_propose(name, reading.file_types, row, rows[: number - 1]), sheet, row, number)
        for sheet in sheets
        for rows in [top_rows(sheet)]
        for number, row in enumerate(rows, 1)
        if sum(map(bool, row)) > 1 and header_row in (None, number)
    ]
    if not proposals:
        raise Unreadable("no table was found among the first rows. Export or save it again.", code="no_header")
    # The header is the earliest of the rows that name the most columns and have the most cells.
    layout, sheet, row, number = max(proposals, key=lambda p: (len(p[0].given), sum(map(bool, p[2])), -p[3]))
    if layout.of_postings and layout.given & {"amount", *LEDGER_AMOUNTS} and fits(layout, row):
        with suppress(Unreadable):  # It is said when the file is read by the layout.
            layout = _refined(layout, fit(layout, sheet, row, number, reading.quiet()), read_table(sheet, number))
    return layout, sheet, row, number


def _new(sheets: Sequence[Sheet], chart: Chart, reading: Reading) -> Draft:
    layout, sheet, row, number = propose_columns(sheets, reading)
    accounts: list[str] = []
    advice = "Copy these lines to the end of book.toml, resolve each CHECK and FILL IN, and import with --dry-run."
    if layout.by_account and fits(layout, row):
        accounts = _account_lines(fit(layout, sheet, row, number, reading), layout, chart, reading)
    elif not fits(layout, row) or layout.every_row:
        advice += " Name any column that is missing; then run this command again to list the file's accounts."
    return Draft(list(_settings(layout, [cell.strip() for cell in row if cell.strip()], accounts)), advice)


def _completion(header: Header, chart: Chart, reading: Reading) -> Draft:
    if (layout := header.layout) is None:
        advice = f"This file needs no layout for its columns: it holds {header.file_type.label}."
        return Draft([], f"{advice} `reconcile import --dry-run` says if any cell needs one.")
    if layout.by_account and (lines := _account_lines(header, layout, chart, reading)):
        return Draft(lines, f"Layout {layout.name} fits this file, but does not map these. Add them to its accounts.")
    return Draft([], f"Layout {layout.name} fits this file, and maps every account.")


def _any_fits(sheets: Sequence[Sheet], reading: Reading) -> bool:
    return any(fits(layout, row) for layout in reading.layouts for sheet in sheets for row in top_rows(sheet))


def _roll_forward(sheets: Sequence[Sheet], chart: Chart, reading: Reading) -> Draft | None:
    lines = find_lines(sheets, reading.options.date_order)
    is_new = looks_like_one(lines, chart) and not _any_fits(sheets, reading)
    if not (is_new or fitting_layout(lines, reading.layouts, reading)):
        return None
    proposal = propose(lines, chart, reading)
    where = f"in place of [layout.{proposal.name}] and its sheets in" if proposal.saved else "at the end of"
    advice = f"Check each line's kind and sign, put this {where} book.toml, and import the file with --dry-run."
    return Draft(as_toml(proposal.name, proposal.layout), advice)


def draft(content: bytes, chart: Chart, reading: Reading) -> Draft:
    """Drafts a new layout or, if a saved one fits the file, the account lines that it is missing."""
    try:
        sheets = sheets_of(content, reading)
        if roll_forward := _roll_forward(sheets, chart, reading):
            return roll_forward
        try:
            header = find_header(sheets, reading.quiet())
        except Unreadable:
            if _any_fits(sheets, reading):
                raise
            result = _new(sheets, chart, reading)
        else:
            result = _completion(header, chart, reading)
    except Unreadable as problem:
        reading.add(problem.fault)
        raise Invalid("No layout could be drafted:", reading.faults[-1:], code="no_draft") from None
    if faults := reading.faults:
        first = min(faults, key=lambda fault: fault.row or 0)
        text = f"The totals leave out what could not be read ({len(faults):,} in all): {replace(first, remedy=None)}"
        return replace(result, notices=[Advice(text, first.remedy) if first.remedy else text])
    return result
