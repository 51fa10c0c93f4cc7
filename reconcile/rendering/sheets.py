"""A workbook's sheets as plain values: cells with their formats and formulas, rows, and references.

Formulas name cells by key or by heading, so no sheet knows another's layout. The names become addresses once every
sheet is laid out.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple, TypeVar

from reconcile.accounting.units import Month, dollars, plain

Value = str | int | Decimal | date | None

NONE = "none"
"""Shown where there is no cap, ceiling or rate."""
MISSING = "missing"
"""Shown for a figure that depends on a missing yield."""
ALARM = "CHECK"
"""A verdict that begins with this word turns red."""

_SPARE_PLACES = 2


class Format(NamedTuple):
    code: str
    places: int = 0
    """The most decimals that it shows."""
    align: Literal["left", "right"] = "right"


def decimals(places: int, spare: int = 0) -> Format:
    """Thousands separated and credits in parentheses. Spare decimals show only if a figure has them."""
    digits = f"#,##0.{'0' * places}{'#' * spare}" if places else "#,##0"
    return Format(f"{digits}_);({digits});{digits}_);@_)", places + spare)


def fitting(numbers: Iterable[Decimal | None], at_least: int) -> Format:
    """A format that shows every digit of these numbers, with room for a reviewer to type a few more."""
    places = max([at_least, *(len(plain(number).partition(".")[2]) for number in numbers if number is not None)])
    return decimals(places, _SPARE_PLACES) if places else WORD._replace(places=_SPARE_PLACES)


TEXT = Format("General", align="left")
WORD = Format("General_)")
"""For a word in a column of figures."""
SERIAL = Format("0", align="left")
MONEY = decimals(2)
COUNT = decimals(0)
MONTH = Format("yyyy-mm", align="left")
DAY = Format("yyyy-mm-dd", align="left")

Accepts = Literal["number", "number or none"] | tuple[str, ...]
Role = Literal["label", "input", "recorded", "formula", "verdict", "link", "line"]


class Cell(NamedTuple):
    value: Value
    """For a formula, its saved result."""
    format: Format = TEXT
    role: Role = "label"
    formula: str | None = None
    key: str | None = None
    """What formulas call it: see `at`."""
    name: str | None = None
    """A defined name, for a cell that many formulas use."""
    accepts: Accepts | None = None
    proves: str | None = None
    """Its description, if it is one of the figures that are compared with the ledger."""
    span: int = 1


BLANK = Cell(None)


def money(cents: int | None) -> Decimal | str:
    return MISSING if cents is None else dollars(cents)


def or_none(number: Decimal | None) -> Decimal | str:
    return NONE if number is None else number


def label(text: str | None, span: int = 1) -> Cell:
    return Cell(text or None, span=span)


def month_cell(month: Month, key: str | None = None) -> Cell:
    """A real date, since SUMIFS would take the text 2025-02 for one."""
    return Cell(month.first_day, MONTH, key=key)


def typed(value: Value, format: Format, key: str | None = None, accepts: Accepts | None = None) -> Cell:
    """An input, which a reviewer may change."""
    return Cell(value, format, "input", key=key, accepts=accepts)


def recorded(value: Value, format: Format, key: str | None = None) -> Cell:
    """A figure copied from the ledger, and not meant to be changed."""
    return Cell(value, format, "recorded", key=key)


def computed(formula: str | None, value: Value, format: Format, key: str | None = None) -> Cell:
    """A missing figure gets no formula, because a formula would treat it as zero."""
    return Cell(value, format, "formula", None if value == MISSING else formula, key)


def verdict(formula: str, value: str, format: Format = TEXT) -> Cell:
    return Cell(value, format, "verdict", formula)


LONGEST_LIST = 5_000
"""Keeps a package quick to write, and every sheet far from Excel's last row."""
TO_THE_EDGE = 0
"""The span of a cell that takes the rest of its row."""

RowStyle = Literal["body", "header", "section", "subtotal", "total", "note", "flagged", "dimmed", "signature"]

_Item = TypeVar("_Item")


class Row(NamedTuple):
    cells: Sequence[Cell]
    style: RowStyle = "body"


def row_of(*values: Cell | str | int | None, style: RowStyle = "body") -> Row:
    """A row in which plain text is a label, and a plain whole number is a serial number such as an entry's."""

    def cell(value: Cell | str | int | None) -> Cell:
        if isinstance(value, Cell):
            return value
        return Cell(value, SERIAL) if isinstance(value, int) else label(value)

    return Row(list(map(cell, values)), style)


GAP = Row(())


def section(title: str) -> Row:
    return Row([label(title, TO_THE_EDGE)], "section")


def _note(text: str) -> Row:
    return Row([label(text, TO_THE_EDGE)], "note")


class Chart(NamedTuple):
    """Stacked columns, drawn under the rows of the body that they show. Each row's first cell names its column."""

    title: str
    rows: range
    series: Mapping[str, str | None]
    """By heading, each part's color. A part without one is not shaded."""
    height: int
    """In rows, which the body leaves empty."""


@dataclass
class Sheet:
    name: str
    about: str
    """A sentence for the top of the sheet, and for the workbook's index."""
    headings: Sequence[str | Cell]
    body: Sequence[Row]
    foot: Sequence[Row] = ()
    notes: Sequence[str] = ()
    nothing: str = ""
    """Shown if the body is empty."""
    subheadings: Sequence[Cell] = ()
    filtered: bool = False
    """Only for a body that can be sorted: one in which no formula refers to another of its rows."""
    column_names: Mapping[str, str] = field(default_factory=dict)
    """Defined names for columns of the body, by heading."""
    widths: Mapping[int, float] = field(default_factory=dict)
    """Fixed widths, by column. Other columns fit their contents."""
    widest_column: int = 60
    """Longer text wraps."""
    landscape: bool = True
    frozen_columns: int = 0
    pages_across: int = 1
    charts: Sequence[Chart] = ()
    bare: bool = False
    """It has no masthead, so that another system can load it. No formula may refer to it."""

    def __post_init__(self) -> None:
        if not self.body and self.nothing:
            self.body, self.filtered = [_note(self.nothing)], False

    @property
    def head(self) -> list[Row]:
        """The rows that are frozen on screen and repeated on each page."""
        return [row_of(*cells, style="header") for cells in (self.headings, self.subheadings) if cells]

    @property
    def rows(self) -> list[Row]:
        return [*self.head, *self.body, *self.foot, *([GAP] if self.notes else []), *map(_note, self.notes)]


def shortened(
    items: Sequence[_Item], what: str, where: str, keep: Literal["first", "last"] = "last"
) -> tuple[Sequence[_Item], str]:
    """One end of a list that is too long, and a sentence that says so."""
    if len(items) <= LONGEST_LIST:
        return items, ""
    kept = items[:LONGEST_LIST] if keep == "first" else items[-LONGEST_LIST:]
    return kept, f" Only the {keep} {LONGEST_LIST:,} of {len(items):,} {what} are here; {where} has all."


_REFERENCE = re.compile("«@([^»]*)»|(«[^»]*»)(?::(«[^»]*»))?")


def at(*parts: str) -> str:
    """A cell's key, which is also how a formula refers to it. Two joined by a colon are a range."""
    return f"«{'|'.join(parts)}»"


def beside(heading: str) -> str:
    """The cell under a heading, in the formula's own row."""
    return f"«@{heading}»"


class Addresses:
    def __init__(self, sheets: Sequence[Sheet], top: int) -> None:
        self._places: dict[str, tuple[str, int, int]] = {}
        self.columns: dict[tuple[str, object], int] = {}
        for sheet in sheets:
            for row in sheet.head:
                self.columns |= {(sheet.name, cell.value): column for column, cell in enumerate(row.cells)}
            for number, row in enumerate(sheet.rows, top):
                for column, cell in enumerate(row.cells):
                    if cell.key in self._places:
                        raise ValueError(f"two cells have the key {cell.key}")
                    if cell.key:
                        self._places[cell.key] = (sheet.name, number, column)

    def resolve(self, formula: str, sheet: str, row: int) -> str:
        from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

        def address(found: re.Match[str]) -> str:
            heading, *keys = found.groups()
            if heading:
                return str(xl_rowcol_to_cell(row, self.columns[sheet, heading]))
            places = [self._places[key] for key in keys if key]
            home = places[0][0]
            # Absolute on another sheet, so that sorting a list does not move them.
            cells = ":".join(xl_rowcol_to_cell(r, c, home != sheet, home != sheet) for _, r, c in places)
            return cells if home == sheet else f"{quote_sheetname(home)}!{cells}"

        return f"={_REFERENCE.sub(address, formula)}"
