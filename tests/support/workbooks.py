"""Reads workbooks by what their cells say, changes their inputs, and has LibreOffice recalculate or print them."""

import io
import re
import subprocess
import zipfile
from contextlib import suppress
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from reconcile.accounting.units import Month
from reconcile.operations.book.book import open_book
from reconcile.operations.closing.close import CloseRequest, preview
from reconcile.operations.journals import export_journal, write_draft
from reconcile.operations.tracing import extract_months
from tests.support import needs_program


def previewed(desk, effective, deferral=None, **filed):
    return preview(open_book(desk.folder), CloseRequest(Month(effective), filed, deferral=deferral)).filing


def exported_journal(desk, since, until, preview=False, **options):
    write = write_draft if preview else export_journal
    return write(open_book(desk.folder), Month(since), Month(until), None, **options).journal


def extracted(desk, since, until):
    return extract_months(open_book(desk.folder), Month(since), Month(until))


def _shown(value):
    """A number to the fifteen digits that a spreadsheet keeps, and a date as its month. An error reads as nothing."""
    if isinstance(value, int | float):
        return Decimal(f"{value:.15g}")
    return f"{value:%Y-%m}" if isinstance(value, date) else value or None


class Reader:
    """A workbook's values."""

    def __init__(self, content):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheets = {
            name: [list(map(_shown, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]
            for name in book.sheet_names
        }

    def texts(self, sheet):
        return [value for row in self.sheets[sheet] for value in row if isinstance(value, str)]

    def _numbers(self, sheet, labels, under):
        for number, row in enumerate(self.sheets[sheet]):
            texts = [value for value in row if isinstance(value, str)]
            if under:
                under = None if texts and texts[0].split(":")[0] == under else under
            elif all(any(text.startswith(label) for text in texts) for label in labels):
                yield number

    def rows(self, sheet, *labels):
        """Those that have, for each label, a cell that begins with it."""
        return [self.sheets[sheet][number] for number in self._numbers(sheet, labels, None)]

    def place(self, sheet, heading, *labels, under=None):
        """Below a heading, in the first row with these labels; after the section `under`, if one is named."""
        headings = next(row for row in self.sheets[sheet] if heading in row)
        return next(self._numbers(sheet, labels, under)), headings.index(heading)

    def value(self, sheet, heading, *labels, under=None):
        row, column = self.place(sheet, heading, *labels, under=under)
        return self.sheets[sheet][row][column]

    def fact(self, name):
        return next(row[1] for row in self.sheets["Summary"] if row[0] == name)

    def charge(self, service, line):
        """With a rate in dollars, whatever the tariff's unit."""
        value, label = self.value("Charge", service, line), self.value("Charge", "Item", line)
        return value / 100 if "cents per kWh" in label and isinstance(value, Decimal) else value


def with_formulas(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def _changed(content, changes):
    """A change is a sheet, a heading, the labels of a row, and the value to type there. Saving keeps no result."""
    reader, book, stream = Reader(content), with_formulas(content), io.BytesIO()
    for sheet, heading, *labels, value in changes:
        row, column = reader.place(sheet, heading, *labels)
        cell = book[sheet].cell(row + 1, column + 1)
        assert cell.data_type != "f", f"{sheet}!{cell.coordinate} is no input"
        cell.value = value
    book.save(stream)
    return stream.getvalue()


def _without_saved_values(content):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as parts, zipfile.ZipFile(stream, "w") as bare:
        for name in parts.namelist():
            part, stripped = re.subn(rb"</f><v>[^<]*</v>", b"</f>", parts.read(name))
            assert stripped == part.count(b"</f>")
            bare.writestr(name, part)
    return stream.getvalue()


def converted(folder, workbooks, to):
    """All in one run of LibreOffice, with a profile of its own."""
    files = {name: folder / f"{number}.xlsx" for number, name in enumerate(workbooks)}
    for name, file in files.items():
        file.write_bytes(workbooks[name])
    command = [needs_program("soffice", "libreoffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}"]
    options = ["--headless", "--convert-to", to, "--outdir", folder / "out"]
    subprocess.run([*command, *options, *files.values()], check=True, capture_output=True, timeout=600)
    return {name: (folder / "out" / f"{file.stem}.{to}").read_bytes() for name, file in files.items()}


def recalculated(folder, workbooks, changes=()):
    bare = {
        name: _changed(content, changes[name]) if name in changes else _without_saved_values(content)
        for name, content in workbooks.items()
    }
    return {name: Reader(content) for name, content in converted(folder, bare, "xlsx").items()}


def recalculating(trial):
    """Makes a slow test that shares one run of LibreOffice with the others of its module.

    The trial is a generator. It yields its workbooks and their changes, both by name, and is sent their `Reader`s.
    It may take `desk`, `worked` and `tmp_path`. See the fixture `recalculations`.
    """

    @pytest.mark.slow
    def test(recalculations):
        running, workbooks = recalculations[trial]
        with suppress(StopIteration):
            running.send(workbooks)
            pytest.fail("a trial may yield only once")

    test.__doc__, test.trial = trial.__doc__, trial
    return test


def _cells(reader):
    rows = ((sheet, number, row) for sheet, rows in reader.sheets.items() for number, row in enumerate(rows, 1))
    return {(sheet, number, column): value for sheet, number, row in rows for column, value in enumerate(row, 1)}


def stale_values(content, again):
    """Each cell whose saved value is not the recalculated one. An unrounded quotient may differ in its 15th digit."""

    def agree(one, other):
        are_figures = isinstance(one, Decimal) and isinstance(other, Decimal)
        return abs(one - other) <= abs(one).scaleb(-14) if are_figures else one == other

    saved, fresh = _cells(Reader(content)), _cells(again)
    return [(at, saved.get(at), fresh.get(at)) for at in saved | fresh if not agree(saved.get(at), fresh.get(at))]
