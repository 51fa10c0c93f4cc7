"""Finds the lines of a roll-forward in a sheet, whichever way its months run. Nothing here knows what a line means."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from reconcile.accounting.names import fold
from reconcile.accounting.units import Month
from reconcile.reading import limits
from reconcile.reading.cells.dates import USUAL_ORDERS, Order, month_number, read_month
from reconcile.reading.cells.spelling import MERGED, STORED_NUMBER, TOTAL, keyboard
from reconcile.reading.findings import BadCell
from reconcile.reading.layouts.layout import LineKey
from reconcile.reading.sheets.sheets import Sheet, first_rows

NO_LABEL = "(no label)"
_LONGEST_LABEL = 150
_TEXTS_KEPT = 20_000
_FARTHEST_TITLE = 40
_NOT_ACTUAL = r"forecast(?:ed)?|fcst|budget(?:ed)?|project(?:ed|ion)|plan|estimated?|est"
_STATUS = re.compile(rf"[\s(]*\b(?:actuals?|({_NOT_ACTUAL}))\b[\s.)]*", re.IGNORECASE)
_FIGURE = re.compile(r"[-+($ ]*\.?[0-9][^a-z]*(?:e-?[0-9]+|[cd]r|[kmg]wh)?|#[A-Z#].*", re.IGNORECASE)
_YEAR = re.compile(r"(?<![0-9,.])(?:199|20[0-9])[0-9](?![0-9])")
_PERIOD = re.compile(r"(20[0-9]{2})(0[1-9]|1[0-2])")
_OTHER_DATES = re.compile(r"\b(date|paid|due|reset|filed|effective)\b", re.IGNORECASE)

Grid = list[list[str]]
Months = list[dict[int, Month]]
"""For each row, the month that each cell names."""


class Figure(NamedTuple):
    month: Month
    cell: str
    """Such as RSCP!F12."""
    text: str
    """Blank if the cell is."""
    is_projected: bool
    """The month is headed Forecast, Budget or the like."""


@dataclass
class Line:
    sheet: str
    label: str
    titles: Sequence[str]
    """The headings and titles above it, nearest first, and then the sheet's name."""
    figures: list[Figure] = field(default_factory=list)
    number: int = 1
    """2 for the sheet's second line with this label."""

    @property
    def key(self) -> LineKey:
        return fold(self.sheet), fold(self.label), self.number

    @property
    def filled(self) -> list[Figure]:
        return [figure for figure in self.figures if figure.text]

    @property
    def examples(self) -> tuple[Figure, Figure]:
        """The first and the last figure that is not zero."""
        figures = [figure for figure in self.filled if re.search("[1-9]", figure.text)] or self.filled
        return figures[0], figures[-1]

    def __str__(self) -> str:
        return f'"{self.label}" ({self.filled[0].cell})'


@lru_cache(_TEXTS_KEPT)
def _words(cell: str) -> str:
    """A cell's text on one line; blank for a figure."""
    text = " ".join("".join(char if char.isprintable() else " " for char in keyboard(cell)).split())
    return "" if cell.endswith(STORED_NUMBER) or _FIGURE.fullmatch(text) else text


def _label(cells: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, map(_words, cells))))[:_LONGEST_LABEL].strip()


def _is_figure(cell: str) -> bool:
    return bool(cell.strip()) and not _words(cell)


def _is_projected(cells: Iterable[str]) -> bool:
    """Whether a cell says Forecast or the like, alone or beside its month."""
    found = ((_STATUS.search(cell), _STATUS.sub("", cell).strip()) for cell in cells)
    return any(status and status[1] and (not rest or _month(rest, None)) for status, rest in found)


@lru_cache(_TEXTS_KEPT)
def _month(cell: str, order: Order | None) -> Month | None:
    text = _STATUS.sub(" ", cell).strip()
    if text and not cell.endswith(STORED_NUMBER) and not re.fullmatch(r"[0-9.,]+", text):
        with suppress(BadCell):
            return Month(read_month(text, dict.fromkeys(USUAL_ORDERS, order) if order else USUAL_ORDERS))
    return None


def _year_of(grid: Grid, row: int, column: int, sheet: str) -> str | None:
    """The year of a month that is only named: the one over it, or that of the nearest title."""
    over = [cell.strip() for cell in grid[row - 1][column::-1] if _YEAR.fullmatch(cell.strip())] if row else []
    before = [cell.strip() for cell in grid[row][:column][::-1]]
    titles = (cell for cells in grid[max(row - _FARTHEST_TITLE, 0) : row][::-1] for cell in map(_words, cells))
    for text in chain(over, (text for text in before if _words(text) or _YEAR.fullmatch(text)), titles, [sheet]):
        if text and len(years := set(_YEAR.findall(text))) == 1 and not TOTAL.search(text):
            return str(years.pop())
    return None


def _periods(cells: Sequence[str]) -> dict[int, Month]:
    """Months written as 202501. Amounts can look the same, so a row must begin with one month and the next."""
    found = ((column, _PERIOD.fullmatch(cell.strip(STORED_NUMBER + " "))) for column, cell in enumerate(cells))
    periods = {column: Month(f"{period[1]}-{period[2]}") for column, period in found if period}
    first = list(periods.values())[:2]
    return periods if first and first[1:] == [first[0].plus(1)] else {}


def _months(grid: Grid, sheet: str, order: Order | None) -> Months:
    def month(row: int, column: int, cell: str) -> Month | None:
        if month_number(name := cell.strip().rstrip(".")):
            return _month(f"{name} {_year_of(grid, row, column, sheet)}", order)
        return _month(cell, order)

    return [
        {column: found for column, cell in enumerate(cells) if cell and (found := month(row, column, cell))}
        or _periods(cells)
        for row, cells in enumerate(grid)
    ]


def _transposed(grid: Grid) -> Grid:
    return [list(column) for column in zip_longest(*grid, fillvalue="")]


def _cell(sheet: str, row: int, column: int) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell  # Other imports do without this library.

    return f"{sheet}{sheet and '!'}{xl_rowcol_to_cell(row, column)}"


def _across(grid: Grid, months: Months, sheet: str) -> Iterator[Line]:
    """A row of months heads the rows under it, until the next. Other columns, such as a year's total, are not read."""
    titles, projected = [sheet], set[int]()
    header: Mapping[int, Month] = {}
    for row, (cells, own) in enumerate(zip(grid, months, strict=True)):
        if len(set(own.values())) > 1:
            if not (header and _OTHER_DATES.search(label := _label(cells[: min(own)]))):
                header, near = own, grid[max(row - 2, 0) : row + 2]
                projected = {column for column in own if _is_projected(each[column] for each in near)}
                titles.insert(0, _label(cells[: min(own)]))
            continue
        figures = [cells[column].strip() for column in header if _is_figure(cells[column])]
        if header and (label := _label(cells[: min(header)]) or (NO_LABEL if figures else "")):
            line = Line(sheet, label, tuple(filter(None, titles)))
            if figures and not all(map(_YEAR.fullmatch, figures)):
                line.figures = [
                    Figure(month, _cell(sheet, row, column), _text(cells[column]), column in projected)
                    for column, month in header.items()
                ]
            yield line
        if not figures:
            titles.insert(0, _label(cells))


def _text(cell: str) -> str:
    return cell if cell.strip() and not cell.startswith(MERGED) else ""


def _down(grid: Grid, months: Mapping[int, Month], first: int, sheet: str, order: Order | None) -> Iterator[Line]:
    """Rows of headings label the columns under them. Rows with no month, such as a year's total, are not read."""
    titles, headings, lines, last_heading = [sheet], Grid(), dict[int, Line](), -1
    for row, cells in enumerate(grid):
        if row not in months:
            if sum(bool(_words(cell)) for cell in cells[first:]) > 1 and not any(map(_is_figure, cells[first:])):
                yield from lines.values()
                headings, lines, last_heading = [*(headings if last_heading == row - 1 else []), cells], {}, row
            elif not any(map(_is_figure, cells)):
                titles.insert(0, _label(cells))
            continue
        month: Month | None = months[row]
        is_projected, labels = _is_projected(cells), [_label(each) for each in zip(*headings, strict=True)]
        for column in range(first + 1, len(labels)):
            if labels[column] and _words(headings[-1][column]) == _words(headings[-1][first]):
                month = _month(cells[column], order) or (months[row] if cells[column] == cells[first] else None)
            elif month:
                if column not in lines:  # A heading that is merged across is only in its first column.
                    over = (_label([next(filter(_words, each[column::-1]), "")]) for each in headings[:-1])
                    lines[column] = Line(sheet, labels[column] or NO_LABEL, tuple(filter(None, (*over, *titles))))
                lines[column].figures.append(
                    Figure(month, _cell(sheet, row, column), _text(cells[column]), is_projected)
                )
    yield from lines.values()


def _sheet_lines(sheet: Sheet, order: Order | None) -> Iterable[Line]:
    rows = [
        row[: limits.COLUMNS] for row in islice(first_rows(sheet.rows(), limits.ROWS), limits.ROLL_FORWARD_ROWS + 1)
    ]
    if len(rows) > limits.ROLL_FORWARD_ROWS or not any(rows):
        return ()
    grid = _transposed(columns := _transposed(rows))
    across, down = _months(grid, sheet.name, order), _months(columns, sheet.name, order)
    in_rows, in_columns = ([len(set(each.values())) for each in months] for months in (across, down))
    if max(in_rows) >= max(in_columns):
        return _across(grid, across, sheet.name)
    first = next(column for column, count in enumerate(in_columns) if 2 * count > max(in_columns))
    return _down(grid, down[first], first, sheet.name, order)


def find_lines(sheets: Sequence[Sheet], order: Order | None) -> list[Line]:
    """The lines that have figures by month. A list with several rows for each month is no roll-forward."""
    found = []
    for sheet in sheets:
        seen = Counter[str]()
        for line in _sheet_lines(sheet, order):
            seen[fold(line.label)] += 1  # Blank lines count, so that filling one in renumbers no other.
            line.number = seen[fold(line.label)]
            is_monthly = 2 * len({figure.month for figure in line.figures}) > len(line.figures)
            if is_monthly and any(_is_figure(figure.text) for figure in line.figures):
                found.append(line)
    return found
