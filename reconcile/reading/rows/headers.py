"""Finds the header among a file's first rows, and tells the file's type from it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import cache
from itertools import product

from reconcile.errors import Remedy
from reconcile.reading import limits
from reconcile.reading.cells.spelling import column_name, heading_words, squash
from reconcile.reading.file_types import Column, FileType
from reconcile.reading.findings import Unreadable, offer
from reconcile.reading.inputs import Reading
from reconcile.reading.layouts.fitting import Header, fit, fits, headings_found, only_place
from reconcile.reading.layouts.layout import Layout, layout_remedy
from reconcile.reading.sheets.sheets import Sheet, first_rows

_LONGEST_HEADING = 200
_CHOOSE_THE_SHEET = offer("sheet", "NAME", "To say which, {}.")
_CHOOSE_THE_LAYOUT = offer("layout", "NAME", "To say which, {}; or have each name a heading that only its export has.")
_SEE_THE_TEMPLATES = Remedy(
    "The book's templates folder has each type's header. For an export, `reconcile layout FILE` drafts a layout.",
    "The empty files on the Upload page have each type's header. A ledger export is mapped first.",
)


def find_header(sheets: Sequence[Sheet], reading: Reading) -> Header:
    """Finds the sheet, the header and the file's type. A saved layout takes priority over our own columns."""
    found = [(sheet, *header) for sheet in sheets if (header := _header_of(sheet, reading))]
    if not found:
        raise _nearest_layout(sheets, reading.layouts) or _why_unknown(sheets, reading.file_types)
    found = [header for header in found if not header[0].hidden] or found
    chosen, number, row, kind = found[0]
    if chosen.separator is None and len(sheets) > 1:
        if len(found) > 1:
            problem = f"several sheets could be imported: {_quoted(sheet for sheet, *_ in found)}."
            raise Unreadable(problem, code="several_sheets", remedy=_CHOOSE_THE_SHEET)
        reading.notice(f'read sheet "{chosen.name}", and not {_quoted(s for s in sheets if s is not chosen)}.')
    if isinstance(kind, Layout):
        reading.notice(f"read with layout {kind.name}.")
        return fit(kind, chosen, row, number, reading)
    names = _names(row)
    used = ((column.name, _name_used(column, names)) for column in kind.columns)
    return Header(chosen, number, kind, {ours: only_place(name, ours, names, number) for ours, name in used if name})


def _quoted(sheets: Iterable[Sheet]) -> str:
    return ", ".join(f'"{sheet.name}"' for sheet in sheets)


def top_rows(sheet: Sheet) -> list[list[str]]:
    rows = first_rows(sheet.rows(), limits.TITLE_ROWS + 1)
    return [[cell[:_LONGEST_HEADING] for cell in row[: limits.COLUMNS]] for row in rows]


def _names(row: Sequence[str]) -> list[str]:
    """Normalizes a row's headings. A row that begins with # is a note, but a lone # heads line numbers."""
    if row and row[0].startswith("#") and row[0].strip() != "#":
        return []
    return [cell and column_name(cell) for cell in row]


_our_heading = cache(squash)
"""Every type's columns are looked for in each of a file's first rows."""


def _name_used(column: Column, names: Sequence[str]) -> str | None:
    return next((name for name in map(_our_heading, (column.name, *column.other_names)) if name in names), None)


def _missing(file_type: FileType, names: Sequence[str]) -> list[Column]:
    return [column for column in file_type.required if not _name_used(column, names)]


def _header_of(sheet: Sheet, reading: Reading) -> tuple[int, list[str], FileType | Layout] | None:
    """Returns the number and the cells of the sheet's header, and what it is the header of."""
    wanted = (reading.options.layout or "").casefold()
    for number, row in enumerate(top_rows(sheet), 1):
        names = _names(row)
        saved = [layout for layout in reading.layouts if names and fits(layout, row)]
        saved = [layout for layout in saved if layout.name.casefold() == wanted] or saved
        if len(saved) > 1:
            problem = f"the header fits the layouts {' and '.join(layout.name for layout in saved)}."
            raise Unreadable(problem, number, code="several_layouts", remedy=_CHOOSE_THE_LAYOUT)
        if saved:
            return number, row, saved[0]
        complete = (each for each in reading.file_types if all(_name_used(own, names) for own in each.required))
        fitting = [file_type for file_type in complete if set(file_type.never_has).isdisjoint(names)]
        if len(fitting) > 1:
            labels = " and of ".join(file_type.label for file_type in fitting)
            raise Unreadable(f"the header has the columns of {labels}. Split the file.", number, code="several_types")
        if fitting:
            return number, row, fitting[0]
    return None


def _nearest_layout(sheets: Sequence[Sheet], layouts: Sequence[Layout]) -> Unreadable | None:
    """Explains a header that nearly fits a layout, as when a system has renamed or dropped a column."""
    near = [
        (found, number, layout.name, missing)
        for sheet in sheets
        for number, row in enumerate(top_rows(sheet), 1)
        for layout in layouts
        if not layout.roll_forward
        for found, missing in [headings_found(layout, row)]
        if found > 2 * len(missing) > 0
    ]
    if not near:
        return None
    _, number, name, missing = max(near)
    headings = " or ".join(f'"{heading}"' for heading in missing)
    in_file = f"Export it again, or correct [layout.{name}.columns] in book.toml."
    layout = next(layout for layout in layouts if layout.name == name)
    remedy = layout_remedy(layout, in_file, "Export it again, or map the column that took its place.")
    return Unreadable(f"the header has no {headings} column.", number, code="layout_column_missing", remedy=remedy)


def _why_unknown(sheets: Sequence[Sheet], file_types: Sequence[FileType]) -> Unreadable:
    beginnings = [top_rows(sheet) for sheet in sheets]
    for rows, file_type in product(beginnings, file_types):
        if reason := file_type.look_alike(rows):
            return Unreadable(reason, code="wrong_download")
    rows_of_all = [(number, row) for rows in beginnings for number, row in enumerate(rows, 1)]
    if not any(cell.strip() for _, row in rows_of_all for cell in row):
        return Unreadable("the file is empty or has no table. Export or save it again.", code="empty_file")
    near = []
    for number, row in rows_of_all:
        names = _names(row)
        for file_type in file_types:
            missing = _missing(file_type, names)
            found = len(file_type.required) - len(missing)
            if missing and found > 1:
                score = found - len(missing), bool(_nearest_heading(missing[0].name, row)), found
                near.append((score, (file_type, missing, row, number)))
    if near:
        return _columns_missing(*max(near, key=lambda each: each[0])[1])
    needed = ", ".join(column.name for each in file_types if each.is_postings for column in each.required)
    return Unreadable(f"no header was found. Postings need {needed}.", code="no_header", remedy=_SEE_THE_TEMPLATES)


def _columns_missing(file_type: FileType, missing: list[Column], row: list[str], number: int) -> Unreadable:
    names, first = " or ".join(column.name for column in missing), missing[0]
    problem = f"the header has no {names} column, which a file of {file_type.label} needs."
    used = {squash(column.name) for column in file_type.columns}
    near = _nearest_heading(first.name, [cell for cell in row if column_name(cell) not in used])
    if wrong := next(filter(None, map(first.wrong_heading, row)), None):
        return Unreadable(f"{problem} {wrong}", number, code="wrong_column")
    if near and _is_misspelling(near, first.name):
        advice = f'If "{near}" is that column, rename it {first.name}. Figures must be in dollars and kWh.'
        return Unreadable(f"{problem} {advice}", number, code="column_misspelled")
    if near:
        problem += f' "{near}" may be a different figure, unit or currency, so changing the heading would not help.'
        if file_type.published:
            return Unreadable(f"{problem} Download the file that has that column.", number, code="column_missing")
    return Unreadable(problem, number, code="column_missing", remedy=_SEE_THE_TEMPLATES)


def _is_misspelling(heading: str, name: str) -> bool:
    """Whether a heading misspells a name. Amount (CAD) and forecast_mwh do not: they mean something else."""
    theirs, ours = heading_words(heading.lower()).split(), heading_words(name).split()
    return len(theirs) == len(ours) and all(
        word == own or (len(own) > 3 and abs(len(word) - len(own)) < 3 and get_close_matches(word, [own]))
        for word, own in zip(theirs, ours, strict=True)
    )


def _nearest_heading(name: str, row: list[str]) -> str | None:
    headings = {squash(cell): cell.strip() for cell in row}
    return next((headings[near] for near in get_close_matches(squash(name), headings, n=1, cutoff=0.7)), None)
