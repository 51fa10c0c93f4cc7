"""The rows of a report that are not entries: titles, repeated headers, notes and totals."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from operator import eq

import numpy as np

from reconcile.errors import Fault
from reconcile.reading.cells.dates import USUAL_ORDERS, read_month
from reconcile.reading.cells.spelling import STARS, TOTAL, column_name, is_filler
from reconcile.reading.file_types import Dates, Numbers, Words
from reconcile.reading.findings import BadCell, Findings
from reconcile.reading.layouts.fitting import Header
from reconcile.reading.layouts.layout import accepts, if_harmless, joined, layout_remedy, layout_setting, to_give_a_unit
from reconcile.reading.layouts.units import ENERGY_UNITS, OTHER_CURRENCY, unexpected, units_mentioned
from reconcile.reading.rows.objections import is_balance
from reconcile.reading.rows.tables import Integers, Table

PAGE_NOTE = re.compile(r"(#|\W*(page|printed|generated|exported|prepared|run|source|note|end of)\b).*", re.I | re.S)
_NOTE = re.compile(rf"\D+|{PAGE_NOTE.pattern}", PAGE_NOTE.flags)
_NOTE_AS_HEADING = re.compile(r"\bin\b|^\W", re.IGNORECASE)
_KEPT_ON_SUBTOTALS = ("account", "cost_center", "fiscal_year", "unit")
_SPAN = "(bi-?)?weekly|monthly|quarterly|(semi)?annual"
_AVERAGED = re.compile(rf"frequency\W+({_SPAN})|\b({_SPAN})\W+(averages?|ending|not seasonally)\b", re.IGNORECASE)


@dataclass
class ReportRows:
    """Positions of rows in a table, ascending."""

    totals: list[int] = field(default_factory=list)
    unlabeled: list[int] = field(default_factory=list)
    """The totals that have at most an account, and so could be entries with no date."""
    notes: list[int] = field(default_factory=list)
    fillers: list[int] = field(default_factory=list)
    """Blank rows, ruled lines, units, and repeats of the titles and the header."""


def _other_unit(text: str, header: Header, subject: str = "this") -> Fault | None:
    """Returns an error if a title or a note names a different unit from the one that is read."""
    layout, places = header.layout, header.places
    read = {places[column.name]: column.holds for column in header.columns if isinstance(column.holds, Numbers)}
    dollars = [place for place, holds in read.items() if holds.is_money]
    for unit in unexpected(units_mentioned(text), read.values()) if not accepts(layout, text) else ():
        if unit == OTHER_CURRENCY:
            if dollars:
                otherwise = if_harmless(layout, text, "they are in US dollars")
                problem = f"{subject} says that the figures are in another currency. Export them in US dollars."
                return Fault(problem, code="other_currency", remedy=otherwise)
        elif unit in ENERGY_UNITS and ("unit" in places or not any("W" in each.unit.name for each in read.values())):
            continue
        elif unit not in ("thousands", "millions") or not set(dollars or read) <= set(header.sheet.scaled_columns):
            otherwise = if_harmless(layout, text, "they are not")
            problem = f"{subject} says that the figures are in {unit}."
            return Fault(problem, code="other_unit", remedy=joined(to_give_a_unit(layout), otherwise))
    return None


def check_titles(table: Table, header: Header, findings: Findings) -> None:
    """Refuses any row above the header that changes what the figures mean, or that is an entry itself."""
    file_type, places = header.file_type, header.places
    dates, numbers = header.places_of(Dates, required=True), header.places_of(Numbers, required=True)
    for column in file_type.columns:
        is_multiple = isinstance(column.holds, Numbers) and column.holds.unit.name in ("thousands", "millions")
        if is_multiple and places.get(column.name) in table.sheet.scaled_columns:
            problem = "the workbook only shows these rounded, and stores them in full."
            advice = f"Remove the unit of {column.name} {layout_setting(header.layout, 'units')}."
            remedy = layout_remedy(
                header.layout, advice, "Choose dollars or kWh as the unit, under the layout's Columns."
            )
            twice = Fault(problem, code="unit_applied_twice", remedy=remedy)
            findings.add(twice, None, table.headings[places[column.name]])
    if fault := _other_unit(table.sheet.name, header, "the sheet's name"):
        findings.add(fault, value=table.sheet.name)
    for heading, column_cells in zip(table.headings, table.columns, strict=True):
        is_a_note = _NOTE_AS_HEADING.search(heading) and not any(map(str.strip, column_cells))
        if is_a_note and (fault := _other_unit(heading, header)):
            findings.add(fault, len(table.titles) + 1, value=heading)
    for row, cells in enumerate(table.titles, 1):
        title = " ".join(" ".join(cells).split())
        if fault := _other_unit(title, header):
            findings.add(fault, row, value=title)
        elif title.startswith("#"):
            continue
        elif file_type.published and _AVERAGED.search(title):
            findings.fault("these are averages. Download the daily series.", row, value=title, code="averages")
        elif dates and len(cells) > max(dates + numbers) and all(re.search("[0-9]", cells[at]) for at in numbers):
            if not numbers and sum(map(bool, cells)) < len(file_type.required) + 1:
                continue  # A title that gives the month, over an export whose figures may be blank.
            with suppress(BadCell):
                for place in dates:
                    read_month(cells[place], USUAL_ORDERS)
                problem = "this looks like an entry, but is above the header. Move it below."
                findings.fault(problem, row, value=title, code="entry_above_header")


def find_report_rows(table: Table, header: Header, unreadable: Integers, findings: Findings) -> ReportRows:
    """Classifies the rows that cannot be read as entries. Any that is left over is an entry with an error."""
    file_type, places = header.file_type, header.places
    labels, numbers = header.places_of(Dates | Words, required=True), header.places_of(Numbers)
    is_dated = any(isinstance(column.holds, Dates) or column.name == "period" for column in file_type.required)
    described_by = (places[column.name] for column in header.columns if column.name not in _KEPT_ON_SUBTOTALS)
    describing = [place for place in described_by if place not in numbers]
    bare_of = [place for place in labels if place in describing]
    names = list(map(column_name, table.headings))
    titles = {tuple(filter(None, map(str.strip, title))) for title in table.titles}
    in_titles = set[str]().union(*titles)

    @lru_cache(maxsize=10_000)
    def is_odd(label: str) -> bool:
        label = label.strip()
        is_repeated = label in in_titles or column_name(label) in names
        return bool(is_repeated or is_filler(label) or STARS.fullmatch(label) or TOTAL.search(label))

    # Most entries with errors are recognized by their labels alone, which matters when there are a million of them.
    odd = zip(*(map(is_odd, table.columns[place].take(unreadable)) for place in labels), strict=True)
    candidates = unreadable[np.fromiter(map(any, odd), bool)] if len(labels) > 1 else unreadable
    units = {column.holds.unit.name.casefold() for column in file_type.columns if isinstance(column.holds, Numbers)}
    found = ReportRows()
    for position, row in zip(map(int, candidates), table.take(candidates), strict=True):
        cells = list(map(str.strip, row))
        filled = tuple(filter(None, cells))
        label_cells = [cells[place] for place in labels]
        is_bare = not any(label_cells) or (is_dated and not any(cells[at] for at in bare_of))
        if (
            filled in titles
            or all(is_filler(cell) or cell.strip("()[]").casefold() in units for cell in filled)
            or all(map(eq, map(column_name, cells), names))
        ):
            found.fillers.append(position)
        elif len(filled) == 1 and cells.index(filled[0]) not in numbers:
            if _NOTE.fullmatch(filled[0]):
                found.notes.append(position)
                if fault := _other_unit(filled[0], header):
                    findings.add(fault, int(table.rows[position]), value=filled[0])
        elif not any(cells[at] for at in numbers):
            if any(map(is_balance, filled)):
                found.notes.append(position)  # Its figure is in a column of balances, which is not read.
        elif STARS.fullmatch(filled[0]) or TOTAL.search("\n".join(filled if is_bare else label_cells)):
            found.totals.append(position)
        elif (
            (is_bare or len(filled) == 1)
            and position
            and not any(cells[at] for at in describing)
            and not any(map(is_balance, filled))
        ):
            found.totals.append(position)
            found.unlabeled.append(position)
    if found.unlabeled == found.totals == [1]:  # Under a single row, it could just as well be a second entry.
        found.totals, found.unlabeled = [], []
    return found
