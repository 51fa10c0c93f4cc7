"""Writes sheets, or any report, as a workbook: in memory, and to the same bytes each time.

Column widths (in digits), row heights (in points) and page breaks are estimated from the contents.
"""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname, xl_range, xl_range_abs, xl_rowcol_to_cell

from reconcile.rendering.sheets import (
    ALARM,
    COUNT,
    MONEY,
    NONE,
    TEXT,
    TO_THE_EDGE,
    WORD,
    Accepts,
    Addresses,
    Cell,
    Chart,
    Format,
    Role,
    Row,
    RowStyle,
    Sheet,
    decimals,
)
from reconcile.rendering.table import Column, Report, Table, Value, cell_at, shown

Look = dict[str, object]

_NAVY, _BLUE, _GRAY, _RED = "#1F3864", "#0000FF", "#595959", "#C00000"

FONT: Look = {"font_name": "Arial", "font_size": 10}
TITLE: Look = {"bold": True, "font_size": 14, "font_color": _NAVY}
SUBTITLE: Look = {"bold": True, "text_wrap": True, "valign": "top"}
ABOUT: Look = {"font_color": _GRAY, "text_wrap": True, "valign": "top"}
WARNING: Look = {"bold": True, "font_color": _RED}
MARK: Look = {"bold": True, "font_size": 12, "font_color": "#FFFFFF", "bg_color": _RED, "valign": "vcenter"}
ALARMED: Look = {"bold": True, "font_color": "#9C0006", "bg_color": "#FFC7CE"}

_HAIR = "#E3E3E3"
_HAIRLINE: Look = {"bottom": 1, "bottom_color": _HAIR}
_DIVIDER: Look = {"left": 1, "left_color": "#8496B8"}
_ROWS: dict[RowStyle, Look] = {
    "body": _HAIRLINE,
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": _NAVY, **_DIVIDER},
    "section": {"bold": True, "font_color": _NAVY, "bg_color": "#DDE4F0"},
    "subtotal": {"bold": True, "top": 1},
    "total": {"bold": True, "top": 1, "bottom": 6},
    "note": {"font_color": _GRAY, "font_size": 9},
    "flagged": {**_HAIRLINE, "bg_color": "#FCE4D6"},
    "dimmed": {**_HAIRLINE, "bg_color": "#EDEDED", "italic": True, "font_color": _GRAY},
    "signature": {"valign": "bottom"},
}
_ROLES: dict[Role, Look] = {
    "input": {"font_color": _BLUE, "bg_color": "#FFF9DB"},
    "recorded": {"font_color": "#006B3C"},
    "link": {"font_color": _NAVY, "underline": 1},
    "line": {"bottom": 1, "font_color": _GRAY, "font_size": 8},
}


def _look(format: Format, role: Role, row: RowStyle, indented: bool) -> Look:
    look = {"num_format": format.code, "align": format.align, "valign": "top", "text_wrap": True}
    # With a quote prefix, text such as =1+1 stays text even after someone edits its cell.
    literal = {"quote_prefix": role == "label" and format.code == "General", "indent": int(indented)}
    return {**look, **literal, **_ROWS[row], **_ROLES.get(role, {})}


LINE_HEIGHT = 13.0
ROW_HEIGHT = 15.0

_LETTERS = {
    **dict.fromkeys("ijl'|", 0.42),
    **dict.fromkeys(" ft.,:;/!I[]", 0.52),
    **dict.fromkeys('r()-*"', 0.62),
    **dict.fromkeys("ABCDEFGHKNOPQRSTUVXYZw&", 1.3),
    **dict.fromkeys("mMW%@", 1.65),
}
"""The widths of Arial's letters, where a digit is 1."""
_FIRST_WIDE_LETTER = "\u1100"
_BOLD = 1.08
_MARGIN = 2
_ROOM_TO_GROW = 2
"""A changed input may lengthen a figure, and one that does not fit shows as ####."""
_NARROWEST_AMOUNT = 12
_NARROWEST_SHEET = 90
_TALLEST_ROW = 409
_SQUEEZE = 1.25
"""A sheet is shrunk this much to fit one page, which is better than a last page with a line or two."""
_POINTS_A_DIGIT = 5.6
_PIXELS_A_DIGIT, _PIXELS_A_ROW = 7, 20
_PRINTED_AREA = {True: (720, 490), False: (540, 670)}
"""US Letter less the margins, in points, by whether the page is landscape."""


@lru_cache(maxsize=4096)
def _text_width(text: str) -> float:
    return sum(_LETTERS.get(letter) or (1.02 if letter < _FIRST_WIDE_LETTER else 2) for letter in text)


def _weight(row: Row) -> float:
    return _BOLD if row.style in ("header", "section", "subtotal", "total") else 1


def _width(cell: Cell) -> float:
    value = cell.value
    if value is None:
        return 0
    if isinstance(value, str):
        return _text_width(value)
    if isinstance(value, date):
        return len(cell.format.code)
    width = len(f"{value:,.{cell.format.places}f}") + _ROOM_TO_GROW * (cell.format.align == "right")
    return max(width, _NARROWEST_AMOUNT) if cell.format is MONEY else width


def _heading_width(heading: str) -> float:
    """The width of a heading when it is wrapped onto two lines."""
    words = heading.split()
    halves = ((" ".join(words[:cut]), " ".join(words[cut:])) for cut in range(len(words)))
    return min(max(map(_text_width, lines)) for lines in halves)


def column_widths(sheet: Sheet) -> list[float]:
    rows = sheet.rows
    widths = [0.0] * max(1, len(sheet.widths), *(len(row.cells) for row in rows))
    for row in rows:
        weight = _weight(row)
        for column, cell in enumerate(row.cells):
            if cell.span == 1:
                heading = cell.value if row.style == "header" else None
                width = _heading_width(heading) if isinstance(heading, str) else _width(cell)
                widths[column] = max(widths[column], width * weight)
    widths = [
        sheet.widths.get(column, math.ceil(min(width, sheet.widest_column)) + _MARGIN)
        for column, width in enumerate(widths)
    ]
    widths[-1] += max(0, _NARROWEST_SHEET - sum(widths))
    return widths


def column_formats(sheet: Sheet) -> dict[int, Format]:
    """The format of the first figure or word in each column, with which its heading is aligned."""
    formats: dict[int, Format] = {}
    for row in sheet.body[:50]:
        for column, cell in enumerate(row.cells):
            if cell.span == 1 and (cell.value is not None or cell.format.align == "right"):
                formats.setdefault(column, cell.format)
    return formats


def last_column(column: int, cell: Cell, columns: int) -> int:
    return columns - 1 if cell.span == TO_THE_EDGE else column + cell.span - 1


def _lines(paragraph: str, room: float) -> int:
    if _text_width(paragraph) <= room:
        return 1
    lines, used = 1, 0.0
    for width in map(_text_width, paragraph.split(" ")):
        if used and used + width > room:
            lines, used = lines + 1, 0
        broken = max(0, math.ceil(width / room) - 1)
        lines, used = lines + broken, used + width - broken * room + _LETTERS[" "]
    return lines


def text_height(text: str, width: float, bold: bool = False) -> float:
    room = (width - _MARGIN) / (_BOLD if bold else 1)
    lines = sum(_lines(paragraph, room) for paragraph in text.split("\n"))
    return min(ROW_HEIGHT + (lines - 1) * LINE_HEIGHT, _TALLEST_ROW)


def row_height(row: Row, widths: Sequence[float]) -> float:
    """Fit a row to its wrapped text. Not every spreadsheet program does, and none does for merged cells."""
    height, bold = ROW_HEIGHT * (2 if row.style == "signature" else 1), _weight(row) > 1
    for column, cell in enumerate(row.cells):
        if isinstance(cell.value, str):
            width = sum(widths[column : last_column(column, cell, len(widths)) + 1])
            height = max(height, text_height(cell.value, width, bold))
    return height


def _rows_to_a_page(sheet: Sheet, widths: Sequence[float]) -> int:
    across, down = _PRINTED_AREA[sheet.landscape]
    width = sum(widths) + sum(widths[: sheet.frozen_columns]) * (sheet.pages_across - 1)
    return int(down / min(1, across * sheet.pages_across / (width * _POINTS_A_DIGIT)) / ROW_HEIGHT)


def _page_breaks(rows: Sequence[Row], room: int) -> Iterator[int]:
    """The positions of the rows that begin a page, so that a section that fits on one page is not split."""
    starts, page = [number for number, row in enumerate(rows) if row.style == "section"], 0
    for start, end in pairwise([*starts, len(rows)]):
        if start > page and end - page > room >= end - start:
            yield (page := start)
        while end - page > room:
            page += room


_CREATED = datetime(2000, 1, 1, tzinfo=UTC)
_US_LETTER = 1


@dataclass(frozen=True)
class Masthead:
    """What every sheet of a workbook says at its top."""

    title: str
    company: str | None
    mark: str | None
    warning: str | None = None
    """A formula, which gives no text while all is well."""

    @property
    def height(self) -> int:
        return 5 if self.mark else 4


_DAY_ZERO = date(1899, 12, 30)
"""A spreadsheet counts dates from it."""


def _validation(accepts: Accepts, address: str) -> dict[str, object]:
    if isinstance(accepts, tuple):
        return {"validate": "list", "source": list(accepts), "ignore_blank": False}
    rule = f"ISNUMBER({address})" if accepts == "number" else f'OR(ISNUMBER({address}),{address}="{NONE}")'
    return {"validate": "custom", "value": f"={rule}", "error_message": f"Type a {accepts}."}


class _SheetWriter:
    def __init__(self, workbook: Workbook, style: Callable[..., Any], addresses: Addresses, sheet: Sheet) -> None:
        self._workbook, self._style, self._addresses, self._sheet = workbook, style, addresses, sheet
        self._out = workbook.add_worksheet(sheet.name)
        self._widths = column_widths(sheet)
        self._formats = column_formats(sheet)
        self._edge = len(self._widths) - 1
        self._verdicts: dict[int, list[int]] = {}
        self._heights: list[float] = []

    def write(self, masthead: Masthead) -> None:
        for column, width in enumerate(self._widths):
            self._out.set_column(column, column, width)
        top = 0 if self._sheet.bare else masthead.height
        if top:
            self._masthead(masthead)
        for number, row in enumerate(self._sheet.rows, top):
            self._row(number, row)
        self._screen(first := top + len(self._sheet.head))
        self._print(masthead, first)
        for chart in self._sheet.charts:
            self._chart(chart, first)

    def _chart(self, chart: Chart, first: int) -> None:
        name, top, last = self._sheet.name, first + chart.rows[0], first + chart.rows[-1]
        drawn = self._workbook.add_chart({"type": "column", "subtype": "stacked"})
        for heading, color in chart.series.items():
            column, fill = self._addresses.columns[name, heading], {"color": color} if color else {"none": True}
            cells = {"categories": [name, top, 0, last, 0], "values": [name, top, column, last, column]}
            drawn.add_series({**cells, "name": heading, "fill": fill, "gap": 50})
        drawn.set_title({"name": chart.title, "name_font": {"size": 11}})
        drawn.set_legend({"none": True})
        drawn.set_x_axis({"label_position": "low"})
        drawn.set_y_axis({"num_format": COUNT.code, "major_gridlines": {"visible": True, "line": {"color": _HAIR}}})
        drawn.set_size({"width": sum(self._widths) * _PIXELS_A_DIGIT, "height": chart.height * _PIXELS_A_ROW})
        self._out.insert_chart(last + 1, 0, drawn, {"y_offset": _PIXELS_A_ROW // 2, "description": chart.title})

    def _masthead(self, masthead: Masthead) -> None:
        out, look, top = self._out, self._workbook.add_format, 1 if masthead.mark else 0
        # Of a sheet that prints across several pages, only the frozen columns are on each.
        edge = self._edge if self._sheet.pages_across == 1 else self._sheet.frozen_columns - 1
        if masthead.mark:
            out.merge_range(0, 0, 0, edge, "", look(MARK))
            out.write_string(0, 0, masthead.mark, look(MARK))
            out.set_row(0, 20)
        out.write_string(top, 0, self._sheet.name, look(TITLE))
        out.set_row(top, 21)
        subtitle = ": ".join(filter(None, (masthead.company, masthead.title)))
        for row, text, style in ((top + 1, subtitle, SUBTITLE), (top + 2, self._sheet.about, ABOUT)):
            out.merge_range(row, 0, row, edge, "", look(style))
            out.write_string(row, 0, text, look(style))
            out.set_row(row, text_height(text, sum(self._widths[: edge + 1]), "bold" in style))
        if masthead.warning:
            out.write_formula(top + 3, 0, masthead.warning, look(WARNING), "")

    def _row(self, number: int, row: Row) -> None:
        self._heights.append(height := row_height(row, self._widths))
        if row.style == "header" and self._sheet.filtered:
            height += LINE_HEIGHT  # For the filter buttons, which would hide the headings.
        if height > ROW_HEIGHT:
            self._out.set_row(number, height)
        covered = -1
        for column, cell in enumerate(row.cells):
            if column <= covered:
                continue
            format = cell.format
            if row.style == "header" and column in self._formats:
                format = format._replace(align=self._formats[column].align)
            # Text that follows a column of figures would otherwise touch them.
            before = self._formats.get(column - 1, TEXT)
            look = self._style(format, cell.role, row.style, (before.align, format.align) == ("right", "left"))
            if cell.span != 1 and (covered := last_column(column, cell, len(self._widths))) > column:
                self._out.merge_range(number, column, number, covered, "", look)
            self._cell(number, column, cell, look)

    def _cell(self, row: int, column: int, cell: Cell, look: Any) -> None:
        """Write a cell by its type. XlsxWriter's `write` would treat some text as a formula or a link."""
        out, value = self._out, cell.value
        if cell.formula:
            saved = (value - _DAY_ZERO).days if isinstance(value, date) else value
            out.write_formula(row, column, self._addresses.resolve(cell.formula, self._sheet.name, row), look, saved)
        elif value is None:
            out.write_blank(row, column, None, look)
        elif isinstance(value, str):
            if cell.role == "link":
                out.write_url(row, column, f"internal:{quote_sheetname(value)}!A1", look, value)
            out.write_string(row, column, value, look)
        elif isinstance(value, date):
            out.write_datetime(row, column, value, look)
        else:
            out.write_number(row, column, value, look)
        if cell.name:
            self._define(cell.name, row, row, column)
        if cell.accepts:
            out.data_validation(row, column, row, column, _validation(cell.accepts, xl_rowcol_to_cell(row, column)))
        if cell.role == "verdict":
            self._verdicts.setdefault(column, []).append(row)

    def _define(self, name: str, first: int, last: int, column: int) -> None:
        cells = xl_range_abs(first, column, last, column)
        self._workbook.define_name(name, f"={quote_sheetname(self._sheet.name)}!{cells}")

    def _screen(self, first: int) -> None:
        out, sheet, last = self._out, self._sheet, first + len(self._sheet.body) - 1
        out.hide_gridlines(2)
        out.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        out.freeze_panes(first, sheet.frozen_columns)
        if sheet.filtered:
            out.autofilter(first - 1, 0, last, self._edge)
        for heading, name in sheet.column_names.items():
            self._define(name, first, last, self._addresses.columns[sheet.name, heading])
        for column, rows in self._verdicts.items():
            red = self._workbook.add_format(ALARMED)
            rule = {"type": "text", "criteria": "begins with", "value": ALARM, "format": red}
            out.conditional_format(rows[0], column, rows[-1], column, rule)

    def _print(self, masthead: Masthead, first: int) -> None:
        """Set up the printed page. Users' text stays out of the header and footer, where Excel reads & as a code."""
        out, sheet = self._out, self._sheet
        out.set_paper(_US_LETTER)
        if sheet.landscape:
            out.set_landscape()
        out.set_margins(left=0.5, right=0.5, top=0.7, bottom=0.7)
        rows = sheet.rows[len(sheet.head) :]
        room = _rows_to_a_page(sheet, self._widths)
        if first + sum(self._heights[len(sheet.head) :]) / ROW_HEIGHT <= room * _SQUEEZE:
            out.fit_to_pages(sheet.pages_across, 1)
        else:
            out.fit_to_pages(sheet.pages_across, 0)
            out.set_h_pagebreaks([first + row for row in _page_breaks(rows, room - first)])
        if first:
            out.repeat_rows(0, first - 1)
        if sheet.pages_across > 1:
            out.repeat_columns(0, sheet.frozen_columns - 1)
        if masthead.mark:
            out.set_header(f'&C&"Arial,Bold"&14&KC00000{masthead.mark}')
        out.set_footer(f'&L&"Arial,Regular"&9{masthead.title}: &A&R&"Arial,Regular"&9Page &P of &N')


def workbook_bytes(masthead: Masthead, sheets: Sequence[Sheet]) -> bytes:
    stream = io.BytesIO()
    workbook = Workbook(stream, {"in_memory": True, "default_format_properties": FONT})
    workbook.set_properties({"title": masthead.title, "status": masthead.mark or "", "created": _CREATED})
    addresses = Addresses(sheets, masthead.height)
    style = cache(lambda *key: workbook.add_format(_look(*key)))
    for sheet in sheets:
        _SheetWriter(workbook, style, addresses, sheet).write(masthead)
    workbook.close()
    return stream.getvalue()


_LONGEST_SHEET_NAME = 31


def _cell(value: Value, column: Column) -> Cell:
    if isinstance(value, int | Decimal):
        return Cell(value, decimals(len(f"{Decimal(value):f}".partition(".")[2])))
    return Cell(shown(value) or None, WORD if column.is_figure else TEXT)


def _sheet_names(tables: Sequence[Table]) -> list[str]:
    """The tables' titles, within Excel's rules for the name of a sheet."""
    names = [re.sub(r"[][:*?/\\]", " ", table.title)[:_LONGEST_SHEET_NAME].strip("' ") for table in tables]
    if len({name.casefold() for name in names}) == len(names):
        return names
    return [f"{number} {name}"[:_LONGEST_SHEET_NAME].rstrip("' ") for number, name in enumerate(names, 1)]


def _cells(table: Table, position: int) -> list[Cell]:
    cells = list(map(_cell, table.rows[position], table.columns))
    if not table.formulas:
        return cells
    formulas = table.formulas(position)

    def live(cell: Cell, column: Column) -> Cell:
        cell = cell._replace(key=cell_at(table.key, position, column.key))
        if not isinstance(cell.value, int | Decimal):
            return cell
        if formula := formulas.get(column.key):
            return cell._replace(role="formula", formula=formula)
        return cell._replace(role="input", accepts="number") if column.key in table.inputs else cell

    return list(map(live, cells, table.columns))


def _sheet(table: Table, name: str, about: str, first_row: int) -> Sheet:
    styles: dict[int, RowStyle] = {
        **dict.fromkeys(table.results, "subtotal"),
        **dict.fromkeys(table.flagged, "flagged"),
    }
    rows = [Row(_cells(table, at), styles.get(at, "body")) for at in range(len(table.rows))]
    total = list(map(_cell, table.total or (), table.columns))
    for column, cell in enumerate(total):
        if table.columns[column].holds == "sum" and isinstance(cell.value, Decimal):
            above = xl_range(first_row, column, first_row + len(rows) - 1, column)
            total[column] = cell._replace(role="formula", formula=f"SUM({above})")
    headings = [column.heading for column in table.columns]
    return Sheet(name, about, headings, rows, [Row(total, "total")] if total else [], nothing=str(table.nothing))


def report_sheets(report: Report, masthead: Masthead) -> list[Sheet]:
    """A sheet for each table, for a workbook that has this masthead."""
    names = _sheet_names(report.tables)
    sheets = [
        _sheet(table, name, report.about, masthead.height + 1) for table, name in zip(report.tables, names, strict=True)
    ]
    sheets[0].notes = list(map(str, (*report.lacking, *report.notes)))
    return sheets


def report_workbook(report: Report) -> bytes:
    masthead = Masthead(report.title, report.company, report.mark)
    return workbook_bytes(masthead, report_sheets(report, masthead))
