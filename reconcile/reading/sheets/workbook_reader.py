"""Turns an XLSX or XLS workbook into rows of text. `workbooks` runs this module as a process of its own."""

import io
import marshal
import os
import pickle
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice, repeat
from typing import Any, TypeVar

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from reconcile.errors import Fault, suggestion
from reconcile.reading import limits
from reconcile.reading.cells.spelling import MERGED, STORED_NUMBER, UNSAVED_FORMULA
from reconcile.reading.findings import Unreadable
from reconcile.reading.sheets.cell_formats import CellFormat
from reconcile.reading.sheets.sheets import Sheet
from reconcile.reading.sheets.workbooks import DAMAGED, OUT_OF_MEMORY, Request, rows_of
from reconcile.reading.sheets.xlsx import Parts, Survey, surveys, too_much_text

_PROTECTED = "the workbook is protected by a password. Save a copy without one, and import that."
_BLOCK_ROWS = 256
_Item = TypeVar("_Item")
_format = cache(CellFormat)


@dataclass(frozen=True)
class _Stored:
    name: str
    hidden: bool
    values: Iterable[Sequence[object]]
    """Every row from the first, and in it every cell from column A."""
    survey: Survey


def _chosen(names: list[str], wanted: str | None) -> list[str]:
    chosen = [name for name in names if wanted is None or name.strip().casefold() == wanted.strip().casefold()]
    if wanted is not None and not chosen:
        raise Unreadable(f'the workbook has no sheet "{wanted}". {suggestion(wanted, names)}', code="unknown_sheet")
    return chosen


def _xlsx_sheets(request: Request) -> Iterator[_Stored]:
    parts = Parts(request.content, request.unpacked_bytes)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(parts.packed_as_usual()))
    listed = {sheet.name: sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet}
    names = _chosen(list(listed), request.sheet)
    if request.names_only:
        yield from (_Stored(name, False, (), Survey()) for name in names)
        return
    found = dict(zip(names, surveys(parts, names, request.text_bytes, request.piece_bytes), strict=True))
    if is_cut := any(survey.cuts[1:] for survey in found.values()):
        workbook.close()
        cuts = {name: survey.cuts for name, survey in found.items()}
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(parts.packed_in_pieces(cuts)))
    pieces = iter(workbook.sheet_names if is_cut else names)
    for name, survey in found.items():
        own = map(workbook.get_sheet_by_name, list(islice(pieces, len(survey.cuts) or 1)))
        hidden = listed[name].visible != SheetVisibleEnum.Visible
        yield _Stored(name, hidden, _xlsx_values(own, survey.width), survey)


def _xlsx_values(pieces: Iterable[CalamineSheet], width: int) -> Iterator[Sequence[object]]:
    """Yields a sheet's rows, restoring the empty rows and columns that calamine leaves out around each piece."""
    done = 0
    for piece in pieces:
        if piece.start and piece.end:
            (top, left), (bottom, right) = piece.start, piece.end
            before, after = [""] * left, [""] * (width - right - 1)
            yield from repeat([""] * width, top - done)
            # `iter_rows` takes less memory, but begins at the sheet's first row.
            rows = piece.to_python(skip_empty_area=True) if done else islice(piece.iter_rows(), top, None)
            yield from ([*before, *row, *after] for row in rows) if before or after else rows
            done = bottom + 1


def _xls_sheets(request: Request) -> Iterator[_Stored]:
    """Reads an XLS file with xlrd, since calamine does not give its formats, errors or hidden rows."""
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in request.content:
        raise Unreadable(_PROTECTED, code="password_protected")
    try:
        book = xlrd.open_workbook(
            file_contents=request.content,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # Valid files from several programs fail its test for that.
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise Unreadable(_PROTECTED, code="password_protected") from None
        raise
    codes = {style.xf_index: book.format_map[style.format_key].format_str or "" for style in book.xf_list}

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_900_000:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value % 1 else moment.date()
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in map(book.sheet_by_name, _chosen(book.sheet_names(), request.sheet)):
        survey = Survey(
            merged={(top + 1, left + 1): bottom for top, bottom, left, _ in sheet.merged_cells},
            hidden_rows=sorted(row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden),
        )
        rows, code_above = [], dict[int, str]()
        for row, cells in enumerate(sheet.get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                if isinstance(cell.value, float) and (code := codes.get(cell.xf_index, "")) != code_above.get(column):
                    code_above[column] = survey.formats[row, column] = code
            rows.append(list(map(value, cells)))
        yield _Stored(sheet.name, bool(sheet.visibility), rows, survey)


def _by_row(cells: Mapping[tuple[int, int], _Item]) -> dict[int, list[tuple[int, _Item]]]:
    """Groups cells by row, each with its place in the row, counting from 0."""
    rows = defaultdict(list)
    for (row, column), item in cells.items():
        if 0 < column <= limits.WORKBOOK_CELLS:
            rows[row].append((column - 1, item))
    return rows


def _texts(stored: _Stored, is_form: bool, formats: dict[tuple[int, int], str]) -> Iterator[list[str]]:
    changes, codes, plain = _by_row(stored.survey.formats), dict[int, str](), _format().text
    writers = [plain]
    for row, values in enumerate(stored.values, 1):
        codes.update(changes.get(row, ()))
        if row in changes or len(writers) < len(values):
            width = max(len(values), len(writers))
            writers = [plain if is_form else _format(codes.get(place, "")).text for place in range(width)]
        if is_form:
            formats |= {(row, at + 1): codes.get(at, "") for at, value in enumerate(values) if value != ""}
        yield [write(value) for write, value in zip(writers, values, strict=False)]


def _with_errors(rows: Iterator[list[str]], survey: Survey) -> Iterator[list[str]]:
    unsaved = ("", f"0{STORED_NUMBER}") if survey.never_calculated else ("",)
    doubtful = _by_row(dict.fromkeys(survey.formulas, UNSAVED_FORMULA) | survey.errors)
    for row in range(1, max(doubtful, default=0) + 1):
        cells = next(rows, [])
        for place, text in doubtful.get(row, ()):
            cells += [""] * (place + 1 - len(cells))
            if cells[place] in unsaved:
                cells[place] = text
        yield cells
    yield from rows


def _with_merged(rows: Iterator[list[str]], survey: Survey) -> Iterator[list[str]]:
    """Copies a cell that is merged down into each of its rows, except those that are otherwise empty."""
    starts = _by_row({first: last for first, last in survey.merged.items() if last > first[0]})
    spanning: dict[int, tuple[int, str]] = {}
    for row, cells in enumerate(rows, 1):
        if spanning and "".join(cells).strip():
            spanning = {place: span for place, span in spanning.items() if span[0] >= row}
            for place, (_, text) in spanning.items():
                cells += [""] * (place + 1 - len(cells))
                cells[place] = cells[place] or text
        for place, last in starts.get(row, ()):
            if place < len(cells) and cells[place].strip():
                spanning[place] = last, MERGED + cells[place]
        yield cells


def sheet_texts(request: Request) -> list[Sheet]:
    sheets, text_left = [], request.text_bytes
    for stored in _xlsx_sheets(request) if request.content.startswith(b"PK") else _xls_sheets(request):
        survey = stored.survey
        scaled = {column - 1 for (_, column), code in survey.formats.items() if _format(code).scaled}
        blocks, formats = list[bytes](), dict[tuple[int, int], str]()
        rows = _with_errors(_texts(stored, request.is_form, formats), survey)
        if survey.merged and not request.is_form:
            rows = _with_merged(rows, survey)
        while not request.names_only and (block := list(islice(rows, _BLOCK_ROWS))):
            if (text_left := text_left - sum(len("".join(row).encode()) for row in block)) < 0:
                raise too_much_text(request.text_bytes)
            blocks.append(zlib.compress(marshal.dumps(block), 1))
        sheets.append(Sheet(partial(rows_of, blocks), stored.name, stored.hidden, survey.hidden_rows, scaled, formats))
    return sheets


def _main() -> None:
    """Reads a request from standard input, and writes the sheets or an error to standard output."""
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # The limit is already lower, or the system has none.
            resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]), int(sys.argv[1])))
    request = pickle.load(sys.stdin.buffer)
    answer: list[Sheet] | Fault
    try:
        answer = sheet_texts(request)
    except Unreadable as problem:
        answer = problem.fault
    except MemoryError:
        answer = OUT_OF_MEMORY
    except BaseException:  # Damage shows in the zip, XML or Rust layer in many ways; a Rust panic is no `Exception`.
        answer = DAMAGED
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # Skip freeing millions of cells.


if __name__ == "__main__":
    _main()
