"""Opens XLSX and XLS workbooks, and writes each cell as text that loses nothing."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from reconcile.errors import suggestion
from reconcile.reading import limits
from reconcile.reading.findings import Findings, Unreadable
from reconcile.reading.sheets import Sheet
from reconcile.reading.spelling import STORED_NUMBER, UNSAVED_FORMULA
from reconcile.reading.xlsx_survey import WORKBOOK_PART, Survey, survey

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PROTECTED = "the workbook is protected by a password. Save a copy without one, and import that."


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLSX, _XLS))


def workbook_sheets(content: bytes, wanted: str | None, findings: Findings) -> list[Sheet]:
    """Every worksheet, or only the one that is wanted."""
    with refusing_damage():
        archive = _archive(content) if content.startswith(_XLSX) else None
        if archive is None and "EncryptedPackage".encode("utf-16-le") in content:
            raise Unreadable(_PROTECTED)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        chosen = [sheet for sheet in listed if wanted is None or _same_name(sheet.name, wanted)]
        if wanted is not None and not chosen:
            names = [sheet.name for sheet in listed]
            raise Unreadable(f'the workbook has no sheet "{wanted}". {suggestion(wanted, names)}')
        if archive is None:
            findings.notice("in an XLS file an error cell reads as blank and hidden rows go unreported. Prefer XLSX.")
        sheets, area_left = [], limits.WORKBOOK_CELLS
        for sheet in chosen:
            found = survey(archive, sheet.name, area_left) if archive else Survey()
            area_left -= found.area
            rows = partial(_rows, workbook.get_sheet_by_name(sheet.name), found)
            hidden = sheet.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(rows, sheet.name, hidden=hidden, hidden_rows=found.hidden_rows))
        return sheets


def sheet_names(content: bytes) -> list[str]:
    """The worksheets among which a user may choose: none, unless this is a workbook that can be opened."""
    with suppress(Unreadable), refusing_damage():
        if content.startswith(_XLSX):
            _archive(content)
        if is_workbook(content):
            sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
            return [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
    return []


def _same_name(name: str, wanted: str) -> bool:
    return name.strip().casefold() == wanted.strip().casefold()


@contextmanager
def refusing_damage() -> Iterator[None]:
    """A damaged workbook fails in the zip, XML or Rust layer in many ways; a Rust panic is not even an `Exception`."""
    try:
        yield
    except (Unreadable, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except PasswordError:
        raise Unreadable(_PROTECTED) from None
    except BaseException as error:
        raise Unreadable(
            "this is not a workbook that can be opened: it may be damaged or cut short. "
            "Export or copy it again, or open it in Excel and save it as XLSX."
        ) from error


def _archive(content: bytes) -> ZipFile:
    archive = ZipFile(io.BytesIO(content))
    if WORKBOOK_PART not in archive.namelist():
        raise Unreadable("this is a zip archive, or a document that is not XLSX. Save the table as CSV or XLSX.")
    if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
        raise Unreadable(
            f"the workbook unpacks to more than the limit of {limits.UNPACKED_WORKBOOK_BYTES // limits.MEGABYTE:,} MB. "
            "Save the table as CSV, or split it."
        )
    if archive.testzip() is not None:
        raise ValueError("a part of the workbook does not match its checksum")
    return archive


def _rows(sheet: CalamineSheet, found: Survey) -> Iterator[list[str]]:
    unsaved = ("", f"0{STORED_NUMBER}") if found.never_calculated else ("",)
    doubtful: dict[int, list[int]] = {}
    for row, column in (*found.formulas, *found.errors):
        doubtful.setdefault(row, []).append(column)
    with refusing_damage():
        # calamine gives every row from the first, but leaves out empty columns on the left.
        margin = [""] * sheet.start[1] if sheet.start else []
        values = sheet.iter_rows() if sheet.start else iter(())
        for row in range(1, max([sheet.end[0] + 1 if sheet.end else 0, *doubtful]) + 1):
            cells = [*margin, *map(_text, next(values, ()))]
            for column in doubtful.get(row, ()):
                cells += [""] * (column - len(cells))
                if cells[column - 1] in unsaved:
                    cells[column - 1] = found.errors.get((row, column), UNSAVED_FORMULA)
            yield cells


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\0", " ").rstrip(STORED_NUMBER)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # Excel keeps 15 significant digits; any beyond them are the noise of binary fractions.
        return f"{value:.15G}{STORED_NUMBER}"
    return str(value)
